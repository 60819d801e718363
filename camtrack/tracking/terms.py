"""Association in information form: what one scan says about each track, as terms that add up."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from camtrack.arrays import Floats
from camtrack.estimation.assignment import best_pairs
from camtrack.estimation.joint_weights import availability
from camtrack.estimation.kalman import information_gained, inverse
from camtrack.estimation.mixtures import collapse
from camtrack.estimation.reports import Label
from camtrack.estimation.sensor import Scan
from camtrack.estimation.updates import Updates

STRONGEST_HIT = 3.5
"""The most log-odds of existence that one box may give: false boxes repeat, too."""


@dataclass(frozen=True)
class Terms:
    """A row a track. Terms of different cameras are summed, or averaged by consensus."""

    values: Floats

    @staticmethod
    def nothing(tracks: int, measured: int) -> "Terms":
        return Terms(np.zeros((tracks, measured**2 + measured + 2)))

    @staticmethod
    def of(matrix: Floats, vector: Floats, evidence: Floats, detections: Floats) -> "Terms":
        flat = matrix.reshape(len(matrix), vector.shape[1] ** 2)
        return Terms(np.column_stack([flat, vector, evidence, detections]))

    @property
    def measured(self) -> int:
        """k: how many leading components of the state the terms concern."""
        return math.isqrt(self.values.shape[1] - 2)

    @property
    def matrix(self) -> Floats:
        """(T, k, k): the information gained."""
        return self.values[:, : self.measured**2].reshape(-1, self.measured, self.measured)

    @property
    def vector(self) -> Floats:
        return self.values[:, self.measured**2 : -2]

    @property
    def evidence(self) -> Floats:
        """Log-odds gained that the track is a person."""
        return self.values[:, -2]

    @property
    def detections(self) -> Floats:
        """The expected number of detections that the track made."""
        return self.values[:, -1]

    def discounted(self, position: Floats, evidence: Floats) -> "Terms":
        """The terms with each track's information, and its evidence, scaled down."""
        values = self.values.copy()
        values[:, :-2] *= position[:, None]
        values[:, -2] *= evidence
        return Terms(values)

    def padded(self, tracks: int) -> "Terms":
        more = Terms.nothing(tracks - len(self.values), self.measured)
        return Terms(np.concatenate([self.values, more.values]))


@dataclass(frozen=True)
class Belief:
    """The measured part of the tracks' states, and the log-odds that each is a person."""

    means: Floats
    covariances: Floats
    log_odds: Floats
    labels: list[Label]


Weigh = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]
"""Takes each pair's likelihood against clutter, times Pd (T, M), and the tracks' existence and Pd.
Gives how free each track is to miss (T,), how free each detection is for each track (T, M), and
the probability that a detection is no track's (M,)."""


def jointly(ratios: Floats, existence: Floats, detectable: Floats) -> tuple[Floats, Floats, Floats]:
    """JPDA: every assignment counts by its probability."""
    odds = ratios * (existence / (1 - existence * detectable))[:, None]
    return np.ones(len(odds)), *availability(odds)


def nearest(ratios: Floats, existence: Floats, detectable: Floats) -> tuple[Floats, Floats, Floats]:
    """GNN: the best assignment alone counts. A pair's gate is that it be likelier than a miss."""
    odds = ratios * (existence / (1 - existence * detectable))[:, None]
    chosen = np.zeros_like(ratios)
    chosen[best_pairs(np.log1p(odds) * (ratios > 1 - detectable[:, None]))] = 1
    return 1 - chosen.sum(1), chosen, 1 - chosen.sum(0)


def scan_terms(
    scan: Scan, prior: Belief, best: Belief, weigh: Weigh
) -> tuple[Terms, Floats, Floats]:
    """The scan's terms, the probability that each detection is each track's, and that it is none's.

    `prior` must hold nothing of this scan. `best` only sets where the sensor is linearised and
    who hides whom. The terms are those that lead to each track's posterior mean and covariance.
    """
    tracks, measured = prior.means.shape
    if not tracks:
        return Terms.nothing(0, measured), np.zeros((0, len(scan))), np.ones(len(scan))
    detectable, pairings = scan.expect(
        best.means, prior.covariances, expit(best.log_odds), best.labels
    )
    information = inverse(prior.covariances)
    updates = Updates.of(pairings, information, best.means - prior.means)
    ratios = updates.ratios * detectable[updates.track]

    table = updates.table(ratios, tracks, len(scan))
    may_miss, free, unexplained = weigh(table, expit(prior.log_odds), detectable)
    missed = may_miss * (1 - detectable)
    total, shifts, covariances = collapse(
        np.concatenate([np.arange(tracks), updates.track]),
        tracks,
        np.concatenate([missed, ratios * free[updates.track, updates.detection]]),
        np.concatenate([np.zeros_like(prior.means), updates.shifts]),
        np.concatenate([prior.covariances, updates.covariances]),
    )
    matrix, vector = information_gained(prior.means, information, shifts, covariances)
    made = table * free / total[:, None]
    evidence = np.minimum(np.log(total), STRONGEST_HIT)
    return Terms.of(matrix, vector, evidence, 1 - missed / total), made, unexplained
