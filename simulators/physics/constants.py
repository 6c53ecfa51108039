"""The constants of free space."""

LIGHT_M_S = 299_792_458.0
LIGHT_MM_S = 1e3 * LIGHT_M_S
FREE_SPACE_OHM = 376.730313
