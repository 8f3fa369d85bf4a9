"""The directions of line sampling."""

import math
from dataclasses import dataclass, field

import numpy as np

from reliab.methods.lines.search import Search
from reliab.numerics.arrays import Array
from reliab.numerics.line import Line
from reliab.numerics.steps import Steps

_SAME = math.cos(math.radians(1))


@dataclass
class Direction:
    """A direction alpha_k, and the lines that were sampled along it."""

    alpha: Array
    root: float = math.inf  # of the line through the origin; its size is d_alpha_k
    error: float = 0.0  # of that root
    slope: float = math.nan  # of g at the latest root, for a search's first step
    lines: list[Line] = field(default_factory=list)

    @classmethod
    def of(cls, axis: Line) -> "Direction":
        root = axis.nearest()
        return cls(axis.direction, root.t, root.error, root.slope) if root else cls(axis.direction)

    def line_through(self, u: Array) -> Line:
        return Line(u - (u @ self.alpha) * self.alpha, self.alpha)  # Eq. 7


def axis_along(vector: Array, at_origin: float, search: Search) -> Steps[Line]:
    """The line through the origin along `vector`, with its first root."""
    vector = vector / np.abs(vector).max()
    axis = Line(np.zeros(len(vector)), vector / np.linalg.norm(vector))
    axis.add(0.0, at_origin)
    yield from search.first_root(axis)
    return axis


def gradient_axis(dim: int, at_origin: float, search: Search, second_look: bool) -> Steps[Line]:
    """The line through the origin down the gradient there; or the gradient where that line comes closest to
    the limit state, if that leads to a closer root.
    """
    noisy = search.noisy
    fall = yield from _descent(np.zeros(dim), at_origin, noisy, (1.0, 3.0, 5.0) if noisy else (0.1, 1.0, 3.0, 5.0))
    axis = yield from axis_along(fall if fall.any() else np.ones(dim), at_origin, search)
    root = axis.nearest()
    # Skewed inputs turn the gradient a long way between the origin and the limit state.
    t = min(axis.t, key=lambda place: abs(place - root.t) if root else (abs(axis.value(place)), abs(place)))
    if not second_look or t == 0:
        return axis
    fall = yield from _descent(axis.point(t), axis.value(t), noisy, (1.0,) if noisy else (0.1,))
    steepness = math.hypot(*fall)
    if not steepness or (root and abs(fall @ axis.direction) > _SAME * steepness):
        return axis
    if not root:  # the line passes the failure domain by: aim at where g would be 0 from there
        fall = axis.point(t) + np.clip(axis.value(t) / steepness, -abs(t), abs(t)) * fall / steepness
        if not fall.any():
            return axis
    other = yield from axis_along(fall, at_origin, search)
    closer = other.nearest()
    # Where g is noisy the two roots are too rough to rank, unless they differ plainly.
    return other if closer and (not root or abs(closer.t) < abs(root.t) + (0.25 if noisy else 0)) else axis


def _descent(point: Array, at_point: float, noisy: bool, steps: tuple[float, ...]) -> Steps[Array]:
    """Minus the gradient of g, with the first of `steps` that shows one; else zeros.

    Line sampling needs the trend of g and not its local slope, so steps are long: noise and rounded outputs
    then matter little.
    """
    for step in steps:
        ahead = yield from _along_axes(point, step)
        fall = _difference(at_point, ahead) / step
        if noisy or not fall.any() or np.isinf(fall).any():
            central = _difference((yield from _along_axes(point, -step)), ahead) / (2 * step)
            fall = central if central.any() else fall
        if fall.any():
            break
    # Where g is infinite, only the way to there is known.
    return np.sign(fall) * np.isinf(fall) if np.isinf(fall).any() else fall


def _along_axes(point: Array, step: float) -> Steps[Array]:
    dim = len(point)
    rows, values = max(1, 2**22 // dim), []  # in bounded memory, at any dimension
    for first in range(0, dim, rows):
        values.append((yield point + step * np.eye(min(rows, dim - first), dim, k=first)))
    return np.concatenate(values)


def _difference(a: Array | float, b: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(a == b, 0.0, a - b)
