"""The levels of subset simulation: samples of ever smaller domains g <= threshold, down to failure.

Subset simulation, the first stage of SDIS and line sampling's centre of mass all use them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.numerics.chains import Kernel
from reliab.numerics.estimation.estimate import Estimate
from reliab.numerics.intervals import exact_interval
from reliab.numerics.steps import Steps
from reliab.numerics.weights import resample
from reliab.text import counted

_PLATEAU_SHORTAGE = 10  # a level lies on a plateau of g if it gives so many times fewer seeds than are wanted
_PLATEAU_ROUNDS = 10  # times `samples`, that one level may spend on finding its way off a plateau
_STALL_RATIO = 2  # thresholds converge if each fall is so many times smaller than the one before
_STALL_RANGE = 1e-3  # of the threshold: a level whose values all lie within it has gathered at a minimum
_NEAR_DEFAULT_LIMIT = 1e-25  # a run that ends below this probability has probably met `max_levels`


@dataclass
class Level:
    """A level holds samples of the standard normal distribution, conditional on g <= threshold."""

    threshold: float
    log_p: float  # log P[g <= threshold]
    u: Array
    g: Array
    chain: Array  # the Markov chain of each sample
    ancestors: Array  # of each chain: its founder among the first level's samples
    moves: int = 0  # the accepted steps of all chains

    @classmethod
    def independent(cls, u: Array, g: Array) -> "Level":
        """A first level, in which each sample is a chain and a founder by itself."""
        return cls(math.inf, 0.0, u, g, np.arange(len(g)), np.arange(len(g)))

    def cov(self, threshold: float) -> float:
        """The CoV of the share at or below `threshold`. The scatter of whole chains holds Au and Beck's 1 + gamma."""
        inside = self.g <= threshold
        count = int(np.count_nonzero(inside))
        excess = np.bincount(self.chain, inside - count / len(inside))
        return math.sqrt(excess @ excess) / count


class SubsetLevels:
    """This is a subset simulation in progress: its levels so far, and the Markov chains that fill the last one."""

    def __init__(self, first: Level, p0: float, kernel: Kernel, rng: np.random.Generator) -> None:
        self.levels = [first]
        self._kernel = kernel
        self._rng = rng
        self._samples = len(first.g)
        self._seeds = max(1, round(p0 * self._samples))  # that are wanted; ties in g may give another number
        self._heads = first.u, first.g  # the last states of the last level's chains

    def run(self, max_levels: int) -> Steps[None]:
        """Add levels until the last has enough failures, or none can be reached. A budget leaves them usable."""
        while True:
            level = self.levels[-1]
            threshold = self._next_threshold(level.g)
            inside = (level.g <= threshold).nonzero()[0]
            on_plateau = _PLATEAU_SHORTAGE * len(inside) < self._seeds
            if on_plateau and len(level.g) < _PLATEAU_ROUNDS * self._samples:
                yield from self._extend(level, self._samples)
                continue
            if (level.g[inside] <= 0).all() or len(self.levels) == max_levels or self._stalled(threshold):
                return
            seeds = self._rng.permutation(inside)  # shuffled, since the first chains may be one longer
            following = self._open_level(threshold, seeds)
            self._comment(self._samples - len(seeds), max_levels)
            yield from self._extend(following, self._samples - len(seeds))

    def _comment(self, calls: int, max_levels: int) -> None:
        """The levels still to come are guessed from the last two thresholds, as if g were linear in beta."""
        before, level = self.levels[-2:]
        words = f"level {len(self.levels)}, within g <= {level.threshold:.3g} (probability {math.exp(level.log_p):.1e})"
        commentary.phase(words, calls)
        if not 0 < level.threshold < before.threshold < math.inf or level.log_p >= before.log_p:
            return
        beta_before, beta = (-float(ndtri_exp(each.log_p)) for each in (before, level))
        final_beta = beta + level.threshold * (beta - beta_before) / (before.threshold - level.threshold)
        levels = (float(log_ndtr(-final_beta)) - level.log_p) / (level.log_p - before.log_p)
        levels = min(max_levels - len(self.levels) + 1, levels)
        commentary.usually(calls * math.ceil(levels))

    def _next_threshold(self, g: Array) -> float:
        """Just below the best sample that is left out. With its ties left out too, the share is unbiased."""
        edge = float(np.partition(g, self._seeds)[self._seeds])
        if edge <= 0:
            return 0.0
        # A step of g is kept whole, if it holds over half of the seeds and that still halves the level.
        if 2 * np.count_nonzero(g < edge) < self._seeds and 2 * np.count_nonzero(g <= edge) <= len(g):
            return edge
        return math.nextafter(edge, -math.inf)

    def _stalled(self, threshold: float) -> bool:
        """Whether the last three thresholds and this next one converge on a minimum of g that is well above 0."""
        last = self.levels[-1]
        if len(self.levels) < 4 or (last.g <= 0).any():  # the first level has no threshold
            return False
        earlier_fall = self.levels[-3].threshold - self.levels[-2].threshold
        last_fall = self.levels[-2].threshold - last.threshold
        next_fall = last.threshold - threshold
        converging = _STALL_RATIO**2 * next_fall < _STALL_RATIO * last_fall < earlier_fall
        return converging and last.threshold - last.g.min() < _STALL_RANGE * threshold

    def _open_level(self, threshold: float, seeds: Array) -> Level:
        """Add a level that holds only its seeds, which are rows of the last one. Each seed starts a chain."""
        last = self.levels[-1]
        log_p = last.log_p + math.log(len(seeds) / len(last.g))  # P_i = P_(i-1) P[g <= b_i | g <= b_(i-1)]
        ancestors = last.ancestors[last.chain[seeds]]
        level = Level(threshold, log_p, last.u[seeds], last.g[seeds], np.arange(len(seeds)), ancestors)
        last.u = np.empty((0, level.u.shape[1]))  # to bound memory
        self.levels.append(level)
        self._heads = level.u, level.g
        self._kernel.begin()
        return level

    def _extend(self, level: Level, count: int) -> Steps[None]:
        """Add so many samples to the last level."""
        if level is self.levels[0]:
            return self._draw_independent(level, count)
        return self._advance_chains(level, count)

    def _draw_independent(self, level: Level, count: int) -> Steps[None]:
        u = self._rng.standard_normal((count, level.u.shape[1]))
        g = yield u
        level.u = np.concatenate([level.u, u])
        level.g = np.concatenate([level.g, g])
        level.chain = level.ancestors = np.arange(len(level.g))

    def _advance_chains(self, level: Level, count: int) -> Steps[None]:
        head_u, head_g = self._heads
        chains = np.arange(len(head_g))
        batches = [(level.u, level.g, level.chain)]
        try:
            for left in range(count, 0, -len(chains)):
                u, g, moves = yield from self._kernel.step(head_u[:left], head_g[:left], level.threshold, self._rng)
                if left >= len(chains):
                    head_u, head_g = u, g
                else:  # only the first chains have taken this last step
                    head_u = np.concatenate([u, head_u[left:]])
                    head_g = np.concatenate([g, head_g[left:]])
                batches.append((u, g, chains[:left]))
                level.moves += moves
        finally:  # the end of the budget keeps the steps so far
            self._heads = head_u, head_g
            level.u, level.g, level.chain = map(np.concatenate, zip(*batches, strict=True))

    @property
    def failures(self) -> Array:
        """The rows of the last level that fail."""
        return (self.levels[-1].g <= 0).nonzero()[0]

    def spread_failures(self, count: int) -> Array:
        """So many of `failures`, each equally likely, and spread evenly over the chains."""
        failures = self.failures
        by_chain = failures[np.argsort(self.levels[-1].chain[failures], kind="stable")]
        return np.asarray(by_chain[resample(np.ones(len(by_chain)), count, self._rng)])

    def probability(self) -> float:
        """pf: the last level's probability, times the share of it that fails."""
        last = self.levels[-1]
        return math.exp(last.log_p) * len(self.failures) / len(last.g)

    def paper_cov(self) -> float:
        """Au and Beck's CoV, which takes the levels for independent. It needs a failure."""
        thresholds = [level.threshold for level in self.levels[1:]] + [0.0]
        return math.hypot(*(level.cov(b) for level, b in zip(self.levels, thresholds, strict=True)))


def not_reached(simulation: SubsetLevels) -> Estimate:
    """The result of levels that have found no failure: an upper bound of pf, and a warning."""
    last = simulation.levels[-1]
    count = len(simulation.levels)
    # The chains count as one sample each, and the level's own probability may be well off.
    share_bound = exact_interval(0, len(last.ancestors))[1]
    level_bound = math.exp(last.log_p + math.sqrt(count - 1))
    warning = f"Failure was not reached in {counted(count, 'level')}: g stayed at {last.g.min():.4g} or above."
    if last.log_p < math.log(_NEAR_DEFAULT_LIMIT):
        warning += " To go on, raise max_levels of subset."
    if count > 1:
        warning += " The interval holds only if the chains have not been led away from a failure region."
    return Estimate(0.0, math.inf, (0.0, min(1.0, level_bound * share_bound)), "no_failure_found", (warning,))
