"""The parts that the `lola-voronoi` and `lola-vet` planners are made of."""
