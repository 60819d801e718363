"""What every JPDA-based tracker does for its own camera."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from camtrack.arrays import Floats
from camtrack.estimation.motion import DampedVelocity
from camtrack.estimation.reports import Label, Report
from camtrack.estimation.sensor import GroundPoints, Scan
from camtrack.tracking.terms import Terms, jpda_terms
from camtrack.tracking.tracks import REPORT_UNSEEN, Tracks

# A detector errs alike on frames that follow closely, so those share one vote. These are the
# seconds after which a frame is a fresh look at where someone is, and at whether they are there.
FRESH_POSITION = 0.2
FRESH_EVIDENCE = 0.4
UNEXPLAINED = 0.5

Step = Generator[Any, Mapping[str, Any], Report]
"""A tracker's work on one instant. It yields a message for its neighbours, is sent theirs by
camera name, and so on until it returns its report. What carries the messages is not its concern."""


class Tracker(Protocol):
    def step(self, time: float, scan: Scan | None) -> Step:
        """`scan` is None when the camera has no frame at this instant."""


@dataclass(frozen=True)
class Proposals:
    """Detections that no track explains, as candidates for new tracks."""

    labels: list[Label]
    places: GroundPoints


class LocalFilter:
    """One camera's tracks, with the steps that the trackers arrange in their own ways."""

    def __init__(self, camera: str, motion: DampedVelocity) -> None:
        self.camera = camera
        self.motion = motion
        self.tracks = Tracks.none()
        self.own = Terms.nothing(0)
        self._scan: Scan | None = None
        self._time = self._scan_time = -np.inf
        self._since_last_scan = np.inf
        self._unexplained: Floats = np.empty(0)
        self._detected: set[Label] = set()

    def begin(self, time: float, scan: Scan | None) -> None:
        if len(self.tracks):
            self.tracks = self.tracks.predicted(self.motion, time - self._time)
        self._time, self._scan = time, scan
        self.own = Terms.nothing(0)
        if scan is not None:
            self._since_last_scan = time - self._scan_time
            self._scan_time = time

    def associate(self, total: Terms) -> None:
        """Set `own` to this camera's terms, judged against all of `total` that is not its own."""
        count = len(self.tracks)
        self.own, total = self.own.padded(count), total.padded(count)
        if self._scan is None:
            return
        prior = self.tracks.belief(Terms(total.values - self.own.values))
        terms, self._unexplained = jpda_terms(self._scan, prior, self.tracks.belief(total))
        is_newborn = np.array([label.born == self._time for label in self.tracks.labels], bool)
        waited = np.where(is_newborn, np.inf, self._since_last_scan)
        self.own = terms.discounted(
            np.minimum(waited / FRESH_POSITION, 1), np.minimum(waited / FRESH_EVIDENCE, 1)
        )

    def propose(self) -> Proposals:
        places = GroundPoints(np.empty((0, 2)), np.empty((0, 2, 2)))
        unexplained = np.flatnonzero(self._unexplained > UNEXPLAINED)
        if self._scan is not None and len(unexplained):
            places = self._scan.newcomers(unexplained)
        return Proposals(
            [Label(self._time, self.camera, n) for n in range(len(places.means))], places
        )

    def adopt(self, proposals: Proposals) -> None:
        if proposals.labels:
            newborn = Tracks.born(self._time, proposals.labels, proposals.places, self.motion)
            self.tracks = Tracks.joined([self.tracks, newborn])

    def finish(self, total: Terms) -> Report:
        if self._scan is not None:
            hits = np.flatnonzero(self.own.detections > 0.5)
            self._detected = {self.tracks.labels[row] for row in hits}
        elif self._time - self._scan_time > REPORT_UNSEEN:  # the camera has ended
            self._detected = set()
        self.tracks = self.tracks.updated(self._time, total).survivors(self._time)
        shown = self.tracks.confirmed(self._time)
        detected = np.array([label in self._detected for label in shown.labels], bool)
        return Report(self.camera, shown.labels, shown.means, shown.covariances, detected)
