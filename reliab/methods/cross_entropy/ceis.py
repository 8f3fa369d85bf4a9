"""Cross-entropy importance sampling for the first passage of uncertain linear systems.

Kanjilal, Papaioannou and Straub (2021). Equation and algorithm numbers are theirs.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from reliab.errors import InputError
from reliab.methods.base import Asking, BudgetExhausted, Estimate, Failing, Request, Reserve, Space
from reliab.methods.cross_entropy.base import Fitting
from reliab.numerics.arrays import Array
from reliab.numerics.densities import Density, Gaussian, Mixture, Sphere
from reliab.numerics.estimation.importance import HISTORY, Drawing, Terms
from reliab.numerics.weights import effective_size, temper
from reliab.validation import Count, Positive

_SCOUTS, _MOST_SCOUTED = 0.15, 6  # in so few variables, this share of each level looks far out in all directions


@dataclass(frozen=True, kw_only=True)
class CEIS(Fitting):
    """Fits a density of the structure's parameters to Rice's approximation, and samples the load by Au and Beck.

    Args:
        samples: In each level, and without `target_cov` in the estimate.
        target_cov: Sample the estimate until its coefficient of variation is this small.
        density: "gaussian" or "vmfn", or "auto".
        components: The most that the density's mixture may have.
        weight_cov: The coefficient of variation of the weights that decides each next level.
        max_levels: Where to give up.
    """

    samples: Annotated[Count, Field(ge=20)] = 250
    target_cov: Positive | None = None

    name = "ceis"
    dims = {**HISTORY, "level_gamma": ("level",), "level_effective_samples": ("level",)}  # noqa: RUF012

    def check(self, space: Space) -> None:
        if "rice" not in space.quantities:
            raise InputError("ceis is for first-passage problems, and this is not one. Use ice for any limit state.")
        super().check(space)

    def _dim(self, space: Space) -> int:
        return space.quantities["rice"]

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        dim = self._dim(space)
        density: Density = Gaussian.at(np.zeros(dim))
        gammas, sizes, fit = [0.0], list[float](), None
        wide, enough = Sphere(np.zeros(dim), 2.5**2), self.samples / (1 + self.weight_cov**2) / 3
        with suppress(BudgetExhausted):
            # Algorithm 1. The last level is repeated if it has met a region that the density did not expect.
            while (gammas[-1] < 1 or sizes[-1] < enough) and len(sizes) < self.max_levels:
                yield Reserve(self.samples + min(self.samples, 100))  # a density is of no use without an estimate
                scouting = Mixture([density, wide], [1 - _SCOUTS, _SCOUTS]) if dim <= _MOST_SCOUTED else density
                theta = scouting.sample(self.samples, rng)
                log_p, log_w = _log_probability((yield Request(theta, "rice"))), -scouting.log_ratio(theta)
                if log_p.max() == -math.inf:
                    warning = f"The response was 0 in all {self.samples:,} analyses. Check the force and the response."
                    return Estimate(0.0, math.inf, (0.0, 3 / self.samples), "no_failure_found", (warning,))
                log_p = np.maximum(log_p, -1e100)
                gamma = self._next_gamma(log_p, log_w, gammas[-1])
                fit = self._fit(theta, gamma * log_p + log_w, fit)  # Eq. 30
                density = fit.density
                gammas.append(gamma)
                sizes.append(effective_size(gamma * log_p + log_w))

        def draw(count: int) -> Drawing:
            theta = density.sample(count, rng)
            return Failing(
                theta, _log_probability((yield Request(theta, "au_beck"))) - density.log_ratio(theta)
            )  # Eq. 34

        estimate = yield from Terms(draw, dim).complete(self.samples, self.target_cov)  # Algorithm 2
        if gammas[-1] < 1:
            estimate = estimate.not_converged(f"The levels ended at gamma = {gammas[-1]:.2g}, short of 1.")
        details = {
            "components": len(fit.centres) if fit else 1,
            "level_gamma": np.array(gammas[1:]),
            "level_effective_samples": np.array(sizes),
        }
        return estimate.with_details(**details)

    def _next_gamma(self, log_p: Array, log_w: Array, gamma: float) -> float:
        """Eq. 31, on a log scale: where the threshold is very high, the first gamma is tiny."""
        start = math.log(gamma) if gamma else -math.log1p(abs(log_p.max())) - 10
        return math.exp(temper(lambda power: math.exp(power) * log_p + log_w, start, 0, self.weight_cov))


def _log_probability(values: Array) -> Array:
    return np.where(values == -np.inf, 0, -values)  # a failed call that counts as failure
