"""What the limit states share about water."""

import numpy as np

from bayrel._types import FloatLike

# The customary value, in kN/m³.
WATER_UNIT_WEIGHT = 9.81


def head_at(depth: FloatLike, water_depth: FloatLike) -> FloatLike:
    """The height of saturated soil above a depth. Water that stands on the ground adds no effective stress."""
    return np.maximum(depth - np.maximum(water_depth, 0.0), 0.0)
