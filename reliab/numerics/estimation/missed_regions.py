"""Checks for a failure region that a method was led away from by the slope of g."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from reliab.numerics import chi
from reliab.numerics.arrays import Array
from reliab.numerics.estimation.estimate import Estimate
from reliab.numerics.line import Line
from reliab.numerics.normal import reach
from reliab.numerics.roots import refine
from reliab.numerics.steps import BudgetExhausted, CallFailed, Steps

_PROBES = 100
_MOST_VARIABLES = 20  # with more, random probes would hit nothing
_MOST_AXES = 50


def cross_checked(estimate: Estimate, failing: Array, rng: np.random.Generator) -> Steps[Estimate]:
    """The estimate, with what the checks have against it. `failing` are the samples that it rests on."""
    try:
        if 0 < estimate.pf < 0.01 and failing.shape[1] <= _MOST_AXES:
            estimate = yield from _nearby(estimate, failing, rng)
        return (yield from _far_out(estimate, failing.shape[1], rng))
    except (BudgetExhausted, CallFailed):
        return estimate


def _nearby(estimate: Estimate, failing: Array, rng: np.random.Generator) -> Steps[Estimate]:
    """Probe just beyond beta: along the axes, since another mode is often another input's doing, and between them."""
    dim, radius = failing.shape[1], reach(estimate.beta, share=0.02)
    ways = np.vstack([np.eye(dim), rng.standard_normal((4 * dim * (1 < dim <= 5), dim))])
    ways = np.vstack([ways, -ways]) / np.tile(np.linalg.norm(ways, axis=1), 2)[:, None]
    mirrored = -failing[:: len(failing) // 3 + 1]  # for the twin of an island, which the others may pass over
    radii = np.append(np.full(len(ways), radius), np.linalg.norm(mirrored, axis=1))
    ways = np.vstack([ways, mirrored / radii[len(ways) :, None]])
    unvisited = np.mean(failing @ ways.T > estimate.beta - 0.25, axis=0) < 0.1
    ways, radii = ways[unvisited], radii[unvisited]
    g = yield radii[:, None] * ways
    if not (g <= 0).any():
        return estimate
    line = Line(np.zeros(dim), ways[worst := np.argmin(g)])
    line.add(float(radii[worst]), float(g[worst]))
    yield from line.probe(0.0)
    yield from refine(line, tolerance=0.05)
    root = line.roots[-1].t if line.roots else np.inf
    missed = float(ndtr(-root))
    if np.mean(failing @ line.direction > root - 0.25) >= 0.2 * missed / (missed + estimate.pf):
        return estimate
    estimate = replace(estimate, interval=(estimate.interval[0], min(1.0, estimate.interval[1] + missed)))
    if missed < max(estimate.cov, 0.05) * estimate.pf:
        return estimate
    warning = f"A failure region was missed, with a probability of roughly {missed:.1g}. Use sdis, or importance."
    return replace(estimate, interval=(estimate.interval[0], 1.0)).not_converged(warning)


def _far_out(estimate: Estimate, dim: int, rng: np.random.Generator) -> Steps[Estimate]:
    """Sample the space outside a sphere so large that, if the interval holds, two failures are a chance in 200."""
    outside = max(10 * _PROBES * estimate.interval[1], 1e-15)
    if dim > _MOST_VARIABLES or not outside <= 0.01:  # a first level has done as much
        return estimate
    u = rng.standard_normal((_PROBES, dim))
    radii = chi.beyond(dim, outside * (1 - rng.random(_PROBES)))
    failures = np.count_nonzero((yield u * (radii / np.linalg.norm(u, axis=1))[:, None]) <= 0)
    if failures < 2:
        return estimate
    return replace(estimate, interval=(estimate.interval[0], 1.0), status="ok").not_converged(
        "A failure region was missed: a check in all directions puts pf at "
        f"{outside * failures / _PROBES:.1g} or more. Use sdis."
    )
