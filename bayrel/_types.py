"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IndexArray: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
# A parameter that is one number for the whole batch, or an array that broadcasts over it.
FloatLike: TypeAlias = float | FloatArray
# Values whose type is the user's: the constants of g may be integers or booleans.
NumericArray: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | None
