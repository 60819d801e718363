"""The Kalman update of each way in which a track may have made a detection."""

from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Floats, Ints, sums
from camtrack.estimation.kalman import apply, determinant, inverse, symmetric
from camtrack.estimation.sensor import Pairings

_FAINTEST = 1e-200


@dataclass(frozen=True)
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
        track, variance, jacobian = pairings.track, pairings.variance, pairings.jacobian
        if unmeasured := information.shape[-1] - jacobian.shape[-1]:
            jacobian = np.concatenate([jacobian, np.zeros((*variance.shape, unmeasured))], -1)
        innovation = pairings.innovation
        if offsets is not None:
            innovation = innovation + apply(jacobian, offsets[track])
        weighted = jacobian.mT / variance[:, None]
        pull = apply(weighted, innovation)
        covariances = symmetric(inverse(information[track] + weighted @ jacobian))
        shifts = apply(covariances, pull)
        # By Woodbury's identity and the determinant lemma, without forming S.
        distance = (innovation**2 / variance).sum(1) - (pull * shifts).sum(1)
        narrowing = determinant(covariances) * determinant(information)[track]
        density = np.exp(-distance / 2) * np.sqrt(narrowing / (2 * np.pi * variance).prod(1))
        ratios = np.maximum(pairings.weight * density, _FAINTEST)
        return Updates(track, pairings.detection, shifts, covariances, ratios)

    def table(self, values: Floats, tracks: int, detections: int) -> Floats:
        """The values summed for each track and detection."""
        cells = self.track * detections + self.detection
        return sums(cells, values, tracks * detections).reshape(tracks, detections)
