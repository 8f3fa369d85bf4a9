"""A check for a failure region that a method was led away from by the slope of g."""

from dataclasses import replace

import numpy as np

from reliab.methods.base import BudgetExhausted, CallFailed, Estimate
from reliab.numerics import chi
from reliab.numerics.arrays import Steps

_PROBES = 100
_MOST_VARIABLES = 20  # with more, the probes would hit nothing


def cross_checked(estimate: Estimate, dim: int, rng: np.random.Generator) -> Steps[Estimate]:
    """Sample the space outside a sphere so large that, if the interval holds, two failures are a chance in 200."""
    outside = max(10 * _PROBES * estimate.interval[1], 1e-15)
    if dim > _MOST_VARIABLES or not outside <= 0.01:  # a first level has done as much
        return estimate
    u = rng.standard_normal((_PROBES, dim))
    radii = chi.beyond(dim, outside * (1 - rng.random(_PROBES)))
    try:
        failures = np.count_nonzero((yield u * (radii / np.linalg.norm(u, axis=1))[:, None]) <= 0)
    except (BudgetExhausted, CallFailed):
        return estimate
    if failures < 2:
        return estimate
    return replace(estimate, interval=(estimate.interval[0], 1.0), status="ok")._doubted(
        "A failure region was missed: a check in all directions puts pf at "
        f"{outside * failures / _PROBES:.1g} or more. Use sdis."
    )
