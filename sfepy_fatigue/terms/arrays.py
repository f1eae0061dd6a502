"""Names for NumPy's array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
#: Whole numbers, or a mask.
Indices = NDArray[Any]
