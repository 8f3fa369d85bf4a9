"""The search for one design point: the least |u| at which every member of a cut set fails.

It is improved HL-RF (Zhang and Der Kiureghian 1995). Each iteration of `converge`

1. replaces the members by their tangent planes (`tangent_planes`),
2. updates the inverse Hessian of the Lagrangian, without which the steps would zigzag (`_bfgs_update`),
3. finds the step to the design point of those planes (`hlrf_step`),
4. stops if that step is short, and otherwise takes as much of it as a merit function allows (`_line_search`).

Each g is divided by the length of its gradient, so that it is a distance and its units do not matter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.optimize import nnls

from reliab.methods.design_points.point import DesignPoint
from reliab.methods.design_points.surface import Surface
from reliab.numerics.arrays import Array, length
from reliab.numerics.polyhedra import Polyhedron
from reliab.numerics.steps import Steps

# The step
_RIDGE = 1e-9  # lets the Cholesky factor exist where planes are parallel
_FURTHEST_PLANE = 1e6  # keeps the step finite where g is nearly flat
_NNLS_ITERATIONS = 100  # for each member

# Convergence
_TOLERANCE = 1e-3  # of the step's length, where there is no noise
_TOLERATED_ERRORS = 2  # noise adds so many of the step's errors to it
_LOOSEST_TOLERANCE = 0.3  # however loud the noise
_PLAIN_STEP_TOLERANCES = 5  # the step without BFGS must be short too, in case the Hessian is wrong
_INFEASIBLE_TOLERANCES = 10  # an end so far short of a plane shows that the members cannot all fail
_LEAST_RESCALED = 0.01  # an end that is nearer to the origin has no direction to keep

# A move stalls if it is under this share of the step, or of `_LONG_STEP`. The first stall only resets the Hessian.
_STALLED_SHARE = 0.02
_LONG_STEP = 0.1
_MOST_STALLS = 2

# BFGS
_MOST_BFGS_VARIABLES = 500  # its matrix is dense
_LEAST_MOVE_ERRORS = 5  # over a move of fewer of the step's errors, the change of gradient is noise
_LEAST_CURVATURE = 0.05  # of the Lagrangian along a move; keeps the Hessian positive definite

# The line search
_LONGEST_STEP = 2.5  # away from the origin; far points are the ones that crash solvers
_TRUSTED_STEP = 0.02  # a step this short needs no test of its merit
_PENALTY_FACTOR = 2  # the merit is least at the design point only if its penalty exceeds every multiplier
_ARMIJO_SHARE = 0.05  # of the predicted decrease, that a step must achieve
_NOISE_ALLOWANCE = 3  # standard deviations by which noise may raise the merit
_BACKTRACK = 0.4  # shortens the step after each attempt
_ATTEMPTS = 7
_CORRECTED_ATTEMPTS = 3  # the first ones, which may spend a second call on returning to the limit state


class NoPoint(Enum):
    """This is why a search ended without a design point."""

    KNOWN_OR_TOO_FAR = auto()
    NOT_CONVERGED = auto()


@dataclass(frozen=True, eq=False)
class TangentPlanes:
    """These are the members of a cut set, linearised at one point."""

    members: Array  # those that have a plane
    slopes: Array  # the lengths of their gradients
    normals: Array  # unit rows, towards failure
    distances: Array  # from the point to each plane; negative where the member fails

    def as_distances(self, values: Array) -> Array:
        """The members' g in units of their slopes, given all the components' values at another point."""
        return np.asarray(values[self.members] / self.slopes)


@dataclass(frozen=True, eq=False)
class Step:
    """A step leads to the design point of the tangent planes, and comes with that point's Lagrange multipliers."""

    vector: Array
    multipliers: Array

    @property
    def length(self) -> float:
        return length(self.vector)


@dataclass(frozen=True, eq=False)
class _Iterate:
    """This is what BFGS needs to know of the previous iteration."""

    u: Array
    gradients: Array
    planes: TangentPlanes
    step: Step

    def gradient_change(self, u: Array, gradients: Array) -> Array:
        """The change, from here to u, in the gradient of the Lagrangian |u|^2 / 2 + sum_i lambda_i g_i(u)."""
        lambdas = self.step.multipliers / self.planes.slopes
        return np.asarray(u - self.u + lambdas @ (gradients - self.gradients)[self.planes.members])


def converge(
    surface: Surface,
    members: list[int],
    u: Array,
    values: Array,
    *,
    limit: float,
    is_known: Callable[[Array], bool],
    max_iterations: int,
) -> Steps[DesignPoint | NoPoint]:
    """The design point that a search leads to from u, where the components have these values.

    The search is given up once it heads for a point that `is_known`, or stays beyond the distance `limit`.
    """
    inverse_hessian: Array | None = None  # the identity, which gives plain HL-RF
    previous: _Iterate | None = None
    stalls = 0
    for _ in range(max_iterations):
        gradients = yield from surface.gradients(u, values)
        planes = tangent_planes(members, values, gradients)
        if planes is None:
            return NoPoint.NOT_CONVERGED

        step_error = max(1, length(u)) * surface.gradient_error
        if previous and len(u) <= _MOST_BFGS_VARIABLES:
            move = u - previous.u
            if length(move) > _LEAST_MOVE_ERRORS * step_error:
                inverse_hessian = _bfgs_update(inverse_hessian, move, previous.gradient_change(u, gradients))
        plain_step = hlrf_step(u, planes)
        try:
            step = hlrf_step(u, planes, inverse_hessian)
        except np.linalg.LinAlgError:  # rounding has left the matrix indefinite
            step = plain_step
            inverse_hessian = None

        tolerance = min(_TOLERANCE + _TOLERATED_ERRORS * step_error, _LOOSEST_TOLERANCE)
        if step.length < tolerance and plain_step.length < _PLAIN_STEP_TOLERANCES * tolerance:
            if not planes.normals.any(axis=0).all():  # an input may show no gradient only because its step is short
                found_coarse = yield from surface.find_coarse(u, values, gradients)
                if found_coarse:
                    continue
            return _design_point(u, step, planes, plain_step.multipliers, members, tolerance)
        if is_known(u + step.vector) or (length(u) > limit and length(u + plain_step.vector) > limit):
            return NoPoint.KNOWN_OR_TOO_FAR

        previous = _Iterate(u, gradients, planes, step)
        accepted = yield from _line_search(u, step, planes, surface.noise)
        if accepted is not None:
            u, values = accepted
        elif inverse_hessian is None:
            return NoPoint.NOT_CONVERGED
        if accepted is None or length(u - previous.u) < _STALLED_SHARE * min(step.length, _LONG_STEP):
            stalls += 1
            if stalls == _MOST_STALLS:
                return NoPoint.NOT_CONVERGED
            inverse_hessian = None
            previous = None
    return NoPoint.NOT_CONVERGED


def tangent_planes(members: list[int], values: Array, gradients: Array) -> TangentPlanes | None:
    """The members' planes, from all the components' values and gradients at a point.

    None if no member has a plane, or if one that is still safe has none.
    """
    values = values[members]
    gradients = gradients[members]
    with np.errstate(all="ignore"):
        largest = np.abs(gradients).max(axis=1)  # divided out, or the squares might overflow
        slopes = largest * np.linalg.norm(gradients / largest[:, None], axis=1)
    usable = (slopes > 0) & np.isfinite(slopes) & np.isfinite(values)
    if not usable.any() or (values[~usable] > 0).any():
        return None
    return TangentPlanes(
        members=np.array(members)[usable],
        slopes=slopes[usable],
        normals=-gradients[usable] / slopes[usable, None],
        distances=values[usable] / slopes[usable],
    )


def hlrf_step(u: Array, planes: TangentPlanes, inverse_hessian: Array | None = None) -> Step:
    """The step d that minimises u'd + d'Hd / 2 subject to N d >= distances, where N holds the normals.

    It is d = H^-1 (N' lambda - u), and the dual problem for lambda >= 0 is one of non-negative least squares.
    With one plane and H = I, this is the step of Hasofer, Lind, Rackwitz and Fiessler.
    """
    normals = planes.normals
    scaled_normals = normals if inverse_hessian is None else normals @ inverse_hessian
    scaled_u = u if inverse_hessian is None else inverse_hessian @ u
    gram = scaled_normals @ normals.T
    offsets = np.minimum(planes.distances + normals @ scaled_u, _FURTHEST_PLANE)
    cholesky = np.linalg.cholesky(gram + _RIDGE * np.trace(gram) * np.eye(len(gram)))
    multipliers, _ = nnls(cholesky.T, np.linalg.solve(cholesky, offsets), maxiter=_NNLS_ITERATIONS * len(gram))
    return Step(multipliers @ scaled_normals - scaled_u, multipliers)


def _design_point(
    u: Array, step: Step, planes: TangentPlanes, multipliers: Array, cut_set: list[int], tolerance: float
) -> DesignPoint | NoPoint:
    """The end of the last step, which costs no call."""
    normals = planes.normals
    offsets = normals @ u + planes.distances
    end = np.where(normals.any(axis=0), u + step.vector, 0)  # an input with no gradient stays at its median
    if len(normals) == 1:  # put it on its plane, whatever the rounding
        along = normals[0] @ end
        end = end * offsets[0] / along if along > _LEAST_RESCALED else offsets[0] * normals[0]
    elif (offsets - normals @ end).max() > _INFEASIBLE_TOLERANCES * tolerance:
        return NoPoint.NOT_CONVERGED
    return DesignPoint(end, planes.members.tolist(), Polyhedron(normals, offsets), multipliers, planes.slopes, cut_set)


def _line_search(u: Array, step: Step, planes: TangentPlanes, noise: float) -> Steps[tuple[Array, Array] | None]:
    """Armijo's rule: a point along the step with a lower merit |u|^2 / 2 + c sum_i max(g_i, 0), and its values."""
    penalty = _PENALTY_FACTOR * step.multipliers.max() + 1  # c

    def merit(point: Array, distances: Array) -> float:
        return float(point @ point / 2 + penalty * np.maximum(distances, 0).sum())

    merit_before = merit(u, planes.distances)
    predicted_decrease = max(penalty * np.maximum(planes.distances, 0).sum() - u @ step.vector, 0)
    inwards = length(u + step.vector) < length(u)
    share = 1.0 if inwards else min(1.0, _LONGEST_STEP / step.length)
    for attempt in range(_ATTEMPTS):
        target = merit_before - _ARMIJO_SHARE * share * predicted_decrease + _NOISE_ALLOWANCE * penalty * noise
        point = u + share * step.vector
        (values,) = yield point[None]
        distances = planes.as_distances(values)
        if np.isfinite(distances).all():
            if merit(point, distances) < target or step.length < _TRUSTED_STEP:
                return point, values

            # A good step along a curved limit state leaves it. A second-order correction goes back before judging.
            active = step.multipliers > 0
            correction = np.linalg.lstsq(planes.normals[active], distances[active])[0]
            point = point + correction
            small = 0 < length(correction) < share * step.length
            if attempt < _CORRECTED_ATTEMPTS and small and merit(point, np.zeros_like(distances)) < target:
                (values,) = yield point[None]
                if np.isfinite(values[planes.members]).all() and merit(point, planes.as_distances(values)) < target:
                    return point, values
        share *= _BACKTRACK
    return None


def _bfgs_update(inverse_hessian: Array | None, s: Array, y: Array) -> Array | None:
    """B + [(1 + y'By / s'y) ss' - Bys' - sy'B] / s'y, after a move s that changed the gradient by y.

    Near a saddle s'y is too small for an update, and HL-RF's own steps lead away.
    """
    if not np.isfinite(y).all():
        return inverse_hessian
    sy = s @ y
    if sy < _LEAST_CURVATURE * (s @ s):
        return inverse_hessian
    b = np.eye(len(s)) if inverse_hessian is None else inverse_hessian
    by = b @ y
    bys = np.outer(by, s)
    return np.asarray(b + ((1 + y @ by / sy) * np.outer(s, s) - bys - bys.T) / sy)
