"""Lens distortion, as a map between ideal (pinhole) pixels and the pixels of the picture."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from camtrack.arrays import Floats

_NEWTON_STEPS = 20
_WIDEST_ANGLE = np.radians(86)


class Lens(Protocol):
    """Both maps take and give (..., 2) pixels."""

    def distort(self, ideal: Floats) -> Floats: ...

    def undistort(self, pixels: Floats) -> Floats: ...


@dataclass(frozen=True)
class IdealLens:
    def distort(self, ideal: Floats) -> Floats:
        return ideal

    def undistort(self, pixels: Floats) -> Floats:
        return pixels


@dataclass(frozen=True)
class TsaiLens:
    """r_ideal = r (1 + kappa r^2), with r measured on the sensor."""

    centre: Floats
    pixel_pitch: Floats
    kappa: float

    def distort(self, ideal: Floats) -> Floats:
        offset = ideal - self.centre
        radius = np.sqrt(((offset * self.pixel_pitch) ** 2).sum(-1, keepdims=True))
        # The cubic's real root in closed form. With kappa < 0 it ends at s = 1, and from there
        # the scale is held, so that points far outside the picture stay outside.
        s = np.maximum(1.5 * np.sqrt(3 * abs(self.kappa)) * radius, 1e-9)
        if self.kappa >= 0:
            return self.centre + offset * 3 * np.sinh(np.arcsinh(s) / 3) / s
        s = np.minimum(s, 1.0)
        return self.centre + offset * 3 * np.sin(np.arcsin(s) / 3) / s

    def undistort(self, pixels: Floats) -> Floats:
        offset = pixels - self.centre
        squared = ((offset * self.pixel_pitch) ** 2).sum(-1, keepdims=True)
        return self.centre + offset * (1 + self.kappa * squared)


@dataclass(frozen=True)
class BrownLens:
    """OpenCV's model, with coefficients k1 k2 p1 p2 k3 k4 k5 k6 s1 s2 s3 s4."""

    centre: Floats
    focal: Floats
    coefficients: Floats

    def distort(self, ideal: Floats) -> Floats:
        return self.centre + self.focal * self._bend((ideal - self.centre) / self.focal)

    def undistort(self, pixels: Floats) -> Floats:
        target = (pixels - self.centre) / self.focal
        point = target.copy()
        step = 1e-6
        for _ in range(_NEWTON_STEPS):
            bent = self._bend(point)
            slopes = [(self._bend(point + step * axis) - bent) / step for axis in np.eye(2)]
            move = np.linalg.solve(np.stack(slopes, -1), (target - bent)[..., None])[..., 0]
            point = point + move
            if np.abs(move).max(initial=0) < 1e-9:
                break
        return self.centre + self.focal * point

    def _radial(self, r2: Floats) -> Floats:
        k1, k2, _, _, k3, k4, k5, k6 = self.coefficients[:8]
        return (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))

    @cached_property
    def _valid_radius(self) -> float:
        """Where the polynomial flattens; past it, it would fold points back into the picture."""
        radius = np.linspace(0, 5, 1001)
        flat = np.diff(radius * self._radial(radius**2)) < 0.05 * radius[1]
        return float(radius[max(flat.argmax(), 1)] if flat.any() else radius[-1])

    def _bend(self, point: Floats) -> Floats:
        beyond = np.maximum(np.hypot(point[..., 0], point[..., 1]) / self._valid_radius, 1.0)
        x, y = point[..., 0] / beyond, point[..., 1] / beyond
        r2 = x * x + y * y
        radial = self._radial(r2)
        p1, p2 = self.coefficients[2:4]
        s1, s2, s3, s4 = self.coefficients[8:]
        bent_x = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + s2 * r2)
        bent_y = y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y + r2 * (s3 + s4 * r2)
        return np.stack([bent_x * beyond, bent_y * beyond], -1)


@dataclass(frozen=True)
class FisheyeLens:
    """OpenCV's fisheye model: r = t (1 + k1 t^2 + ... + k4 t^8), at the angle t from the axis."""

    centre: Floats
    focal: Floats
    coefficients: Floats

    def distort(self, ideal: Floats) -> Floats:
        offset = (ideal - self.centre) / self.focal
        tangent = np.maximum(np.hypot(offset[..., :1], offset[..., 1:]), 1e-9)
        return (
            self.centre
            + self.focal * offset * np.interp(np.arctan(tangent), *self._curve) / tangent
        )

    def undistort(self, pixels: Floats) -> Floats:
        """Pixels beyond the widest angle get that angle."""
        offset = (pixels - self.centre) / self.focal
        radius = np.maximum(np.hypot(offset[..., :1], offset[..., 1:]), 1e-9)
        angle = np.minimum(np.interp(radius, *self._curve[::-1]), _WIDEST_ANGLE)
        return self.centre + self.focal * offset * np.tan(angle) / radius

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """Angles and their radii. It is kept rising, lest far points fold back into the picture."""
        angles = np.linspace(0, np.pi / 2, 2001)
        radii = angles * np.polyval([*self.coefficients[::-1], 1], angles**2)
        return angles, np.append(0, np.maximum(np.diff(radii), 0.05 * angles[1]).cumsum())
