"""The failing stretches of the rays through failing points, by either variant of SDIS."""

import numpy as np

from reliab.methods.base import BudgetExhausted
from reliab.methods.directions.learning import RootLearner
from reliab.methods.directions.rays import Rays, Stretches
from reliab.numerics.arrays import Array, unit_rows
from reliab.numerics.line import Line
from reliab.numerics.lockstep import lockstep
from reliab.numerics.roots import refine
from reliab.numerics.steps import Steps

_TOLERANCE = 0.01  # of a root; looser than line sampling's, since the weights scatter far more
_SPOT_CHECKS = 20  # rays on which the roots are tested, at one call each
_MAX_SAFE_SHARE = 0.2  # of those calls, that the roots' tolerance may explain


def find_roots(
    points: Array, g: Array, at_origin: float, sigma: float, several: bool, known: Rays | None
) -> Steps[Rays]:
    """The rays through magnified failing points, with `several` roots each or with one.

    Equal points are searched once. A point whose g is NaN lies on its ray of `known`, and keeps those roots.
    """
    stretches = [[] for _ in g] if known is None else known.stretches()
    rows = np.flatnonzero(~np.isnan(g))
    if len(rows):
        _, firsts, copies = np.unique(points[rows], axis=0, return_index=True, return_inverse=True)
        distinct = rows[firsts]
        if several:
            found = yield from _all_roots(points[distinct], g[distinct], at_origin, sigma)
        else:
            found = yield from _one_root(points[distinct], g[distinct], at_origin)
        for row, copy in zip(rows, copies.ravel(), strict=True):
            stretches[row] = found[copy]
    return Rays.of(unit_rows(points), stretches)


def _all_roots(points: Array, g: Array, at_origin: float, sigma: float) -> Steps[Stretches]:
    """By active learning. If the budget ends once every ray has a model, those models' roots are used."""
    learner = RootLearner(points, g, at_origin, sigma)
    try:
        yield from learner.learn()
    except BudgetExhausted:
        if not learner.has_models:
            raise
    return learner.stretches()


def _one_root(points: Array, g: Array, at_origin: float) -> Steps[Stretches]:
    """The root between the origin and each point. All that lies beyond it is taken to fail."""
    radii = np.linalg.norm(points, axis=1)
    lines = []
    for point, radius, value in zip(points, radii.tolist(), g.tolist(), strict=True):
        line = Line.ray(point / radius, at_origin)
        line.add(radius, value)
        lines.append(line)
    yield from lockstep(refine(line, _TOLERANCE) for line in lines)
    return [line.failing() for line in lines]


def roots_are_wrong(rays: Rays, sigma: float, rng: np.random.Generator) -> Steps[bool]:
    """Whether points that the roots take for failing turn out safe, more often than their tolerance explains."""
    tested = rays.take(rng.permutation(len(rays))[:_SPOT_CHECKS])
    g = yield sigma * tested.draw(sigma, rng)
    return bool(np.count_nonzero(g > 0) > _MAX_SAFE_SHARE * len(g))
