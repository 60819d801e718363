"""JPDA in information form: what one scan says about each track, as terms that add up."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from camtrack.arrays import Floats
from camtrack.estimation.assignment import availability
from camtrack.estimation.kalman import apply, determinant, inverse, outer, without_negative_part
from camtrack.estimation.sensor import Pairings, Scan

STRONGEST_HIT = 3.5
"""The most log-odds of existence that one box may give: false boxes repeat, too."""


@dataclass(frozen=True)
class Terms:
    """A row a track. Terms of different cameras are summed, or averaged by consensus."""

    values: Floats

    @staticmethod
    def nothing(tracks: int) -> "Terms":
        return Terms(np.zeros((tracks, 8)))

    @staticmethod
    def of(matrix: Floats, vector: Floats, evidence: Floats, detections: Floats) -> "Terms":
        return Terms(np.column_stack([matrix.reshape(-1, 4), vector, evidence, detections]))

    @property
    def matrix(self) -> Floats:
        """(T, 2, 2): information gained about the position."""
        return self.values[:, :4].reshape(-1, 2, 2)

    @property
    def vector(self) -> Floats:
        return self.values[:, 4:6]

    @property
    def evidence(self) -> Floats:
        """Log-odds gained that the track is a person."""
        return self.values[:, 6]

    @property
    def detections(self) -> Floats:
        """The expected number of detections that the track made."""
        return self.values[:, 7]

    def discounted(self, position: Floats, evidence: Floats) -> "Terms":
        """The terms with each track's information, and its evidence, scaled down."""
        return Terms(
            self.values * np.column_stack([*[position] * 6, evidence, np.ones_like(evidence)])
        )

    def padded(self, tracks: int) -> "Terms":
        return Terms(np.concatenate([self.values, Terms.nothing(tracks - len(self.values)).values]))


@dataclass(frozen=True)
class Belief:
    """Where tracks are on the ground, and the log-odds that each is a person."""

    positions: Floats
    covariances: Floats
    log_odds: Floats


def jpda_terms(scan: Scan, prior: Belief, best: Belief) -> tuple[Terms, Floats]:
    """The scan's terms, and the probability that each detection belongs to no track.

    `prior` must hold nothing of this scan. `best` only sets where the sensor is linearised and
    who hides whom. With the JPDA posterior (x+, P+) of each track, the terms are
    G = P+^-1 - P^-1, less any negative part, and g = G x+ + P^-1 (x+ - x).
    """
    tracks = len(prior.positions)
    if not tracks:
        return Terms.nothing(0), np.ones(len(scan))
    detectable, pairings = scan.expect(best.positions, prior.covariances, expit(best.log_odds))
    information = inverse(prior.covariances)
    shifts, covariances, ratios = _updates(pairings, prior, best, information)
    track, detection = pairings.track, pairings.detection
    ratios = ratios * detectable[track]

    existence = expit(prior.log_odds)
    odds = np.zeros((tracks, len(scan)))
    np.add.at(odds, (track, detection), ratios)
    free, unexplained = availability(odds * (existence / (1 - existence * detectable))[:, None])
    weights = ratios * free[track, detection]
    total = 1 - detectable + np.bincount(track, weights, tracks)
    weights, missed = weights / total[track], (1 - detectable) / total

    shift = np.zeros((tracks, 2))
    np.add.at(shift, track, weights[:, None] * shifts)
    spread = missed[:, None, None] * prior.covariances - outer(shift)
    np.add.at(spread, track, weights[:, None, None] * (covariances + outer(shifts)))
    matrix = without_negative_part(inverse(spread) - information)
    vector = apply(matrix, prior.positions + shift) + apply(information, shift)
    evidence = np.minimum(np.log(total), STRONGEST_HIT)
    return Terms.of(matrix, vector, evidence, 1 - missed), unexplained


def _updates(
    pairings: Pairings, prior: Belief, best: Belief, information: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each pairing: the Kalman shift, the covariance, and the likelihood against clutter."""
    track, variance = pairings.track, pairings.variance
    offset = (best.positions - prior.positions)[track]
    innovation = pairings.innovation + apply(pairings.jacobian, offset)
    weighted = pairings.jacobian.mT / variance[:, None]
    pull = apply(weighted, innovation)
    covariances = inverse(information[track] + weighted @ pairings.jacobian)
    shifts = apply(covariances, pull)
    # By Woodbury's identity and the determinant lemma, without forming S.
    distance = (innovation**2 / variance).sum(1) - (pull * shifts).sum(1)
    narrowing = determinant(covariances) * determinant(information)[track]
    density = np.exp(-distance / 2) * np.sqrt(narrowing / (2 * np.pi * variance).prod(1))
    return shifts, covariances, pairings.weight * density
