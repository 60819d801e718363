"""What each detected person looks like: the colour of each part of the body."""

from collections.abc import Callable

import cv2
import numpy as np

from camtrack.arrays import Flags, Floats, Image
from camtrack.detection.boxes import Boxes
from camtrack.geometry.boxes import areas

Describer = Callable[[Image, Boxes], Floats]
"""A row for each box, scaled so that people differ by about 1 in each column. NaN: not seen."""

_CROP = (12, 40)
# Rows of the crop, and the columns left out at each side: chest, belly, thighs, shins.
_PARTS = ((8, 14, 3), (14, 20, 3), (22, 28, 3), (29, 36, 4))
COLOURS = 3 * len(_PARTS)
_DARKEST = 20.0
"""Added before the logarithm, as the darkest levels are mostly noise."""
# From log blue, green and red to lightness, red against green, and yellow against blue.
_OPPONENTS = np.array([[1 / 3, 1 / 3, 1 / 3], [0, -1, 1], [-1, 0.5, 0.5]])
_SPREADS = np.array([0.3, 0.08, 0.08])
_MOST_HIDDEN = 0.2
_LEAST_SCORE = 0.5
_SMALLEST = 24


def colours(image: Image, boxes: Boxes) -> Floats:
    rows = np.flatnonzero(in_plain_view(boxes, image))
    described = np.full((len(boxes), len(_PARTS), 3), np.nan)
    if len(rows):
        crops = np.array([crop(image, box, _CROP) for box in boxes[rows]])
        for part, (top, bottom, inset) in enumerate(_PARTS):
            pixels = np.sort(crops[:, top:bottom, inset:-inset].reshape(len(rows), -1, 3), 1)
            middle = pixels.shape[1] // 2
            described[rows, part] = pixels[:, middle - 1] / 2 + pixels[:, middle] / 2
    return (np.log(described + _DARKEST) @ _OPPONENTS.T / _SPREADS).reshape(-1, COLOURS)


def crop(image: Image, box: Floats, size: tuple[int, int]) -> Image:
    left, top, right, bottom = np.maximum(box[:4], 0).astype(int).tolist()
    return cv2.resize(image[top : bottom + 1, left : right + 1], size, interpolation=cv2.INTER_AREA)


def in_plain_view(boxes: Boxes, image: Image) -> Flags:
    """The sure boxes that are whole, large enough, and not behind a box that reaches lower."""
    low = np.maximum(boxes[:, None, :2], boxes[:, :2])
    high = np.minimum(boxes[:, None, 2:4], boxes[:, 2:4])
    shared = np.maximum(high - low, 0).prod(2) / np.maximum(areas(boxes[:, :4]), 1)[:, None]
    hidden = (shared * (boxes[:, 3] > boxes[:, 3, None])).sum(1)
    inside = (
        (boxes[:, 0] > 1) & (boxes[:, 2] < image.shape[1] - 2) & (boxes[:, 3] < image.shape[0] - 2)
    )
    is_tall = boxes[:, 3] - np.maximum(boxes[:, 1], 0) >= _SMALLEST
    return (
        inside
        & is_tall
        & (boxes[:, 2] > boxes[:, 0])
        & (hidden <= _MOST_HIDDEN)
        & (boxes[:, 4] >= _LEAST_SCORE)
    )
