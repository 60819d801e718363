"""Names for the array types, and a sum that NumPy types badly."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
Image = NDArray[np.uint8]
"""Rows x columns x blue, green, red."""
Size = tuple[int, int]
"""Width and height in pixels."""


def sums(groups: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)
