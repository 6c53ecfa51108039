"""Models of parameterised antennas, and their adaptive sampling (Mutonkole and de Villiers)."""
