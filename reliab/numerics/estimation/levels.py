"""The levels of subset simulation: samples of ever smaller domains g <= threshold, down to failure.

Subset simulation, the first stage of SDIS and line sampling's centre of mass all descend this way.
"""

import math
from dataclasses import dataclass

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.chains import Kernel
from reliab.numerics.estimation.estimate import Estimate
from reliab.numerics.intervals import exact_interval
from reliab.numerics.steps import Steps
from reliab.numerics.weights import resample

_PLATEAU_ROUNDS = 10  # times `samples`, that one level may spend on finding its way off a plateau


@dataclass
class Level:
    threshold: float
    log_p: float  # of its domain
    u: Array
    g: Array
    chain: Array  # of each sample
    ancestors: Array  # of each chain: its founder among the first level's samples
    moves: int = 0

    @classmethod
    def independent(cls, u: Array, g: Array) -> "Level":
        return cls(math.inf, 0.0, u, g, np.arange(len(g)), np.arange(len(g)))

    def cov(self, threshold: float) -> float:
        """Of the share at or below `threshold`. The scatter of whole chains holds Au and Beck's 1 + gamma."""
        inside = self.g <= threshold
        count = int(np.count_nonzero(inside))
        excess = np.bincount(self.chain, inside - count / len(inside))
        return math.sqrt(excess @ excess) / count


class SubsetLevels:
    def __init__(self, first: Level, p0: float, kernel: Kernel, rng: np.random.Generator) -> None:
        self.levels, self._kernel, self._rng = [first], kernel, rng
        self._samples = len(first.g)
        self._seeds = max(1, round(p0 * self._samples))
        self._heads = first.u, first.g  # the last states of the last level's chains

    def run(self, max_levels: int) -> Steps[None]:
        """Add levels until the last has enough failures, or none can be reached. A budget leaves them usable."""
        while True:
            level = self.levels[-1]
            threshold = self._next_threshold(level.g)
            while 10 * np.count_nonzero(level.g <= threshold) < self._seeds:
                if len(level.g) >= _PLATEAU_ROUNDS * self._samples:
                    break
                yield from self._extend(level, self._samples)
                threshold = self._next_threshold(level.g)
            inside = np.flatnonzero(level.g <= threshold)
            if (level.g[inside] <= 0).all() or len(self.levels) == max_levels or self._stalled(threshold):
                return
            seeds = self._rng.permutation(inside)  # the first chains may be one longer
            log_p = level.log_p + math.log(len(seeds) / len(level.g))
            self._heads = u, g = level.u[seeds], level.g[seeds]
            self.levels.append(Level(threshold, log_p, u, g, np.arange(len(g)), level.ancestors[level.chain[seeds]]))
            level.u = np.empty((0, u.shape[1]))  # to bound memory
            self._kernel.begin()
            yield from self._extend(self.levels[-1], self._samples - len(seeds))

    def _next_threshold(self, g: Array) -> float:
        """Just below the best sample that is left out. With its ties left out too, the share is unbiased."""
        edge = float(np.partition(g, self._seeds)[self._seeds])
        if edge <= 0:
            return 0.0
        if 2 * np.count_nonzero(g < edge) < self._seeds and 2 * np.count_nonzero(g <= edge) <= len(g):
            return edge  # a step of g, which is better kept whole
        return math.nextafter(edge, -math.inf)

    def _stalled(self, threshold: float) -> bool:
        """Whether the thresholds converge on a minimum of g that is well above 0."""
        if len(self.levels) < 4 or (self.levels[-1].g <= 0).any():
            return False
        a, b, c = (level.threshold for level in self.levels[-3:])
        return 4 * (c - threshold) < 2 * (b - c) < a - b and c - self.levels[-1].g.min() < 1e-3 * threshold

    def _extend(self, level: Level, count: int) -> Steps[None]:
        if level is self.levels[0]:
            u = self._rng.standard_normal((count, level.u.shape[1]))
            g = yield u
            level.u, level.g = np.concatenate([level.u, u]), np.concatenate([level.g, g])
            level.chain = level.ancestors = np.arange(len(level.g))
            return
        rows = [(level.u, level.g, level.chain)]
        heads, values = self._heads
        numbers = np.arange(len(values))
        try:
            for left in range(count, 0, -len(values)):
                u, g, moved = yield from self._kernel.step(heads[:left], values[:left], level.threshold, self._rng)
                whole = left >= len(values)
                heads, values = (u, g) if whole else (np.vstack([u, heads[left:]]), np.append(g, values[left:]))
                rows.append((u, g, numbers[:left]))
                level.moves += moved
        finally:
            self._heads = heads, values
            level.u, level.g, level.chain = map(np.concatenate, zip(*rows, strict=True))

    @property
    def failures(self) -> Array:
        """Rows of the last level."""
        return np.flatnonzero(self.levels[-1].g <= 0)

    def spread_failures(self, count: int) -> Array:
        """So many of them, each equally likely, and spread evenly over the chains."""
        rows = self.failures[np.argsort(self.levels[-1].chain[self.failures], kind="stable")]
        return np.asarray(rows[resample(np.ones(len(rows)), count, self._rng)])

    def probability(self) -> float:
        last = self.levels[-1]
        return math.exp(last.log_p) * len(self.failures) / len(last.g)

    def paper_cov(self) -> float:
        """Au and Beck's, which takes the levels for independent. It needs a failure."""
        thresholds = [level.threshold for level in self.levels[1:]] + [0.0]
        return math.hypot(*(level.cov(b) for level, b in zip(self.levels, thresholds, strict=True)))


def not_reached(descent: SubsetLevels) -> Estimate:
    last, count = descent.levels[-1], len(descent.levels)
    # The chains count as one sample each, and the level's own probability may be well off.
    bound = min(1.0, math.exp(last.log_p + math.sqrt(count - 1)) * exact_interval(0, len(last.ancestors))[1])
    warning = f"Failure was not reached in {count} level(s): g stayed at {last.g.min():.4g} or above."
    if last.log_p < math.log(1e-25):
        warning += " To go on, raise max_levels of subset."
    if count > 1:
        warning += " The interval holds only if the chains have not been led away from a failure region."
    return Estimate(0.0, math.inf, (0.0, bound), "no_failure_found", (warning,))
