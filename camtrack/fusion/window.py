"""Track-to-track association over a window of RTS-smoothed estimates."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Flags, Floats
from camtrack.estimation.assignment import best_pairs
from camtrack.estimation.kalman import (
    add_information,
    apply,
    inverse,
    log_density,
    mahalanobis_squared,
    smooth_step,
)
from camtrack.estimation.motion import DampedVelocity
from camtrack.estimation.reports import Label

WINDOW = 1.5
"""Seconds. Longer tells people who pass each other apart; shorter forgives a local swap sooner."""
SPACING = 0.19
GATE = 11.0
"""On the mean squared Mahalanobis distance of the positions."""
STRANGER_DENSITY = 0.005
"""Per square metre: how likely a track is to be someone whom no other camera has reported."""
SLACK = 0.15
"""Metres of steady error in each camera, which its own filter cannot know of."""


@dataclass(frozen=True)
class Tracklets:
    """The local tracks of one instant, each label once."""

    time: float
    labels: list[Label]
    means: Floats
    covariances: Floats
    cameras: list[frozenset[str]]
    """Who reported each."""


@dataclass
class _Paths:
    """Positions over the window: (tracks, times, ...), with `known` false before a track began."""

    positions: Floats
    covariances: Floats
    known: Flags


class WindowAssociation:
    def __init__(self, motion: DampedVelocity) -> None:
        self._motion = motion
        self._past: deque[Tracklets] = deque()

    def groups(self, now: Tracklets) -> list[list[int]]:
        """The rows of each person. Two tracks that one camera reports are two people."""
        while self._past and now.time - self._past[0].time > WINDOW:
            self._past.popleft()
        sources: dict[frozenset[str], list[int]] = {}
        for row, cameras in enumerate(now.cameras):
            sources.setdefault(cameras, []).append(row)
        if any(a.isdisjoint(b) for a in sources for b in sources):
            groups = self._associate(self._smoothed(now), sources)
        else:
            groups = [[row] for row in range(len(now.labels))]
        if not self._past or now.time - self._past[-1].time >= SPACING:
            self._past.append(now)
        return groups

    def _smoothed(self, now: Tracklets) -> _Paths:
        count, times = len(now.labels), len(self._past) + 1
        paths = _Paths(
            np.repeat(now.means[:, None, :2], times, 1),
            np.repeat(now.covariances[:, None, :2, :2], times, 1),
            np.zeros((count, times), bool),
        )
        paths.known[:, 0] = True
        means, covariances, later = now.means.copy(), now.covariances.copy(), now.time
        for age, past in enumerate(reversed(self._past), 1):
            row_then = {label: row for row, label in enumerate(past.labels)}
            rows = np.array([row_then.get(label, -1) for label in now.labels])
            known = paths.known[:, age] = paths.known[:, age - 1] & (rows >= 0)
            means[known], covariances[known] = smooth_step(
                (past.means[rows[known]], past.covariances[rows[known]]),
                (means[known], covariances[known]),
                *self._motion.over(later - past.time),
            )
            paths.positions[:, age], paths.covariances[:, age] = (
                means[:, :2],
                covariances[:, :2, :2],
            )
            later = past.time
        paths.covariances += SLACK**2 * np.eye(2)
        return paths

    def _associate(
        self, paths: _Paths, sources: dict[frozenset[str], list[int]]
    ) -> list[list[int]]:
        """Source by source, assign its tracks to the people so far; the rest are new people."""
        groups: dict[int, list[int]] = {}
        cameras_of: dict[int, frozenset[str]] = {}
        for cameras in sorted(
            sources, key=lambda cameras: (-len(sources[cameras]), sorted(cameras))
        ):
            rows = sources[cameras]
            leaders = [leader for leader in groups if cameras_of[leader].isdisjoint(cameras)]
            chosen_leaders, chosen_rows = best_pairs(_gains(paths, leaders, rows))
            joined = {rows[j]: leaders[i] for i, j in zip(chosen_leaders, chosen_rows, strict=True)}
            _absorb(paths, list(joined.values()), list(joined))
            for row in rows:
                leader = joined.get(row, row)
                groups.setdefault(leader, []).append(row)
                cameras_of[leader] = cameras_of.get(leader, frozenset()) | cameras
        return list(groups.values())


def _gains(paths: _Paths, leaders: list[int], rows: list[int]) -> Floats:
    """The mean log-likelihood over the common times, against that of a stranger."""
    gaps = paths.positions[leaders][:, None] - paths.positions[rows]
    spreads = paths.covariances[leaders][:, None] + paths.covariances[rows]
    common = paths.known[leaders][:, None] & paths.known[rows]
    weights = common / common.sum(2, keepdims=True)
    distance = (weights * mahalanobis_squared(gaps, spreads)).sum(2)
    likelihood = (weights * log_density(gaps, spreads)).sum(2)
    return np.where(distance <= GATE, likelihood - np.log(STRANGER_DENSITY), 0)


def _absorb(paths: _Paths, leaders: list[int], rows: list[int]) -> None:
    """Sharpen the leaders' paths with their new members', for judging the next source."""
    ours, theirs = paths.known[leaders], paths.known[rows]
    # Where only the member is known, a vast variance lets it take over.
    own = paths.covariances[leaders] + 1e4 * np.eye(2) * (theirs & ~ours)[..., None, None]
    information = inverse(paths.covariances[rows]) * theirs[..., None, None]
    paths.positions[leaders], paths.covariances[leaders] = add_information(
        paths.positions[leaders], own, information, apply(information, paths.positions[rows])
    )
    paths.known[leaders] = ours | theirs
