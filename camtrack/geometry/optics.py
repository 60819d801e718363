"""A camera as the numbers that a calibration fits, and those as a calibration file's content."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from camtrack.arrays import Floats, Size
from camtrack.geometry.camera import Camera
from camtrack.geometry.lens import BrownLens, FisheyeLens, IdealLens, Lens

CALIBRATION_FORMAT = 1


@dataclass(frozen=True)
class Optics:
    size: Size
    focal: Floats
    centre: Floats
    distortion: Floats
    """OpenCV's coefficients: 4 for a fisheye, else up to 12."""
    is_fisheye: bool = False

    @property
    def matrix(self) -> Floats:
        return np.vstack([np.column_stack([np.diag(self.focal), self.centre]), [0, 0, 1]])

    @property
    def lens(self) -> Lens:
        if self.is_fisheye:
            return FisheyeLens(self.centre, self.focal, self.distortion)
        if not self.distortion.any():
            return IdealLens()
        return BrownLens(self.centre, self.focal, np.pad(self.distortion, (0, 12))[:12])

    def resized(self, size: Size) -> "Optics":
        scale = np.divide(size, self.size)
        return Optics(
            size, self.focal * scale, self.centre * scale, self.distortion, self.is_fisheye
        )

    def content(self) -> dict[str, Any]:
        return {
            "format": CALIBRATION_FORMAT,
            "image_size": list(self.size),
            "camera_matrix": self.matrix.round(4).tolist(),
            "distortion_model": "fisheye" if self.is_fisheye else "standard",
            "distortion_coefficients": self.distortion.round(7).tolist(),
        }


@dataclass(frozen=True)
class Posed:
    optics: Optics
    rotation: Floats
    """From the world's axes to the camera's."""
    position: Floats

    @property
    def camera(self) -> Camera:
        pose = np.column_stack([self.rotation, -self.rotation @ self.position])
        return Camera(self.optics.matrix @ pose, self.optics.size, self.optics.lens)

    def content(self) -> dict[str, Any]:
        return self.optics.content() | {
            "rvec": Rotation.from_matrix(self.rotation).as_rotvec().tolist(),
            "tvec": (-self.rotation @ self.position).tolist(),
        }
