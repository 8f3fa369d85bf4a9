"""The principal curvatures at a design point. At an intersection they are those of the members' weighted sum."""

import numpy as np

from reliab.methods.design_points.point import Curvature, DesignPoint
from reliab.methods.design_points.surface import Surface
from reliab.numerics.arrays import Array, length
from reliab.numerics.polyhedra import span
from reliab.numerics.steps import Steps

_MOST_IN_FULL = 11  # tangents; their pairs cost a call each
_KRYLOV_STEPS = 4


def measure(surface: Surface, point: DesignPoint, in_full: bool, rng: np.random.Generator) -> Steps[Curvature | None]:
    """None if g is infinite nearby."""
    pull = point.pull / point.beta if len(point.pull) > 1 else np.ones(1)
    normals, weights = span(point.faces.normals[pull > 0]), pull / point.slopes
    step = float(np.clip(2.0 ** np.round(np.log2(4 * surface.noise**0.25 + 1e-9)), 1 / 16, 1))
    if len(normals) == surface.dim:
        return Curvature(np.empty((0, surface.dim)), np.empty(0))
    if in_full or surface.dim - len(normals) <= _MOST_IN_FULL:
        axes = np.linalg.svd(normals)[2][len(normals) :]
        hessian = yield from _second_differences(point, weights, step * axes, both_sides=step > 0.2)
        hessian, rest = None if hessian is None else hessian / step**2, 0.0
    else:
        axes, hessian, rest = yield from _krylov(surface, point, weights, normals, max(step, 0.25), rng)
    if hessian is None:
        return None
    kappas, turn = np.linalg.eigh(hessian)
    return Curvature(turn.T @ axes, kappas, rest, surface.dim - len(normals) - len(axes))


def _second_differences(point: DesignPoint, weights: Array, steps: Array, both_sides: bool) -> Steps[Array | None]:
    count = len(steps)
    i, j = np.triu_indices(count, 1)
    values = [(yield point.u + np.vstack([0 * steps[:1], steps, -steps]))]
    together = max(1, 2**21 // len(point.u))
    for sign in (1, -1)[: 1 + both_sides]:
        for first in range(0, len(i), together):
            values.append(
                (yield point.u + sign * (steps[i[first : first + together]] + steps[j[first : first + together]]))
            )
    if not np.isfinite(used := np.concatenate(values)[:, point.members]).all():
        return None
    g = used @ weights
    (ahead, behind), pairs = (g[1 : 1 + 2 * count] - g[0]).reshape(2, count), g[1 + 2 * count :] - g[0]
    sides = np.array([ahead, behind])[: 1 + both_sides]
    hessian = np.diag(ahead + behind)
    hessian[i, j] = hessian[j, i] = np.mean(pairs.reshape(len(sides), len(i)) - sides[:, i] - sides[:, j], axis=0)
    return hessian


def _krylov(
    surface: Surface, point: DesignPoint, weights: Array, normals: Array, step: float, rng: np.random.Generator
) -> Steps[tuple[Array, Array | None, float]]:
    """Lanczos: a few more gradients find the curvatures that stand out, and a few calls the mean of the rest."""

    def across(vectors: Array) -> Array:
        known = np.vstack([normals, axes])
        return np.asarray(vectors - vectors @ known.T @ known)

    here = -(weights * point.slopes) @ point.faces.normals
    axes, products = np.empty((0, surface.dim)), np.empty((0, surface.dim))
    way = across(rng.standard_normal(surface.dim))
    while len(axes) < _KRYLOV_STEPS and length(way) > 0.003 + surface.gradient_error / step:
        axes = np.vstack([axes, way / length(way)])
        (values,) = yield (there := point.u + step * axes[-1])[None]
        gradients = (yield from surface.gradients(there, values))[point.members]
        if not np.isfinite(gradients).all():
            return axes, None, 0.0
        products = np.vstack([products, (weights @ gradients - here) / step])
        way = across(products[-1])
    ways = span(across(rng.standard_normal((3, surface.dim))))
    sample = yield from _second_differences(point, weights, step * ways, both_sides=False)
    if sample is None:
        return axes, None, 0.0
    return axes, (axes @ products.T + products @ axes.T) / 2, float(np.diag(sample).mean() / step**2)
