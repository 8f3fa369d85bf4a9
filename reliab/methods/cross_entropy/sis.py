"""Sequential importance sampling, after Papaioannou, Papadimitriou and Straub (2016).

Samples follow the standard normal density times Phi(-g / sigma) for a falling sigma, by weighting, resampling and
Markov chains. pf is the product of the mean weights.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri_exp

from reliab.errors import InputError
from reliab.methods.base import Asking, BudgetExhausted, Estimate, Failing, Space
from reliab.methods.cross_entropy.base import Fitting, has_settled, log_smoothed, next_sigma, straightening
from reliab.numerics.arrays import Array
from reliab.numerics.chains import ConditionalSampling
from reliab.numerics.densities import Density
from reliab.numerics.estimation.ancestry import from_families, kinship
from reliab.numerics.estimation.missed_regions import cross_checked
from reliab.numerics.intervals import exact_interval
from reliab.numerics.steps import Steps, relayed
from reliab.numerics.weights import effective_size, log_mean, normalised, resample
from reliab.validation import Count

_MOST_FITTED = 20  # variables; with more, chains seldom accept an independent proposal
_PATIENCE = 5  # levels that may find no failure and no slope towards one
_FEWEST_CHAINS = 5
_FEWEST_FITTED = 10  # effective samples


@dataclass(frozen=True)
class _Crossed:
    """Two densities, each for the chains whose family had no part in its fit. Otherwise pf comes out too low."""

    densities: list[Density]
    second: Array  # for each chain

    def sample(self, rng: np.random.Generator) -> Array:
        first, second = (density.sample(len(self.second), rng) for density in self.densities)
        return np.where(self.second[:, None], second, first)

    def log_ratio(self, u: Array) -> Array:
        return np.where(self.second, self.densities[1].log_ratio(u), self.densities[0].log_ratio(u))


@dataclass(frozen=True, kw_only=True)
class SIS(Fitting):
    """Carries a population of samples into the failure domain, through ever sharper smoothings of it.

    Args:
        samples: In each level.
        chain_length: Steps of each Markov chain. A level has samples / chain_length chains.
        kernel: "mixture" proposes from a fitted density, and "conditional" near the current state. "auto" is the
            first in few variables.
        density: "gaussian" or "vmfn" components of that density, or "auto".
        components: The most that it may have.
        weight_cov: The coefficient of variation of the weights that decides each next level, and the last.
        max_levels: Where to give up.
        checks: Spend a few calls looking for a failure region that the chains have missed.
    """

    samples: Count = 1000
    chain_length: Annotated[Count, Field(le=100)] = 10
    kernel: Literal["auto", "mixture", "conditional"] = "auto"
    checks: bool = True

    name = "sis"
    dims = {"level_sigma": ("level",), "level_acceptance": ("level",)}  # noqa: RUF012

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.samples < _FEWEST_CHAINS * self.chain_length:
            raise InputError(f"must be at least {_FEWEST_CHAINS * self.chain_length}, for five chains.", ("samples",))

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        fitted = self.kernel == "mixture" or (self.kernel == "auto" and space.dim <= _MOST_FITTED)
        u = rng.standard_normal((self.samples, space.dim))
        try:
            g = yield u
        except BudgetExhausted as budget:
            g = yield (u := u[: budget.remaining])
        g = (straighten := straightening(g))(g)
        founders, chains, enough = len(g), self.samples // self.chain_length, self.samples / (1 + self.weight_cov**2)
        ancestors, kernel, idle = np.arange(founders), ConditionalSampling(), 0
        sigmas, acceptance, log_z, variance, thinning = [math.inf], [math.nan], 0.0, 0.0, 1.0
        with suppress(BudgetExhausted):
            while effective_size(-log_smoothed(g[g <= 0], sigmas[-1])) < enough and len(sigmas) < self.max_levels:
                before = log_smoothed(g, sigmas[-1])
                sigma = next_sigma(g, -before, sigmas[-1], self.weight_cov)
                log_w = log_smoothed(g, sigma) - before
                if (size := effective_size(log_w)) == 0 or (
                    idle := idle + has_settled(g, normalised(log_w))
                ) > _PATIENCE:
                    break
                seeds = resample(normalised(log_w), chains, rng)
                proposal = self._crossed(u, log_w, ancestors, seeds) if fitted else None
                u, g, accepted = yield from relayed(
                    self._move(u[seeds], g[seeds], sigma, proposal or kernel, rng), tell=straighten
                )
                thinning *= (1 - kinship(ancestors[seeds])) / max(1 - kinship(ancestors, normalised(log_w)), 1e-9)
                ancestors = np.tile(ancestors[seeds], self.chain_length)
                log_z, variance = log_z + log_mean(log_w), variance + 1 / size - 1 / len(log_w)
                sigmas.append(sigma)
                acceptance.append(accepted)

        details = {"level_sigma": np.array(sigmas), "level_acceptance": np.array(acceptance)}
        if not (failing := g <= 0).any():
            warning = f"Failure was not reached in {len(sigmas)} level(s)."
            return Estimate(
                0.0, math.inf, (0.0, exact_interval(0, founders)[1]), "no_failure_found", (warning,), details
            )
        log_w = -log_smoothed(g[failing], sigmas[-1])
        pf = math.exp(log_z + log_mean(log_w)) * float(failing.mean())
        paper_cov = math.sqrt(max(variance + 1 / effective_size(log_w) - 1 / len(g), 0))
        estimate = from_families(pf, ancestors[failing], normalised(log_w), founders, paper_cov, thinning)
        if len(sigmas) == 1:  # crude Monte Carlo
            estimate = replace(estimate, interval=exact_interval(int(failing.sum()), founders))
        if len(sigmas) == self.max_levels and effective_size(log_w) < enough:
            estimate = estimate.not_converged(f"The samples had not reached failure after {self.max_levels} levels.")
        elif self.checks:
            estimate = yield from cross_checked(estimate, u[failing], rng)
        return estimate.with_details(failing=Failing(u[failing], log_w), **details)

    def _crossed(self, u: Array, log_w: Array, ancestors: Array, seeds: Array) -> _Crossed | None:
        side = np.unique(ancestors, return_inverse=True)[1] % 2 == 1
        if min(effective_size(log_w[side]), effective_size(log_w[~side])) < _FEWEST_FITTED:
            return None
        return _Crossed([self._fit(u[rows], log_w[rows]).density for rows in (side, ~side)], side[seeds])

    def _move(
        self, u: Array, g: Array, sigma: float, proposal: _Crossed | ConditionalSampling, rng: np.random.Generator
    ) -> Steps[tuple[Array, Array, float]]:
        """All states of chains from these seeds, their values, and the share of steps that moved."""
        states, moves = [], 0
        if isinstance(proposal, ConditionalSampling):
            proposal.begin()
        for _ in range(self.chain_length):
            # Metropolis: a candidate must exceed the state's density times a uniform number.
            bar = log_smoothed(g, sigma) - rng.standard_exponential(len(g))
            if isinstance(proposal, ConditionalSampling):
                u, g, moved = yield from proposal.step(u, g, -sigma * ndtri_exp(bar), rng)
            else:
                candidates = proposal.sample(rng)
                values = yield candidates
                taken = log_smoothed(values, sigma) - proposal.log_ratio(candidates) > bar - proposal.log_ratio(u)
                u, g, moved = np.where(taken[:, None], candidates, u), np.where(taken, values, g), int(taken.sum())
            states.append((u, g))
            moves += moved
        u, g = map(np.concatenate, zip(*states, strict=True))
        return u, g, moves / len(g)
