"""Importance sampling around the design points: methods A and B of Engelund and Rackwitz (1993), section 3.2."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from reliab.errors import InputError
from reliab.methods.base import Estimate, Failing, PhysicalSpace, Space
from reliab.methods.design_points.base import Sampler
from reliab.methods.design_points.densities import around, strata
from reliab.methods.design_points.finder import Finder
from reliab.numerics.densities import Density, Gaussian, Mixture, Sphere
from reliab.numerics.estimation.importance import Drawing, Terms, failure_terms
from reliab.validation import Positive


@dataclass(frozen=True, kw_only=True)
class Importance(Sampler):
    """Samples a normal density around each design point (methods A1 and A2).

    Args:
        samples: How many; with `target_cov`, the most. Default 1,000.
        target_cov: Sample until the coefficient of variation is this small.
        space: Where the density is normal: "standard", or "physical" with the inputs' own covariance.
        covariance_factor: Multiplies that covariance.
        checks: Spend calls on telling a design point from a saddle, and on further design points.
    """

    space: Literal["standard", "physical"] = "standard"
    covariance_factor: Positive = 1.0

    name = "importance"

    def check(self, space: Space) -> None:
        super().check(space)
        if self.space == "physical" and not (space.physical and space.physical.has_density):
            raise InputError("a censored input has no density in physical space. Use standard.", ("space",))
        if self.covariance_factor <= 0.5:
            raise InputError("must be above 0.5, or the weights have no variance to report.", ("covariance_factor",))

    def _unsuited(self, finder: Finder, estimate: Estimate, count: int) -> str:
        if self.space == "physical" and estimate.details.get("effective_samples", 0) < 30:
            return (
                "Few samples carry the estimate, and an input may have a longer tail than theirs. Use space=standard."
            )
        return super()._unsuited(finder, estimate, count)

    def _terms(self, finder: Finder, space: Space, rng: np.random.Generator) -> Terms:
        if finder.surface.origin_fails:
            return _crude(space, rng)
        points, shares = strata(finder.points)
        centres = np.array([point.u for point in points])
        if self.space == "physical" and space.physical:
            centres = np.linalg.solve(space.physical.spread, space.physical.from_normal(centres).T).T
        density = Mixture([Sphere(centre, self.covariance_factor) for centre in centres], shares)
        if self.space == "physical" and space.physical:
            return Terms(partial(_physical_terms, density, space.physical, rng=rng), space.dim)
        return Terms(partial(failure_terms, density, rng=rng), space.dim)


def _physical_terms(density: Density, physical: PhysicalSpace, count: int, rng: np.random.Generator) -> Drawing:
    """Eq. 3 in physical space. `density` is of v, with x = spread @ v. A point outside the support costs no call."""
    v = density.sample(count, rng)
    u, log_slopes = physical.to_normal(v @ physical.spread.T)
    rows = np.flatnonzero((np.abs(u) < 30).all(axis=1) & np.isfinite(log_slopes))
    rows = rows[(yield u[rows]) <= 0]
    all_u, u, v, terms = u, u[rows], v[rows], np.full(count, -np.inf)
    volume = np.log(np.diag(physical.spread)).sum() - log_slopes[rows]
    terms[rows] = (np.vecdot(v, v) - np.vecdot(u, u)) / 2 + volume - density.log_ratio(v)
    return Failing(all_u, terms)


@dataclass(frozen=True, kw_only=True)
class Asymptotic(Sampler):
    """Samples what the failure region's density tends to as pf falls (method B). Settings as `Importance`'s.

    That is exponential beyond the limit state, and normal along it, with the variances that its curvatures give.
    """

    name = "asymptotic"

    @property
    def _curved(self) -> bool:
        return True

    def _terms(self, finder: Finder, space: Space, rng: np.random.Generator) -> Terms:
        if finder.surface.origin_fails:
            return _crude(space, rng)
        return Terms(partial(failure_terms, around(finder.points, finder.saddles), rng=rng), space.dim)


def _crude(space: Space, rng: np.random.Generator) -> Terms:
    """Where the origin fails, it is itself the likeliest failing point."""
    return Terms(partial(failure_terms, Gaussian.at(np.zeros(space.dim)), rng=rng), space.dim)
