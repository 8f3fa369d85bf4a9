"""Improved cross-entropy importance sampling, after Papaioannou, Geyer and Straub (2019).

Each level fits a density to the standard normal one times Phi(-g / sigma), for a falling sigma.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from reliab.methods.base import Asking, BudgetExhausted, Estimate, Failing, Space
from reliab.methods.cross_entropy.base import Fitting, has_settled, log_smoothed, next_sigma, straightening
from reliab.numerics.densities import Density, Gaussian
from reliab.numerics.estimation.importance import HISTORY, Terms, failure_terms, mean_of
from reliab.numerics.estimation.missed_regions import cross_checked
from reliab.numerics.intervals import exact_interval
from reliab.numerics.weights import effective_size, normalised
from reliab.validation import Count, Positive

_PATIENCE = 5  # levels that may find no failure and no slope towards one
_COLLAPSED = 4  # effective samples, to which no density can be fitted


@dataclass(frozen=True, kw_only=True)
class ICE(Fitting):
    """Moves a sampling density towards failure, level by level, and estimates pf from the last one.

    Args:
        samples: In each level. By default 25 a variable, from 1,000 to 5,000.
        target_cov: Go on sampling the last level until the coefficient of variation is this small.
        density: "gaussian" or "vmfn" components, or "auto".
        components: The most that the density's mixture may have.
        weight_cov: The coefficient of variation of the weights that decides each next level, and the last.
        max_levels: Where to give up.
        checks: Spend a few calls looking for a failure region that the density has missed.
    """

    samples: Annotated[Count, Field(ge=20)] | None = None
    target_cov: Positive | None = None
    checks: bool = True

    name = "ice"
    few_variables = True
    dims = {**HISTORY, "level_sigma": ("level",), "level_effective_samples": ("level",)}  # noqa: RUF012

    def _most_samples(self) -> int | None:
        """For a target; None leaves it to `Terms`."""
        return None

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        samples = self.samples or min(max(1000, 25 * space.dim), 5000)
        density: Density = Gaussian.at(np.zeros(space.dim))
        sigmas, sizes, fit, idle, doubt, before = [math.inf], list[float](), None, 0, "", Estimate()
        straighten = None
        enough = samples / (1 + self.weight_cov**2)
        while True:
            u = density.sample(samples, rng)
            try:
                g = yield u
            except BudgetExhausted as budget:
                u = u[: budget.remaining]
                last = mean_of(log_smoothed((yield u), 0) - density.log_ratio(u))
                return before if before.cov < np.nan_to_num(last.cov, nan=math.inf) else last
            straighten = straighten or straightening(g)
            least, g = g.min(), straighten(g)
            log_w, smoothed = -density.log_ratio(u), log_smoothed(g, sigmas[-1])
            terms = log_smoothed(g, 0) + log_w
            sizes.append(effective_size(smoothed + log_w))
            # The paper's rule is the first. The second ends a run whose density cannot fit failure any better.
            if effective_size(-smoothed[g <= 0]) >= enough or effective_size(terms) > 0.9 * sizes[-1]:
                break
            if sizes[-1] < _COLLAPSED and (g < np.inf).sum() > samples / 10:
                doubt = "The weights have collapsed on the way to failure. Use more samples, or sis or subset."
            elif len(sigmas) == self.max_levels:
                doubt = f"The density had not reached failure after {self.max_levels} levels."
            if doubt:
                break
            before, sigma = mean_of(terms), next_sigma(g, log_w, sigmas[-1], self.weight_cov)
            weights = log_smoothed(g, sigma) + log_w
            if effective_size(weights) == 0 or has_settled(g, normalised(weights)):
                if (idle := idle + 1) == _PATIENCE:
                    break
                if np.ptp(np.minimum(g, 1e300)) == 0:  # a plateau teaches nothing
                    sizes.pop()
                    continue
            fit = self._fit(u, weights, fit)
            density = fit.density
            sigmas.append(sigma)

        if not (g <= 0).any():
            warning = f"Failure was not reached in {len(sigmas)} level(s): g stayed at {least:.4g} or above. {doubt}"
            bound = exact_interval(0, samples)[1] if not before.pf > 0 else 1.0
            return Estimate(0.0, math.inf, (0.0, bound), "no_failure_found", (warning.strip(),))
        last_level = Terms(partial(failure_terms, density, rng=rng), space.dim)
        last_level.take(Failing(u, terms))
        estimate = yield from last_level.complete(samples, None if doubt else self.target_cov, self._most_samples())
        if len(sigmas) == 1:  # crude Monte Carlo
            estimate = replace(
                estimate, interval=exact_interval(np.isfinite(last_level.log).sum(), len(last_level.log))
            )
        if doubt:
            estimate = estimate.not_converged(doubt)
        elif self.checks:
            estimate = yield from cross_checked(estimate, u[g <= 0], rng)
        details = {
            "components": len(fit.centres) if fit else 1,
            "level_sigma": np.array(sigmas),
            "level_effective_samples": np.array(sizes),
        }
        return estimate.with_details(**details)
