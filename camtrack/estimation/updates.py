"""The Kalman update of each way in which a track may have made a detection."""

import math
from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Floats, Ints, sums
from camtrack.compiled import compiled
from camtrack.estimation.matrices import invert
from camtrack.estimation.sensor import Pairings

_FAINTEST = 1e-200


@dataclass
class Updates:
    """A row for each pairing."""

    track: Ints
    detection: Ints
    shifts: Floats
    covariances: Floats
    ratios: Floats
    """The likelihood of the detection, against that of clutter."""

    @staticmethod
    def of(pairings: Pairings, information: Floats, offsets: Floats | None = None) -> "Updates":
        """`offsets` lead from each track's prior mean to where the sensor was linearised."""
        offsets = np.zeros(information.shape[:2]) if offsets is None else offsets
        measured = (pairings.innovation, pairings.jacobian, pairings.variance, pairings.weight)
        updated = _updated(pairings.track, *measured, information, offsets)
        return Updates(pairings.track, pairings.detection, *updated)

    def table(self, values: Floats, tracks: int, detections: int) -> Floats:
        """The values summed for each track and detection."""
        cells = self.track * detections + self.detection
        return sums(cells, values, tracks * detections).reshape(tracks, detections)


@compiled("(i8[:], f8[:, :], f8[:, :, :], f8[:, :], f8[:], f8[:, :, :], f8[:, :])")
def _updated(
    track: Ints,
    innovation: Floats,
    jacobian: Floats,
    variance: Floats,
    weight: Floats,
    information: Floats,
    offsets: Floats,
) -> tuple[Floats, Floats, Floats]:
    """P = (J + H^T R^-1 H)^-1, and the shift is P H^T R^-1 y.

    The likelihood follows by Woodbury's identity and the determinant lemma, without forming S.
    """
    (count, parts, k), n = jacobian.shape, information.shape[1]
    shifts, covariances, ratios = np.zeros((count, n)), np.empty((count, n, n)), np.empty(count)
    pull, scratch, before = np.empty(n), np.empty((n, n)), 1.0
    for row in range(count):
        i, distance, volume = track[row], 0.0, 1.0
        for a in range(n):
            pull[a] = 0
            for b in range(n):
                covariances[row, a, b] = scratch[a, b] = information[i, a, b]
        if not row or i != track[row - 1]:
            before = invert(scratch)
        for part in range(parts):
            gap, trust = innovation[row, part], 1 / variance[row, part]
            for a in range(k):
                gap += jacobian[row, part, a] * offsets[i, a]
            for a in range(k):
                pull[a] += jacobian[row, part, a] * trust * gap
                for b in range(k):
                    covariances[row, a, b] += (
                        jacobian[row, part, a] * jacobian[row, part, b] * trust
                    )
            distance, volume = distance + trust * gap**2, volume * 2 * np.pi / trust
        after = invert(covariances[row])
        for a in range(n):
            for b in range(n):
                shifts[row, a] += covariances[row, a, b] * pull[b]
            distance -= pull[a] * shifts[row, a]
        density = math.exp(-distance / 2) * math.sqrt(before / after / volume)
        ratios[row] = max(weight[row] * density, _FAINTEST)
    return shifts, covariances, ratios
