"""Markov chains that keep the standard normal distribution, conditional on g <= threshold.

All chains take a step together, so a step is one batch.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.steps import Steps

_ACCEPTANCE = 0.44
_KINSHIP = 3  # seeds that are worth one independent sample
_NARROWEST = 0.02


class Kernel(ABC):
    """Its step adapts after each move of all chains, towards the acceptance rate that mixes best."""

    _may_stay = False  # a proposal may be the state itself, which costs no call
    _scale, _largest, _steps = 0.6, 1.0, 0

    def begin(self) -> None:
        """Prepare for a new domain."""
        self._steps = 0

    @abstractmethod
    def _propose(self, u: Array, rng: np.random.Generator) -> Array:
        """A move that is reversible for the standard normal distribution."""

    def _adapt(self, acceptance: float) -> None:
        self._steps += 1
        self._scale = min(self._scale * math.exp((acceptance - _ACCEPTANCE) / math.sqrt(self._steps)), self._largest)

    def step(
        self, u: Array, g: Array, threshold: float | Array, rng: np.random.Generator
    ) -> Steps[tuple[Array, Array, int]]:
        """The next states, their values, and how many chains have moved."""
        candidates = self._propose(u, rng)
        if self._may_stay:
            changed, values = (candidates != u).any(axis=1), g.copy()
            values[changed] = yield candidates[changed]
            moved = changed & (values <= threshold)
        else:
            values = yield candidates
            moved = values <= threshold
        moves = int(np.count_nonzero(moved))
        self._adapt(moves / len(moved))
        return np.where(moved[:, None], candidates, u), np.where(moved, values, g), moves


class ConditionalSampling(Kernel):
    """Adaptive conditional sampling (Papaioannou, Betz, Zwirglmaier and Straub 2015).

    The step is the same for every variable: scaled by the seeds' own scatter, it biases subset simulation by up to
    a tenth.
    """

    def _propose(self, u: Array, rng: np.random.Generator) -> Array:
        return _correlated(u, self._scale, rng)


class ShapedSampling(ConditionalSampling):
    """With shorter steps along the principal axes on which the seeds are narrower than chance explains.

    Chains then travel along a thin domain, and do not just cross it.
    """

    _axes: Array | None = None

    def shape(self, seeds: Array) -> None:
        crowding = _KINSHIP * seeds.shape[1] / len(seeds)
        if crowding < 0.5:
            variances, self._axes = np.linalg.eigh(np.atleast_2d(np.cov(seeds.T)))
            narrow = variances < (1 - math.sqrt(crowding)) ** 2  # the edge of Marchenko and Pastur's law
            self._widths = np.where(narrow, np.sqrt(np.maximum(variances, _NARROWEST**2)), 1)
            if self._largest == 1 and narrow.any():
                self._scale = 1.0
            self._largest = 1 / self._widths.min()

    def _propose(self, u: Array, rng: np.random.Generator) -> Array:
        if self._axes is None:
            return super()._propose(u, rng)
        return np.asarray(_correlated(u @ self._axes, np.minimum(self._scale * self._widths, 1), rng) @ self._axes.T)


def _correlated(u: Array, sigma: Array | float, rng: np.random.Generator) -> Array:
    moved = rng.standard_normal(u.shape)
    moved *= sigma
    moved += (1 - sigma**2) ** 0.5 * u
    return moved


class ModifiedMetropolis(Kernel):
    """Each component takes its own Metropolis step (Au and Beck 2001)."""

    _may_stay = True
    _scale, _largest = 1.0, 2.0

    def _propose(self, u: Array, rng: np.random.Generator) -> Array:
        trial = u + self._scale * rng.standard_normal(u.shape)
        return np.where(2 * rng.standard_exponential(u.shape) > trial**2 - u**2, trial, u)
