"""The principal curvatures at a design point: the eigenvalues of the Hessian of g / |grad g| in the tangent plane.

At a joint design point they are those of the members' sum, weighted by their Lagrange multipliers.
"""

import numpy as np

from reliab.methods.design_points.point import Curvature, DesignPoint
from reliab.methods.design_points.surface import Surface
from reliab.numerics.arrays import Array, length
from reliab.numerics.polyhedra import span
from reliab.numerics.steps import Steps

# The step that balances noise against truncation in a second difference grows as noise^(1/4).
_STEP_FACTOR = 4
_SHORTEST_STEP = 1 / 16
_LONGEST_STEP = 1
_LONGEST_ONE_SIDED_STEP = 0.2  # beyond it, third derivatives would spoil a one-sided mixed difference
_BATCH_NUMBERS = 2**21  # coordinates in one batch, so that memory is bounded at any dimension

_MOST_IN_FULL = 11  # tangents; their pairs cost a call each
_LANCZOS_ITERATIONS = 4  # each costs a gradient
_SHORTEST_LANCZOS_STEP = 0.25  # it divides a difference of gradients, which have errors of their own
_LANCZOS_TOLERANCE = 0.003  # a smaller residual leaves no curvature that stands out
_SAMPLED_TANGENTS = 3  # random ones, whose mean curvature stands for the rest


def measure(surface: Surface, point: DesignPoint, in_full: bool, rng: np.random.Generator) -> Steps[Curvature | None]:
    """Every curvature if they are few or wanted `in_full`, and else the extreme ones. None if g is infinite nearby."""
    multipliers = point.multipliers / point.beta if point.is_joint else np.ones(1)
    weights = multipliers / point.slopes  # of the members' values
    normals = span(point.faces.normals[multipliers > 0])
    tangent_count = surface.dim - len(normals)
    if tangent_count == 0:
        return Curvature(np.empty((0, surface.dim)), np.empty(0))

    step = _step_for(surface.noise)
    if in_full or tangent_count <= _MOST_IN_FULL:
        return (yield from _all_curvatures(point, weights, normals, step))
    return (yield from _extreme_curvatures(surface, point, weights, normals, max(step, _SHORTEST_LANCZOS_STEP), rng))


def _step_for(noise: float) -> float:
    power_of_two = 2.0 ** np.round(np.log2(_STEP_FACTOR * noise**0.25 + 1e-9))
    return float(np.clip(power_of_two, _SHORTEST_STEP, _LONGEST_STEP))


def _all_curvatures(point: DesignPoint, weights: Array, normals: Array, step: float) -> Steps[Curvature | None]:
    """From the whole Hessian in the tangent plane."""
    tangents = np.linalg.svd(normals)[2][len(normals) :]
    both_sides = step > _LONGEST_ONE_SIDED_STEP
    differences = yield from _second_differences(point, weights, step * tangents, both_sides)
    if differences is None:
        return None
    kappas, rotation = np.linalg.eigh(differences / step**2)
    return Curvature(rotation.T @ tangents, kappas)


def _extreme_curvatures(
    surface: Surface, point: DesignPoint, weights: Array, normals: Array, step: float, rng: np.random.Generator
) -> Steps[Curvature | None]:
    """Lanczos: a few more gradients find the curvatures that stand out, and a few calls the mean of the rest."""
    gradient = -(weights * point.slopes) @ point.faces.normals
    basis = np.empty((0, surface.dim))  # of the Krylov space, in the tangent plane
    products = np.empty((0, surface.dim))  # of the Hessian with each of its rows
    residual = _orthogonal_part(rng.standard_normal(surface.dim), normals, basis)
    tolerance = _LANCZOS_TOLERANCE + surface.gradient_error / step
    while len(basis) < _LANCZOS_ITERATIONS and length(residual) > tolerance:
        basis = np.vstack([basis, residual / length(residual)])
        nearby = point.u + step * basis[-1]
        (values,) = yield nearby[None]
        gradients = yield from surface.gradients(nearby, values)
        gradients = gradients[point.members]
        if not np.isfinite(gradients).all():
            return None
        products = np.vstack([products, (weights @ gradients - gradient) / step])
        residual = _orthogonal_part(products[-1], normals, basis)

    sampled = span(_orthogonal_part(rng.standard_normal((_SAMPLED_TANGENTS, surface.dim)), normals, basis))
    differences = yield from _second_differences(point, weights, step * sampled, both_sides=False)
    if differences is None:
        return None
    rest = float(np.diag(differences).mean() / step**2)
    kappas, rotation = np.linalg.eigh((basis @ products.T + products @ basis.T) / 2)
    return Curvature(rotation.T @ basis, kappas, rest, others=surface.dim - len(normals) - len(basis))


def _orthogonal_part(vectors: Array, normals: Array, basis: Array) -> Array:
    """What is left of the vectors at right angles to both sets of orthonormal rows."""
    known = np.vstack([normals, basis])
    return np.asarray(vectors - vectors @ known.T @ known)


def _second_differences(point: DesignPoint, weights: Array, steps: Array, both_sides: bool) -> Steps[Array | None]:
    """s_i' H s_j for the rows s of `steps`, or None if g is infinite at any of their points.

    With f(s) = g(u + s) - g(u), the diagonal is f(s_i) + f(-s_i), and the rest is f(s_i + s_j) - f(s_i) - f(s_j).
    `both_sides` averages the latter with its mirror image.
    """
    count = len(steps)
    i, j = np.triu_indices(count, 1)
    signs = (1, -1) if both_sides else (1,)
    on_axes = yield point.u + np.vstack([0 * steps[:1], steps, -steps])
    batches = [on_axes]
    batch_size = max(1, _BATCH_NUMBERS // len(point.u))
    for sign in signs:
        for first in range(0, len(i), batch_size):
            rows = slice(first, first + batch_size)
            on_diagonals = yield point.u + sign * (steps[i[rows]] + steps[j[rows]])
            batches.append(on_diagonals)
    values = np.concatenate(batches)[:, point.members]
    if not np.isfinite(values).all():
        return None

    g = values @ weights
    f = g[1:] - g[0]
    singles = f[: 2 * count].reshape(2, count)  # ahead, and behind
    pairs = f[2 * count :].reshape(len(signs), len(i))
    sides = singles[: len(signs)]
    mixed = np.mean(pairs - sides[:, i] - sides[:, j], axis=0)
    differences = np.diag(singles[0] + singles[1])
    differences[i, j] = mixed
    differences[j, i] = mixed
    return differences
