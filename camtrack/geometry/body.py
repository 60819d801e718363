"""The box that a standing person makes in a camera's picture."""

from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Flags, Floats
from camtrack.geometry.camera import Camera

PERSON_HEIGHT = 1.72
FOOT_RADIUS = 0.17
# Three level discs stand for the feet, the trunk and the head. Their hull holds for any camera,
# overhead ones too, and puts the box's bottom one foot radius nearer than the person's centre.
_DISC_HEIGHTS = np.array([0.0, 0.5, 1.0])
_DISC_RADII = np.array([FOOT_RADIUS, 0.27, 0.08])
_STEP = 0.01
_STEPS = np.array([[0, 0], [_STEP, 0], [0, _STEP]])
_NEAREST_BODY = 0.2


@dataclass(frozen=True)
class Silhouettes:
    """Boxes of N people, not clipped to the frame."""

    boxes: Floats
    """(N, 4): left, top, right, bottom."""
    column: Floats
    """(N,): the column of the body at half its height."""
    slopes: Floats
    """(N, 3, 2): pixels per metre of ground, for the column, the bottom and the top."""
    in_front: Flags


def silhouettes(camera: Camera, ground: Floats, height: float = PERSON_HEIGHT) -> Silhouettes:
    """What people who stand at ground points (N, 2) look like."""
    points = np.empty((len(ground), 3, 3, 3))  # person, disc, step, xyz
    points[..., :2] = ground[:, None, None] + _STEPS
    points[..., 2] = height * _DISC_HEIGHTS[:, None]
    pixels, depth = camera.project(points)
    centres = pixels[:, :, 0]
    slopes = (pixels[:, :, 1:] - centres[:, :, None]) / _STEP  # person, disc, xy, uv
    reach = _DISC_RADII[:, None] * np.hypot(slopes[:, :, 0], slopes[:, :, 1])
    low, high = centres - reach, centres + reach
    people = np.arange(len(ground))
    edge_slopes = np.empty((len(ground), 3, 2))
    edge_slopes[:, 0] = slopes[:, 1, :, 0]
    edge_slopes[:, 1] = slopes[people, high[..., 1].argmax(1), :, 1]
    edge_slopes[:, 2] = slopes[people, low[..., 1].argmin(1), :, 1]
    return Silhouettes(
        boxes=np.concatenate([low.min(1), high.max(1)], 1),
        column=centres[:, 1, 0],
        slopes=edge_slopes,
        in_front=depth[:, :, 0].min(1) > _NEAREST_BODY,
    )
