"""The first stage of SDIS: the probability that the magnified inputs fail, and samples that do.

Cheng, Papaioannou and Straub, sections 3.1 and 3.6.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from reliab.methods.base import Estimate
from reliab.numerics.arrays import Array
from reliab.numerics.chains import ConditionalSampling
from reliab.numerics.estimation.levels import Level, SubsetLevels, not_reached
from reliab.numerics.intervals import exact_interval
from reliab.numerics.steps import Steps

_P0 = 0.1
_SUBSET_LEVELS = 30
_PATIENCE = 1000  # draws for each failure wanted, where subset simulation is not allowed


@dataclass(frozen=True)
class FirstStage:
    probability: float
    cov: float
    u: Array
    g: Array
    ancestors: Array
    founders: int
    subset_levels: int = 0


def first_stage(dim: int, wanted: int, switch: bool, rng: np.random.Generator) -> Steps[FirstStage | Estimate]:
    """Draw until `wanted` points fail; if that takes too long, `switch` to subset simulation.

    An `Estimate` says that the failures were not found, and bounds their probability.
    """
    widest = round(wanted / _P0)
    most = widest if switch else _PATIENCE * wanted
    kept: list[tuple[Array, Array, Array]] = []
    drawn = found = 0
    while found < wanted and drawn < most:
        # A little short of the expected need, since draws after the last failure are of no use.
        need = (wanted - found - math.sqrt(wanted - found)) * (drawn + 1) / (found + 1)
        u = rng.standard_normal((min(max(int(need), wanted - found, 10), widest, most - drawn), dim))
        g = yield u
        rows = np.flatnonzero((g <= 0) | switch)
        kept.append((u[rows], g[rows], drawn + rows))
        drawn, found = drawn + len(g), found + int(np.sum(g <= 0))
    u, g, numbers = map(np.concatenate, zip(*kept, strict=True))

    if found >= wanted:
        rows = np.flatnonzero(g <= 0)[:wanted]
        count = int(numbers[rows[-1]]) + 1  # N, as if they had been drawn one by one
        p = (wanted - 1) / (count - 1)  # Eq. 17
        return FirstStage(p, math.sqrt((1 - p) / ((count - 2) * p)), u[rows], g[rows], numbers[rows], count)  # Eq. 19
    if switch:
        return (yield from _by_subset_simulation(Level.independent(u, g), wanted, rng))
    warning = f"Only {found} of {drawn:,} magnified samples failed. Use the enhanced variant, or a larger sigma."
    estimate = Estimate(interval=(0.0, exact_interval(found, drawn)[1])).not_converged(warning)
    return estimate if found else replace(estimate, pf=0.0, cov=math.inf, status="no_failure_found")


def _by_subset_simulation(first: Level, wanted: int, rng: np.random.Generator) -> Steps[FirstStage | Estimate]:
    descent = SubsetLevels(first, _P0, ConditionalSampling(), rng)
    yield from descent.run(_SUBSET_LEVELS)  # Eq. 41
    if len(descent.failures) == 0:
        return not_reached(descent)
    last, rows = descent.levels[-1], descent.spread_failures(wanted)
    return FirstStage(
        descent.probability(),
        descent.paper_cov(),
        last.u[rows],
        last.g[rows],
        last.ancestors[last.chain[rows]],
        len(first.g),
        len(descent.levels),
    )
