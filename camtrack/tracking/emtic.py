"""Extended multi-target information consensus: a node for each camera, and no centre."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from camtrack.arrays import Flags, Floats
from camtrack.estimation.kalman import apply, inverse, symmetric
from camtrack.estimation.motion import DampedVelocity
from camtrack.estimation.sensor import GroundPoints, Scan
from camtrack.tracking.births import agree_on_births
from camtrack.tracking.consensus import consensus_sum
from camtrack.tracking.local import LocalFilter, Proposals, Step
from camtrack.tracking.terms import Terms
from camtrack.tracking.tracks import Tracks


class Emtic:
    """Holds the tracks within its reach, under the same labels as its neighbours."""

    def __init__(
        self, camera: str, motion: DampedVelocity, reach: BaseGeometry, rounds: int
    ) -> None:
        self._local = LocalFilter(camera, motion)
        self.reach = reach
        self.rounds = rounds

    def step(self, time: float, scan: Scan | None) -> Step:
        local = self._local
        local.begin(time, scan)
        heard = yield local.tracks
        pooled = _pooled([local.tracks, *heard.values()])
        local.tracks = pooled[self._within_reach(pooled.means)]

        total = yield from self._associate_and_agree(Terms.nothing(0))

        proposals = local.propose()
        heard = yield proposals
        births = agree_on_births([proposals, *heard.values()])
        local.adopt(self._reachable(births))

        # Again, now against what the other cameras saw, and with the newborns.
        total = yield from self._associate_and_agree(total)
        return local.finish(total)

    def _associate_and_agree(self, total: Terms) -> Generator[Any, Mapping[str, Any], Terms]:
        local = self._local
        local.associate(total)
        agreed = yield from consensus_sum(
            local.camera, local.tracks.labels, local.own.values, self.rounds
        )
        return Terms(agreed)

    def _within_reach(self, means: Floats) -> Flags:
        return np.asarray(shapely.contains_xy(self.reach, means[:, 0], means[:, 1]))

    def _reachable(self, births: Proposals) -> Proposals:
        places = births.places
        near = self._within_reach(places.means)
        labels = [label for label, keep in zip(births.labels, near, strict=True) if keep]
        return Proposals(labels, GroundPoints(places.means[near], places.covariances[near]))


def _pooled(priors: Sequence[Tracks]) -> Tracks:
    """Every label once, with the mean of its holders' information: sum(J_i) / N."""
    every = Tracks.joined(priors)
    labels = sorted(set(every.labels))
    row_of = {label: row for row, label in enumerate(labels)}
    rows = np.array([row_of[label] for label in every.labels], int)
    holders = np.bincount(rows, minlength=len(labels))

    def mean(values: Floats) -> Floats:
        total = np.zeros((len(labels), *values.shape[1:]))
        np.add.at(total, rows, values)
        return (total.T / holders).T

    information = inverse(every.covariances)
    covariances = symmetric(inverse(mean(information)))
    last_seen = np.full(len(labels), -np.inf)
    np.maximum.at(last_seen, rows, every.last_seen)
    means = apply(covariances, mean(apply(information, every.means)))
    return Tracks(labels, means, covariances, mean(every.log_odds), last_seen)
