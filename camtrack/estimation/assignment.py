"""Who goes with whom: the best one-to-one choice, or the weights of all choices."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from camtrack.arrays import Floats, Ints

_MAX_SWEEPS = 50
_SETTLED = 1e-3


def best_pairs(gains: Floats) -> tuple[Ints, Ints]:
    """Rows and columns of the pairing with the largest total. Only positive gains are taken."""
    rows, columns = linear_sum_assignment(np.maximum(gains, 0), maximize=True)
    taken = gains[rows, columns] > 0
    return rows[taken], columns[taken]


def availability(odds: Floats) -> tuple[Floats, Floats]:
    """JPDA's joint weights by belief propagation, in time linear in the pairs.

    odds[i, j] weighs 'track i made detection j' against 'i was missed and j is clutter'.
    Returns how free each detection is for each track, given the other tracks (T, M), and the
    probability that no track made a detection (M,). Track i's weights are then in the ratio
    1 : odds[i, j] free[i, j] for a miss and each j. Exact where the pairs form no loop.
    """
    free = np.ones_like(odds)
    for _ in range(_MAX_SWEEPS):
        wanted = odds * free
        claims = odds / (1 + np.maximum(wanted.sum(1, keepdims=True) - wanted, 0))
        total = claims.sum(0)
        before, free = free, 1 / (1 + np.maximum(total - claims, 0))
        if np.abs(free / before - 1).max(initial=0) < _SETTLED:
            break
    return free, 1 / (1 + total)
