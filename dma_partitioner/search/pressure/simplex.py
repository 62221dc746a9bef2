"""The dual simplex method, for a linear programme with a few variables and very many rows.

scipy 1.5 has no solver that is quick at these, and later versions do not all pick the same corner.
"""

from __future__ import annotations

import numpy as np

_TOLERANCE = 1e-7
_PIVOTS_PER_VARIABLE = 30


def minimise(
    cost: np.ndarray, rows: np.ndarray, least: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray | None:
    """The x of least `cost @ x` with `rows @ x >= least` and within its bounds. None if there is none."""
    count = len(cost)
    rows, least = np.vstack([np.eye(count), -np.eye(count), rows]), np.concatenate([lower, -upper, least])
    basis = np.arange(count) + count * (cost <= 0)
    for _ in range(_PIVOTS_PER_VARIABLE * count):
        inverse = np.linalg.pinv(rows[basis])
        corner = inverse @ least[basis]
        miss = least - np.einsum("ij,j", rows, corner)
        entering = int(np.argmax(miss))
        if miss[entering] < _TOLERANCE:
            return np.asarray(corner)
        prices, parts = cost @ inverse, rows[entering] @ inverse
        if not len(may_leave := np.flatnonzero(parts > _TOLERANCE)):
            break
        basis[may_leave[np.argmin(prices[may_leave] / parts[may_leave])]] = entering
    return None
