"""Improved cross-entropy importance sampling, after Papaioannou, Geyer and Straub (2019).

Each level samples a density h, lowers sigma, and fits the next h to Phi(-g / sigma) phi. The first h is the standard
normal density phi. Once sigma is small enough, pf is the mean of 1{g <= 0} phi / h over the last level's samples.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Annotated

import numpy as np
from pydantic import Field

from reliab.methods.base import Asking, Estimate, Failing, Space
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
from reliab.numerics.densities import Density, Gaussian
from reliab.numerics.estimation.importance import HISTORY, Terms, failure_terms, mean_of
from reliab.numerics.estimation.missed_regions import cross_checked
from reliab.numerics.intervals import exact_interval
from reliab.numerics.mixtures import Fit
from reliab.numerics.steps import evaluate_within_budget
from reliab.numerics.weights import effective_size
from reliab.text import counted
from reliab.validation import Count, Positive

# The default size of a level grows with the parameters that are fitted to it.
_SAMPLES_PER_VARIABLE = 25
_MIN_SAMPLES = 1000
_MAX_SAMPLES = 5000

_AS_GOOD_AS_TARGET = 0.9  # of a level's effective size; if its failures have as much, a smaller sigma gains little
_MAX_STALLS = 5  # samples of a level that show no slope towards failure; the run ends at the last of them
_COLLAPSED_BELOW = 4  # effective samples, to which no density can be fitted
_MOSTLY_INFINITE = 10  # if only one g in so many is below infinity, that and not the density explains a small size
_HUGE = 1e300  # stands in for an infinite g, so that differences are defined


@dataclass(frozen=True)
class _Proposal:
    """This is the state between two levels: the density h that the next one samples."""

    density: Density
    sigma: float = math.inf  # of the target that it was fitted to
    fit: Fit | None = None  # that gave it; none gave phi
    level: int = 1


@dataclass(frozen=True)
class _Level:
    """A level holds the samples of one proposal h, with their values and weights."""

    proposal: _Proposal
    u: Array
    g: Array  # after the output transform
    lowest_g: float  # before it

    @cached_property
    def log_likelihood_ratio(self) -> Array:
        """log phi / h"""
        return -self.proposal.density.log_ratio(self.u)

    def log_weights(self, sigma: float) -> Array:
        """log W, for W = Phi(-g / sigma) phi / h"""
        return log_smoothed(self.g, sigma) + self.log_likelihood_ratio

    @cached_property
    def log_terms(self) -> Array:
        """log 1{g <= 0} phi / h, whose mean is pf."""
        return self.log_weights(sigma=0)

    @cached_property
    def effective_size(self) -> float:
        """For the target that h was fitted to."""
        return effective_size(self.log_weights(self.proposal.sigma))

    @property
    def is_flat(self) -> bool:
        return bool(np.ptp(np.minimum(self.g, _HUGE)) == 0)


@dataclass
class _History:
    """These are the diagnostics of each level. No step depends on them."""

    sigmas: list[float] = field(default_factory=list)
    effective_sizes: list[float] = field(default_factory=list)

    def record(self, level: _Level) -> None:
        self.sigmas.append(level.proposal.sigma)
        self.effective_sizes.append(level.effective_size)


@dataclass(frozen=True, kw_only=True)
class ICE(Fitting):
    """ICE moves a sampling density towards failure, level by level, and estimates pf from the last one.

    Args:
        samples: The samples in each level. By default 25 a variable, from 1,000 to 5,000.
        target_cov: Go on sampling the last level until the coefficient of variation is this small.
        density: "gaussian" or "vmfn" components, or "auto".
        components: The most components that the density's mixture may have.
        weight_cov: The coefficient of variation of the weights that decides each next level, and the last.
        max_levels: The level at which to give up.
        checks: Spend a few calls looking for a failure region that the density has missed.
    """

    samples: Annotated[Count, Field(ge=20)] | None = None
    target_cov: Positive | None = None
    checks: bool = True

    name = "ice"
    few_variables = True
    dims = {**HISTORY, "level_sigma": ("level",), "level_effective_samples": ("level",)}  # noqa: RUF012

    def numbers_in_memory(self, space: Space, max_calls: float) -> float:
        """Drawing a level takes three arrays of its size."""
        return 3 * self._level_size(space) * space.dim

    def _level_size(self, space: Space) -> int:
        return self.samples or min(max(_MIN_SAMPLES, _SAMPLES_PER_VARIABLE * space.dim), _MAX_SAMPLES)

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        samples = self._level_size(space)
        proposal = _Proposal(Gaussian.at(np.zeros(space.dim)))  # h = phi, sigma = infinity
        transform = None  # of g, chosen at the first level
        previous = Estimate()  # from the level before
        stalls = 0
        history = _History()
        while True:
            commentary.phase(f"fitting the density, level {proposal.level}", samples)
            # Sample h.
            u = proposal.density.sample(samples, rng)
            g = yield from evaluate_within_budget(u)
            if len(g) < samples:
                return _at_end_of_budget(proposal.density, u[: len(g)], g, previous)
            transform = transform or output_transform(g)
            level = _Level(proposal, u, transform(g), g.min())

            # Stop once the CoV of 1{g <= 0} / Phi(-g / sigma) is at most weight_cov.
            converged = self._has_converged(level)
            warning = None if converged else self._reason_to_give_up(level)
            if converged or warning:
                break
            previous = mean_of(level.log_terms)
            commentary.guess(previous.pf, "rough, from the level before")

            # Lower sigma until the CoV of W = Phi(-g / sigma) phi / h is weight_cov.
            sigma = next_sigma(level.g, level.log_likelihood_ratio, proposal.sigma, self.weight_cov)
            log_w = level.log_weights(sigma)
            if effective_size(log_w) == 0 or at_safe_minimum(level.g, log_w):
                stalls += 1
                if stalls == _MAX_STALLS:
                    break
                if level.is_flat:  # a plateau shows no way, so sample the same h again
                    continue

            # Fit the next h, to maximise sum_i W_i log h(u_i).
            fit = self.fit_density(u, log_w, proposal.fit)
            proposal = _Proposal(fit.density, sigma, fit, proposal.level + 1)
            history.record(level)

        if not (level.g <= 0).any():
            return _not_reached(level, previous, warning)
        history.record(level)
        estimate = yield from self._estimate(level, warning, rng)  # pf = mean of 1{g <= 0} phi / h
        return estimate.with_details(
            components=len(proposal.fit.centres) if proposal.fit else 1,
            level_sigma=np.array(history.sigmas),
            level_effective_samples=np.array(history.effective_sizes),
        )

    def _has_converged(self, level: _Level) -> bool:
        """The paper's rule; or else, whether h fits failure about as well as it fits its own target."""
        log_w = log_optimal_weights(level.g, level.proposal.sigma)
        if effective_size(log_w) >= self.target_effective_size(len(level.g)):
            return True
        return effective_size(level.log_terms) > _AS_GOOD_AS_TARGET * level.effective_size

    def _reason_to_give_up(self, level: _Level) -> str | None:
        below_infinity = (level.g < np.inf).sum()
        if level.effective_size < _COLLAPSED_BELOW and below_infinity > len(level.g) / _MOSTLY_INFINITE:
            return "The weights have collapsed on the way to failure. Use more samples, or sis or subset."
        if level.proposal.level == self.max_levels:
            return f"The density had not reached failure after {counted(self.max_levels, 'level')}."
        return None

    def _estimate(self, last: _Level, warning: str | None, rng: np.random.Generator) -> Asking:
        """pf from the last level. Unless there is a warning, it is sampled on to the target, and checked."""
        samples, dim = last.u.shape
        terms = Terms(partial(failure_terms, last.proposal.density, rng=rng), dim)
        terms.take(Failing(last.u, last.log_terms))
        target_cov = None if warning else self.target_cov
        estimate = yield from terms.complete(samples, target_cov, self.max_samples())
        if last.proposal.level == 1:  # crude Monte Carlo
            estimate = replace(
                estimate, interval=exact_interval(np.isfinite(terms.log_terms).sum(), len(terms.log_terms))
            )
        if warning:
            return estimate.not_converged(warning)
        if self.checks:
            estimate = yield from cross_checked(estimate, last.u[last.g <= 0], rng)
        return estimate

    def max_samples(self) -> int | None:
        """The most samples that a target may take. None leaves it to `Terms`."""
        return None


def _at_end_of_budget(density: Density, u: Array, g: Array, previous: Estimate) -> Estimate:
    """Every level estimates pf. Of this part of one and the level before, take that with the smaller CoV."""
    latest = mean_of(log_smoothed(g, sigma=0) - density.log_ratio(u))
    return previous if previous.cov < np.nan_to_num(latest.cov, nan=math.inf) else latest


def _not_reached(last: _Level, previous: Estimate, reason: str | None) -> Estimate:
    """The result of a last level in which no sample fails."""
    warning = (
        f"Failure was not reached in {counted(last.proposal.level, 'level')}: g stayed at {last.lowest_g:.4g} or above."
    )
    if reason:
        warning += f" {reason}"
    bound = 1.0 if previous.pf > 0 else exact_interval(0, len(last.g))[1]  # failure that was seen and lost has none
    return Estimate(0.0, math.inf, (0.0, bound), "no_failure_found", (warning,))
