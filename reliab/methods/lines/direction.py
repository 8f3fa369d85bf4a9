"""The directions of line sampling."""

import math
from dataclasses import dataclass, field

import numpy as np

from reliab.methods.lines.search import Search
from reliab.numerics.arrays import Array
from reliab.numerics.differences import along_axes, difference
from reliab.numerics.line import Line
from reliab.numerics.steps import Steps

_SAME_DIRECTION = math.cos(math.radians(1))  # a smaller turn is not worth the search of another line
# Line sampling needs the trend of g and not its local slope, so the steps of a gradient are long: noise and rounded
# outputs then matter little. At the origin they are tried in turn, until one shows a slope.
_STEPS = (0.1, 1.0, 3.0, 5.0)
_NOISY_STEPS = (1.0, 3.0, 5.0)
_NOISY_ROOT_MARGIN = 0.25  # where g is noisy, two roots are too rough to rank unless they differ by this much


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
        """The direction of a line through the origin that has been searched."""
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
    """The line through the origin down the gradient there.

    Skewed inputs turn the gradient a long way between the origin and the limit state. A `second_look` takes it again
    where that line comes closest to the limit state, and follows it instead if it leads to a closer root.
    """
    steps = _NOISY_STEPS if search.noisy else _STEPS
    descent = yield from _steepest_descent(np.zeros(dim), at_origin, steps, search.noisy)
    axis = yield from axis_along(descent if descent.any() else np.ones(dim), at_origin, search)
    root = axis.nearest()
    t = _nearest_to_limit_state(axis)
    if not second_look or t == 0:
        return axis

    descent = yield from _steepest_descent(axis.point(t), axis.value(t), steps[:1], search.noisy)
    slope = math.hypot(*descent)
    if not slope or (root and abs(descent @ axis.direction) > _SAME_DIRECTION * slope):
        return axis
    towards = descent
    if not root:  # the line passes the failure domain by: aim at where g would be 0 from there
        distance = np.clip(axis.value(t) / slope, -abs(t), abs(t))
        towards = axis.point(t) + distance * descent / slope
        if not towards.any():
            return axis

    other = yield from axis_along(towards, at_origin, search)
    other_root = other.nearest()
    margin = _NOISY_ROOT_MARGIN if search.noisy else 0
    if other_root and (not root or abs(other_root.t) < abs(root.t) + margin):
        return other
    return axis


def _nearest_to_limit_state(axis: Line) -> float:
    """Of the places where g is known, that nearest to the root; or with no root, that of the least |g|."""
    root = axis.nearest()
    if root:
        return min(axis.t, key=lambda t: abs(t - root.t))
    return min(axis.t, key=lambda t: (abs(axis.value(t)), abs(t)))


def _steepest_descent(point: Array, at_point: float, steps: tuple[float, ...], noisy: bool) -> Steps[Array]:
    """Minus the gradient of g, with the first of `steps` that shows one; else zeros."""
    columns = np.arange(len(point))
    for step in steps:
        ahead = yield from along_axes(point, columns, np.full(len(point), step))
        descent = difference(at_point, ahead) / step
        if noisy or not descent.any() or np.isinf(descent).any():
            behind = yield from along_axes(point, columns, np.full(len(point), -step))
            central = difference(behind, ahead) / (2 * step)
            if central.any():
                descent = central
        if descent.any():
            break
    if np.isinf(descent).any():  # only the direction towards the infinite values is known
        return np.asarray(np.sign(descent) * np.isinf(descent))
    return descent
