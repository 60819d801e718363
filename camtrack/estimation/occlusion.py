"""How likely a camera is to detect each person, given the frame and the people in front."""

import numpy as np
from scipy.special import expit

from camtrack.arrays import Floats, Ints
from camtrack.geometry.body import Silhouettes
from camtrack.geometry.views import SMALLEST_PERSON

IN_THE_OPEN = 0.93
WHEN_HIDDEN = 0.27
# Detection falls from the first share to the second: of the box hidden, or outside the frame.
HIDDEN_FROM = 0.25
HIDDEN_TO = 0.95
OUTSIDE_FROM = 0.25
OUTSIDE_TO = 0.9
FULL_SIZE = 0.1
"""Share of the picture's height below which people become harder to detect."""

_DEPTH_BLUR = 0.15
_LEGS = 0.25
_FAINTEST = 0.02


def hidden_shares(
    shapes: Silhouettes, distance: Floats, existence: Floats, owners: Ints
) -> tuple[Floats, Floats]:
    """The share of each box, and of its lowest part, that nearer people cover."""
    left, top, right, bottom = shapes.boxes.T
    blocks = expit((distance[:, None] - distance) / _DEPTH_BLUR) * (existence * shapes.in_front)
    blocks[owners[:, None] == owners] = 0
    across = blocks * _covered(left, right, left, right)
    body = across * _covered(top, bottom, top, bottom)
    legs = across * _covered(bottom - _LEGS * (bottom - top), bottom, top, bottom)
    return 1 - (1 - body).prod(1), 1 - (1 - legs).prod(1)


def detection_probability(shapes: Silhouettes, hidden: Floats, frame: Floats) -> Floats:
    low, high = shapes.boxes[:, :2], shapes.boxes[:, 2:]
    extent = np.maximum(high - low, 1e-9)
    outside = 1 - ((np.clip(high, 0, frame) - np.clip(low, 0, frame)) / extent).prod(1)
    probability = (
        np.interp(hidden, [HIDDEN_FROM, HIDDEN_TO], [IN_THE_OPEN, WHEN_HIDDEN])
        * np.interp(outside, [OUTSIDE_FROM, OUTSIDE_TO], [1, 0])
        * np.interp(extent.max(1) / frame[1], [SMALLEST_PERSON, FULL_SIZE], [0, 1])
    )
    return np.where(shapes.in_front & (outside < 1), np.maximum(probability, _FAINTEST), 0)


def _covered(start: Floats, end: Floats, other_start: Floats, other_end: Floats) -> Floats:
    """[i, j]: the share of interval i that lies within the other interval j."""
    shared = np.minimum(end[:, None], other_end) - np.maximum(start[:, None], other_start)
    return np.maximum(shared, 0) / np.maximum(end - start, 1e-9)[:, None]
