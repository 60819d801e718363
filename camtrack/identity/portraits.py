"""What a person has looked like, and whether two such portraits are of one person."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from camtrack.arrays import Floats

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


@dataclass(frozen=True)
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

    def __add__(self, other: "Portrait") -> "Portrait":
        return Portrait(self.sums + other.sums, self.looks + other.looks)

    def __sub__(self, other: "Portrait") -> "Portrait":
        return Portrait(self.sums - other.sums, self.looks - other.looks)

    def __mul__(self, share: float | Floats) -> "Portrait":
        return Portrait(self.sums * share, self.looks * share)

    def at_most(self, looks: float) -> "Portrait":
        return self * (looks / np.maximum(self.looks, looks))

    @property
    def mean(self) -> Floats:
        return self.sums / np.maximum(self.looks, 1e-9)

    def likeness(self, other: "Portrait") -> Floats:
        """The log-odds of one person against two. It is 0 where either has seen nothing."""
        same = FLOOR**2 + NOISE**2 * (
            1 / np.maximum(self.looks, 1e-6) + 1 / np.maximum(other.looks, 1e-6)
        )
        squared = (self.mean - other.mean) ** 2

        def surprise(variance: Floats) -> Floats:
            return np.log(variance) / 2 + (_TAILS + 1) / 2 * np.log1p(squared / variance / _TAILS)

        odds = np.subtract(surprise(same + 2), surprise(same))
        width = odds.shape[-1]
        return odds[..., 0] + odds[..., 1:].sum(-1) * min(INDEPENDENT_LOOKS / max(width - 1, 1), 1)


class Studio:
    """Makes portraits of glimpses, with the cameras' colours balanced on people whom they share."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._casts: dict[str, Portrait] = {}
        self._times: dict[str, float] = {}

    def take(self, time: float, people: Sequence[Sequence[Glimpse]]) -> list[Portrait]:
        cameras = {camera for glimpses in people for camera, _ in glimpses}
        shares = {c: min((time - self._times.get(c, -np.inf)) / FRESH_LOOK, 1) for c in cameras}
        self._times |= dict.fromkeys(cameras, time)
        return [self._portrait(glimpses, shares) for glimpses in people]

    def _portrait(self, glimpses: Sequence[Glimpse], shares: dict[str, float]) -> Portrait:
        blank, parts = Portrait.blank(self._width), []
        for camera, traits in glimpses:
            values = np.full(self._width, np.nan)
            values[: len(traits)] = traits
            values[0] = np.clip(values[0] / STATURE_UNIT, -4, 4)
            looks = shares[camera] * ~np.isnan(values)
            balanced = values - self._casts.get(camera, blank).mean
            parts.append(Portrait(np.nan_to_num(balanced) * looks, looks))
        whole = sum(parts, blank)
        if len(parts) > 1 and self._width > 1:
            for (camera, _), part in zip(glimpses, parts, strict=True):
                cast = self._casts.get(camera, Portrait(blank.sums, blank.looks + 1))
                shared = (
                    part.looks * (whole.looks > 1.01 * part.looks) * (np.arange(self._width) > 0)
                )
                seen = Portrait(shared * (part.mean - whole.mean + cast.mean), shared)
                self._casts[camera] = (cast + seen).at_most(_BALANCE_MEMORY)
        return whole
