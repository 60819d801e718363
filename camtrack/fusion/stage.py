"""The fusion stage: association, then a fusion rule, then label consensus."""

from collections.abc import Sequence

import numpy as np

from camtrack.estimation.motion import DampedVelocity
from camtrack.estimation.reports import Label, Report
from camtrack.fusion.labels import WeightedLabelGraph
from camtrack.fusion.rules import Rule, fuse_groups
from camtrack.fusion.window import Tracklets, WindowAssociation
from camtrack.snapshot import Track


class Fusion:
    def __init__(self, motion: DampedVelocity, rule: Rule) -> None:
        self._rule = rule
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
        tracks = []
        for id_, group, mean, covariance in zip(ids, groups, means, covariances, strict=True):
            x, y, vx, vy = mean.tolist()
            (var_x, cov_xy), (_, var_y) = covariance[:2, :2].tolist()
            cameras = tuple(sorted(camera for row in group for camera in witnesses[row]))
            tracks.append(Track(id_, x, y, vx, vy, var_x, cov_xy, var_y, cameras))
        return sorted(tracks, key=lambda track: track.id)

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
