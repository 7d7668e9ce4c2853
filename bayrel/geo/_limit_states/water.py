"""What the limit states share about water."""

# The customary value, in kN/m³.
WATER_UNIT_WEIGHT = 9.81
