"""A function along a straight line: the values known so far, and where it is at most 0."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.steps import Steps


@dataclass(frozen=True)
class Root:
    """A root is a place on a line where g changes between safe and failing."""

    t: float
    enters: bool  # failure lies beyond it, not before it
    slope: float  # of g; NaN at a jump
    error: float  # how far the failing side may truly extend past it
    noise_variance: float = 0.0  # variance, in t, of the noise in g that a fit has averaged away


class Line:
    """A line holds the known values of g(base + t direction), and the roots that a search has found from them.

    Every value is kept, so no point is paid for twice.
    """

    def __init__(self, base: Array, direction: Array) -> None:
        self.base = base
        self.direction = direction
        self.t: list[float] = []  # ascending
        self.g: list[float] = []
        self.roots: list[Root] = []  # ascending; set by a search
        self.fails_first = False  # before the first root
        self.start = -math.inf  # before it, failure does not count
        self.scanned = False  # it has been searched from end to end
        self.interpolated = False  # its root has not been bracketed and refined

    @classmethod
    def ray(cls, direction: Array, at_origin: float) -> "Line":
        """The line through the origin along a unit vector, with the value of g at the origin."""
        line = cls(np.zeros(len(direction)), direction)
        line.add(0.0, at_origin)
        return line

    def point(self, t: float) -> Array:
        return self.base + t * self.direction

    def probe(self, *places: float) -> Steps[None]:
        """Evaluate g at those of `places` that are new, in one batch."""
        new = [t for t in dict.fromkeys(places) if t not in self.t]
        if new:
            values = yield self.base + np.multiply.outer(new, self.direction)
            for t, g in zip(new, values.tolist(), strict=True):
                self.add(t, g)

    def add(self, t: float, g: float) -> None:
        """Record a value of g that is known already."""
        at = bisect_left(self.t, t)
        self.t.insert(at, t)
        self.g.insert(at, g)

    def value(self, t: float) -> float:
        """g at a place that has been evaluated."""
        return self.g[self.t.index(t)]

    def brackets(self) -> list[int]:
        """Each i for which just one of the points i and i + 1 fails."""
        g = self.g
        return [i for i in range(len(g) - 1) if (g[i] <= 0) != (g[i + 1] <= 0)]

    def fails_at(self, t: float) -> bool:
        """Whether the roots say that g fails at t."""
        crossings = sum(root.t < t for root in self.roots)
        return self.fails_first ^ (crossings % 2 == 1)

    def roots_explain_ends(self) -> bool:
        """Whether the roots account for the signs of both outermost values."""
        return all(self.fails_at(self.t[end]) == (self.g[end] <= 0) for end in (0, -1))

    def failing(self) -> list[tuple[float, float]]:
        """The intervals of t that fail, from `start` on."""
        intervals = failing_intervals([root.t for root in self.roots], self.fails_first)
        return [(max(low, self.start), high) for low, high in intervals if high > self.start]

    def nearest(self) -> Root | None:
        """The root closest to the base."""
        return min(self.roots, key=lambda root: abs(root.t), default=None)


def failing_intervals(roots: list[float], fails_first: bool) -> list[tuple[float, float]]:
    """Every other interval between ascending roots. `fails_first` says whether the one before them all fails."""
    ends = [-math.inf, *roots, math.inf] if fails_first else [*roots, math.inf]
    return list(zip(ends[::2], ends[1::2], strict=False))
