"""The one camera model that every calibration format becomes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from camtrack.arrays import Floats, Size
from camtrack.compiled import compiled
from camtrack.geometry.lens import IdealLens, Lens
from camtrack.geometry.terrain import Terrain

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
    terrain: Terrain | None = None
    """None where the ground is the plane z = 0."""

    @cached_property
    def position(self) -> Floats:
        return -self._to_ray @ self.projection[:, 3]

    @property
    def height(self) -> float:
        """Above the ground beneath it."""
        ground = self.terrain.height_at(self.position[:2]) if self.terrain else 0
        return float(self.position[2] - ground)

    @cached_property
    def _to_ray(self) -> Floats:
        return np.linalg.inv(self.projection[:, :3])

    def resized(self, size: Size) -> "Camera":
        return replace(self, size=size, scale=self.scale * np.divide(size, self.size))

    def project(self, points: Floats) -> tuple[Floats, Floats]:
        """Pixels (..., 2) and depths (...) of points (..., 3): x, y and height above the ground."""
        if self.terrain:
            points = points + self.terrain.height_at(points[..., :2])[..., None] * [0, 0, 1]
        image = points @ self.projection[:, :3].T + self.projection[:, 3]
        ideal = image[..., :2] / np.maximum(image[..., 2:], NEAREST_DEPTH)
        return self.lens.distort(ideal) * self.scale, image[..., 2]

    def rays(self, pixels: Floats) -> Floats:
        """World directions (..., 3) through pixels (..., 2), each one metre of depth long."""
        ideal = self.lens.undistort(pixels / self.scale)
        return ideal @ self._to_ray[:, :2].T + self._to_ray[:, 2]

    def depth_to_ground(self, rays: Floats, height: float = 0.0) -> Floats:
        """The depths (...) at which rays (..., 3) are `height` above the ground; NaN if never."""
        if self.terrain:
            return self.terrain.first_hit(self.position, rays, height)
        with np.errstate(divide="ignore", invalid="ignore"):
            depth = (height - self.position[2]) / rays[..., 2]
        return np.where((depth > 0) & np.isfinite(depth), depth, np.nan)

    def to_ground(self, pixels: Floats, height: float = 0.0) -> Floats:
        """Where the pixels' rays are `height` above the ground, (..., 2); NaN if nowhere."""
        if self.terrain:
            rays = self.rays(pixels)
            return self.position[:2] + self.depth_to_ground(rays, height)[..., None] * rays[..., :2]
        ideal = self.lens.undistort(pixels / self.scale)
        places = _on_level(ideal.reshape(-1, 2), self._to_ray, self.position, height)
        return places.reshape(ideal.shape)


@compiled("(f8[:, :], f8[:, :], f8[:], f8)")
def _on_level(ideal: Floats, to_ray: Floats, position: Floats, height: float) -> Floats:
    places = np.full((len(ideal), 2), np.nan)
    for row in range(len(ideal)):
        u, v = ideal[row, 0], ideal[row, 1]
        depth = (height - position[2]) / (to_ray[2, 0] * u + to_ray[2, 1] * v + to_ray[2, 2])
        if 0 < depth < np.inf:
            for axis in range(2):
                ray = to_ray[axis, 0] * u + to_ray[axis, 1] * v + to_ray[axis, 2]
                places[row, axis] = position[axis] + depth * ray
    return places


def looking_at(position: Floats, target: Floats, size: Size, angle_across: float) -> Camera:
    """An ideal, level camera. The angle is in radians."""
    forward = (target - position) / np.linalg.norm(target - position)
    right = np.cross(forward, [0, 1e-9, 1])
    right /= np.linalg.norm(right)
    rotation = np.array([right, np.cross(forward, right), forward])
    focal = size[0] / 2 / np.tan(angle_across / 2)
    intrinsics = np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])
    return Camera(intrinsics @ np.column_stack([rotation, -rotation @ position]), size)


def at_height(ground: Floats, height: float = 0.0) -> Floats:
    """Points (..., 3) above ground points (..., 2)."""
    return np.concatenate([ground, np.full((*ground.shape[:-1], 1), height)], -1)


def pixel_grid(size: Size, columns: int, rows: int) -> Floats:
    """Evenly spread pixels (rows, columns, 2) from corner to corner."""
    across, down = np.linspace(0, size[0] - 1, columns), np.linspace(0, size[1] - 1, rows)
    return np.stack(np.meshgrid(across, down), -1)
