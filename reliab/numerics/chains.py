"""Markov chains that keep the standard normal distribution, conditional on g <= threshold.

All chains take a step together, so a step is one batch.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.steps import Steps

_TARGET_ACCEPTANCE = 0.44  # the rate at which a random walk in one variable mixes best
_SEEDS_PER_INDEPENDENT = 3  # seeds come from chains, and so many are worth one independent sample
_MAX_ASPECT_RATIO = 0.5  # variables for each independent seed; with more, the seeds' covariance is mostly noise
_MIN_WIDTH = 0.02  # along any axis, so that seeds that coincide still move


class Kernel(ABC):
    """A kernel moves Markov chains. After each step it adapts its step size, towards the best acceptance rate."""

    _may_stay = False  # a proposal may be the state itself, which costs no call
    _scale = 0.6  # the step size, in standard deviations, until it has adapted
    _max_scale = 1.0  # at which conditional sampling proposes independent samples
    _steps = 0  # in the present domain; the adaptation slows as they grow

    def begin(self) -> None:
        """Prepare for a new domain."""
        self._steps = 0

    @abstractmethod
    def _propose(self, u: Array, rng: np.random.Generator) -> Array:
        """A move that is reversible for the standard normal distribution."""

    def _adapt(self, acceptance: float) -> None:
        self._steps += 1
        factor = math.exp((acceptance - _TARGET_ACCEPTANCE) / math.sqrt(self._steps))
        self._scale = min(self._scale * factor, self._max_scale)

    def step(
        self, u: Array, g: Array, threshold: float | Array, rng: np.random.Generator
    ) -> Steps[tuple[Array, Array, int]]:
        """The next states, their values, and how many chains have moved."""
        candidates = self._propose(u, rng)
        if self._may_stay:
            changed = (candidates != u).any(axis=1)
            values = g.copy()
            values[changed] = yield candidates[changed]
            moved = changed & (values <= threshold)
        else:
            values = yield candidates
            moved = values <= threshold
        moves = int(np.count_nonzero(moved))
        self._adapt(moves / len(moved))
        return np.where(moved[:, None], candidates, u), np.where(moved, values, g), moves


class ConditionalSampling(Kernel):
    """This is adaptive conditional sampling (Papaioannou, Betz, Zwirglmaier and Straub 2015).

    The step is the same for every variable: scaled by the seeds' own scatter, it biases subset simulation by up to
    a tenth.
    """

    def _propose(self, u: Array, rng: np.random.Generator) -> Array:
        return _correlated(u, self._scale, rng)


class ShapedSampling(ConditionalSampling):
    """This kernel takes shorter steps along the principal axes on which the seeds are narrower than chance explains.

    Chains then travel along a thin domain, and do not just cross it.
    """

    _axes: Array | None = None  # columns; None until there have been enough seeds
    _widths: Array  # along them, as factors of the step size

    def shape(self, seeds: Array) -> None:
        """Take the axes and their widths from these seeds, if they are enough."""
        aspect_ratio = _SEEDS_PER_INDEPENDENT * seeds.shape[1] / len(seeds)
        if aspect_ratio >= _MAX_ASPECT_RATIO:
            return
        variances, self._axes = np.linalg.eigh(np.atleast_2d(np.cov(seeds.T)))
        narrow = variances < (1 - math.sqrt(aspect_ratio)) ** 2  # the edge of Marchenko and Pastur's law
        self._widths = np.where(narrow, np.sqrt(np.maximum(variances, _MIN_WIDTH**2)), 1)
        was_isotropic = self._max_scale == 1
        if was_isotropic and narrow.any():  # the widths now do what a small step size did
            self._scale = 1.0
        self._max_scale = 1 / self._widths.min()

    def _propose(self, u: Array, rng: np.random.Generator) -> Array:
        if self._axes is None:
            return super()._propose(u, rng)
        sigma = np.minimum(self._scale * self._widths, 1)
        return np.asarray(_correlated(u @ self._axes, sigma, rng) @ self._axes.T)


def _correlated(u: Array, sigma: Array | float, rng: np.random.Generator) -> Array:
    """sqrt(1 - sigma^2) u + sigma z, for a standard normal z."""
    moved = rng.standard_normal(u.shape)
    moved *= sigma
    moved += (1 - sigma**2) ** 0.5 * u
    return moved


class ModifiedMetropolis(Kernel):
    """Each component takes its own Metropolis step (Au and Beck 2001)."""

    _may_stay = True
    _scale = 1.0
    _max_scale = 2.0  # longer steps are mostly refused by the normal density itself

    def _propose(self, u: Array, rng: np.random.Generator) -> Array:
        trial = u + self._scale * rng.standard_normal(u.shape)
        accepted = 2 * rng.standard_exponential(u.shape) > trial**2 - u**2  # U < phi(trial) / phi(u)
        return np.where(accepted, trial, u)
