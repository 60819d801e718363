"""Agreeing on new targets: neighbours that hear the same proposals reach the same tracks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Flags, Floats, Ints
from camtrack.estimation.assumptions import Assumptions
from camtrack.estimation.kalman import add_information, apply, inverse, log_density
from camtrack.estimation.reports import Label
from camtrack.estimation.sensor import GroundPoints, Scan

NEWCOMER_DENSITY = 0.02
"""How likely a proposal is to be someone else, who is there by chance."""
_SHARE_OF_BIAS = 2 / 3
"""A single box is noisy, and so shows less of a camera's steady error than a track does."""


@dataclass(frozen=True)
class Proposals:
    """Detections that no track explains, as candidates for new tracks."""

    labels: list[Label]
    places: GroundPoints
    unexplained: Floats
    """How many detections that are no track's each stands for, on average."""

    @staticmethod
    def none() -> "Proposals":
        return Proposals([], GroundPoints.none(), np.empty(0))

    @staticmethod
    def of(time: float, camera: str, scan: Scan, unexplained: Floats, least: float) -> "Proposals":
        if not (unexplained > least).any():
            return Proposals.none()
        detections, places = scan.newcomers(np.flatnonzero(unexplained > least))
        labels = [Label(time, camera, number) for number in range(len(detections))]
        return Proposals(labels, places, unexplained[detections])

    @staticmethod
    def joined(parts: Sequence["Proposals"]) -> "Proposals":
        """Each label once, in order."""
        parts = [part for part in parts if part.labels]
        if len(parts) < 2:
            return parts[0] if parts else Proposals.none()
        every = Proposals(
            [label for part in parts for label in part.labels],
            GroundPoints(
                np.concatenate([part.places.means for part in parts]),
                np.concatenate([part.places.covariances for part in parts]),
            ),
            np.concatenate([part.unexplained for part in parts]),
        )
        row_of = {label: row for row, label in enumerate(every.labels)}
        return every[np.array([row_of[label] for label in sorted(row_of)])]

    def __getitem__(self, chosen: Flags | Ints) -> "Proposals":
        rows = np.arange(len(self.labels))[chosen]
        places = GroundPoints(self.places.means[rows], self.places.covariances[rows])
        return Proposals([self.labels[row] for row in rows], places, self.unexplained[rows])


def agree_on_births(heard: Sequence[Proposals], assumed: Assumptions) -> Proposals:
    """Merge proposals of different cameras, the likeliest pair first, under the oldest label."""
    every = Proposals.joined(heard)
    cameras, source = np.unique([label.camera for label in every.labels], return_inverse=True)
    if len(cameras) < 2:
        return every
    means, unexplained = every.places.means.copy(), every.unexplained.copy()
    covariances = every.places.covariances + (_SHARE_OF_BIAS * assumed.bias) ** 2 * np.eye(2)
    allowed = source[:, None] != source
    by_chance = np.log(NEWCOMER_DENSITY / assumed.scale**2)

    def gains_of(rows: int | slice) -> Floats:
        gaps = means[rows, None] - means
        return log_density(gaps, covariances[rows, None] + covariances) - by_chance

    gains = np.where(allowed, gains_of(slice(None)), 0)
    remains = np.ones(len(means), bool)
    while gains.max() > 0:
        first, second = sorted(divmod(int(gains.argmax()), len(means)))
        information = inverse(covariances[second])
        means[first], covariances[first] = add_information(
            means[first], covariances[first], information, apply(information, means[second])
        )
        unexplained[first] += unexplained[second]
        remains[second] = False
        allowed[first] = allowed[:, first] = allowed[first] & allowed[second] & remains
        gains[first] = gains[:, first] = np.where(allowed[first], gains_of(first), 0)
        gains[second] = gains[:, second] = 0
    return Proposals(every.labels, GroundPoints(means, covariances), unexplained)[remains]
