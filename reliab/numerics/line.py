"""A function along a straight line: the values known so far, and where it is at most 0."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.steps import Steps


@dataclass(frozen=True)
class Root:
    t: float
    enters: bool  # failure lies beyond it, not before it
    slope: float  # of g; NaN at a jump
    error: float  # how far the failing side may truly extend past it
    blur: float = 0.0  # variance, in t, of the noise in g that a fit has averaged away


class Line:
    """g(base + t direction). Every value is kept, so no point is paid for twice."""

    def __init__(self, base: Array, direction: Array) -> None:
        self.base, self.direction = base, direction
        self.t: list[float] = []  # ascending
        self.g: list[float] = []
        self.roots: list[Root] = []  # ascending; set by a search
        self.fails_first = False  # before the first root
        self.start = -math.inf  # before it, failure does not count
        self.scanned = False
        self.interpolated = False  # its root has not been closed in on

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
        at = bisect_left(self.t, t)
        self.t.insert(at, t)
        self.g.insert(at, g)

    def value(self, t: float) -> float:
        return self.g[self.t.index(t)]

    def brackets(self) -> list[int]:
        """Each i for which just one of the points i and i + 1 fails."""
        return [i for i in range(len(self.g) - 1) if (self.g[i] <= 0) != (self.g[i + 1] <= 0)]

    def fails_at(self, t: float) -> bool:
        """According to the roots."""
        return self.fails_first ^ (sum(root.t < t for root in self.roots) % 2 == 1)

    def failing(self) -> list[tuple[float, float]]:
        """The intervals of t that fail."""
        ends = [-math.inf] * self.fails_first + [root.t for root in self.roots] + [math.inf]
        return [
            (max(low, self.start), high) for low, high in zip(ends[::2], ends[1::2], strict=False) if high > self.start
        ]

    def nearest(self) -> Root | None:
        """The root closest to the base."""
        return min(self.roots, key=lambda root: abs(root.t), default=None)
