"""One camera's picture, with a box in each person's colour."""

from collections.abc import Sequence

import cv2
import numpy as np

from camtrack.arrays import Flags, Floats, Image, Size
from camtrack.estimation.assignment import best_pairs
from camtrack.geometry.body import silhouettes
from camtrack.geometry.camera import NEAREST_DEPTH, Camera, at_height
from camtrack.geometry.views import ground_view
from camtrack.outputs import drawing
from camtrack.outputs.drawing import BACKDROP, FAINT, MUTED, PANEL, person_colour
from camtrack.snapshot import Track

_LEAST_OVERLAP = 0.2
_LEAST_IN_FRAME = 0.4
_SURE_SCORE = 0.6
_TEXT, _SMALL_TEXT = 14, 11


class Tile:
    """A person whom this camera detected gets the detector's box. One whom it did not, being
    hidden, gets thin corners where the other cameras place them. A thin grey box is a detection
    without an id: someone outside the area, or not yet confirmed."""

    def __init__(self, name: str, camera: Camera, cell: Size) -> None:
        self._name = name
        scale = min(cell[0] / camera.size[0], cell[1] / camera.size[1])
        self.size = (max(1, round(camera.size[0] * scale)), max(1, round(camera.size[1] * scale)))
        self._scale = np.tile(np.divide(self.size, camera.size), 2)
        self._camera = camera.resized(self.size)
        self._grid = self._floor_grid()

    def draw(self, image: Image | None, boxes: Floats, tracks: Sequence[Track]) -> Image:
        if image is None:
            tile = self._grid.copy()
        else:
            method = cv2.INTER_AREA if image.shape[1] > self.size[0] else cv2.INTER_LINEAR
            tile = cv2.resize(image, self.size, interpolation=method)
        self._people(tile, boxes[:, :4] * self._scale, boxes[:, 4] >= _SURE_SCORE, tracks)
        drawing.text(tile, self._name[:40], (0, self.size[1]), _TEXT, anchor=(0, 1), fill=BACKDROP)
        return tile

    def without_signal(self) -> Image:
        tile = drawing.blank(*self.size, PANEL)
        middle = np.divide(self.size, 2)
        drawing.text(
            tile, f"{self._name[:24]}: no picture", middle, _TEXT, MUTED, anchor=(0.5, 0.5)
        )
        return tile

    def _people(self, tile: Image, detected: Floats, sure: Flags, tracks: Sequence[Track]) -> None:
        ground = np.array([(track.x, track.y) for track in tracks]).reshape(-1, 2)
        shapes = silhouettes(self._camera, ground)
        boxes = np.clip(shapes.boxes, 0, np.subtract(self.size * 2, 1))
        shown = shapes.in_front & (_area(boxes) > _LEAST_IN_FRAME * _area(shapes.boxes))
        seen = np.array([self._name in track.cameras for track in tracks], bool)
        rows, columns = best_pairs((_overlap(boxes, detected) - _LEAST_OVERLAP) * seen[:, None])
        boxes[rows] = np.clip(detected[columns], 0, np.subtract(self.size * 2, 1))
        shown[rows] = True
        sure[columns] = False
        for box in detected[sure]:
            _rectangle(tile, box, MUTED, 1)
        # The hidden first, then from far to near, so that what is in plain view lies on top.
        distance = np.linalg.norm(ground - self._camera.position[:2], axis=1)
        order = sorted(
            np.flatnonzero(shown).tolist(), key=lambda row: (row in rows, -distance[row])
        )
        for row in order:
            if row in rows:
                _rectangle(tile, boxes[row], person_colour(tracks[row].id), 2)
            else:
                _brackets(tile, boxes[row], person_colour(tracks[row].id))
        for row in order:  # after all the boxes, so that no line crosses an id
            label, colour = str(tracks[row].id), person_colour(tracks[row].id)
            size, ink, fill = (
                (_TEXT, BACKDROP, colour) if row in rows else (_SMALL_TEXT, colour, BACKDROP)
            )
            drawing.text(tile, label, boxes[row, :2] - [1, 0], size, ink, anchor=(0, 1), fill=fill)

    def _floor_grid(self) -> Image:
        """What a camera without footage shows: the ground's metre lines."""
        tile = drawing.blank(*self.size, PANEL)
        reach = np.reshape(ground_view(self._camera).bounds, (2, 2))
        centre = self._camera.position[:2]
        low, high = np.floor(np.clip(reach, centre - 40, centre + 40))
        for axis in (0, 1):
            for value in np.arange(low[axis], high[axis] + 1):
                points = np.linspace(low, high, 400)
                points[:, axis] = value
                pixels, depth = self._camera.project(at_height(points))
                if (in_front := depth > 4 * NEAREST_DEPTH).any():
                    drawing.line(tile, pixels[in_front], FAINT)
        return tile


def _rectangle(tile: Image, box: Floats, colour: drawing.Colour, width: int) -> None:
    left, top, right, bottom = box.astype(int).tolist()
    cv2.rectangle(tile, (left, top), (right, bottom), colour, width)


def _brackets(tile: Image, box: Floats, colour: drawing.Colour) -> None:
    corners = box[[[0, 1], [2, 1], [2, 3], [0, 3]]]
    arm = 0.25 * (corners[2] - corners[0]).min()
    for corner, (across, down) in zip(corners, [(1, 1), (-1, 1), (-1, -1), (1, -1)], strict=True):
        drawing.line(tile, corner + arm * np.array([[across, 0], [0, 0], [0, down]]), colour)


def _area(boxes: Floats) -> Floats:
    return np.maximum(boxes[..., 2:] - boxes[..., :2], 0).prod(-1)


def _overlap(first: Floats, second: Floats) -> Floats:
    """Intersection over union of each pair."""
    low = np.maximum(first[:, None, :2], second[:, :2])
    high = np.minimum(first[:, None, 2:], second[:, 2:])
    shared = _area(np.concatenate([low, high], -1))
    return shared / np.maximum(_area(first)[:, None] + _area(second) - shared, 1e-9)
