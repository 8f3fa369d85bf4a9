"""Adaptive importance sampling: Engelund and Rackwitz (1993), section 3.4. It needs no gradient."""

import math
from dataclasses import dataclass

import numpy as np

from reliab.methods.base import Asking, Estimate, Failing, Method, Space
from reliab.numerics.arrays import Array
from reliab.numerics.chains import ConditionalSampling
from reliab.numerics.estimation.importance import HISTORY, Drawing, Terms
from reliab.numerics.estimation.levels import Level, SubsetLevels, not_reached
from reliab.numerics.estimation.missed_regions import cross_checked
from reliab.numerics.mixtures import Family, Fit, fit_mixture
from reliab.numerics.steps import Steps
from reliab.numerics.weights import effective_size, temper
from reliab.validation import Positive, Several

_MAGNIFICATIONS = (1, 1.5, 2.2, 3.2, 4.6, 6.5)
_MOST_STAGES = 25
_COMPONENTS = 10


@dataclass(frozen=True, kw_only=True)
class AdaptiveImportance(Method):
    """Pre-samples for failing points, centres a density on them, and fits it anew after each batch.

    Args:
        samples: In the estimate; with `target_cov`, the most. Default 1,000.
        target_cov: Sample until the coefficient of variation is this small.
        checks: Spend a few calls looking for a failure region that the density has missed.
    """

    samples: Several | None = None
    target_cov: Positive | None = None
    checks: bool = True

    name = "adaptive_importance"
    few_variables = True
    dims = HISTORY

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        sampler = _Sampler(space.dim, rng)
        if (failed := (yield from sampler.presample())) is not None:
            return failed
        # These stages count as pre-sampling: their weights are too uneven for the estimate.
        stages = 0
        while (stages := stages + 1) < _MOST_STAGES and not sampler.settled:
            yield from sampler.draw(min(sampler.stage * 2 ** (stages // 8), 5000))  # more, if noise holds it back
        terms = Terms(sampler.draw, space.dim, widest=sampler.stage)
        estimate = yield from terms.complete(self.samples or terms.usual, self.target_cov, self.samples)
        if stages == _MOST_STAGES:
            estimate = estimate.not_converged("The density did not settle on the failure region. Use subset or sis.")
        elif self.checks:
            estimate = yield from cross_checked(estimate, sampler.failing, rng)
        return estimate.with_details(stages=stages, components=len(sampler.fit.centres))


class _Sampler:
    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        self._dim, self._rng, self.stage = dim, rng, min(max(200, 25 * dim), 5000)
        self._family: Family = "gaussian" if dim < 15 else "vmfn"
        self.failing, self._log_weights = np.empty((0, dim)), np.empty(0)  # the failing samples since it has settled
        self.settled = False
        self.fit: Fit

    def presample(self) -> Steps[Estimate | None]:
        """Magnify the inputs until enough points fail: these are independent, and so meet every region."""
        wanted = self.stage // 4
        for sigma in _MAGNIFICATIONS:
            u, drawn = np.empty((0, self._dim)), 0
            while len(u) < wanted and len(u) >= 0.03 * drawn:
                points = sigma * self._rng.standard_normal((self.stage // 2, self._dim))
                u, drawn = np.vstack([u, points[(yield points) <= 0]]), drawn + len(points)
            if len(u) >= wanted:
                # A Gaussian does not take on the radius of much magnified samples.
                self._refit(u, np.vecdot(u, u) * (sigma**-2 - 1) / 2, None, "gaussian" if sigma > 2 else None)
                return None
        u = self._rng.standard_normal((2 * self.stage, self._dim))
        descent = SubsetLevels(Level.independent(u, (yield u)), 0.1, ConditionalSampling(), self._rng)
        yield from descent.run(30)
        if len(descent.failures) == 0:
            return not_reached(descent)
        self._refit(descent.levels[-1].u[descent.failures], np.zeros(len(descent.failures)), None)
        return None

    def draw(self, count: int) -> Drawing:
        u = self.fit.density.sample(count, self._rng)
        terms = np.where((yield u) <= 0, -self.fit.density.log_ratio(u), -math.inf)
        failing = np.isfinite(terms)
        if not self.settled:
            self.failing, self._log_weights = u[:0], terms[:0]
            self.settled = effective_size(terms) > max(0.15 * failing.sum(), 0.04 * count)
        if len(self.failing) < 10 * self.stage:  # by then there is nothing more to learn
            self.failing, self._log_weights = (
                np.vstack([self.failing, u[failing]]),
                np.append(self._log_weights, terms[failing]),
            )
            if len(self.failing) >= 5:
                self._refit(self.failing, self._log_weights, self.fit if self.settled else None)
        return Failing(u, terms)

    def _refit(self, u: Array, log_weights: Array, before: Fit | None, family: Family | None = None) -> None:
        """Weights that a few samples carry are tempered, and the density gets there in several stages."""
        power = temper(lambda power: power * log_weights, 0, 1, 1.5 if self.settled else 1.0)
        self.fit = fit_mixture(u, power * log_weights, family or self._family, _COMPONENTS, before)
