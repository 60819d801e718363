"""Average consensus on each track's terms, among the nodes that hold the track."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Floats, Ints
from camtrack.estimation.reports import Label


@dataclass(frozen=True)
class Schedule:
    rounds: int = 1
    rate: float | None = None
    """Below 1. A link weighs this over the larger degree of its ends. None: Metropolis weights."""


@dataclass(frozen=True)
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
    largest = state.shares.max(1, keepdims=True)
    # The node's own terms count exactly once, so that it can take them out again.
    own_share = state.shares[:, [state.cameras.index(camera)]] / largest
    return state.values / largest + (1 - own_share) * values


class CommonRows:
    """Our rows, and a neighbour's, of the tracks that both hold during one instant."""

    def __init__(self, labels: list[Label]) -> None:
        self._labels = labels
        self._row_of = {label: row for row, label in enumerate(labels)}
        self._theirs: dict[str, list[Label]] = {}
        self._known: dict[str, tuple[Ints | slice, Ints | slice]] = {}

    def shared_with(self, name: str, labels: list[Label]) -> tuple[Ints | slice, Ints | slice]:
        if self._theirs.get(name) != labels:
            self._theirs[name] = labels
            if labels == self._labels:
                self._known[name] = slice(None), slice(None)
            else:
                rows = np.array([self._row_of.get(label, -1) for label in labels], int)
                self._known[name] = rows[rows >= 0], np.flatnonzero(rows >= 0)
        return self._known[name]

    def degrees(self, heard: Mapping[str, Average]) -> Ints:
        degrees = np.zeros(len(self._labels), int)
        for name, other in heard.items():
            degrees[self.shared_with(name, other.labels)[0]] += 1
        return degrees


def _averaged(
    state: Average, heard: Mapping[str, Average], rows: CommonRows, rate: float | None
) -> Average:
    degrees = rows.degrees(heard)
    cameras = tuple(sorted(set(state.cameras).union(*(other.cameras for other in heard.values()))))

    def with_shares(source: Average) -> Floats:
        shares = source.shares
        if source.cameras != cameras:
            shares = np.zeros((len(shares), len(cameras)))
            shares[:, [cameras.index(name) for name in source.cameras]] = source.shares
        return np.concatenate([source.values, shares], 1)

    own = with_shares(state)
    mixed = own.copy()
    for name, other in heard.items():
        ours, theirs = rows.shared_with(name, other.labels)
        crowd = np.maximum(degrees[ours], other.degrees[theirs])[:, None]
        weight = 1 / (1 + crowd) if rate is None else rate / crowd
        mixed[ours] += weight * (with_shares(other)[theirs] - own[ours])
    width = state.values.shape[1]
    return Average(state.labels, mixed[:, :width], degrees, cameras, mixed[:, width:])
