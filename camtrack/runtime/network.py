"""The cameras' trackers in one process, with their messages passed in lockstep."""

from collections.abc import Mapping, Sequence
from typing import Any

from camtrack.estimation.reports import Report
from camtrack.estimation.sensor import Scan
from camtrack.tracking.local import Tracker


class LocalNetwork:
    def __init__(
        self, trackers: Mapping[str, Tracker], neighbours: Mapping[str, Sequence[str]]
    ) -> None:
        self._trackers = trackers
        self._neighbours = neighbours

    def step(self, time: float, scans: Mapping[str, Scan]) -> list[Report]:
        """Run one instant. A camera without a scan still talks with its neighbours."""
        steps = {name: node.step(time, scans.get(name)) for name, node in self._trackers.items()}
        inboxes: dict[str, Any] = dict.fromkeys(steps)
        reports = []
        while inboxes:
            sent = {}
            for name, inbox in inboxes.items():
                try:
                    sent[name] = steps[name].send(inbox)
                except StopIteration as finished:
                    reports.append(finished.value)
            inboxes = {
                name: {other: sent[other] for other in self._neighbours[name] if other in sent}
                for name in sent
            }
        return reports
