"""Subset simulation.

Au and Beck (2001), as in Zio and Pedroni (2009), section 2: pf is the product of the levels' conditional
probabilities (their Eq. 2).
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from reliab.errors import InputError
from reliab.methods.base import Asking, BudgetExhausted, Estimate, Failing, Method, Space
from reliab.numerics.arrays import Array
from reliab.numerics.chains import ConditionalSampling, ModifiedMetropolis
from reliab.numerics.estimation.ancestry import from_families
from reliab.numerics.estimation.levels import Level, SubsetLevels, not_reached
from reliab.numerics.estimation.missed_regions import cross_checked
from reliab.numerics.intervals import exact_interval
from reliab.validation import Count, Several

_FEWEST_CHAINS = 5
_CURVE = 10 ** -np.arange(0, 8, 0.1)  # the shares of a level at which the exceedance curve is kept


@dataclass(frozen=True, kw_only=True)
class Subset(Method):
    """Reaches failure through nested levels, each sampled by Markov chains from the best of the one before.

    Args:
        samples: In each level.
        p0: The share of them that seed the next level.
        kernel: "conditional" for adaptive conditional sampling, or "metropolis" for modified Metropolis.
        max_levels: Where to give up. By default, at a probability of 1e-30.
        checks: Spend a few calls looking for a failure region that the chains have missed.
    """

    samples: Several = 1000
    p0: Annotated[float, Field(gt=0, le=0.5)] = 0.1
    kernel: Literal["conditional", "metropolis"] = "conditional"
    max_levels: Count | None = None
    checks: bool = True

    name = "subset"
    dims = {  # noqa: RUF012
        "level_threshold": ("level",),
        "level_probability": ("level",),
        "level_acceptance": ("level",),
        "curve_g": ("curve",),
        "curve_pf": ("curve",),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if round(self.samples * self.p0) < _FEWEST_CHAINS:
            least = math.ceil(_FEWEST_CHAINS / self.p0)
            raise InputError(f"must be at least {least} at this p0, for {_FEWEST_CHAINS} chains.", ("samples",))

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        kernel = ConditionalSampling() if self.kernel == "conditional" else ModifiedMetropolis()
        u = rng.standard_normal((self.samples, space.dim))
        try:
            descent = SubsetLevels(Level.independent(u, (yield u)), self.p0, kernel, rng)
        except BudgetExhausted as budget:
            if not len(u := u[: budget.remaining]):
                raise
            return _estimate(SubsetLevels(Level.independent(u, (yield u)), self.p0, kernel, rng), cut_short=True)
        try:
            yield from descent.run(self.max_levels or math.ceil(-30 / math.log10(self.p0)))
        except BudgetExhausted:
            return _estimate(descent, cut_short=True)
        estimate = _estimate(descent, cut_short=False)
        failing = descent.levels[-1].u[descent.failures]
        return (yield from cross_checked(estimate, failing, rng)) if self.checks else estimate


def _estimate(descent: SubsetLevels, cut_short: bool) -> Estimate:
    first, last, failures = descent.levels[0], descent.levels[-1], descent.failures
    if len(failures) == 0:
        estimate = replace(not_reached(descent), pf=math.nan) if cut_short else not_reached(descent)
    else:
        ancestors = last.ancestors[last.chain[failures]]
        estimate = from_families(descent.probability(), ancestors, None, len(first.g), descent.paper_cov())
        if last is first:  # crude Monte Carlo
            estimate = replace(estimate, interval=exact_interval(len(failures), len(first.g)))
    return estimate.with_details(failing=Failing(last.u[failures]), **_diagnostics(descent.levels))


@lru_cache(maxsize=16)
def _ranks(samples: int) -> Array:
    return np.unique((samples * _CURVE[_CURVE * samples >= 1]).astype(int) - 1)


def _diagnostics(levels: list[Level]) -> dict[str, Any]:
    # Each level gives the part of the curve P[g <= b] that lies above the next one's threshold.
    curve: dict[float, float] = {}
    for level, following in zip(levels, [*(level.threshold for level in levels[1:]), -math.inf], strict=True):
        g, each = np.sort(level.g), math.exp(level.log_p) / len(level.g)
        b = g.take(_ranks(len(g)))
        b = b[b.searchsorted(following, "right") : b.searchsorted(math.inf)][::-1]
        curve.update(zip(b.tolist(), (each * g.searchsorted(b, "right")).tolist(), strict=True))
    steps = np.array([len(level.g) - len(level.ancestors) or math.nan for level in levels])
    return {
        "level_threshold": np.array([level.threshold for level in levels]),
        "level_probability": np.exp([level.log_p for level in levels]),
        "level_acceptance": np.array([level.moves for level in levels]) / steps,
        "curve_g": np.array(list(curve)),
        "curve_pf": np.array(list(curve.values())),
    }
