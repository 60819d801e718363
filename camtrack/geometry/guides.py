"""What shows whether a calibration is right, in a camera's pixels: a floor grid and a figure."""

from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Floats
from camtrack.geometry.camera import Camera, at_height, pixel_grid

_MOST_LINES = 30
_REACH = 5
"""In camera heights."""
_SAMPLES = 160
_LABELS_APART = 0.13
# Metres across and up, of someone 1.75 m tall.
_LIMBS = (
    [(-0.16, 0), (-0.08, 0.9), (0.08, 0.9), (0.16, 0)],
    [(-0.3, 0.85), (-0.21, 1.44), (0.21, 1.44), (0.3, 0.85)],
    [(0, 0.9), (0, 1.52)],
    [(0.09 * np.sin(a), 1.635 + 0.115 * np.cos(a)) for a in np.linspace(0, 2 * np.pi, 17)],
)


@dataclass(frozen=True)
class Grid:
    step: float
    lines: list[tuple[str, Floats]]
    """Each with "x" or "y" if it is that axis, and else ""."""
    labels: list[tuple[str, Floats]]


def floor_grid(camera: Camera) -> Grid:
    seen = camera.to_ground(pixel_grid(camera.size, 15, 15)).reshape(-1, 2)
    seen = seen[~np.isnan(seen[:, 0])]
    if not len(seen):
        return Grid(1, [], [])
    distances = np.linalg.norm(seen - camera.position[:2], axis=1)
    reach = max(_REACH * abs(camera.height), float(np.quantile(distances, 0.7)))
    seen = seen[distances <= reach]
    least = np.ptp(seen, axis=0).max() / _MOST_LINES
    step = next((m * 10.0**e for e in range(12) for m in (1, 2, 5) if m * 10**e >= least), least)
    low, high = np.floor(seen.min(0) / step), np.ceil(seen.max(0) / step)
    ticks = [step * np.arange(low[axis], high[axis] + 1) for axis in (0, 1)]
    lines = []
    for axis in (0, 1):
        for value in ticks[axis]:
            points = np.linspace(step * low, step * high, _SAMPLES)
            points[:, axis] = value
            lines += [
                ("" if value else "yx"[axis], run) for run in _runs(camera, at_height(points))
            ]
    return Grid(step, lines, _labels(camera, np.stack(np.meshgrid(*ticks), -1).reshape(-1, 2)))


def standing_figure(camera: Camera, place: Floats) -> list[Floats]:
    """The lines of a figure that faces the camera."""
    if np.isnan(place).any():
        return []
    away = place - camera.position[:2] + [1e-9, 0]
    axes = np.array([[-away[1], away[0], 0] / np.hypot(*away), [0, 0, 1]])
    return [run for limb in _LIMBS for run in _runs(camera, at_height(place) + limb @ axes)]


def _runs(camera: Camera, points: Floats) -> list[Floats]:
    """The pieces of a line that are in front of the camera and near its picture."""
    pixels, depth = camera.project(points)
    shown = (depth > 0.2) & (np.abs(pixels / camera.size - 0.5) < 1.5).all(1)
    pieces = np.split(np.arange(len(points)), np.flatnonzero(np.diff(shown)) + 1)
    return [pixels[rows] for rows in pieces if len(rows) > 1 and shown[rows[0]]]


def _labels(camera: Camera, crossings: Floats) -> list[tuple[str, Floats]]:
    pixels, depth = camera.project(at_height(crossings))
    inside = (depth > 0.2) & (np.abs(pixels / camera.size - 0.5) < 0.46).all(1)
    labels: list[tuple[str, Floats]] = []
    for row in sorted(np.flatnonzero(inside), key=lambda row: depth[row]):
        if all(
            np.hypot(*(pixels[row] - at)) > _LABELS_APART * max(camera.size) for _, at in labels
        ):
            labels.append((f"{crossings[row, 0]:z.10g}, {crossings[row, 1]:z.10g}", pixels[row]))
    return labels
