"""The fusion stage: association, then a fusion rule, then label consensus."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from camtrack.arrays import Floats
from camtrack.estimation.kalman import predict
from camtrack.estimation.motion import DampedVelocity
from camtrack.estimation.reports import Label, Report
from camtrack.fusion.labels import WeightedLabelGraph
from camtrack.fusion.rules import Rule, fuse_groups
from camtrack.fusion.window import Tracklets, WindowAssociation
from camtrack.snapshot import Track


@dataclass(frozen=True)
class _People:
    time: float
    ids: list[int]
    means: Floats
    covariances: Floats
    cameras: list[tuple[str, ...]]

    def tracks(self) -> list[Track]:
        tracks = []
        for row, id_ in enumerate(self.ids):
            x, y, vx, vy = self.means[row].tolist()
            (var_x, cov_xy), (_, var_y) = self.covariances[row, :2, :2].tolist()
            tracks.append(Track(id_, x, y, vx, vy, var_x, cov_xy, var_y, self.cameras[row]))
        return sorted(tracks, key=lambda track: track.id)


class Fusion:
    def __init__(self, motion: DampedVelocity, rule: Rule) -> None:
        self._motion = motion
        self._rule = rule
        self._latest: _People | None = None
        self._association = WindowAssociation(motion)
        self.labels = WeightedLabelGraph(motion)

    def step(self, time: float, reports: Sequence[Report]) -> list[Track]:
        tracklets, witnesses = self._by_label(time, reports)
        groups = self._association.groups(tracklets)
        means, covariances = fuse_groups(
            self._rule, (tracklets.means, tracklets.covariances), groups
        )
        people = [[tracklets.labels[row] for row in group] for group in groups]
        ids = self.labels.assign(time, people, (means, covariances))
        cameras = [tuple(sorted(c for row in group for c in witnesses[row])) for group in groups]
        self._latest = _People(time, ids, means, covariances, cameras)
        return self._latest.tracks()

    def predicted(self, time: float) -> list[Track]:
        if (people := self._latest) is None:
            return []
        step = self._motion.over(time - people.time)
        means, covariances = predict(people.means, people.covariances, *step)
        return replace(people, means=means, covariances=covariances).tracks()

    def _by_label(
        self, time: float, reports: Sequence[Report]
    ) -> tuple[Tracklets, list[list[str]]]:
        """Join the reports that share a label, as their trackers already agree on them.

        Also gives the cameras that detected each.
        """
        cameras = [report.camera for report in reports for _ in report.labels]
        detected = np.concatenate([report.detected for report in reports])
        rows_of: dict[Label, list[int]] = {}
        for row, label in enumerate(label for report in reports for label in report.labels):
            rows_of.setdefault(label, []).append(row)
        labels = sorted(rows_of)
        groups = [rows_of[label] for label in labels]
        estimates = (
            np.concatenate([report.means for report in reports]),
            np.concatenate([report.covariances for report in reports]),
        )
        reporters = [frozenset(cameras[row] for row in group) for group in groups]
        witnesses = [[cameras[row] for row in group if detected[row]] for group in groups]
        means, covariances = fuse_groups(self._rule, estimates, groups)
        return Tracklets(time, labels, means, covariances, reporters), witnesses
