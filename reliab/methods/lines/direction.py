"""The directions of line sampling."""

import math
from dataclasses import dataclass, field

import numpy as np

from reliab.numerics.arrays import Array, Steps
from reliab.numerics.line import Line


@dataclass
class Direction:
    """A direction alpha_k, and the lines that were sampled along it."""

    alpha: Array
    root: float = math.inf  # of the line through the origin; its size is d_alpha_k
    slope: float = math.nan  # of g at the latest root, for a search's first step
    lines: list[Line] = field(default_factory=list)

    def line_through(self, u: Array) -> Line:
        return Line(u - (u @ self.alpha) * self.alpha, self.alpha)  # Eq. 7


def unit(vector: Array) -> Array:
    vector = vector / np.abs(vector).max()
    return np.asarray(vector / np.linalg.norm(vector))


def descent(dim: int, at_origin: float, noisy: bool) -> Steps[Array]:
    """Minus the gradient of g at the origin, up to scale; zeros where g shows none.

    Line sampling needs the trend of g and not its local slope, so the steps are long: noise and rounded
    outputs then matter little. They grow where g is flat around the origin.
    """
    fall = np.zeros(dim)
    for step in (1.0, 3.0, 5.0) if noisy else (0.1, 1.0, 3.0, 5.0):
        ahead = yield from _along_axes(dim, step)
        fall = _difference(at_origin, ahead)
        if noisy or not fall.any() or np.isinf(fall).any():
            behind = yield from _along_axes(dim, -step)
            central = _difference(behind, ahead)
            fall = central if central.any() else fall
        if fall.any():
            break
    return np.sign(fall) * np.isinf(fall) if np.isinf(fall).any() else fall


def _along_axes(dim: int, step: float) -> Steps[Array]:
    rows, values = max(1, 2**22 // dim), []  # in bounded memory, at any dimension
    for first in range(0, dim, rows):
        values.append((yield step * np.eye(min(rows, dim - first), dim, k=first)))
    return np.concatenate(values)


def _difference(a: Array | float, b: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(a == b, 0.0, a - b)
