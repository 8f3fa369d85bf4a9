"""The search for one design point: the least |u| at which every member of a cut set fails.

It is improved HL-RF (Zhang and Der Kiureghian 1995): step to the design point of the tangent planes, as far as a merit
function allows. The curvature that the steps reveal shortens later ones (BFGS), or they would zigzag.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from reliab.methods.design_points.point import DesignPoint
from reliab.methods.design_points.surface import Surface
from reliab.numerics.arrays import Array, length
from reliab.numerics.polyhedra import Polyhedron
from reliab.numerics.steps import Steps

_TOLERANCE = 1e-3
_STRIDE = 2.5  # the longest step; far points are the ones that crash solvers
_TRUSTED = 0.02  # a step this short needs no line search
_MOST_LEARNED = 500  # variables, for a dense matrix of curvatures


def tangent_planes(values: Array, gradients: Array) -> tuple[Array, Array, Array, Array] | None:
    """Which members have a plane, their gradients' lengths, their normals towards failure, and their distances.

    None if a member that is still safe shows no way to fail.
    """
    with np.errstate(all="ignore"):
        largest = np.abs(gradients).max(axis=1)
        slopes = largest * np.linalg.norm(gradients / largest[:, None], axis=1)
    usable = (slopes > 0) & np.isfinite(slopes) & np.isfinite(values)
    if not usable.any() or (values[~usable] > 0).any():
        return None
    return usable, slopes[usable], -gradients[usable] / slopes[usable, None], values[usable] / slopes[usable]


def step_to_planes(u: Array, normals: Array, distances: Array, inverse: Array | None = None) -> tuple[Array, Array]:
    """The step to the nearest point beyond all the planes, and its multipliers. `inverse` is of the Hessian."""
    bent, back = (normals, u) if inverse is None else (normals @ inverse, inverse @ u)
    gram, need = bent @ normals.T, distances + normals @ back
    factor = np.linalg.cholesky(gram + 1e-9 * np.trace(gram) * np.eye(len(gram)))
    pull = nnls(factor.T, np.linalg.solve(factor, np.minimum(need, 1e6)), maxiter=100 * len(gram))[0]
    return pull @ bent - back, pull


def converge(
    surface: Surface,
    members: list[int],
    u: Array,
    values: Array,
    limit: float,
    known: Callable[[Array], bool],
    iterations: int,
) -> Steps[DesignPoint | bool]:
    """The design point that a search from u leads to. True if that is `known`, or beyond `limit`; False if none."""
    inverse, before, stuck = None, None, 0
    for _ in range(iterations):
        gradients = yield from surface.gradients(u, values)
        if (planes := tangent_planes(values[members], gradients[members])) is None:
            return False
        usable, slopes, normals, distances = planes
        rows = np.array(members)[usable]
        blur = max(1, length(u)) * surface.gradient_error  # of a step
        if before and len(u) <= _MOST_LEARNED and length(moved := u - before[0]) > 5 * blur:
            inverse = _learn(inverse, moved, moved + before[2] @ (gradients - before[1])[before[3]])
        step, pull = step_to_planes(u, normals, distances, inverse)
        plain, plain_pull = step_to_planes(u, normals, distances)

        tolerance = min(_TOLERANCE + 2 * blur, 0.3)
        if length(step) < tolerance and length(plain) < 5 * tolerance:
            if not normals.any(axis=0).all() and (yield from surface.find_coarse(u, values, gradients)):
                continue
            end = np.where(normals.any(axis=0), u + step, 0)
            offsets = normals @ u + distances
            if len(rows) > 1 and (offsets - normals @ end).max() > 10 * tolerance:
                return False  # the members cannot all fail
            if len(rows) == 1:  # on its plane, whatever the rounding
                end = end * offsets[0] / (normals[0] @ end) if normals[0] @ end > 0.01 else offsets[0] * normals[0]
            return DesignPoint(end, rows.tolist(), Polyhedron(normals, offsets), plain_pull, slopes, members)
        if known(u + step) or (length(u) > limit and length(u + plain) > limit):
            return True

        before = u, gradients, pull / slopes, rows
        found = yield from _line_search(u, step, rows, slopes, normals, distances, pull, surface.noise)
        if found is None or length(found[0] - u) < 0.02 * min(length(step), 0.1):
            if (stuck := stuck + 1) == 2 or (found is None and inverse is None):
                return False
            inverse = before = None
        u, values = found or (u, values)
    return False


def _line_search(
    u: Array, step: Array, rows: Array, slopes: Array, normals: Array, distances: Array, pull: Array, noise: float
) -> Steps[tuple[Array, Array] | None]:
    """A point along the step with a lower merit |u|^2 / 2 + c max(g, 0), and its values."""
    share = 1.0 if length(u + step) < length(u) else min(1.0, _STRIDE / length(step))
    penalty = 2 * pull.max() + 1

    def merit(point: Array, away: Array) -> float:
        return float(point @ point / 2 + penalty * np.maximum(away, 0).sum())

    start = merit(u, distances)
    fall = max(penalty * np.maximum(distances, 0).sum() - u @ step, 0)
    for attempt in range(7):
        point, bar = u + share * step, start - 0.05 * share * fall + 3 * penalty * noise
        (values,) = yield point[None]
        if np.isfinite(away := values[rows] / slopes).all():
            if merit(point, away) < bar or length(step) < _TRUSTED:
                return point, values
            # A good step along a curved surface leaves it. Go back onto it before judging.
            back = np.linalg.lstsq(normals[pull > 0], away[pull > 0])[0]
            if attempt < 3 and 0 < length(back) < share * length(step) and merit(point + back, 0 * away) < bar:
                (values,) = yield (point := point + back)[None]
                if np.isfinite(values[rows]).all() and merit(point, values[rows] / slopes) < bar:
                    return point, values
        share *= 0.4
    return None


def _learn(inverse: Array | None, moved: Array, change: Array) -> Array | None:
    """BFGS. Near a saddle the curvature is wrong for it, and HL-RF's own steps lead away."""
    if not np.isfinite(change).all() or (along := moved @ change) < 0.05 * (moved @ moved):
        return inverse
    inverse = np.eye(len(moved)) if inverse is None else inverse
    bent = inverse @ change
    cross = np.outer(bent, moved)
    return np.asarray(inverse + ((1 + change @ bent / along) * np.outer(moved, moved) - cross - cross.T) / along)
