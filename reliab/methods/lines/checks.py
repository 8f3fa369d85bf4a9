"""Tests of what line sampling assumes: one root on a line, and one failure region.

Where either is untrue, the lines agree with one another and the estimate is confidently wrong.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from reliab.methods.lines.search import Search
from reliab.numerics.arrays import Array
from reliab.numerics.line import Line
from reliab.numerics.lockstep import lockstep
from reliab.numerics.normal import reach
from reliab.numerics.roots import follow, refine
from reliab.numerics.steps import Steps

_SPOT_CHECKS = 8  # lines whose ends are always probed; one in twenty of a larger sample
_SIDE_DIRECTIONS = 10


def measure_interpolation(lines: list[Line]) -> Steps[None]:
    """Find some of the interpolated roots exactly, and give the others the mean error that this shows."""
    rough = sorted((line for line in lines if line.interpolated), key=lambda line: line.roots[0].t)
    if not rough:
        return
    guesses = np.array([line.roots[0].t for line in rough])
    weights = np.cumsum(np.exp((np.min(guesses**2) - guesses**2) / 2))  # a root's effect on pf
    picks = np.searchsorted(weights, weights[-1] * (np.arange(_SPOT_CHECKS) + 0.5) / _SPOT_CHECKS)

    def close_in(line: Line) -> Steps[None]:
        root = line.roots[0]
        yield from follow(line, root.t, root.slope, abs(root.t) + 5)
        yield from refine(line)

    yield from lockstep(close_in(rough[i]) for i in np.unique(picks))
    error = np.mean([min((abs(root.t - guesses[i]) for root in rough[i].roots), default=1) for i in picks])
    for line in rough:
        if line.interpolated:
            line.roots = [replace(line.roots[0], error=float(error))]


def find_further_roots(lines: list[Line], search: Search, beta: float) -> Steps[None]:
    """Probe both ends of some lines; of all lines, once any line has shown a second root that matters."""
    far = reach(beta)

    def probe_ends(line: Line) -> Steps[None]:
        yield from line.probe(*[-far] * (line.t[0] > -far), *[far] * (line.t[-1] < far))
        if not search.agrees(line):
            yield from search.scan(line, far)

    quick = [line for line in lines if not line.scanned]
    every = max(1, min(len(quick) // _SPOT_CHECKS, 20))
    yield from lockstep(map(probe_ends, quick[::every]))
    most = max(search.count_roots(line, far) for line in lines)
    if most == 2:
        yield from lockstep(map(probe_ends, quick))
    elif most > 2:
        yield from lockstep(search.scan(line, far) for line in quick if not line.scanned)


def probability_elsewhere(alpha: Array, beta: float, at_origin: float, rng: np.random.Generator) -> Steps[float]:
    """Roughly the probability of a failure region at right angles to `alpha`; 0 if none is found."""
    dim = len(alpha)
    if dim == 1 or at_origin <= 0:
        return 0.0
    # The axes where they are few, since a second mode is often another input's doing.
    few = dim <= _SIDE_DIRECTIONS + 1
    spanning = np.eye(dim)[np.argsort(np.abs(alpha))[:-1]] if few else rng.standard_normal((_SIDE_DIRECTIONS, dim))
    sideways = np.linalg.qr(np.vstack([alpha, spanning]).T)[0].T[1:]
    ways, far = np.vstack([sideways, -sideways]), reach(beta, share=0.01)
    g = yield far * ways

    # A region between the axes shows as a fall of g along several of them.
    ahead, behind = g.reshape(2, -1)
    if np.isfinite(at_origin) and np.isfinite(least := np.minimum(ahead, behind)).all():
        fall = np.maximum(at_origin - least, 0) * np.where(ahead <= behind, 1, -1)
        if np.count_nonzero(np.abs(fall) > 0.05 * at_origin) > 1:
            between = fall @ sideways / math.hypot(*fall)
            ways, g = np.vstack([ways, between]), np.append(g, (yield far * between[None]))
    if not (g <= 0).any():
        return 0.0
    line = Line(np.zeros(dim), ways[np.argmin(g)])
    line.add(0.0, at_origin)
    line.add(far, float(g.min()))
    yield from refine(line, tolerance=0.1)
    return float(ndtr(-line.roots[0].t))
