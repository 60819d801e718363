"""Walking figures, drawn through a camera's model."""

from collections.abc import Sequence

import cv2
import numpy as np

from camtrack.arrays import Floats, Image
from camtrack.evaluation.demo.crowd import Walker
from camtrack.geometry.camera import Camera, at_height
from camtrack.outputs import drawing
from camtrack.outputs.drawing import Colour

_SHIRTS = [
    (52, 48, 188),
    (168, 96, 36),
    (70, 136, 44),
    (40, 176, 226),
    (132, 58, 120),
    (150, 150, 30),
    (36, 104, 224),
]
_TROUSERS = [(86, 54, 34), (40, 38, 38), (44, 66, 88), (108, 70, 44)]
_SKINS = [(140, 172, 226), (74, 104, 152), (112, 150, 204), (52, 72, 108)]
_HAIR = [(28, 30, 36), (34, 58, 92), (24, 24, 24)]
_SHOES = (32, 30, 30)
_STRIDE = 1.4
_SHADOW = 0.78

Limb = tuple[Floats, Floats, float, Colour]
"""Two ends in metres, a radius and a colour."""


def draw_people(background: Image, camera: Camera, walkers: Sequence[Walker]) -> Image:
    image = background.copy()
    if not walkers:
        return image
    shade = np.full_like(image, 255)
    angles = np.linspace(0, 2 * np.pi, 16)
    outline = np.column_stack([0.42 * np.cos(angles) + 0.15, 0.3 * np.sin(angles) + 0.08])
    for walker in walkers:
        pixels, depth = camera.project(at_height(walker.position + outline))
        if depth.min() > 0.5:
            drawing.polygon(shade, pixels, (round(255 * _SHADOW),) * 3)
    image = cv2.multiply(image, cv2.blur(shade, (5, 5)), scale=1 / 255)

    limbs = [limb for walker in walkers for limb in _limbs(walker)]
    ends = np.array([limb[:2] for limb in limbs])
    pixels, depth = camera.project(ends)
    raised, _ = camera.project(ends[:, 0] + _across_view(camera))
    pixels_per_metre = np.linalg.norm(raised - pixels[:, 0], axis=1) / 0.01
    # Far to near on the ground, and upwards within a body, as the cameras look down.
    distance = np.linalg.norm(ends.mean(1)[:, :2] - camera.position[:2], axis=1)
    for index in np.argsort(0.25 * ends[:, :, 2].mean(1) - distance, kind="stable"):
        if depth[index].min() > 0.5:
            _, _, radius, colour = limbs[index]
            _capsule(image, pixels[index], radius * pixels_per_metre[index], colour)
    return image


def _across_view(camera: Camera) -> Floats:
    """A centimetre along the picture's rows."""
    left, right = np.linalg.solve(camera.projection[:, :3], [[0, 1], [0, 0], [1, 1]]).T
    return 0.01 * (right - left) / np.linalg.norm(right - left)


def _capsule(image: Image, ends: Floats, radius: float, colour: Colour) -> None:
    blue, green, red = (round(0.75 * channel) for channel in colour)
    drawing.line(image, ends, (blue, green, red), max(1, round(2 * radius) - 1))
    drawing.line(image, ends - 0.2 * radius, colour, max(1, round(1.3 * radius) - 1))


def _limbs(walker: Walker) -> list[Limb]:
    forward = np.array([np.cos(walker.heading), np.sin(walker.heading), 0])
    axes = np.array([forward, [-forward[1], forward[0], 0], [0, 0, 1]]) * walker.height / 1.75
    feet = at_height(walker.position)
    shirt, trousers, skin, hair = (
        c[walker.id % len(c)] for c in (_SHIRTS, _TROUSERS, _SKINS, _HAIR)
    )
    vigour = min(float(np.linalg.norm(walker.velocity)), 1.0)
    phase = 2 * np.pi * walker.walked / _STRIDE

    # Points are metres forward, left and up on someone 1.75 m tall.
    parts: list[tuple[tuple[float, ...], tuple[float, ...], float, Colour]] = [
        ((0, 0, 1.45), (0, 0, 1.56), 0.05, skin),
        ((0.02, 0, 1.59), (0.02, 0, 1.64), 0.09, skin),
        ((-0.03, 0, 1.64), (-0.005, 0, 1.67), 0.085, hair),
    ]
    for side in (-1, 1):
        swing, lift = side * vigour * np.sin(phase), max(0, side * vigour * np.cos(phase))
        knee = (0.17 * swing + 0.09 * lift, 0.09 * side, 0.5)
        ankle = (0.3 * swing - 0.04, 0.09 * side, 0.06 + 0.1 * lift)
        elbow = (-0.1 * swing - 0.02, 0.23 * side, 1.12)
        parts += [
            ((0, 0.08 * side, 0.92), knee, 0.085, trousers),
            (knee, ankle, 0.062, trousers),
            (ankle, (ankle[0] + 0.15, ankle[1], ankle[2] - 0.02), 0.048, _SHOES),
            ((0, 0.05 * side, 1.0), (0, 0.075 * side, 1.35), 0.125, shirt),
            ((0, 0.19 * side, 1.4), elbow, 0.052, shirt),
            (elbow, (0.05 - 0.22 * swing, 0.23 * side, 0.87), 0.04, skin),
        ]
    return [(feet + a @ axes, feet + b @ axes, radius, colour) for a, b, radius, colour in parts]
