"""Array types, and the generator type through which searches and methods ask for values."""

import math
from collections.abc import Callable, Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

Array: TypeAlias = NDArray[Any]
Seeds: TypeAlias = NDArray[np.int64]

# Yields points of shape (n, dim), is sent their n values, and finally returns a T.
Steps: TypeAlias = Generator[Array, Array, T]


def length(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def relayed(
    steps: Generator[Array, Array, T],
    ask: Callable[[Array], Any] | None = None,
    tell: Callable[[Array], Array] | None = None,
    thrown: list[Exception] | None = None,
) -> Generator[Any, Array, T]:
    """`steps`, with its points passed through `ask` and their values through `tell`. `thrown` notes exceptions."""
    try:
        points = next(steps)
        while True:
            try:
                values = yield ask(points) if ask else points
            except Exception as error:
                if thrown is not None:
                    thrown.append(error)
                points = steps.throw(error)
            else:
                points = steps.send(tell(values) if tell else values)
    except StopIteration as end:
        result: T = end.value
        return result


def magnified(steps: Steps[T], factor: float) -> Steps[T]:
    """`steps`, on the function g(factor u)."""
    return relayed(steps, ask=lambda points: factor * points)
