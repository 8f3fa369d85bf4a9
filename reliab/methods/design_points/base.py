"""What the methods that start from design points have in common."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reliab.errors import InputError
from reliab.methods.base import Asking, Estimate, Method, Space
from reliab.methods.design_points.densities import plain_cov
from reliab.methods.design_points.finder import Finder
from reliab.numerics.estimation.importance import HISTORY, Terms
from reliab.validation import Positive, Several

DIMS = {"design_point_u": ("point", "input"), "design_point_beta": ("point",)}


@dataclass(frozen=True, kw_only=True)
class FromDesignPoints(Method):
    checks: bool = True

    few_variables = True
    dims = DIMS

    def check(self, space: Space) -> None:
        if not space.cut_sets:
            raise InputError("the system has over 1,000 cut sets, too many to search. Use subset, sdis or ice.")


def not_found(finder: Finder) -> Estimate:
    if finder.surface.origin_fails or finder.saddles or np.isfinite(finder.surface.closest[0]):
        return Estimate().not_converged(
            "No design point was found, though the model does fail. Use subset, sdis or ice."
        )
    warning = "There is no design point: no search reached failure. If the model can fail, use subset, sdis or ice."
    return Estimate(status="no_failure_found", warnings=(warning,))


def described(estimate: Estimate, finder: Finder, warnings: Sequence[str] = ()) -> Estimate:
    points, sign = finder.points, -1 if finder.surface.origin_fails else 1
    details = {
        "design_point_u": np.array([point.u for point in points]).reshape(len(points), finder.surface.dim),
        "design_point_beta": np.array([sign * point.beta for point in points]),
        "search_calls": finder.surface.calls,
    }
    return replace(estimate, details={**details, **estimate.details}, warnings=(*estimate.warnings, *warnings))


@dataclass(frozen=True, kw_only=True)
class Sampler(FromDesignPoints):
    """Engelund and Rackwitz's (1993) schemes differ only in the terms that they draw."""

    samples: Several | None = None
    target_cov: Positive | None = None

    dims = {**DIMS, **HISTORY}  # noqa: RUF012

    @abstractmethod
    def _terms(self, finder: Finder, space: Space, rng: np.random.Generator) -> Terms: ...

    @property
    def _searches(self) -> bool:
        return True

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        finder = Finder(space, rng, self.checks, curved=self._curved)
        if self._searches:
            yield from finder.run()
            if not finder.points and not finder.surface.origin_fails:
                return described(not_found(finder), finder)
        terms = self._terms(finder, space, rng)
        estimate = yield from terms.complete(self.samples or terms.usual, self.target_cov, self.samples)
        if estimate.status == "ok" and (
            doubt := finder.doubt or terms.doubt or self._unsuited(finder, estimate, len(terms.log))
        ):
            estimate = estimate.not_converged(doubt)
        return described(estimate, finder)

    @property
    def _curved(self) -> bool:
        return False

    def _unsuited(self, finder: Finder, estimate: Estimate, count: int) -> str:
        """Rare large terms leave no trace in a sample that has missed them, but the curvatures foretell them."""
        if self._curved or not finder.points or finder.surface.origin_fails or not count:
            return ""
        if plain_cov(finder.points[0]) / math.sqrt(count) < max(0.3, 1.5 * estimate.cov):
            return ""
        return "The limit state is too curved for these samples, so pf may be too low. Use sorm_update or asymptotic."
