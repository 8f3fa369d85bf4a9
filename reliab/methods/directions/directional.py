"""Directional sampling: method E of Engelund and Rackwitz (1993), section 3.5, with several roots a direction."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import logsumexp

from reliab.methods.base import BudgetExhausted, Failing, Space
from reliab.methods.design_points.base import Sampler
from reliab.methods.design_points.densities import log_masses, strata
from reliab.methods.design_points.finder import Finder
from reliab.methods.directions.rays import Rays
from reliab.numerics import chi
from reliab.numerics.arrays import Array
from reliab.numerics.densities import Gaussian, Mixture
from reliab.numerics.estimation.importance import Drawing, Terms
from reliab.numerics.line import Line
from reliab.numerics.lockstep import together
from reliab.numerics.roots import explore, refine
from reliab.numerics.steps import Steps
from reliab.numerics.weights import log_mean

_UNIFORM = 0.1  # the share of directions that ignore the design points
_NEGLECTED = 1e-3  # the most, as a share of pf, that lies beyond the end of the search
_FIRST_TAIL, _LAST_TAIL = 1e-6, 1e-30  # while pf is unknown
_SPACING = 1.25


@dataclass(frozen=True, kw_only=True)
class Directional(Sampler):
    """Finds the roots on random rays from the origin, and counts the probability of their failing stretches.

    Args:
        samples: Directions; with `target_cov`, the most. Default 200.
        target_cov: Sample until the coefficient of variation is this small.
        directions: "importance" draws them around the design points, and "uniform" needs no search.
        checks: Spend calls on telling a design point from a saddle, and on further design points.
    """

    directions: Literal["importance", "uniform"] = "importance"

    name = "directional"

    @property
    def _searches(self) -> bool:
        return self.directions == "importance"

    def _terms(self, finder: Finder, space: Space, rng: np.random.Generator) -> Terms:
        terms = Terms(_Rays(finder, space.dim, rng).draw, space.dim, usual=200, look=50)
        if space.noisy:
            terms.doubt = "The model takes a seed, and noise in g biases the roots. Use importance."
        return terms


class _Rays:
    def __init__(self, finder: Finder, dim: int, rng: np.random.Generator) -> None:
        self._dim, self._rng, self._log_terms = dim, rng, np.empty(0)
        self._centres, self._shares, self._inner, self._tail = np.zeros((1, dim)), np.ones(1), 0.0, _FIRST_TAIL
        self._at_origin: float | None = None
        if finder.points and not finder.surface.origin_fails:
            points, shares = strata(finder.points)
            self._centres = np.vstack([self._centres, *(point.u for point in points)])
            self._shares = np.append(_UNIFORM, (1 - _UNIFORM) * shares / shares.sum())
            self._inner = finder.points[0].beta + 0.25  # nothing fails nearer than the design point
            self._tail = max(_NEGLECTED * math.exp(min(logsumexp(log_masses(points)), 0)), 1e-300)

    def draw(self, count: int) -> Drawing:
        if self._at_origin is None:
            self._at_origin = float((yield np.zeros((1, self._dim)))[0])
        u = Mixture([Gaussian.at(centre) for centre in self._centres], self._shares).sample(count, self._rng)
        ways = u / np.linalg.norm(u, axis=1, keepdims=True)
        lines, log_weights = [Line(0 * way, way) for way in ways], -self._log_ratio(ways)
        for line in lines:
            line.add(0.0, self._at_origin)
        found = Failing(ways[:0], np.empty(0))
        while True:  # outwards, until what lies beyond is nothing beside the estimate
            done, tail = list[Line](), self._tail
            with suppress(BudgetExhausted):
                yield from together([(line, partial(self._search, line, tail)) for line in lines], 0, done)
            if len(done) < max(len(found.u), 1):
                return found
            rays = Rays.of(ways[: len(done)], [line.failing() for line in done])
            with np.errstate(divide="ignore"):
                terms = np.log(rays.probability(1)) + log_weights[: len(done)]
            found = Failing(rays.draw(1, np.random.default_rng(0)), terms)
            pf = math.exp(log_mean(np.append(self._log_terms, terms)))
            self._tail = max(_NEGLECTED * pf, 1e-300) if pf else min(tail, max(tail * 1e-8, _LAST_TAIL))
            if len(done) < count or self._tail > tail / 10:
                self._log_terms = np.append(self._log_terms, terms)
                return found

    def _search(self, line: Line, tail: float) -> Steps[None]:
        outer = float(chi.beyond(self._dim, tail))
        inner = min(self._inner or _SPACING, outer)
        yield from explore(line, np.linspace(inner, outer, 1 + math.ceil((outer - inner) / _SPACING)).tolist())
        yield from refine(line)

    def _log_ratio(self, ways: Array) -> Array:
        """The density of the direction of a normal point around a centre, over the uniform one."""
        distances = np.linalg.norm(self._centres, axis=1)
        middle = math.sqrt(self._dim)
        r = np.arange(max(middle - 8 - distances.max(), 0) + 0.025, middle + 8 + distances.max(), 0.05)
        log_chi = (self._dim - 1) * np.log(r) - r**2 / 2
        each = [logsumexp(log_chi + np.outer(ways @ centre, r), axis=1) for centre in self._centres]
        shares = np.log(self._shares) - distances**2 / 2 - logsumexp(log_chi)
        return np.asarray(logsumexp(np.array(each) + shares[:, None], axis=0))
