"""Array types, and the length of a vector."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seeds: TypeAlias = NDArray[np.int64]


def length(vector: Array) -> float:
    return math.sqrt(vector @ vector)
