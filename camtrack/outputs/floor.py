"""The picture under the site map: the user's plan, or the cameras' floors stitched together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from camtrack.arrays import Floats, Image, Size
from camtrack.geometry.camera import NEAREST_DEPTH, Camera, at_height
from camtrack.outputs.drawing import PANEL, blank

_FEATHER = 0.06
_LEAST_SHARED_PIXELS = 200


@dataclass(frozen=True)
class Viewport:
    """A north-up window on the ground: x to the right, y up."""

    centre: Floats
    pixels_per_metre: float
    size: Size

    def to_pixels(self, ground: Floats) -> Floats:
        return (ground - self.centre) * self.pixels_per_metre * [1, -1] + np.divide(self.size, 2)

    def to_ground(self, pixels: Floats) -> Floats:
        return (pixels - np.divide(self.size, 2)) * [1, -1] / self.pixels_per_metre + self.centre

    def ground_grid(self) -> Floats:
        columns, rows = np.meshgrid(np.arange(self.size[0]), np.arange(self.size[1]))
        return self.to_ground(np.stack([columns, rows], -1))


class Floor(Protocol):
    def picture(self, viewport: Viewport) -> Image: ...


@dataclass(frozen=True)
class Plan:
    image: Image
    metres_per_pixel: float
    origin: tuple[float, float]
    """Where the image's bottom left corner lies on the ground."""

    @property
    def corners(self) -> Floats:
        extent = np.array(self.image.shape[1::-1]) * self.metres_per_pixel
        return np.array([self.origin, self.origin + extent])

    def picture(self, viewport: Viewport) -> Image:
        shrink = min(1.0, self.metres_per_pixel * viewport.pixels_per_metre)
        size = np.maximum(np.round(np.array(self.image.shape[1::-1]) * shrink), 1).astype(int)
        image = cv2.resize(self.image, size.tolist(), interpolation=cv2.INTER_AREA)
        low, high = self.corners
        share = (viewport.ground_grid() - low) / (high - low)
        pixels = (share * [1, -1] + [0, 1]) * size - 0.5
        return cv2.remap(
            image, pixels.astype(np.float32), None, cv2.INTER_LINEAR, borderValue=PANEL
        )


@dataclass(frozen=True)
class StitchedFloor:
    views: Sequence[tuple[Camera, Image]]
    """Each camera with a picture of its empty scene."""

    def picture(self, viewport: Viewport) -> Image:
        ground = at_height(viewport.ground_grid())
        total = np.zeros((*ground.shape[:2], 3))
        weights = np.zeros(ground.shape[:2])
        coverage = np.zeros(ground.shape[:2])
        for camera, background in self.views:
            pixels, depth = camera.project(ground)
            inset = np.minimum(pixels, np.subtract(camera.size, 1) - pixels).min(-1)
            inside = np.clip(inset / (_FEATHER * camera.size[1]), 0, 1) * (depth > NEAREST_DEPTH)
            # The nearest camera has the sharpest floor, and the least wall smeared over it.
            above = at_height(camera.position[:2], camera.height)
            weight = inside**2 / np.linalg.norm(ground - above, axis=-1) ** 6
            shrink = np.divide(background.shape[1::-1], camera.size)
            lookup = np.clip(pixels * shrink, -1, 30_000).astype(np.float32)
            colours = cv2.remap(background, lookup, None, cv2.INTER_LINEAR).astype(float)
            shared = (inside == 1) & (coverage == 1)
            if shared.sum() > _LEAST_SHARED_PIXELS:  # match its white balance to the floor so far
                so_far = np.median(total[shared] / weights[shared, None], axis=0)
                colours *= np.clip(
                    (so_far + 1) / (np.median(colours[shared], axis=0) + 1), 0.6, 1.6
                )
            total += weight[..., None] * np.minimum(colours, 255)
            weights += weight
            coverage = np.maximum(coverage, inside)
        floor = total / np.maximum(weights, 1e-300)[..., None]
        alpha = np.minimum(3 * coverage, 1)[..., None]
        return (floor * alpha + blank(*viewport.size, PANEL) * (1 - alpha)).astype(np.uint8)


def shrunk(image: Image) -> Image:
    """At a size that is enough for a floor."""
    shrink = min(1.0, 960 / max(image.shape))
    return cv2.resize(image, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)


def empty_scene(samples: Sequence[Image]) -> Image:
    """The median of pictures from different times, in which passers-by vanish."""
    return np.median([shrunk(sample) for sample in samples], axis=0).astype(np.uint8)
