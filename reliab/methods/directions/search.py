"""The failing stretches of the rays through failing points, by either variant of SDIS."""

import numpy as np

from reliab.methods.base import BudgetExhausted
from reliab.methods.directions.learning import RootLearner
from reliab.methods.directions.rays import Rays, Stretches
from reliab.numerics.arrays import Array
from reliab.numerics.line import Line
from reliab.numerics.lockstep import lockstep
from reliab.numerics.roots import refine
from reliab.numerics.steps import Steps

_TOLERANCE = 0.01
_SPOT_CHECKS = 20


def find_roots(
    points: Array, g: Array, at_origin: float, sigma: float, several: bool, known: Rays | None
) -> Steps[Rays]:
    """Equal points are searched once. A point whose g is NaN lies on its ray of `known`, and keeps those roots."""
    stretches = known.stretches() if known else [[] for _ in g]
    if len(rows := np.flatnonzero(~np.isnan(g))):
        _, first, copies = np.unique(points[rows], axis=0, return_index=True, return_inverse=True)
        new = points[rows[first]], g[rows[first]], at_origin
        found = yield from _all_roots(*new, sigma) if several else _one_root(*new)
        for row, copy in zip(rows, copies.ravel(), strict=True):
            stretches[row] = found[copy]
    return Rays.of(points / np.linalg.norm(points, axis=1, keepdims=True), stretches)


def _all_roots(points: Array, g: Array, at_origin: float, sigma: float) -> Steps[Stretches]:
    learner = RootLearner(points, g, at_origin, sigma)
    try:
        yield from learner.learn()
    except BudgetExhausted:
        if not learner.has_models:
            raise
    return learner.stretches()


def _one_root(points: Array, g: Array, at_origin: float) -> Steps[Stretches]:
    lines = []
    for point, radius, value in zip(points, np.linalg.norm(points, axis=1).tolist(), g.tolist(), strict=True):
        lines.append(line := Line(0 * point, point / radius))
        line.add(0.0, at_origin)
        line.add(radius, value)
    yield from lockstep(refine(line, _TOLERANCE) for line in lines)
    return [line.failing() for line in lines]


def roots_are_wrong(rays: Rays, sigma: float, rng: np.random.Generator) -> Steps[bool]:
    """Whether points that the roots take for failing turn out safe, more often than their tolerance explains."""
    g = yield sigma * rays.take(rng.permutation(len(rays.low))[:_SPOT_CHECKS]).draw(sigma, rng)
    return bool(np.count_nonzero(g > 0) > len(g) / 5)
