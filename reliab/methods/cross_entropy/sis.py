"""Sequential importance sampling, after Papaioannou, Papadimitriou and Straub (2016).

A population of samples follows Phi(-g / sigma) phi / Z for a falling sigma, by weighting, resampling and Markov
chains. Each level's mean weight is the ratio of its Z to the last one's, so pf is the product of the mean weights.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri_exp

from reliab.errors import InputError
from reliab.methods.base import Asking, BudgetExhausted, Estimate, Failing, Space
from reliab.methods.cross_entropy.base import Fitting
from reliab.methods.cross_entropy.smoothing import (
    at_safe_minimum,
    log_optimal_weights,
    log_smoothed,
    next_sigma,
    output_transform,
)
from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.numerics.chains import ConditionalSampling
from reliab.numerics.densities import Density
from reliab.numerics.estimation.ancestry import from_families, shared_ancestor_probability
from reliab.numerics.estimation.missed_regions import cross_checked
from reliab.numerics.intervals import exact_interval
from reliab.numerics.steps import Steps, evaluate_within_budget, relayed
from reliab.numerics.weights import effective_size, log_mean, normalised, resample
from reliab.text import counted
from reliab.validation import Count

_MAX_MIXTURE_DIM = 20  # with more variables, chains seldom accept an independent proposal
_MIN_FITTED_SIZE = 10  # effective samples that a proposal is fitted to; with fewer, conditional sampling is used
_MAX_STALLS = 5  # levels that may show no slope towards failure; the run ends at the next
_MIN_CHAINS = 5  # the error comes from the scatter between them
_TINY = 1e-9  # keeps 0 / 0 out where one family is left


@dataclass(frozen=True)
class _Population:
    """This is the state at one level: samples of the density Phi(-g / sigma) phi / Z."""

    u: Array
    g: Array  # after the output transform
    ancestors: Array  # of each sample: its founder among the first level's
    sigma: float = math.inf
    log_z: float = 0.0
    level: int = 1


@dataclass
class _History:
    """These are the levels' diagnostics, and what they add to the error. No step towards failure depends on them."""

    founders: int  # the independent first samples
    sigmas: list[float] = field(default_factory=lambda: [math.inf])
    acceptance: list[float] = field(default_factory=lambda: [math.nan])
    variance: float = 0.0  # of Z, relative, were all samples independent: the sum of 1 / ESS - 1 / N
    thinning: float = 1.0  # the factor by which resampling alone has lowered the share of unrelated pairs

    def record_weighting(self, log_w: Array, ancestors: Array, seeds: Array) -> None:
        """Note the weights of samples with these ancestors, and the rows that were resampled from them."""
        self.variance = self.variance + 1 / effective_size(log_w) - 1 / len(log_w)
        unrelated_before = 1 - shared_ancestor_probability(ancestors, normalised(log_w))
        unrelated_after = 1 - shared_ancestor_probability(ancestors[seeds])
        self.thinning *= unrelated_after / max(unrelated_before, _TINY)

    def record_level(self, sigma: float, acceptance: float) -> None:
        self.sigmas.append(sigma)
        self.acceptance.append(acceptance)


@dataclass(frozen=True)
class _CrossFittedProposal:
    """Each chain proposes from a density that was fitted to the other half of the families.

    A density that its own family had a part in would make pf too low.
    """

    for_even: Density
    for_odd: Density
    odd: Array  # for each chain, the half that its family is in

    def sample(self, rng: np.random.Generator) -> Array:
        for_even = self.for_even.sample(len(self.odd), rng)
        for_odd = self.for_odd.sample(len(self.odd), rng)
        return np.where(self.odd[:, None], for_odd, for_even)

    def log_ratio(self, u: Array) -> Array:
        """log h(u) - log phi(u), each row by the density h of its chain."""
        return np.where(self.odd, self.for_odd.log_ratio(u), self.for_even.log_ratio(u))

    def step(
        self, u: Array, g: Array, sigma: float, log_slice: Array, rng: np.random.Generator
    ) -> Steps[tuple[Array, Array, int]]:
        """An independent Metropolis-Hastings step: the next states, their values, and how many chains have moved."""
        candidates = self.sample(rng)
        values = yield candidates
        # Accept v for u if Phi(-g(v) / sigma) phi(v) / h(v) > U Phi(-g(u) / sigma) phi(u) / h(u).
        moved = log_smoothed(values, sigma) - self.log_ratio(candidates) > log_slice - self.log_ratio(u)
        return np.where(moved[:, None], candidates, u), np.where(moved, values, g), int(moved.sum())


@dataclass(frozen=True, kw_only=True)
class SIS(Fitting):
    """SIS carries a population of samples into the failure domain, through ever sharper smoothings of it.

    Args:
        samples: The samples in each level.
        chain_length: Steps of each Markov chain. A level has samples / chain_length chains.
        kernel: "mixture" proposes from a fitted density, and "conditional" near the current state. "auto" is the
            first in few variables.
        density: "gaussian" or "vmfn" components of that density, or "auto".
        components: The most that it may have.
        weight_cov: The coefficient of variation of the weights that decides each next level, and the last.
        max_levels: The level at which to give up.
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
        if self.samples < _MIN_CHAINS * self.chain_length:
            raise InputError(f"must be at least {_MIN_CHAINS * self.chain_length}, for five chains.", ("samples",))

    def numbers_in_memory(self, space: Space, max_calls: float) -> float:
        """A level's points, their inputs and their proposals. 3.2 times the first were measured."""
        return (self.samples + 2 * min(self.samples, max_calls)) * space.dim

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        # Sample phi, the density at sigma = infinity.
        u = rng.standard_normal((self.samples, space.dim))
        commentary.phase("level 1, by Monte Carlo", self.samples)
        g = yield from evaluate_within_budget(u)
        transform = output_transform(g)
        population = _Population(u[: len(g)], transform(g), ancestors=np.arange(len(g)))
        del u  # so that the next level can free it

        conditional = ConditionalSampling()  # its step size carries over from level to level
        stalls = 0
        history = _History(founders=len(g))
        with suppress(BudgetExhausted):
            while not self._has_converged(population) and population.level < self.max_levels:
                # Lower sigma until the CoV of w = Phi(-g / sigma) / Phi(-g / last sigma) is weight_cov.
                log_last = log_smoothed(population.g, population.sigma)
                sigma = next_sigma(population.g, -log_last, population.sigma, self.weight_cov)
                log_w = log_smoothed(population.g, sigma) - log_last
                if effective_size(log_w) == 0:
                    break
                if at_safe_minimum(population.g, log_w):
                    stalls += 1
                    if stalls > _MAX_STALLS:
                        break

                # Z = last Z times mean(w).
                log_z = population.log_z + log_mean(log_w)

                # Resample seeds in proportion to w.
                seeds = resample(normalised(log_w), self.samples // self.chain_length, rng)

                # Move them by Markov chains that keep Phi(-g / sigma) phi.
                failing = np.count_nonzero(population.g <= 0) / len(population.g)
                commentary.phase(f"level {population.level + 1}, after one in which {failing:.0%} failed", self.samples)
                kernel = self._fit_proposal(population, log_w, seeds) or conditional
                chains = self._run_chains(population.u[seeds], population.g[seeds], sigma, kernel, rng)
                u, g, acceptance = yield from relayed(chains, tell=transform)

                history.record_weighting(log_w, population.ancestors, seeds)
                history.record_level(sigma, acceptance)
                ancestors = np.tile(population.ancestors[seeds], self.chain_length)
                population = _Population(u, g, ancestors, sigma, log_z, population.level + 1)

        estimate = yield from self._estimate(population, history, rng)
        return estimate.with_details(
            level_sigma=np.array(history.sigmas), level_acceptance=np.array(history.acceptance)
        )

    def _has_converged(self, population: _Population) -> bool:
        """Whether the CoV of 1{g <= 0} / Phi(-g / sigma) is at most weight_cov."""
        log_w = log_optimal_weights(population.g, population.sigma)
        return effective_size(log_w) >= self.target_effective_size(self.samples)

    def _fit_proposal(self, population: _Population, log_w: Array, seeds: Array) -> _CrossFittedProposal | None:
        """The independent proposal for chains from these seeds; None where conditional sampling is to be used."""
        u = population.u
        if self.kernel == "conditional" or (self.kernel == "auto" and u.shape[1] > _MAX_MIXTURE_DIM):
            return None
        _, family = np.unique(population.ancestors, return_inverse=True)
        odd = family % 2 == 1
        if min(effective_size(log_w[odd]), effective_size(log_w[~odd])) < _MIN_FITTED_SIZE:
            return None
        return _CrossFittedProposal(
            for_even=self.fit_density(u[odd], log_w[odd]).density,
            for_odd=self.fit_density(u[~odd], log_w[~odd]).density,
            odd=odd[seeds],
        )

    def _run_chains(
        self,
        u: Array,
        g: Array,
        sigma: float,
        kernel: _CrossFittedProposal | ConditionalSampling,
        rng: np.random.Generator,
    ) -> Steps[tuple[Array, Array, float]]:
        """All states of chains from these seeds, their values, and the share of steps that moved."""
        if isinstance(kernel, ConditionalSampling):
            kernel.begin()
        states = []
        all_moves = 0
        for _ in range(self.chain_length):
            # Metropolis's rule compares a candidate with U Phi(-g / sigma), for a uniform number U.
            log_slice = log_smoothed(g, sigma) - rng.standard_exponential(len(g))
            if isinstance(kernel, ConditionalSampling):
                threshold = -sigma * ndtri_exp(log_slice)  # the g at which Phi(-g / sigma) is that
                u, g, moves = yield from kernel.step(u, g, threshold, rng)
            else:
                u, g, moves = yield from kernel.step(u, g, sigma, log_slice, rng)
            states.append((u, g))
            all_moves += moves
        all_u, all_g = map(np.concatenate, zip(*states, strict=True))
        return all_u, all_g, all_moves / len(all_g)

    def _estimate(self, last: _Population, history: _History, rng: np.random.Generator) -> Asking:
        """pf = Z times the mean of 1{g <= 0} / Phi(-g / sigma), with its error and the checks."""
        failing = last.g <= 0
        if not failing.any():
            warning = f"Failure was not reached in {counted(last.level, 'level')}."
            return Estimate(0.0, math.inf, exact_interval(0, history.founders), "no_failure_found", (warning,))

        log_w = log_optimal_weights(last.g, last.sigma)
        pf = math.exp(last.log_z + log_mean(log_w)) * float(failing.mean())
        size = effective_size(log_w)
        paper_cov = math.sqrt(max(history.variance + 1 / size - 1 / len(last.g), 0))
        ancestors = last.ancestors[failing]
        estimate = from_families(pf, ancestors, normalised(log_w), history.founders, paper_cov, history.thinning)
        if last.level == 1:  # crude Monte Carlo
            estimate = replace(estimate, interval=exact_interval(int(failing.sum()), history.founders))
        if last.level == self.max_levels and not self._has_converged(last):
            estimate = estimate.not_converged(
                f"The samples had not reached failure after {counted(self.max_levels, 'level')}."
            )
        elif self.checks:
            estimate = yield from cross_checked(estimate, last.u[failing], rng)
        return estimate.with_details(failing=Failing(last.u[failing], log_w))
