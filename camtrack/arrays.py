"""Names for the array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
Image = NDArray[np.uint8]
"""Rows x columns x blue, green, red."""
Size = tuple[int, int]
"""Width and height in pixels."""
