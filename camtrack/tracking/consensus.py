"""Average consensus on each track's terms, among the nodes that hold the track."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Floats, Ints
from camtrack.estimation.reports import Label


@dataclass(frozen=True)
class Average:
    """A node's running average, with a row for each track that it holds."""

    labels: list[Label]
    values: Floats
    degrees: Ints
    """How many of the node's neighbours hold the track."""
    shares: dict[str, Floats]
    """The weight that each camera's own terms have in the average."""


def consensus_sum(
    camera: str, labels: list[Label], values: Floats, rounds: int
) -> Generator[Average, Mapping[str, Average], Floats]:
    """Estimate the sum of all holders' values, by rounds of averaging with Metropolis weights.

    The average is scaled by the largest share in it, not by a number of nodes that nobody knows.
    That is the same once it has converged, and until then counts no camera more than once.
    Where a track's holders are all neighbours, one round is exact.
    """
    state = Average(labels, values, np.zeros(len(labels), int), {camera: np.ones(len(labels))})
    if rounds > 1:  # a roll call: repeated rounds are fair only if both ends weigh a link alike
        heard = yield Average(labels, values[:, :0], state.degrees, {})
        state = Average(labels, values, _links(labels, heard)[1], state.shares)
    for _ in range(rounds):
        state = _averaged(state, (yield state))
    largest = np.max(list(state.shares.values()), axis=0)
    # The node's own terms count exactly once, so that it can take them out again.
    own_share = state.shares[camera] / largest
    return state.values / largest[:, None] + (1 - own_share[:, None]) * values


def _links(
    labels: list[Label], heard: Mapping[str, Average]
) -> tuple[list[tuple[Average, Ints, Ints]], Ints]:
    """For each neighbour, our rows and its rows of the tracks in common; and our degrees."""
    row_of = {label: row for row, label in enumerate(labels)}
    links: list[tuple[Average, Ints, Ints]] = []
    degrees = np.zeros(len(labels), int)
    for other in heard.values():
        rows = np.array([row_of.get(label, -1) for label in other.labels], int)
        theirs = np.flatnonzero(rows >= 0)
        links.append((other, rows[theirs], theirs))
        degrees[rows[theirs]] += 1
    return links, degrees


def _averaged(state: Average, heard: Mapping[str, Average]) -> Average:
    links, degrees = _links(state.labels, heard)
    values = np.zeros_like(state.values)
    shares: dict[str, Floats] = {}
    own_weight = np.ones(len(degrees))

    def add(source: Average, ours: Ints, theirs: Ints, weight: Floats) -> None:
        values[ours] += weight[:, None] * source.values[theirs]
        for camera, share in source.shares.items():
            shares.setdefault(camera, np.zeros(len(degrees)))[ours] += weight * share[theirs]

    for other, ours, theirs in links:
        weight = 1 / (1 + np.maximum(degrees[ours], other.degrees[theirs]))
        own_weight[ours] -= weight
        add(other, ours, theirs, weight)
    every = np.arange(len(degrees))
    add(state, every, every, own_weight)
    return Average(state.labels, values, degrees, shares)
