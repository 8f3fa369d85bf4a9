"""The direction of the failure domain's centre of mass (Zio and Pedroni 2009, section 3.2)."""

from collections import deque

import numpy as np

from reliab.methods.lines.direction import axis_along
from reliab.methods.lines.search import Search
from reliab.numerics.arrays import Array
from reliab.numerics.chains import ShapedSampling
from reliab.numerics.estimation.levels import Level, SubsetLevels
from reliab.numerics.line import Line
from reliab.numerics.steps import Steps

_LEVEL_SAMPLES, _P0, _MOST_LEVELS = 100, 0.1, 30  # a small subset simulation finds the first failures
_CHAINS = 10
_MEMORY = 50  # steps, whose states shape the next ones


def center_of_mass_axis(
    dim: int, steps: int, at_origin: float, search: Search, rng: np.random.Generator
) -> Steps[Line | None]:
    """The line through the origin along the mean direction of Markov chains that fail. None if none does."""
    kernel, u = ShapedSampling(), rng.standard_normal((_LEVEL_SAMPLES, dim))
    descent = SubsetLevels(Level.independent(u, (yield u)), _P0, kernel, rng)
    yield from descent.run(_MOST_LEVELS)
    if len(descent.failures) == 0:
        return None
    rows = descent.spread_failures(_CHAINS)
    u, g = descent.levels[-1].u[rows], descent.levels[-1].g[rows]
    total, closest, recent = np.zeros(dim), u[0], deque[Array](maxlen=_MEMORY)
    kernel.begin()
    for step, left in enumerate(range(steps, 0, -_CHAINS)):
        recent.append(u)
        if step % 5 == 4:
            kernel.shape(np.concatenate(recent))
        u, g, _ = yield from kernel.step(u[:left], g[:left], 0.0, rng)
        radii = np.linalg.norm(u, axis=1)
        total += (u / radii[:, None]).sum(axis=0)
        closest = min(closest, u[np.argmin(radii)], key=lambda point: point @ point)
    axis = yield from axis_along(total if total.any() else closest, at_origin, search)
    # The centre of two regions may lie between them, where nothing fails.
    root = axis.nearest()
    if at_origin > 0 and (root is None or abs(root.t) > np.linalg.norm(closest) + 0.5):
        return (yield from axis_along(closest, at_origin, search))
    return axis
