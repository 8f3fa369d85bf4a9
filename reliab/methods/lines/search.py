"""How much of each line to search, and by which means."""

import math
from dataclasses import dataclass

import numpy as np

from reliab.numerics.fit import fit, measure_noise
from reliab.numerics.line import Line
from reliab.numerics.normal import BLIND_REACH, reach
from reliab.numerics.roots import TOLERANCE, follow, interpolate, refine, scan
from reliab.numerics.steps import Steps

_BLIND_START = 3.0
_FURTHEST = 20.0  # no search goes further; Phi(-20) = 3e-89
_NOISY_TOLERANCE = 0.02  # where a fit has failed
_LOUDEST, _LOUDEST_FITTED = 0.07, 0.4
_ROUGH_TOLERANCE = 0.5  # where a fit is to follow


@dataclass
class Search:
    polynomial: tuple[int, int] | None  # (points, degree) of the fit, or None for the root finder
    points: int | None  # of the interpolation that takes the root finder's place
    scan_all: bool
    noisy: bool  # g may be noisy, so its noise is measured
    automatic: bool  # the fit is given up if there turns out to be no noise to speak of
    noise: float = 0.0  # as a distance along the line

    @property
    def too_noisy(self) -> bool:
        """Only a fit accounts for the probability that noise adds."""
        return self.noise > (_LOUDEST_FITTED if self.polynomial and not self.scan_all else _LOUDEST)

    @property
    def fewest_calls(self) -> int:
        """Of any line."""
        return self.points or 3

    def first_root(self, axis: Line) -> Steps[None]:
        """Find a root on a line through the origin, wherever it is."""
        yield from follow(axis, 0.0, math.nan, _FURTHEST)
        if not axis.brackets():
            yield from scan(axis, BLIND_REACH)
            yield from follow(axis, 0.0, math.nan, _FURTHEST)
        yield from refine(axis, _ROUGH_TOLERANCE if self.polynomial else TOLERANCE)

    def survey(self, axis: Line) -> Steps[None]:
        """Search the rest of that line, and learn from it how noisy g is and whether lines have several roots."""
        if root := axis.nearest():
            far = reach(abs(root.t))
            yield from scan(axis, far)
            yield from refine(axis, _ROUGH_TOLERANCE if self.polynomial else TOLERANCE)
            self.scan_all |= self.count_roots(axis, far) > 1
            if self.noisy:
                self.noise = yield from measure_noise(axis, root.t)
                if self.automatic and self.noise < TOLERANCE:
                    self.polynomial = None
                    yield from refine(axis)
                yield from self._fit(axis, root.t, _FURTHEST)

    def _fit(self, line: Line, start: float, limit: float) -> Steps[bool]:
        if self.scan_all or not self.polynomial:
            return False
        return (yield from fit(line, start, limit, *self.polynomial, self.noise))

    def line(self, line: Line, start: float, slope: float, beta: float) -> Steps[None]:
        """Find the root near `start`, and scan the line if that is not the single root that `slope` foretells."""
        start = start if math.isfinite(start) else _BLIND_START
        limit = min(max(10.0, abs(start) + 5), _FURTHEST + 5)
        if self.points and not self.scan_all and (yield from interpolate(line, start, slope, self.points)):
            return
        if not (yield from self._fit(line, start, limit)):
            yield from follow(line, start, slope, limit)
            yield from self._refine(line)
        if self.scan_all or len(line.roots) != 1 or line.roots[0].enters == (slope > 0):
            yield from self.scan(line, reach(beta))

    def scan(self, line: Line, far: float) -> Steps[None]:
        yield from scan(line, far)
        if not (self.polynomial and len(line.roots) == len(line.brackets()) and self.agrees(line)):
            yield from self._refine(line)

    def _refine(self, line: Line) -> Steps[None]:
        return refine(line, _NOISY_TOLERANCE if self.polynomial else TOLERANCE)

    def agrees(self, line: Line) -> bool:
        """Whether the roots account for both outermost values of the line."""
        return all(line.fails_at(line.t[end]) == (line.g[end] <= 0) for end in (0, -1))

    def count_roots(self, line: Line, far: float) -> int:
        """The roots within `far`. Noise makes g cross 0 back and forth around one root, which counts once."""
        places = [root.t for root in line.roots if abs(root.t) < far]
        if not self.polynomial:
            return len(places)
        clusters = np.split(np.array(places), np.flatnonzero(np.diff(places) > 1) + 1)
        return sum(1 if len(cluster) % 2 else min(len(cluster), 2) for cluster in clusters)
