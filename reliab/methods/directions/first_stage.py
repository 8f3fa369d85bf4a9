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

_P0 = 0.1  # the paper's; if a smaller share of the draws fail, they become subset simulation's first level
_MAX_SUBSET_LEVELS = 30  # down to a probability of 1e-30
_MAX_DRAWS_PER_FAILURE = 1000  # where subset simulation is not allowed
_MIN_BATCH = 10  # so that the last few failures do not take a batch for each draw


@dataclass(frozen=True)
class FirstStage:
    """The first stage gives P_sigma of the first magnification, and n_s samples that fail under it."""

    probability: float
    cov: float
    u: Array
    g: Array
    ancestors: Array  # of each sample: the number of the independent draw that it is, or descends from
    founders: int  # how many independent draws there were
    subset_levels: int = 0


def first_stage(dim: int, wanted: int, switch: bool, rng: np.random.Generator) -> Steps[FirstStage | Estimate]:
    """Draw until `wanted` points fail; if that takes too long, `switch` to subset simulation.

    An `Estimate` says that the failures were not found, and bounds their probability.
    """
    level_size = round(wanted / _P0)
    max_draws = level_size if switch else _MAX_DRAWS_PER_FAILURE * wanted
    kept: list[tuple[Array, Array, Array]] = []  # of each batch: u, g and the numbers of the draws
    drawn = found = 0
    while found < wanted and drawn < max_draws:
        size = min(_batch_size(wanted, found, drawn), level_size, max_draws - drawn)
        u = rng.standard_normal((size, dim))
        g = yield u
        failures = np.flatnonzero(g <= 0)
        rows = np.arange(size) if switch else failures  # only subset simulation needs the safe points
        kept.append((u[rows], g[rows], drawn + rows))
        drawn += size
        found += len(failures)
    u, g, numbers = map(np.concatenate, zip(*kept, strict=True))

    if found >= wanted:
        return _by_monte_carlo(u, g, numbers, wanted)
    if switch:
        return (yield from _by_subset_simulation(Level.independent(u, g), wanted, rng))
    warning = f"Only {found} of {drawn:,} magnified samples failed. Use the enhanced variant, or a larger sigma."
    estimate = Estimate(interval=(0.0, exact_interval(found, drawn)[1])).not_converged(warning)
    return estimate if found else replace(estimate, pf=0.0, cov=math.inf, status="no_failure_found")


def _batch_size(wanted: int, found: int, drawn: int) -> int:
    """A standard deviation short of the expected need, since draws after the last failure are of no use."""
    missing = wanted - found
    draws = (missing - math.sqrt(missing)) * (drawn + 1) / (found + 1)
    return max(int(draws), missing, _MIN_BATCH)


def _by_monte_carlo(u: Array, g: Array, numbers: Array, wanted: int) -> FirstStage:
    """From the draws up to the last failure that is wanted, as if they had been made one by one."""
    rows = np.flatnonzero(g <= 0)[:wanted]
    draws = int(numbers[rows[-1]]) + 1  # N
    p = (wanted - 1) / (draws - 1)  # Eq. 17
    cov = math.sqrt((1 - p) / ((draws - 2) * p))  # Eq. 19
    return FirstStage(p, cov, u[rows], g[rows], ancestors=numbers[rows], founders=draws)


def _by_subset_simulation(first: Level, wanted: int, rng: np.random.Generator) -> Steps[FirstStage | Estimate]:
    subset = SubsetLevels(first, _P0, ConditionalSampling(), rng)
    yield from subset.run(_MAX_SUBSET_LEVELS)
    if len(subset.failures) == 0:
        return not_reached(subset)
    last = subset.levels[-1]
    rows = subset.spread_failures(wanted)
    return FirstStage(
        probability=subset.probability(),  # Eq. 41
        cov=subset.paper_cov(),
        u=last.u[rows],
        g=last.g[rows],
        ancestors=last.ancestors[last.chain[rows]],
        founders=len(first.g),
        subset_levels=len(subset.levels),
    )
