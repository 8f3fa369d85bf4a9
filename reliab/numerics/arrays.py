"""Array types, and the generator type through which searches and methods ask for values."""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

Array: TypeAlias = NDArray[Any]
Seeds: TypeAlias = NDArray[np.int64]

# Yields points of shape (n, dim), is sent their n values, and finally returns a T.
Steps: TypeAlias = Generator[Array, Array, T]


def magnified(steps: Steps[T], factor: float) -> Steps[T]:
    """`steps`, on the function g(factor u)."""
    try:
        points = next(steps)
        while True:
            try:
                values = yield factor * points
            except Exception as error:
                points = steps.throw(error)
            else:
                points = steps.send(values)
    except StopIteration as end:
        result: T = end.value
        return result
