"""Who goes with whom: the best one-to-one choice."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from camtrack.arrays import Floats, Ints


def best_pairs(gains: Floats) -> tuple[Ints, Ints]:
    """Rows and columns of the pairing with the largest total. Only positive gains are taken."""
    rows, columns = linear_sum_assignment(np.maximum(gains, 0), maximize=True)
    taken = gains[rows, columns] > 0
    return rows[taken], columns[taken]
