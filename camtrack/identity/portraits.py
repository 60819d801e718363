"""What a person has looked like, and whether two such portraits are of one person."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Floats, Ints
from camtrack.compiled import compiled

Glimpse = tuple[str, Floats]
"""A camera, and the traits that it saw: stature and then looks, NaN where unseen."""

# Traits are scaled so that people differ by 1 in each.
STATURE_UNIT = 0.04
NOISE = 0.6
"""Of one look."""
FLOOR = 0.3
"""What no number of looks removes: pose, light, the side that is seen."""
FRESH_LOOK = 0.5
"""Seconds after which a camera's frame is an independent look."""
INDEPENDENT_LOOKS = 5.0
"""How many independent traits the columns of an appearance are worth."""
_TAILS = 6.0
_BALANCE_MEMORY = 200.0


@dataclass
class Portrait:
    """Sums over looks, so that portraits add and subtract. Stacks of them work too."""

    sums: Floats
    looks: Floats

    @staticmethod
    def blank(width: int) -> "Portrait":
        return Portrait(np.zeros(width), np.zeros(width))

    @staticmethod
    def stacked(portraits: Sequence["Portrait"]) -> "Portrait":
        return Portrait(
            np.array([p.sums for p in portraits]), np.array([p.looks for p in portraits])
        )

    def __getitem__(self, rows: Ints) -> "Portrait":
        return Portrait(self.sums.take(rows, 0), self.looks.take(rows, 0))

    def __add__(self, other: "Portrait") -> "Portrait":
        return Portrait(self.sums + other.sums, self.looks + other.looks)

    def __sub__(self, other: "Portrait") -> "Portrait":
        return Portrait(self.sums - other.sums, self.looks - other.looks)

    def __mul__(self, share: float | Floats) -> "Portrait":
        return Portrait(self.sums * share, self.looks * share)

    @property
    def mean(self) -> Floats:
        return self.sums / np.maximum(self.looks, 1e-9)

    def likeness(self, other: "Portrait") -> Floats:
        """The log-odds of one person against two. It is 0 where either has seen nothing."""
        parts = self.sums, self.looks, other.sums, other.looks
        shape = self.sums.shape
        if len(shape) == 1 and other.sums.ndim == 2:
            shape = other.sums.shape
        elif other.sums.shape != shape:
            parts = np.broadcast_arrays(*parts)  # type: ignore[assignment]
            shape = parts[0].shape
        return _likeness(*(part.reshape(-1, shape[-1]) for part in parts)).reshape(shape[:-1])

    def passed_on(
        self, older: "Portrait", share: float, most: float, seen: "Portrait"
    ) -> tuple["Portrait", "Portrait"]:
        """Itself less a share and with what is `seen`, and `older` with that share."""
        parts = self.sums, self.looks, older.sums, older.looks, seen.sums, seen.looks
        both = _passed_on(*parts, share, most)
        return Portrait(both[0], both[1]), Portrait(both[2], both[3])


@compiled("(f8[:], f8[:], f8[:], f8[:], f8[:], f8[:], f8, f8)")
def _passed_on(
    sums: Floats,
    looks: Floats,
    old_sums: Floats,
    old_looks: Floats,
    new_sums: Floats,
    new_looks: Floats,
    share: float,
    most: float,
) -> Floats:
    both = np.empty((4, len(sums)))
    for t in range(len(sums)):
        both[0, t], both[1, t] = (
            (1 - share) * sums[t] + new_sums[t],
            (1 - share) * looks[t] + new_looks[t],
        )
        total = old_looks[t] + share * looks[t]
        kept = most / max(total, most)
        both[2, t], both[3, t] = kept * (old_sums[t] + share * sums[t]), kept * total
    return both


@compiled("(f8[:, :], f8[:, :], f8[:, :], f8[:, :])")
def _likeness(sums: Floats, looks: Floats, other_sums: Floats, other_looks: Floats) -> Floats:
    """Student's t for each trait's gap, with the variance of one person against that of two.

    A single portrait is compared with each of the others.
    """
    odds, width = np.zeros(len(other_sums)), sums.shape[1]
    for row in range(len(odds)):
        own = min(row, len(sums) - 1)
        for t in range(width):
            ours, theirs = looks[own, t], other_looks[row, t]
            same = FLOOR**2 + NOISE**2 * (1 / max(ours, 1e-6) + 1 / max(theirs, 1e-6))
            gap = sums[own, t] / max(ours, 1e-9) - other_sums[row, t] / max(theirs, 1e-9)
            tails = (1 + gap**2 / (same + 2) / _TAILS) / (1 + gap**2 / same / _TAILS)
            gain = (math.log1p(2 / same) + (_TAILS + 1) * math.log(tails)) / 2
            odds[row] += gain * (min(INDEPENDENT_LOOKS / (width - 1), 1.0) if t else 1.0)
    return odds


class Studio:
    """Makes portraits of glimpses, with the cameras' colours balanced on people whom they share."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._cameras: dict[str, int] = {}
        self._times: Floats = np.empty(0)
        self._casts: Floats = np.empty((0, 2, width))
        """Each camera's sums and looks, as in a portrait."""

    def take(self, time: float, people: Sequence[Sequence[Glimpse]]) -> list[Portrait]:
        glimpses, known = [glimpse for each in people for glimpse in each], self._cameras
        cameras = np.array([known.setdefault(camera, len(known)) for camera, _ in glimpses], int)
        if added := len(known) - len(self._times):
            self._times = np.append(self._times, np.full(added, -np.inf))
            self._casts = np.append(self._casts, np.tile([[0], [1]], (added, 1, self._width)), 0)
        traits = np.full((len(glimpses), self._width), np.nan)
        for row, (_, seen) in zip(traits, glimpses, strict=True):
            row[: len(seen)] = seen
        shares = np.minimum((time - self._times[cameras]) / FRESH_LOOK, 1)
        self._times[cameras] = time
        counts = np.array([len(each) for each in people], int)
        return list(map(Portrait, *_balanced(self._casts, counts, cameras, shares, traits)))


@compiled("(f8[:, :, :], i8[:], i8[:], f8[:], f8[:, :])", [0])
def _balanced(
    casts: Floats, counts: Ints, cameras: Ints, shares: Floats, traits: Floats
) -> tuple[Floats, Floats]:
    """Each person's sums and looks. A cast follows how its camera differs from the others."""
    width, end = traits.shape[1], 0
    sums, looks = np.zeros((len(counts), width)), np.zeros((len(counts), width))
    for person in range(len(counts)):
        start, end = end, end + counts[person]
        for t in range(width):
            for g in range(start, end):
                value = traits[g, t]
                if not math.isnan(value):
                    cast = casts[cameras[g], 0, t] / casts[cameras[g], 1, t]
                    value = value - cast if t else min(max(value / STATURE_UNIT, -4.0), 4.0)
                    sums[person, t] += shares[g] * value
                    looks[person, t] += shares[g]
            for g in range(start, end):
                if t and not math.isnan(traits[g, t]) and looks[person, t] > 1.01 * shares[g]:
                    camera, off = cameras[g], traits[g, t] - sums[person, t] / looks[person, t]
                    total = casts[camera, 1, t] + shares[g]
                    kept = _BALANCE_MEMORY / max(total, _BALANCE_MEMORY)
                    casts[camera, 0, t] = kept * (casts[camera, 0, t] + shares[g] * off)
                    casts[camera, 1, t] = kept * total
    return sums, looks
