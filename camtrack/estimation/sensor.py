"""What a tracker needs to know of a sensor. Every tracker uses the same model through this."""

from dataclasses import dataclass
from typing import Protocol

from camtrack.arrays import Floats, Ints


@dataclass(frozen=True)
class Pairings:
    """P ways in which a track may have made a detection, linearised at the track's position.

    A heavy-tailed likelihood is a mixture, so one pair may stand several times.
    """

    track: Ints
    detection: Ints
    innovation: Floats
    """(P, d): measured minus predicted."""
    jacobian: Floats
    """(P, d, 2): of the prediction, by ground position."""
    variance: Floats
    """(P, d): of the measurement's independent components."""
    weight: Floats
    """(P,): the mixture weight over the density of clutter at the detection."""


@dataclass(frozen=True)
class GroundPoints:
    """Detections as places on the ground, each with its own uncertainty."""

    means: Floats
    covariances: Floats


class Scan(Protocol):
    """One sensor's detections at one time."""

    def __len__(self) -> int: ...

    def expect(
        self, positions: Floats, covariances: Floats, existence: Floats
    ) -> tuple[Floats, Pairings]:
        """Each track's detection probability, and the pairings that are worth weighing."""

    def newcomers(self, detections: Ints) -> GroundPoints:
        """Those of the detections that are good enough to start a track, on the ground."""
