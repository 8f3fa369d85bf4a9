"""Tests of what line sampling assumes: one root on a line, and one failure region.

Where either is untrue, the lines agree with one another and the estimate is confidently wrong.
"""

import math

import numpy as np

from reliab.methods.lines.search import Search, reach
from reliab.numerics.arrays import Array, Steps
from reliab.numerics.line import Line
from reliab.numerics.lockstep import lockstep

_SPOT_CHECKS = 8  # lines whose ends are always probed; one in twenty of a larger sample
_SIDE_DIRECTIONS = 10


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


def fails_elsewhere(alpha: Array, beta: float, lines: int, rng: np.random.Generator) -> Steps[bool]:
    """Whether g fails at right angles to `alpha`, near enough to matter but too far for a line to have met it."""
    dim = len(alpha)
    if dim == 1 or lines * 0.5 * math.erfc(beta / math.sqrt(2)) > 3:
        return False
    # The axes come first, since a second mode is often another input's doing.
    spanning = np.eye(dim)[np.argsort(np.abs(alpha))[:-1]] if dim <= _SIDE_DIRECTIONS + 1 else None
    if spanning is None:
        spanning = rng.standard_normal((_SIDE_DIRECTIONS, dim))
    sideways = np.linalg.qr(np.vstack([alpha, spanning]).T)[0].T[1:]
    g = yield reach(beta, share=0.01) * np.vstack([sideways, -sideways])
    return bool((g <= 0).any())
