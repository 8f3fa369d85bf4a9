"""Array types, the length of a vector, and rows of unit length."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seeds: TypeAlias = NDArray[np.int64]


def length(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def unit_rows(rows: Array) -> Array:
    """Each row divided by its length. A zero row stays zero."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths == 0, 1, lengths))
