"""The one camera model that every calibration format becomes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from camtrack.arrays import Floats, Size
from camtrack.geometry.lens import IdealLens, Lens

NEAREST_DEPTH = 0.05
"""Metres. Points nearer than this, or behind the camera, have no true place in the picture."""


@dataclass(frozen=True)
class Camera:
    """World metres (z up from the ground) -> projection -> lens -> scale -> the frame's pixels."""

    projection: Floats
    """3x4, scaled so that the third row gives depth in metres."""
    size: Size
    lens: Lens = field(default_factory=IdealLens)
    scale: Floats = field(default_factory=lambda: np.ones(2))
    """From the resolution of the calibration to that of the frames."""
    measured_vertical: bool = True
    """False where heights had to be guessed from a ground homography."""

    @cached_property
    def position(self) -> Floats:
        return -self._to_ray @ self.projection[:, 3]

    @cached_property
    def _to_ray(self) -> Floats:
        return np.linalg.inv(self.projection[:, :3])

    def resized(self, size: Size) -> "Camera":
        return replace(self, size=size, scale=self.scale * np.divide(size, self.size))

    def project(self, points: Floats) -> tuple[Floats, Floats]:
        """Pixels (..., 2) and depths (...) of world points (..., 3)."""
        image = points @ self.projection[:, :3].T + self.projection[:, 3]
        ideal = image[..., :2] / np.maximum(image[..., 2:], NEAREST_DEPTH)
        return self.lens.distort(ideal) * self.scale, image[..., 2]

    def rays(self, pixels: Floats) -> Floats:
        """World directions (..., 3) through pixels (..., 2), each one metre of depth long."""
        ideal = self.lens.undistort(pixels / self.scale)
        return ideal @ self._to_ray[:, :2].T + self._to_ray[:, 2]

    def to_ground(self, pixels: Floats, height: float = 0.0) -> Floats:
        """Where the pixels' rays meet the plane z = height, (..., 2); NaN where they do not."""
        rays = self.rays(pixels)
        with np.errstate(divide="ignore", invalid="ignore"):
            depth = (height - self.position[2]) / rays[..., 2:]
        depth[~((depth > 0) & np.isfinite(depth))] = np.nan
        return self.position[:2] + depth * rays[..., :2]


def at_height(ground: Floats, height: float = 0.0) -> Floats:
    """World points (..., 3) above ground points (..., 2)."""
    return np.concatenate([ground, np.full((*ground.shape[:-1], 1), height)], -1)


def pixel_grid(size: Size, columns: int, rows: int) -> Floats:
    """Evenly spread pixels (rows, columns, 2) from corner to corner."""
    across, down = np.linspace(0, size[0] - 1, columns), np.linspace(0, size[1] - 1, rows)
    return np.stack(np.meshgrid(across, down), -1)
