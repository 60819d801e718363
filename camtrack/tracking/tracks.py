"""A tracker's tracks, and the rules of their life and death."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from camtrack.arrays import Flags, Floats, Ints
from camtrack.estimation import kalman
from camtrack.estimation.assumptions import Assumptions
from camtrack.estimation.motion import STATE_SIZE
from camtrack.estimation.reports import Label, Report
from camtrack.estimation.sensor import GroundPoints
from camtrack.tracking.terms import Belief, Terms

SUREST = 12.0
"""Log-odds. Beyond it, a track that has gone would take too long to fade."""


@dataclass(frozen=True)
class Tracks:
    labels: list[Label]
    means: Floats
    covariances: Floats
    log_odds: Floats
    last_seen: Floats

    @staticmethod
    def at_start(assumed: Assumptions) -> "Tracks":
        """None, unless the targets are known."""
        if assumed.known_targets is None:
            return Tracks.born(0, [], GroundPoints.none(), np.empty(0), assumed)
        count = len(assumed.known_targets[0])
        labels = [Label(-np.inf, "", number) for number in range(count)]
        return Tracks(labels, *assumed.known_targets, np.full(count, SUREST), np.zeros(count))

    @staticmethod
    def born(
        time: float,
        labels: list[Label],
        places: GroundPoints,
        log_odds: Floats,
        assumed: Assumptions,
    ) -> "Tracks":
        variances = np.concatenate([[0, 0], assumed.motion.stranger_variances])
        means = np.zeros((len(labels), len(variances)))
        covariances = np.tile(np.diag(variances), (len(labels), 1, 1))
        means[:, :2], covariances[:, :2, :2] = places.means, places.covariances
        return Tracks(labels, means, covariances, log_odds, np.full(len(labels), float(time)))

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

    def predicted(self, assumed: Assumptions, seconds: float) -> "Tracks":
        means, covariances = assumed.motion.predict(self.means, self.covariances, seconds)
        log_odds = logit(expit(self.log_odds) * survival(assumed, seconds))
        return replace(self, means=means, covariances=covariances, log_odds=log_odds)

    def belief(self, terms: Terms) -> Belief:
        """The states and existence that these terms would give."""
        k = terms.measured
        means, covariances = kalman.add_information(
            self.means[:, :k], self.covariances[:, :k, :k], terms.matrix, terms.vector
        )
        return Belief(
            means, covariances, np.minimum(self.log_odds + terms.evidence, SUREST), self.labels
        )

    def updated(self, time: float, terms: Terms) -> "Tracks":
        return Tracks(
            self.labels,
            *kalman.add_information(self.means, self.covariances, terms.matrix, terms.vector),
            np.minimum(self.log_odds + terms.evidence, SUREST),
            np.where(terms.detections > 0.5, time, self.last_seen),
        )

    def alive(self, time: float, assumed: Assumptions) -> Flags:
        alive = self.log_odds > assumed.death_log_odds
        alive &= time - self.last_seen <= assumed.keep_unseen
        if assumed.personal_space:
            gaps = np.linalg.norm(self.means[:, None, :2] - self.means[:, :2], axis=2)
            for pair in np.argwhere(np.triu(gaps < assumed.personal_space, 1)).tolist():
                if alive[pair].all():
                    alive[max(pair, key=lambda i: (self.log_odds[i] < 0, self.labels[i]))] = False
        return alive

    def confirmed(self, time: float, assumed: Assumptions) -> "Tracks":
        sure = self.log_odds > assumed.report_log_odds
        return self[sure & (time - self.last_seen <= assumed.report_unseen)]

    def report(self, camera: str, detected: Flags, traits: Mapping[Label, Floats]) -> Report:
        means, covariances = self.means[:, :STATE_SIZE], self.covariances[:, :STATE_SIZE]
        return Report(camera, self.labels, means, covariances[..., :STATE_SIZE], detected, traits)


def survival(assumed: Assumptions, seconds: float) -> float:
    return float(np.exp(-min(seconds / assumed.lifetime, SUREST)))
