"""Agreeing on new targets: neighbours that hear the same proposals reach the same tracks."""

from collections.abc import Sequence

import numpy as np

from camtrack.arrays import Floats
from camtrack.estimation.kalman import add_information, apply, inverse, log_density
from camtrack.estimation.sensor import GroundPoints
from camtrack.tracking.local import Proposals

NEWCOMER_DENSITY = 0.02
"""Per square metre: how likely a proposal is to be someone else, who is there by chance."""
CALIBRATION_SLACK = 0.1
"""Metres by which two cameras may disagree about one place."""


def agree_on_births(heard: Sequence[Proposals]) -> Proposals:
    """Merge proposals of different cameras, the likeliest pair first, under the oldest label."""
    parts = sorted((part for part in heard if part.labels), key=lambda part: part.labels[0])
    if len(parts) < 2:
        return parts[0] if parts else heard[0]
    labels = [label for part in parts for label in part.labels]
    means = np.concatenate([part.places.means for part in parts])
    covariances = np.concatenate([part.places.covariances for part in parts])
    covariances = covariances + CALIBRATION_SLACK**2 * np.eye(2)
    source = np.repeat(np.arange(len(parts)), [len(part.labels) for part in parts])
    allowed = source[:, None] != source

    def gains_of(rows: int | slice) -> Floats:
        gaps = means[rows, None] - means
        return log_density(gaps, covariances[rows, None] + covariances) - np.log(NEWCOMER_DENSITY)

    gains = np.where(allowed, gains_of(slice(None)), 0)
    remains = np.ones(len(labels), bool)
    while gains.max() > 0:
        first, second = sorted(divmod(int(gains.argmax()), len(labels)))
        information = inverse(covariances[second])
        means[first], covariances[first] = add_information(
            means[first], covariances[first], information, apply(information, means[second])
        )
        remains[second] = False
        allowed[first] = allowed[:, first] = allowed[first] & allowed[second] & remains
        gains[first] = gains[:, first] = np.where(allowed[first], gains_of(first), 0)
        gains[second] = gains[:, second] = 0
    kept = np.flatnonzero(remains)
    return Proposals([labels[row] for row in kept], GroundPoints(means[kept], covariances[kept]))
