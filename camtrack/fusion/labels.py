"""Label consensus on a weighted graph.

The vertices are local labels. An edge's weight is the time for which two labels must still be
associated before they are believed to be one person. At zero, both take the older one's id, so
a brief wrong association changes nobody's id.
"""

from collections import defaultdict
from itertools import combinations
from typing import Protocol

import numpy as np

from camtrack.arrays import Floats
from camtrack.estimation.assignment import best_pairs
from camtrack.estimation.assumptions import Assumptions
from camtrack.estimation.kalman import log_density, predict
from camtrack.estimation.reports import Label
from camtrack.fusion.rules import Estimates

MEMORY = 4.0
"""Seconds for which a label or an id that is not reported is remembered."""
NEWCOMER_DENSITY = 0.0015
"""How likely an unknown track is to be someone new, per square of scale and of usual speed."""


class Labels(Protocol):
    issued: int
    """The latest id given out."""

    def assign(self, time: float, people: list[list[Label]], states: Estimates) -> list[int]:
        """A different id for each person, given the labels associated with each."""


class WeightedLabelGraph:
    def __init__(self, assumed: Assumptions, confirm: float) -> None:
        """`confirm` is a new edge's weight: the seconds of association that confirm a link."""
        self._assumed = assumed
        self._full_weight = confirm
        self._weights: dict[tuple[Label, Label], float] = {}
        self._ids: dict[Label, int] = {}
        self._reported: dict[Label, float] = {}
        self._last_shown: dict[int, tuple[float, Floats, Floats]] = {}
        self._time: float | None = None
        self.issued = 0

    def assign(self, time: float, people: list[list[Label]], states: Estimates) -> list[int]:
        elapsed = 0.0 if self._time is None else time - self._time
        self._time = time
        self._forget(time)
        self._reported.update((label, time) for labels in people for label in labels)
        confirmed = self._update_edges(people, elapsed)

        ids = self._claimed(time, people, states)
        self._resume(time, ids, states)
        for person, labels in enumerate(people):
            if person not in ids:
                self.issued += 1
                ids[person] = self.issued
            self._bind(labels, ids[person], confirmed)
            self._last_shown[ids[person]] = (time, states[0][person], states[1][person])
        return [ids[person] for person in range(len(people))]

    def _update_edges(self, people: list[list[Label]], elapsed: float) -> dict[Label, list[Label]]:
        """Lighten the edges within each person, and weigh down those between two people."""
        person_of = {label: person for person, labels in enumerate(people) for label in labels}
        for (a, b), weight in list(self._weights.items()):
            if a in person_of and b in person_of and person_of[a] != person_of[b]:
                self._weights[a, b] = weight + elapsed
                if weight + elapsed >= self._full_weight:
                    del self._weights[a, b]
        confirmed = defaultdict(list)
        for labels in people:
            for a, b in combinations(sorted(labels), 2):
                weight = self._weights.get((a, b), self._full_weight + elapsed) - elapsed
                self._weights[a, b] = max(weight, 0)
                if weight <= 1e-9:
                    confirmed[a].append(b)
                    confirmed[b].append(a)
        return confirmed

    def _claimed(self, time: float, people: list[list[Label]], states: Estimates) -> dict[int, int]:
        """Give each id to the person with the most labels that bear it, or else the nearest."""
        claims: dict[tuple[int, int], int] = defaultdict(int)
        for person, labels in enumerate(people):
            for label in labels:
                if label in self._ids:
                    claims[person, self._ids[label]] += 1
        candidates = sorted({id_ for _, id_ in claims})
        column = {id_: index for index, id_ in enumerate(candidates)}
        gains = np.zeros((len(people), len(candidates)))
        for (person, id_), votes in claims.items():
            _, mean, _ = self._last_shown.get(id_, (time, states[0][person], None))
            jump = float(np.hypot(*(states[0][person, :2] - mean[:2]))) / self._assumed.scale
            gains[person, column[id_]] = votes + 0.9 / (1 + jump) - 1e-3 * column[id_] / len(column)
        rows, columns = best_pairs(gains)
        return {int(row): candidates[col] for row, col in zip(rows, columns, strict=True)}

    def _resume(self, time: float, ids: dict[int, int], states: Estimates) -> None:
        """Give people without an id one that was lost on its way to where they are."""
        unnamed = [person for person in range(len(states[0])) if person not in ids]
        lost = sorted(self._last_shown.keys() - ids.values())
        if not unnamed or not lost:
            return
        motion, scale = self._assumed.motion, self._assumed.scale
        by_chance = np.log(NEWCOMER_DENSITY / (scale**2 * motion.stranger_variances[0]))
        gains = np.empty((len(lost), len(unnamed)))
        for row, id_ in enumerate(lost):
            then, mean, covariance = self._last_shown[id_]
            mean, covariance = predict(mean, covariance, *motion.over(time - then))
            gains[row] = log_density(states[0][unnamed] - mean, states[1][unnamed] + covariance)
        for row, column in zip(*best_pairs(gains - by_chance), strict=True):
            ids[unnamed[column]] = lost[row]

    def _bind(self, labels: list[Label], shown: int, confirmed: dict[Label, list[Label]]) -> None:
        if all(self._ids.get(label) != shown for label in labels):
            self._ids.update(dict.fromkeys(labels, shown))
        for label in labels:
            self._ids.setdefault(label, shown)
        for label in labels:
            if any(self._ids[other] == shown for other in confirmed.get(label, ())):
                self._ids[label] = shown

    def _forget(self, time: float) -> None:
        gone = {label for label, then in self._reported.items() if time - then > MEMORY}
        for label in gone:
            del self._reported[label], self._ids[label]
        if gone:
            self._weights = {e: w for e, w in self._weights.items() if gone.isdisjoint(e)}
        self._last_shown = {i: s for i, s in self._last_shown.items() if time - s[0] <= MEMORY}
