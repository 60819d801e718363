"""Extended multi-target information consensus: a node for each camera, and no centre."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from camtrack.arrays import Flags, Floats
from camtrack.estimation.assumptions import Assumptions
from camtrack.estimation.kalman import apply, inverse, symmetric
from camtrack.estimation.sensor import Scan
from camtrack.tracking.births import Proposals, agree_on_births
from camtrack.tracking.consensus import Schedule, consensus_sum
from camtrack.tracking.local import TrackSet, Witness
from camtrack.tracking.protocol import Step
from camtrack.tracking.terms import Terms
from camtrack.tracking.tracks import Tracks


class Emtic:
    """Holds the tracks within its reach (None: all), under the same labels as its neighbours.

    With a linear sensor this is MTIC. Where each detection's target is known, it is EICF or ICF.
    """

    def __init__(
        self, camera: str, assumed: Assumptions, reach: BaseGeometry | None, schedule: Schedule
    ) -> None:
        self._set = TrackSet(assumed)
        self._witness = Witness(camera, assumed)
        self.reach = reach
        self.schedule = schedule

    def step(self, time: float, scan: Scan | None) -> Step:
        held, witness = self._set, self._witness
        held.predict(time)
        witness.begin(time, scan)
        heard = yield held.tracks
        pooled = _pooled([held.tracks, *heard.values()])
        held.tracks = pooled[self._within_reach(pooled.means)]

        total = yield from self._associate_and_agree(witness.own)
        if held.assumed.known_targets is None:
            held.adopt(time, (yield from self._agree_on_births()))

        # Again, now against what the other cameras saw, and with the newborns.
        total = yield from self._associate_and_agree(total)
        return witness.report(held.update(time, total, [witness]))

    def _associate_and_agree(self, total: Terms) -> Generator[Any, Mapping[str, Any], Terms]:
        tracks, camera = self._set.tracks, self._witness.camera
        own = self._witness.associate(tracks, total)
        return Terms((yield from consensus_sum(camera, tracks.labels, own.values, self.schedule)))

    def _agree_on_births(self) -> Generator[Proposals, Mapping[str, Proposals], Proposals]:
        """A node passes on the proposals within its reach, one hop a round."""
        known = news = self._witness.propose()
        for _ in range(self.schedule.rounds):
            heard = yield news
            told = set(known.labels)
            known = Proposals.joined([known, *heard.values()])
            is_new = np.array([label not in told for label in known.labels], bool)
            news = known[is_new & self._within_reach(known.places.means)]
        births = agree_on_births([known], self._set.assumed)
        return births[self._within_reach(births.places.means)]

    def _within_reach(self, means: Floats) -> Flags:
        if self.reach is None:
            return np.ones(len(means), bool)
        return np.asarray(shapely.contains_xy(self.reach, means[:, 0], means[:, 1]))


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
