"""JPDA's weights over all one-to-one assignments of detections to tracks.

odds[i, j] weighs 'track i made detection j' against 'i was missed and j is clutter'.
"""

import numpy as np

from camtrack.arrays import Floats, Ints
from camtrack.compiled import compiled

NEGLIGIBLE_ODDS = 1e-5
LARGEST_EXACT = 8
"""Tracks in a cluster. The exact sum takes twice as long with each one more."""
_MAX_SWEEPS = 50
_SETTLED = 1e-3


@compiled("UniTuple(i8[::1], 2)(f8[:, :])")
def clusters(odds: Floats) -> tuple[Ints, Ints]:
    """For each track and each detection, the first track that it competes with, or else -1."""
    tracks, detections = odds.shape
    of_track, of_detection = np.arange(tracks), np.full(detections, -1)
    for j in range(detections):
        for i in range(tracks):
            if odds[i, j] > NEGLIGIBLE_ODDS:
                if of_detection[j] < 0:
                    of_detection[j] = i
                ours, theirs = of_track[i], of_track[of_detection[j]]
                if ours != theirs:
                    for other in range(tracks):
                        if of_track[other] == max(ours, theirs):
                            of_track[other] = min(ours, theirs)
    for j in range(detections):
        if of_detection[j] >= 0:
            of_detection[j] = of_track[of_detection[j]]
    return of_track, of_detection


@compiled("i8[::1](i8[::1], i8)")
def members(cluster_of: Ints, cluster: int) -> Ints:
    found, count = np.empty_like(cluster_of), 0
    for index in range(len(cluster_of)):
        if cluster_of[index] == cluster:
            found[count] = index
            count += 1
    return found[:count]


@compiled("f8[:, ::1](f8[:, :], i8[::1], i8[::1])")
def block(matrix: Floats, rows: Ints, columns: Ints) -> Floats:
    part = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        for j in range(len(columns)):
            part[i, j] = matrix[rows[i], columns[j]]
    return part


@compiled("f8[:, ::1](f8[:, ::1])")
def _summed(odds: Floats) -> Floats:
    """Exactly, by a forward and a backward pass over the sets of tracks that are taken."""
    tracks, detections = odds.shape
    sets = 1 << tracks
    before = np.zeros((detections + 1, sets))
    before[0, 0] = 1
    for j in range(detections):
        for taken in range(sets):
            before[j + 1, taken] += before[j, taken]
            for i in range(tracks):
                if not taken >> i & 1:
                    before[j + 1, taken | 1 << i] += before[j, taken] * odds[i, j]
    missed = np.zeros(tracks)
    for taken in range(sets):
        for i in range(tracks):
            if not taken >> i & 1:
                missed[i] += before[detections, taken]
    free, after = np.zeros((tracks, detections)), np.ones(sets)
    for j in range(detections - 1, -1, -1):
        for taken in range(sets):  # in rising order, so that larger sets are not yet overwritten
            for i in range(tracks):
                if not taken >> i & 1:
                    free[i, j] += before[j, taken] * after[taken | 1 << i] / missed[i]
                    after[taken] += odds[i, j] * after[taken | 1 << i]
    return free


@compiled("f8[:, ::1](f8[:, ::1])")
def _propagated(odds: Floats) -> Floats:
    """By belief propagation, in time linear in the pairs. Exact where they form no loop."""
    tracks, detections = odds.shape
    free, claims = np.ones((tracks, detections)), np.empty((tracks, detections))
    for _ in range(_MAX_SWEEPS):
        total, change = np.zeros(detections), 0.0
        for i in range(tracks):
            wanted = 0.0
            for j in range(detections):
                wanted += odds[i, j] * free[i, j]
            for j in range(detections):
                claims[i, j] = odds[i, j] / (1 + max(wanted - odds[i, j] * free[i, j], 0))
                total[j] += claims[i, j]
        for i in range(tracks):
            for j in range(detections):
                now = 1 / (1 + max(total[j] - claims[i, j], 0))
                change, free[i, j] = max(change, abs(now / free[i, j] - 1)), now
        if change < _SETTLED:
            break
    return free


@compiled("Tuple((f8[:, ::1], f8[::1]))(f8[:, :])")
def availability(odds: Floats) -> tuple[Floats, Floats]:
    """How free each detection is for each track, and the probability that no track made it.

    Track i's weights are in the ratio 1 : odds[i, j] free[i, j] for a miss and each j.
    """
    of_track, of_detection = clusters(odds)
    free, unexplained = np.zeros(odds.shape), np.ones(odds.shape[1])
    for first in range(len(odds)):
        if of_track[first] != first:
            continue
        rows, columns = members(of_track, first), members(of_detection, first)
        part = block(odds, rows, columns)
        found = _summed(part) if len(rows) <= LARGEST_EXACT else _propagated(part)
        for i in range(len(rows)):
            total = 1.0
            for j in range(len(columns)):
                total += part[i, j] * found[i, j]
            for j in range(len(columns)):
                free[rows[i], columns[j]] = found[i, j]
                unexplained[columns[j]] -= part[i, j] * found[i, j] / total
    for j in range(len(unexplained)):
        unexplained[j] = max(unexplained[j], 0)
        for i in range(len(odds)):
            if of_detection[j] != of_track[i]:
                free[i, j] = unexplained[j]
    return free, unexplained
