"""What a camera learns on line: its bias over the picture, and the traits of each track."""

from collections.abc import Sequence

import numpy as np

from camtrack.arrays import Floats, Size
from camtrack.estimation.kalman import apply, outer
from camtrack.estimation.reports import Label

BIAS_MEMORY = 300.0
BIAS_PRIOR = (0.03, 0.03, 0.08)
"""How far a box's column, bottom and top may be off, in person heights."""
BIAS_RATE = 3.0
"""Independent looks a second, at one person."""
_BIAS_NOISE = 0.04
_TERMS = np.array([1, 0.7, 0.7, 0.5, 0.5, 0.5])
"""The prior of each term of the quadratic, against that of the constant."""

STATURE_SPREAD = 0.05
"""How people's heights differ, as a share."""
STATURE_NOISE = 0.03
STATURE_DRIFT = 0.006
"""In a second: people bend, and a track may pass to someone else."""
LOOKS_MEMORY = 4.0
_FORGET = 5.0


class Bias:
    """A quadratic over the picture for each edge, fitted by ridge regression that forgets."""

    def __init__(self, size: Size) -> None:
        self._half = np.divide(size, 2)
        self._prior = np.array([np.diag((spread * _TERMS) ** -2.0) for spread in BIAS_PRIOR])
        self._normal = np.zeros_like(self._prior)
        self._pull = np.zeros((3, len(_TERMS)))
        self._weights: Floats = np.zeros((3, len(_TERMS)))

    def at(self, feet: Floats) -> Floats:
        """In person heights, for people whose feet are at these pixels."""
        return self._terms(feet) @ self._weights.T

    def learn(self, feet: Floats, errors: Floats, seconds: float) -> None:
        """`errors` (N, 3) are what is left after the present bias; NaN where they tell nothing."""
        terms, kept = self._terms(feet), np.exp(-seconds / BIAS_MEMORY)
        trust = np.nan_to_num(min(seconds * BIAS_RATE, 1) / (_BIAS_NOISE**2 + errors**2))
        whole = np.nan_to_num(errors) + terms @ self._weights.T
        self._normal = kept * self._normal + np.tensordot(trust, outer(terms), (0, 0))
        self._pull = kept * self._pull + (trust * whole).T @ terms
        self._weights = apply(np.linalg.inv(self._prior + self._normal), self._pull)

    def _terms(self, feet: Floats) -> Floats:
        u, v = np.clip(feet / self._half - 1, -1.2, 1.5).T
        return np.column_stack([np.ones_like(u), u, v, u * u, u * v, v * v])


class Acquaintances:
    """How tall each track's person is in this camera, and what they look like."""

    def __init__(self) -> None:
        self._statures: dict[Label, tuple[float, float, float]] = {}
        self._looks: dict[Label, Floats] = {}

    def statures(self, labels: Sequence[Label]) -> tuple[Floats, Floats]:
        """By what share each is taller than usual, and the variance of that."""
        stranger = (0.0, STATURE_SPREAD**2, 0.0)
        known = np.reshape([self._statures.get(label, stranger) for label in labels], (-1, 3))
        return known[:, 0], known[:, 1]

    def looks(self, labels: Sequence[Label], width: int) -> Floats:
        unseen = np.full(width, np.nan)
        return np.reshape([self._looks.get(label, unseen) for label in labels], (-1, width))

    def learn(self, time: float, seconds: float, labels: Sequence[Label], traits: Floats) -> None:
        means, variances = self.statures(labels)
        variances = variances + STATURE_DRIFT**2 * seconds
        errors = traits[:, 0] - means
        noise = (STATURE_NOISE**2 + errors**2 / 2) * max(0.25 / seconds, 1)
        gains = np.nan_to_num(variances / (variances + noise))
        updated = zip(means + gains * np.nan_to_num(errors), variances * (1 - gains), strict=True)
        self._statures |= {
            label: (*state, time) for label, state in zip(labels, updated, strict=True)
        }
        for label, looks in zip(labels, traits[:, 1:], strict=True):
            if len(looks) and not np.isnan(looks[0]):
                before = self._looks.get(label, looks)
                self._looks[label] = before + min(seconds / LOOKS_MEMORY, 0.3) * (looks - before)
        for label in [k for k, (*_, then) in self._statures.items() if time - then > _FORGET]:
            del self._statures[label]
            self._looks.pop(label, None)
