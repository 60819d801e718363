"""When a camera last had a frame, and whom it detected in it."""

from collections.abc import Iterable, Mapping

import numpy as np

from camtrack.arrays import Flags
from camtrack.estimation.assumptions import Assumptions
from camtrack.estimation.reports import Label, Report
from camtrack.tracking.protocol import CENTRE
from camtrack.tracking.tracks import Tracks


class Sightings:
    def __init__(self, assumed: Assumptions) -> None:
        self._assumed = assumed
        self._time = -np.inf
        self._detected: set[Label] = set()

    def freshness(self, time: float) -> tuple[float, float]:
        """How much of a vote a frame at this time has, on position and on existence."""
        waited, assumed = time - self._time, self._assumed
        position, evidence = (
            1.0 if waited >= needed else waited / needed
            for needed in (assumed.fresh_position, assumed.fresh_evidence)
        )
        return position, evidence

    def note(self, time: float, labels: Iterable[Label]) -> None:
        self._time, self._detected = time, set(labels)

    def among(self, time: float, labels: list[Label]) -> Flags:
        if time - self._time > self._assumed.report_unseen:  # the camera has ended
            self._detected = set()
        return np.array([label in self._detected for label in labels], bool)


def central_reports(time: float, shown: Tracks, cameras: Mapping[str, Sightings]) -> list[Report]:
    """All tracks in the centre's name, and again in that of each camera that detected them."""
    reports = [shown.report(CENTRE, np.zeros(len(shown), bool))]
    for name, sightings in cameras.items():
        if (seen := sightings.among(time, shown.labels)).any():
            reports.append(shown[seen].report(name, seen[seen]))
    return reports
