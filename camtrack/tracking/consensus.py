"""Average consensus on each track's terms, among the nodes that hold the track."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from camtrack.arrays import Floats, Ints
from camtrack.compiled import compiled
from camtrack.estimation.reports import Label


@dataclass(frozen=True)
class Schedule:
    rounds: int = 1
    rate: float | None = None
    """Below 1. A link weighs this over the larger degree of its ends. None: Metropolis weights."""


@dataclass
class Average:
    """A node's running average, with a row for each track that it holds."""

    labels: list[Label]
    values: Floats
    degrees: Ints
    """How many of the node's neighbours hold the track."""
    cameras: tuple[str, ...]
    shares: Floats
    """(tracks, cameras): the weight that each camera's own terms have in the average."""


def consensus_sum(
    camera: str, labels: list[Label], values: Floats, schedule: Schedule
) -> Generator[Average, Mapping[str, Average], Floats]:
    """Estimate the sum of all holders' values, by rounds of averaging.

    The average is scaled by the largest share in it, not by a number of nodes that nobody knows.
    That is the same once it has converged, and until then counts no camera more than once.
    With Metropolis weights, where a track's holders are all neighbours, one round is exact.
    """
    degrees, own = np.zeros(len(labels), int), np.ones((len(labels), 1))
    rows = CommonRows(labels)
    if schedule.rounds > 1:  # a roll call: rounds are fair only if both ends weigh a link alike
        heard = yield Average(labels, values[:, :0], degrees, (), own[:, :0])
        degrees = rows.degrees(heard)
    state = Average(labels, values, degrees, (camera,), own)
    for _ in range(schedule.rounds):
        state = _averaged(state, (yield state), rows, schedule.rate)
    return _scaled(state.values, state.shares, state.cameras.index(camera), values)


class CommonRows:
    """Our row of each track that a neighbour holds during one instant, or -1."""

    def __init__(self, labels: list[Label]) -> None:
        self._row_of = {label: row for row, label in enumerate(labels)}
        self._own = labels, np.arange(len(labels))
        self._known: dict[str, tuple[list[Label], Ints]] = {}

    def of(self, name: str, labels: list[Label]) -> Ints:
        known, rows = self._known.get(name, self._own)
        if known != labels:
            rows = np.fromiter(map(self._row_of.get, labels, repeat(-1)), int, len(labels))
            self._known[name] = labels, rows
        return rows

    def degrees(self, heard: Mapping[str, Average]) -> Ints:
        own = self._own[1]
        rows = [own, *[self.of(name, other.labels) for name, other in heard.items()]]
        if all(each is own for each in rows):
            return np.full(len(own), len(heard))
        return np.bincount(np.concatenate(rows) + 1, minlength=1)[1:] - 1


def _averaged(
    state: Average, heard: Mapping[str, Average], rows: CommonRows, rate: float | None
) -> Average:
    degrees, width = rows.degrees(heard), state.values.shape[1]
    cameras = tuple(sorted(set(state.cameras).union(*(other.cameras for other in heard.values()))))
    column_of = {name: width + place for place, name in enumerate(cameras)}
    own = np.zeros((len(degrees), width + len(cameras)))
    own[:, :width], own[:, [column_of[name] for name in state.cameras]] = state.values, state.shares
    mixed = own.copy()
    for name, other in heard.items():
        columns = np.array([column_of[camera] for camera in other.cameras], int)
        theirs = (rows.of(name, other.labels), other.values, other.shares, other.degrees, columns)
        _pull(mixed, own, degrees, *theirs, rate or 0.0)
    return Average(state.labels, mixed[:, :width], degrees, cameras, mixed[:, width:])


@compiled("(f8[:, :], f8[:, :], i8[:], i8[:], f8[:, :], f8[:, :], i8[:], i8[:], f8)", [0])
def _pull(
    mixed: Floats,
    own: Floats,
    degrees: Ints,
    rows: Ints,
    values: Floats,
    shares: Floats,
    their_degrees: Ints,
    columns: Ints,
    rate: float,
) -> None:
    """mixed += weight (theirs - own), for one neighbour."""
    for theirs in range(len(rows)):
        ours = rows[theirs]
        if ours >= 0:
            crowd = max(degrees[ours], their_degrees[theirs])
            weight = rate / crowd if rate else 1 / (1 + crowd)
            for column in range(own.shape[1]):
                value = values[theirs, column] if column < values.shape[1] else 0.0
                mixed[ours, column] += weight * (value - own[ours, column])
            for place in range(len(columns)):
                mixed[ours, columns[place]] += weight * shares[theirs, place]


@compiled("(f8[:, :], f8[:, :], i8, f8[:, :])")
def _scaled(average: Floats, shares: Floats, camera: int, own: Floats) -> Floats:
    """The node's own terms count exactly once, so that it can take them out again."""
    total = np.empty(own.shape)
    for row in range(len(own)):
        largest = 0.0
        for share in shares[row]:
            largest = max(largest, share)
        for column in range(own.shape[1]):
            missing = (largest - shares[row, camera]) * own[row, column]
            total[row, column] = (average[row, column] + missing) / largest
    return total
