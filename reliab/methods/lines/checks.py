"""Tests of what a quick search of a line assumes: that its root is accurate, and that there is only one.

Where either is untrue, the lines agree with one another and the estimate is confidently wrong. The test for a second
failure region is in `reliab.numerics.estimation.missed_regions`.
"""

from dataclasses import replace

import numpy as np

from reliab.methods.lines.search import Search
from reliab.numerics.line import Line
from reliab.numerics.lockstep import lockstep
from reliab.numerics.normal import reach
from reliab.numerics.roots import follow, refine
from reliab.numerics.steps import Steps

_SPOT_CHECKS = 8  # lines that each check looks at, which keeps its cost small beside the lines' own
_MAX_STRIDE = 20  # in a large sample, the ends of one line in so many are probed
_SEARCH_MARGIN = 5  # how far past an interpolated root the exact one is sought
_ERROR_WITHOUT_ROOT = 1  # what an interpolated root counts as being off by, if there is no exact one


def measure_interpolation(lines: list[Line]) -> Steps[None]:
    """Find some of the interpolated roots exactly, and give the others the mean error that this shows."""
    interpolated = sorted((line for line in lines if line.interpolated), key=lambda line: line.roots[0].t)
    if not interpolated:
        return
    guesses = np.array([line.roots[0].t for line in interpolated])
    # A systematic sample, in proportion to phi(t), which is a root's effect on pf.
    cumulative = np.cumsum(np.exp((np.min(guesses**2) - guesses**2) / 2))
    picks = np.searchsorted(cumulative, cumulative[-1] * (np.arange(_SPOT_CHECKS) + 0.5) / _SPOT_CHECKS)
    yield from lockstep(_find_exactly(interpolated[i]) for i in np.unique(picks))

    errors = [
        min((abs(root.t - guesses[i]) for root in interpolated[i].roots), default=_ERROR_WITHOUT_ROOT) for i in picks
    ]
    mean_error = float(np.mean(errors))
    for line in interpolated:
        if line.interpolated:  # still
            line.roots = [replace(line.roots[0], error=mean_error)]


def _find_exactly(line: Line) -> Steps[None]:
    guess = line.roots[0]
    yield from follow(line, guess.t, guess.slope, abs(guess.t) + _SEARCH_MARGIN)
    yield from refine(line)


def find_further_roots(lines: list[Line], search: Search, beta: float) -> Steps[None]:
    """Probe both ends of some lines; of all lines, once any line has shown a second root that matters."""
    far = reach(beta)
    unscanned = [line for line in lines if not line.scanned]
    stride = max(1, min(len(unscanned) // _SPOT_CHECKS, _MAX_STRIDE))
    yield from lockstep(_probe_ends(line, search, far) for line in unscanned[::stride])
    most_roots = max(search.count_roots(line, far) for line in lines)
    if most_roots == 2:
        yield from lockstep(_probe_ends(line, search, far) for line in unscanned)
    elif most_roots > 2:  # a pair of further roots does not show at the ends
        yield from lockstep(search.scan(line, far) for line in unscanned if not line.scanned)


def _probe_ends(line: Line, search: Search, far: float) -> Steps[None]:
    """Extend the line's values to -`far` and `far`, and scan it if they contradict its roots."""
    ends = []
    if line.t[0] > -far:
        ends.append(-far)
    if line.t[-1] < far:
        ends.append(far)
    yield from line.probe(*ends)
    if not line.roots_explain_ends():
        yield from search.scan(line, far)
