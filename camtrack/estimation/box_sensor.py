"""The camera as a sensor: it measures a box's centre column, bottom row and top row.

Boxes are compared in pixels, with noise in proportion to the person's height in the picture,
so a far or low camera counts for direction and little for depth.
"""

import statistics
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
import shapely

from camtrack.arrays import Flags, Floats, Ints
from camtrack.estimation.habits import Acquaintances, Bias
from camtrack.estimation.kalman import apply, inverse
from camtrack.estimation.occlusion import detection_probability, hidden_shares
from camtrack.estimation.reports import Label
from camtrack.estimation.sensor import GroundPoints, Hits, Pairings
from camtrack.geometry.body import FOOT_RADIUS, PERSON_HEIGHT, Silhouettes, silhouettes
from camtrack.geometry.boxes import centres
from camtrack.geometry.camera import Camera

# Standard deviations of column, bottom and top, as shares of the person's height. The top is
# loose: people differ in height, and calibrations are poor off the ground.
COLUMN_NOISE = 0.038
BOTTOM_NOISE = 0.045
TOP_NOISE = 0.08
# A pair is likelier by this power of how alike it looks, and no likelier at the second.
LOOKS_WEIGHT = 3.0
LOOKS_NEUTRAL = 0.5
# The heavy tails: a box may be sloppy all round, or end where something hides the legs.
SLOPPY_SHARE = 0.05
SLOPPY_SCALE = 2.2
LEGLESS_SHARE = 0.03
LEGLESS_SHARE_BEHIND_SOMEONE = 0.4
LEGLESS_NOISE = 0.2
LEGLESS_RISE = 0.2
# An edge at the frame's border says only that the person reaches at least that far.
CUT_MARGIN = 0.012
CUT_NOISE = 0.25
CUT_SIDE_SCALE = 1.8
# False boxes per unit of column, bottom and top, each in person heights. Weak boxes have more.
CLUTTER = 3.0
WEAK_CLUTTER = 6.0
SURE_SCORE = 0.7
BIRTH_SCORE = 0.5

_GATE = 16.0
_PIXEL_NOISE = 1.0
_LOCATING_STEPS = 4
_HEIGHT_SAMPLES = 500
_FEWEST_HEIGHT_SAMPLES = 10
# Bounds on the fitted height, lest a seated person or a poster should set it.
_HEIGHTS = (1.55, 2.15)
_HEIGHTS_OF_A_HOMOGRAPHY = (0.9, 3.4)

Ignores = Callable[[Floats], Flags]
"""Which boxes (N, 4) lie where the camera says nothing, neither for a person nor against."""


class BoxSensor:
    """Learns how tall people look to its camera, as calibrations are poor off the ground."""

    def __init__(self, camera: Camera, masks: Sequence[Sequence[tuple[float, float]]] = ()) -> None:
        """`masks` are outlines in shares of the picture, in which boxes' centres are ignored."""
        self.camera = camera
        self.person_height = PERSON_HEIGHT
        self.bias = Bias(camera.size)
        self.acquaintances = Acquaintances()
        self._heights: deque[float] = deque(maxlen=_HEIGHT_SAMPLES)
        masked = shapely.union_all([shapely.Polygon(mask) for mask in masks])

        def in_mask(boxes: Floats) -> Flags:
            shares = np.clip(boxes / (camera.size * 2), 0, 1)
            return np.asarray(shapely.intersects_xy(masked, *centres(shares).T))

        self._masks = [in_mask] if masks else []

    def scan(self, boxes: Floats, blind: Ignores | None = None) -> "BoxScan":
        """Take in a frame's boxes: left, top, right, bottom, score, and then any appearance."""
        ignores = self._masks + ([blind] if blind else [])
        scan = BoxScan(self, boxes, ignores)
        self._heights.extend(scan.apparent_heights())
        if len(self._heights) >= _FEWEST_HEIGHT_SAMPLES:
            low, high = _HEIGHTS if self.camera.measured_vertical else _HEIGHTS_OF_A_HOMOGRAPHY
            self.person_height = min(max(statistics.median(self._heights), low), high)
        return scan


class BoxScan:
    def __init__(self, sensor: BoxSensor, boxes: Floats, ignores: Sequence[Ignores]) -> None:
        self._sensor = sensor
        self._ignores = ignores
        self._camera = sensor.camera
        self._person_height = sensor.person_height
        self._frame = np.array(sensor.camera.size, float)
        edges = np.clip(boxes[:, :4], 0, np.tile(self._frame, 2))
        has_area = (edges[:, 2:] - edges[:, :2] >= 1).all(1)
        counts = has_area & ~self._ignored(edges)
        self._edges, self._scores = edges[counts], boxes[counts, 4]
        self._looks = boxes[counts, 5:]
        margin = CUT_MARGIN * self._frame[1]
        self._cut = np.hstack(
            [self._edges[:, :2] < margin, self._edges[:, 2:] > self._frame - margin]
        )
        weakness = np.maximum(1 - self._scores / SURE_SCORE, 0)
        self._clutter = CLUTTER * (1 + WEAK_CLUTTER * weakness)

    def __len__(self) -> int:
        return len(self._edges)

    def expect(
        self, states: Floats, covariances: Floats, existence: Floats, labels: Sequence[Label]
    ) -> tuple[Floats, Pairings]:
        positions, covariances = states[:, :2], covariances[:, :2, :2]
        shapes = silhouettes(self._camera, positions, self._person_height)
        distance = np.linalg.norm(positions - self._camera.position[:2], axis=1)
        numbers: dict[Label, int] = {}
        owners = np.array([numbers.setdefault(label, len(numbers)) for label in labels], int)
        body_hidden, legs_hidden = hidden_shares(shapes, distance, existence, owners)
        probability = detection_probability(shapes, body_hidden, self._frame)
        probability[self._ignored(shapes.boxes)] = 0

        track, detection = self._nearby(shapes, covariances, probability > 0)
        innovation, jacobian, noise, height = self._compare(shapes, track, detection)
        taller, unsure = self._sensor.acquaintances.statures(labels)
        has_top = ~self._cut[detection, 1]
        innovation[:, 2] += has_top * taller[track] * height
        noise[:, 2] = np.hypot(noise[:, 2], np.sqrt(unsure[track]) * height)
        legless = LEGLESS_SHARE + LEGLESS_SHARE_BEHIND_SOMEONE * legs_hidden[track]
        legless = legless * ~self._cut[detection, 3]
        shares = np.stack([1 - SLOPPY_SHARE - legless, np.full(len(track), SLOPPY_SHARE), legless])
        noises = np.stack([noise, noise * SLOPPY_SCALE, noise])
        noises[2, :, 1] = LEGLESS_NOISE * height
        innovations = np.stack([innovation] * 3)
        innovations[2, :, 1] += LEGLESS_RISE * height
        likeness = self._likeness(labels, track, detection)
        return probability, Pairings(
            track=np.tile(track, 3),
            detection=np.tile(detection, 3),
            innovation=innovations.reshape(-1, 3),
            jacobian=np.concatenate([jacobian] * 3),
            variance=noises.reshape(-1, 3) ** 2 + _PIXEL_NOISE**2,
            weight=(shares * height**3 * likeness / self._clutter[detection]).ravel(),
        )

    def learn(self, hits: Hits) -> Floats:
        """Returns each one's traits: by what share they are taller than usual, and their looks."""
        shapes = silhouettes(self._camera, hits.places, self._person_height)
        errors, _, _, height = self._compare(shapes, np.arange(len(hits.places)), hits.detections)
        cut, sensor = self._cut[hits.detections], self._sensor
        errors /= height[:, None]
        errors[np.column_stack([cut[:, 0] | cut[:, 2], cut[:, 3], cut[:, 1]])] = np.nan
        traits = np.column_stack([-errors[:, 2], self._looks[hits.detections]])
        # A place that rests on this camera alone cannot show it to be wrong.
        errors[~hits.confirmed, :2] = np.nan
        sensor.bias.learn(_feet(shapes), errors, hits.seconds)
        sensor.acquaintances.learn(hits.time, hits.seconds, hits.labels, traits)
        return traits

    def _likeness(self, labels: Sequence[Label], track: Ints, detection: Ints) -> Floats | float:
        """How much likelier each pair is for its looks."""
        if not self._looks.shape[1]:
            return 1.0
        known = self._sensor.acquaintances.looks(labels, self._looks.shape[1])
        unlikeness = np.log1p((known[track] - self._looks[detection]) ** 2).mean(1)
        return np.exp(LOOKS_WEIGHT * np.nan_to_num(LOOKS_NEUTRAL - unlikeness))

    def newcomers(self, detections: Ints) -> tuple[Ints, GroundPoints]:
        """Fit a standing person to each box by Gauss-Newton, starting from its bottom edge."""
        detections = detections[self._scores[detections] >= BIRTH_SCORE]
        start = self._under_bottom_edge(detections)
        on_ground = ~np.isnan(start[:, 0])
        detections, start = detections[on_ground], start[on_ground]
        if not len(detections):
            return detections, GroundPoints(start, np.empty((0, 2, 2)))
        # A box that is cut at the top and the bottom gives no depth; this prior then bounds it.
        reach = 0.5 + np.linalg.norm(start - self._camera.position[:2], axis=1) / 3
        prior = np.eye(2) / reach[:, None, None] ** 2
        positions, own = start, np.arange(len(detections))
        for _ in range(_LOCATING_STEPS):
            shapes = silhouettes(self._camera, positions, self._person_height)
            innovation, jacobian, noise, _ = self._compare(shapes, own, detections)
            variance = noise**2 + _PIXEL_NOISE**2
            weighted = jacobian.mT / variance[:, None]
            covariances = inverse(prior + weighted @ jacobian)
            pull = apply(weighted, innovation) + apply(prior, start - positions)
            positions = positions + apply(covariances, pull)
        fits = shapes.in_front & ((innovation**2 / variance).sum(1) < _GATE)
        return detections[fits], GroundPoints(positions[fits], covariances[fits])

    def apparent_heights(self) -> list[float]:
        """How tall, in this camera's metres, the people in the whole and sure boxes would be."""
        whole = np.flatnonzero(~self._cut.any(1) & (self._scores >= BIRTH_SCORE))
        if not len(whole):
            return []
        toes = self._under_bottom_edge(whole)
        on_ground = ~np.isnan(toes[:, 0])
        away = toes[on_ground] - self._camera.position[:2]
        away /= np.maximum(np.linalg.norm(away, axis=1, keepdims=True), FOOT_RADIUS)
        shapes = silhouettes(
            self._camera, toes[on_ground] + FOOT_RADIUS * away, self._person_height
        )
        expected = (shapes.boxes[:, 3] - shapes.boxes[:, 1])[shapes.in_front]
        measured = (self._edges[whole, 3] - self._edges[whole, 1])[on_ground][shapes.in_front]
        return list((self._person_height * measured / expected).tolist())

    def _ignored(self, boxes: Floats) -> Flags:
        ignored = np.zeros(len(boxes), bool)
        for ignores in self._ignores:
            ignored |= ignores(boxes)
        return ignored

    def _under_bottom_edge(self, detections: Ints) -> Floats:
        left, _, right, bottom = self._edges[detections].T
        return self._camera.to_ground(np.column_stack([(left + right) / 2, bottom]))

    def _nearby(
        self, shapes: Silhouettes, covariances: Floats, visible: Flags
    ) -> tuple[Ints, Ints]:
        """The pairs whose boxes could touch, given how unsure each track's column is."""
        slope = shapes.slopes[:, 0]
        slack = 3 * np.sqrt((slope * apply(covariances, slope)).sum(1))
        reaches_left = shapes.boxes[:, 0, None] - slack[:, None] < self._edges[:, 2]
        reaches_right = shapes.boxes[:, 2, None] + slack[:, None] > self._edges[:, 0]
        track, detection = np.nonzero(reaches_left & reaches_right & visible[:, None])
        return track, detection

    def _compare(
        self, shapes: Silhouettes, track: Ints, detection: Ints
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Innovations, Jacobians, standard deviations and person heights of pairs, in pixels."""
        expected, measured, cut = shapes.boxes[track], self._edges[detection], self._cut[detection]
        height = (expected[:, 2:] - expected[:, :2]).max(1)
        bias = self._sensor.bias.at(_feet(shapes))[track] * height[:, None]
        measured = measured - bias[:, [0, 2, 0, 1]]
        gaps = measured - expected
        column = (measured[:, 0] + measured[:, 2]) / 2 - shapes.column[track]
        # Of a box that is cut at one side, the other side tells the column.
        column = np.where(cut[:, 0] & ~cut[:, 2], np.minimum(column, gaps[:, 2]), column)
        column = np.where(cut[:, 2] & ~cut[:, 0], np.maximum(column, gaps[:, 0]), column)
        innovation = np.column_stack([column, gaps[:, 3], gaps[:, 1]])
        jacobian = shapes.slopes[track]
        noise = height[:, None] * np.array([COLUMN_NOISE, BOTTOM_NOISE, TOP_NOISE])
        noise[cut[:, 0] | cut[:, 2], 0] *= CUT_SIDE_SCALE
        beyond = np.zeros(innovation.shape, bool)
        beyond[:, 1] = cut[:, 3] & (gaps[:, 3] < 0)
        beyond[:, 2] = cut[:, 1] & (gaps[:, 1] > 0)
        innovation[beyond] = jacobian[beyond] = 0
        noise = np.where(beyond, CUT_NOISE * height[:, None], noise)
        return innovation, jacobian, noise, height


def _feet(shapes: Silhouettes) -> Floats:
    return np.column_stack([shapes.column, shapes.boxes[:, 3]])
