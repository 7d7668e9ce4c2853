"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np

# Arrays and scalars broadcast together throughout, which NumPy's stubs cannot express.
Array: TypeAlias = Any
Seed: TypeAlias = int | np.random.Generator | None
