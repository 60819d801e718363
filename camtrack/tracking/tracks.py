"""A tracker's tracks, and the rules of their life and death."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from camtrack.arrays import Flags, Floats, Ints
from camtrack.estimation import kalman
from camtrack.estimation.motion import STATE_SIZE, DampedVelocity
from camtrack.estimation.reports import Label
from camtrack.estimation.sensor import GroundPoints
from camtrack.tracking.terms import Belief, Terms

BIRTH_LOG_ODDS = -4.0
BIRTH_INFLATION = 3.0
"""A newborn's prior is this much wider than its boxes, as they are about to be counted again."""
REPORT_LOG_ODDS = 1.0
DEATH_LOG_ODDS = -4.0
LIFETIME = 20.0
"""Seconds for which a person stays, on average."""
REPORT_UNSEEN = 1.2
KEEP_UNSEEN = 3.0
PERSONAL_SPACE = 0.18
"""Metres. Two tracks this close are one person."""

_SUREST = 12.0


@dataclass(frozen=True)
class Tracks:
    labels: list[Label]
    means: Floats
    covariances: Floats
    log_odds: Floats
    last_seen: Floats

    @staticmethod
    def none() -> "Tracks":
        shape = (0, STATE_SIZE, STATE_SIZE)
        return Tracks([], np.empty(shape[:2]), np.empty(shape), np.empty(0), np.empty(0))

    @staticmethod
    def born(
        time: float, labels: list[Label], places: GroundPoints, motion: DampedVelocity
    ) -> "Tracks":
        count = len(labels)
        means = np.zeros((count, STATE_SIZE))
        means[:, :2] = places.means
        covariances = np.tile(np.eye(STATE_SIZE) * motion.speed_variance, (count, 1, 1))
        covariances[:, :2, :2] = BIRTH_INFLATION * places.covariances
        return Tracks(
            labels, means, covariances, np.full(count, BIRTH_LOG_ODDS), np.full(count, time)
        )

    @staticmethod
    def joined(parts: Sequence["Tracks"]) -> "Tracks":
        return Tracks(
            [label for part in parts for label in part.labels],
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.covariances for part in parts]),
            np.concatenate([part.log_odds for part in parts]),
            np.concatenate([part.last_seen for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, chosen: Flags | Ints) -> "Tracks":
        rows = np.arange(len(self))[chosen]
        return Tracks(
            [self.labels[row] for row in rows.tolist()],
            self.means[rows],
            self.covariances[rows],
            self.log_odds[rows],
            self.last_seen[rows],
        )

    def predicted(self, motion: DampedVelocity, seconds: float) -> "Tracks":
        means, covariances = kalman.predict(self.means, self.covariances, *motion.over(seconds))
        survives = expit(self.log_odds) * np.exp(-min(seconds / LIFETIME, _SUREST))
        return replace(self, means=means, covariances=covariances, log_odds=logit(survives))

    def belief(self, terms: Terms) -> Belief:
        """The positions and existence that these terms would give."""
        positions, covariances = kalman.add_information(
            self.means[:, :2], self.covariances[:, :2, :2], terms.matrix, terms.vector
        )
        return Belief(positions, covariances, np.minimum(self.log_odds + terms.evidence, _SUREST))

    def updated(self, time: float, terms: Terms) -> "Tracks":
        return Tracks(
            self.labels,
            *kalman.add_information(self.means, self.covariances, terms.matrix, terms.vector),
            np.minimum(self.log_odds + terms.evidence, _SUREST),
            np.where(terms.detections > 0.5, time, self.last_seen),
        )

    def survivors(self, time: float) -> "Tracks":
        alive = (self.log_odds > DEATH_LOG_ODDS) & (time - self.last_seen <= KEEP_UNSEEN)
        gaps = np.linalg.norm(self.means[:, None, :2] - self.means[:, :2], axis=2)
        for pair in np.argwhere(np.triu(gaps < PERSONAL_SPACE, 1)).tolist():
            if alive[pair].all():
                alive[max(pair, key=lambda i: (self.log_odds[i] < 0, self.labels[i]))] = False
        return self[alive]

    def confirmed(self, time: float) -> "Tracks":
        return self[(self.log_odds > REPORT_LOG_ODDS) & (time - self.last_seen <= REPORT_UNSEEN)]
