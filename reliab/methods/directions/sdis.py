"""Sequential directional importance sampling.

Cheng, Papaioannou and Straub, Enhanced sequential directional importance sampling for structural reliability
analysis. Equation numbers are theirs, and `run` follows their section 3.7.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import brentq

from reliab.methods.base import Asking, BudgetExhausted, CallFailed, Estimate, Failing, Method, Space
from reliab.methods.directions.first_stage import FirstStage, first_stage
from reliab.methods.directions.rays import Rays
from reliab.methods.directions.search import find_roots, roots_are_wrong
from reliab.methods.levels.subset import Subset
from reliab.numerics.arrays import Array
from reliab.numerics.chains import ShapedSampling
from reliab.numerics.estimation.ancestry import from_families
from reliab.numerics.steps import magnified
from reliab.numerics.weights import resample
from reliab.validation import Count, Positive

_MOST_LEVELS = 100
_FEW = 3  # variables, in which no weight can be large: it is at most sigma^n
_TINY = 1e-290


@dataclass(frozen=True)
class _Level:
    sigma: float
    probability: float  # P_sigma
    rays: Rays
    ancestors: Array

    @cached_property
    def _before(self) -> Array:
        return np.maximum(self.rays.probability(self.sigma), _TINY)

    def weights(self, sigma: float) -> Array:
        """Eq. 22."""
        return np.asarray(self.rays.probability(sigma) / self._before)


@dataclass(frozen=True, kw_only=True)
class SDIS(Method):
    """Magnifies the inputs until failure is common, and shrinks them back along the directions that fail.

    Args:
        samples: Directions in each level, n_s.
        sigma: The first magnification.
        chain_length: Steps of each Markov chain between levels.
        weight_cov: The coefficient of variation of the weights that decides each next magnification.
        variant: "enhanced", or "standard": one root a direction, and Monte Carlo alone in the first stage.
    """

    samples: Annotated[Count, Field(ge=10)] = 150
    sigma: Annotated[Positive, Field(gt=1, le=10)] = 3.0
    chain_length: Count = 5
    weight_cov: Positive = 1.5
    variant: Literal["enhanced", "standard"] = "enhanced"

    name = "sdis"
    dims = {  # noqa: RUF012
        "level_sigma": ("level",),
        "level_probability": ("level",),
    }

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        enhanced = self.variant == "enhanced"
        at_origin = float((yield np.zeros((1, space.dim)))[0])
        if at_origin <= 0:  # magnification would lead away from failure
            estimate = yield from Subset(samples=10 * self.samples).run(space, rng)
            details = {
                "subset_levels": len(estimate.details["level_threshold"]),
                "failing": estimate.details["failing"],
            }
            return replace(estimate, details=details)
        first = yield from magnified(first_stage(space.dim, self.samples, enhanced, rng), self.sigma)  # step 2
        if isinstance(first, Estimate):  # magnification thins the density by sigma^n at most
            log_bound = math.log(first.interval[1]) + space.dim * math.log(self.sigma)
            return replace(first, interval=(0.0, math.exp(min(log_bound, 0))))
        sigma, probability, u, g, ancestors = self.sigma, first.probability, first.u, first.g, first.ancestors
        kernel, levels, known, wrong = ShapedSampling(), list[_Level](), None, False
        with suppress(BudgetExhausted):
            while True:
                rays = yield from find_roots(sigma * u, g, at_origin, sigma, enhanced, known)  # step 3
                levels.append(level := _Level(sigma, probability, rays, ancestors))
                if not enhanced and not wrong:
                    wrong = yield from roots_are_wrong(rays, sigma, rng)
                if (sigma := self._next_sigma(levels)) == 1 or len(levels) == _MOST_LEVELS:  # step 4
                    break
                weights = level.weights(sigma)
                probability *= float(weights.mean())  # step 5, Eq. 24

                parents = resample(weights, len(weights), rng)  # step 6
                known, ancestors = rays.take(parents), ancestors[parents]
                u, g = known.draw(sigma, rng), np.full(len(u), np.nan)  # a chain has a value once it has moved
                kernel.begin()
                kernel.shape(u)
                for _ in range(self.chain_length):
                    u, g, _ = yield from magnified(kernel.step(u, g, 0.0, rng), sigma)
            if not wrong and (weights := level.weights(1)).max() > _TINY:
                with suppress(CallFailed):
                    wrong = yield from roots_are_wrong(rays.take(resample(weights, len(weights), rng)), 1, rng)

        estimate = _estimate(first, levels)
        if len(levels) == _MOST_LEVELS:
            estimate = estimate.not_converged("The magnification did not come down to 1. Try another method.")
        if wrong:
            advice = (
                "g may be too rough. Use subset" if enhanced else "They have further roots. Use the enhanced variant"
            )
            estimate = estimate.not_converged(
                f"Some directions are safe where their roots say that they fail. {advice}."
            )
        if space.noisy:
            estimate = estimate.not_converged("The model takes a seed, and noise in g biases the roots. Use subset.")
        return estimate

    def _next_sigma(self, levels: list[_Level]) -> float:
        """Eq. 32."""
        level = levels[-1]
        target = min(self.weight_cov, math.sqrt(self.samples) / 2)  # n weights cannot have a CoV above sqrt(n)

        def excess(sigma: float) -> float:
            return min(_cov(level.weights(sigma)), 1e3) - target

        # Directions that fail only short of the usual radius are not in the sample, so their weights cannot warn.
        dim, least = level.rays.directions.shape[1], 1.0
        if dim > _FEW and any(met.rays.end_before(met.sigma * math.sqrt(dim)).mean() > 0.02 for met in levels):
            least = max(1.0, level.sigma * math.exp(-0.8 / math.sqrt(dim)))  # the two radii's distributions overlap
        if excess(least) <= target / 4:  # a whole level for the last small step would gain next to nothing
            return least
        return float(brentq(excess, least, level.sigma, xtol=1e-4)) if excess(level.sigma) < 0 else least


def _cov(weights: Array) -> float:
    return float(np.std(weights / weights.mean(), ddof=1)) if weights.max() > _TINY else math.inf


def _estimate(first: FirstStage, levels: list[_Level]) -> Estimate:
    """From the last level straight to sigma = 1, which holds for a run that was cut short too."""
    if not levels:
        return Estimate()
    sigmas = [*(level.sigma for level in levels), 1.0]
    weights = [level.weights(sigma) for level, sigma in zip(levels, sigmas[1:], strict=True)]
    pf = levels[-1].probability * float(weights[-1].mean())  # Eq. 42
    if not pf > _TINY:
        return Estimate().not_converged("No direction of the last level has any probability without magnification.")
    paper_cov = math.hypot(first.cov, *(_cov(w) / math.sqrt(len(w)) for w in weights))  # Eqs. 33 and 34
    estimate = from_families(pf, levels[-1].ancestors, weights[-1], first.founders, paper_cov)
    details = {
        "subset_levels": first.subset_levels,
        "level_sigma": np.array(sigmas),
        "level_probability": np.array([*(level.probability for level in levels), estimate.pf]),
    }
    rows = np.flatnonzero(weights[-1] > 1e-9 * weights[-1].max())
    failing = Failing(levels[-1].rays.take(rows).draw(1, np.random.default_rng(0)), np.log(weights[-1][rows]))
    return estimate.with_details(failing=failing, **details)
