"""The direction of the failure domain's centre of mass (Zio and Pedroni 2009, section 3.2)."""

from collections import deque

import numpy as np

from reliab.methods.lines.direction import axis_along
from reliab.methods.lines.search import Search
from reliab.numerics.arrays import Array, unit_rows
from reliab.numerics.chains import ShapedSampling
from reliab.numerics.estimation.levels import Level, SubsetLevels
from reliab.numerics.line import Line
from reliab.numerics.steps import Steps

# The subset simulation that finds the first failures is small, since its probability is not used.
_LEVEL_SAMPLES = 100
_P0 = 0.1
_MAX_LEVELS = 30  # down to a probability of 1e-30

_CHAINS = 10  # they step together, so this is the size of a batch
_RESHAPE_EVERY = 5  # steps, after which the proposal is fitted to the chains' recent states again
_MEMORY = 50  # steps whose states count as recent
_MAX_DETOUR = 0.5  # by which the centre's root may lie further out than the closest failing point


def center_of_mass_axis(
    dim: int, steps: int, at_origin: float, search: Search, rng: np.random.Generator
) -> Steps[Line | None]:
    """The line through the origin along the mean direction of Markov chains that fail. None if none does."""
    kernel = ShapedSampling()
    u = rng.standard_normal((_LEVEL_SAMPLES, dim))
    g = yield u
    subset = SubsetLevels(Level.independent(u, g), _P0, kernel, rng)
    yield from subset.run(_MAX_LEVELS)
    if len(subset.failures) == 0:
        return None
    last = subset.levels[-1]
    seeds = subset.spread_failures(_CHAINS)
    center, closest = yield from _walk(last.u[seeds], last.g[seeds], steps, kernel, rng)

    axis = yield from axis_along(center if center.any() else closest, at_origin, search)
    # The centre of two regions may lie between them, where nothing fails.
    root = axis.nearest()
    if at_origin > 0 and (root is None or abs(root.t) > np.linalg.norm(closest) + _MAX_DETOUR):
        axis = yield from axis_along(closest, at_origin, search)
    return axis


def _walk(
    u: Array, g: Array, steps: int, kernel: ShapedSampling, rng: np.random.Generator
) -> Steps[tuple[Array, Array]]:
    """Run chains from failing seeds for `steps` calls in all.

    Returns the sum of their states' unit vectors, and the state that came closest to the origin.
    """
    total = np.zeros(u.shape[1])
    closest = u[0]
    recent: deque[Array] = deque(maxlen=_MEMORY)
    kernel.begin()
    for step, calls_left in enumerate(range(steps, 0, -_CHAINS), start=1):
        recent.append(u)
        if step % _RESHAPE_EVERY == 0:
            kernel.shape(np.concatenate(recent))
        u, g, _ = yield from kernel.step(u[:calls_left], g[:calls_left], 0.0, rng)
        radii = np.linalg.norm(u, axis=1)
        total += unit_rows(u).sum(axis=0)
        closest = min(closest, u[np.argmin(radii)], key=lambda point: point @ point)
    return total, closest
