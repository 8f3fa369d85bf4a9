"""Finite differences along the axes, of a function that may be infinite."""

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.steps import Steps

_BATCH_NUMBERS = 2**22  # coordinates in one batch, so that memory is bounded at any dimension


def along_axes(u: Array, columns: Array, steps: Array) -> Steps[Array]:
    """The values at the points u + steps[k] e[columns[k]], where e[i] is the i-th unit vector."""
    batch_size = max(1, _BATCH_NUMBERS // len(u))
    values = []
    for first in range(0, len(columns), batch_size):
        rows = slice(first, first + batch_size)
        points = np.tile(u, (len(columns[rows]), 1))
        points[np.arange(len(points)), columns[rows]] += steps[rows]
        answer = yield points
        values.append(answer)
    return np.concatenate(values)


def difference(a: Array | float, b: Array) -> Array:
    """a - b, except that equal infinities give 0 and not NaN."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(a == b, 0.0, a - b)
