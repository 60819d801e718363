"""Boxes in a picture, as (..., 4) arrays of left, top, right and bottom."""

import numpy as np

from camtrack.arrays import Floats


def areas(boxes: np.ndarray) -> Floats:
    return np.maximum(boxes[..., 2:] - boxes[..., :2], 0).prod(-1)


def centres(boxes: Floats) -> Floats:
    return (boxes[..., :2] + boxes[..., 2:]) / 2


def overlaps(first: Floats, second: Floats) -> Floats:
    """Intersection over union of each pair."""
    low = np.maximum(first[:, None, :2], second[:, :2])
    high = np.minimum(first[:, None, 2:], second[:, 2:])
    shared = areas(np.concatenate([low, high], -1))
    return shared / np.maximum(areas(first)[:, None] + areas(second) - shared, 1e-9)
