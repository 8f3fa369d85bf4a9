"""Updating of a FORM or SORM estimate: methods C and D of Engelund and Rackwitz (1993), section 3.3.

Lines run along each design point's direction, and count the probability beyond their roots (Eq. 10).
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from reliab.methods.base import BudgetExhausted, Failing, Space
from reliab.methods.design_points.base import Sampler
from reliab.methods.design_points.densities import across, height, strata
from reliab.methods.design_points.finder import Finder
from reliab.methods.design_points.point import DesignPoint
from reliab.methods.lines.checks import find_further_roots
from reliab.methods.lines.estimator import failing_points, log_probabilities
from reliab.methods.lines.search import Search
from reliab.numerics.estimation.importance import Drawing, Terms
from reliab.numerics.line import Line
from reliab.numerics.lockstep import together
from reliab.numerics.normal import reach
from reliab.numerics.polyhedra import Polyhedron
from reliab.numerics.steps import Steps

_LOUDEST = 0.07  # noise, as a distance, whose own probability the roots may ignore


@dataclass(frozen=True, kw_only=True)
class FORMUpdate(Sampler):
    """Corrects FORM by lines through standard normal points of the tangent plane (method C).

    Args:
        samples: Lines; with `target_cov`, the most. Default 100.
        target_cov: Sample until the coefficient of variation is this small.
        checks: Spend calls on telling a design point from a saddle, on further design points and further roots.
    """

    name = "form_update"
    curved: ClassVar[bool] = False

    @property
    def _curved(self) -> bool:
        return self.curved

    def _terms(self, finder: Finder, space: Space, rng: np.random.Generator) -> Terms:
        terms = Terms(_Lines(finder, self.curved, self.checks, rng).draw, space.dim, usual=100, look=30)
        if space.noisy and finder.surface.noise > _LOUDEST:
            terms.doubt = "g is too noisy for a line search, so pf may be too low. Use importance, or cls."
        return terms


@dataclass(frozen=True, kw_only=True)
class SORMUpdate(FORMUpdate):
    """`FORMUpdate` with lines that scatter as the curvatures say (method D). Settings as `FORMUpdate`."""

    name = "sorm_update"
    curved = True


class _Lines:
    def __init__(self, finder: Finder, curved: bool, checks: bool, rng: np.random.Generator) -> None:
        self._curved, self._checks, self._rng, surface = curved, checks, rng, finder.surface
        if surface.origin_fails:  # the nearest safe point gives the direction, backwards
            near = finder.points[0] if finder.points else None
            plane = (
                Polyhedron(-near.alpha[None], np.array([-near.beta]))
                if near
                else Polyhedron(np.eye(1, surface.dim), np.zeros(1))
            )
            slopes = near.slopes if near else np.full(1, math.nan)
            self._points, shares = [DesignPoint(0 * plane.normals[0], [0], plane, np.ones(1), slopes)], np.ones(1)
        else:
            self._points, shares = strata(finder.points)
        self._shares, self._beta = shares / shares.sum(), self._points[0].beta
        self._spreads = [across(point, curved) for point in self._points]
        self._search = Search(None, None, scan_all=finder.bounded or surface.origin_fails, noisy=False, automatic=False)

    def draw(self, count: int) -> Drawing:
        owners = self._rng.choice(len(self._points), count, p=self._shares)
        bases, starts, log_weights = np.empty((count, len(self._points[0].u))), np.empty(count), np.empty(count)
        for i, (point, spread) in enumerate(zip(self._points, self._spreads, strict=True)):
            if (rows := owners == i).any():
                bases[rows] = spread.sample(int(rows.sum()), self._rng)
                starts[rows] = height(point, bases[rows], self._curved)
                log_weights[rows] = -spread.log_ratio(bases[rows]) - math.log(self._shares[i])
        lines = [Line(base, self._points[i].alpha) for base, i in zip(bases, owners, strict=True)]

        def solve(line: Line, start: float, point: DesignPoint) -> Steps[None]:
            slope = -float(point.slopes.mean())
            yield from self._search.line(line, start, slope, self._beta)

        done: list[Line] = []
        with suppress(BudgetExhausted):
            jobs = [
                (line, partial(solve, line, start, self._points[i]))
                for line, start, i in zip(lines, starts.tolist(), owners, strict=True)
            ]
            yield from together(jobs, self._search.fewest_calls, done)
            if self._checks and len(self._points) == 1:  # once: it finds out whether lines have further roots
                self._checks = False
                yield from find_further_roots(lines, self._search, self._beta)
                self._search.scan_all |= any(self._search.count_roots(line, reach(self._beta)) > 1 for line in lines)
        for line, owner in zip(done, owners, strict=False):
            line.start = self._first(line, owner)
        ways = np.array([line.direction for line in done]).reshape(len(done), bases.shape[1])
        return Failing(
            failing_points(done).reshape(ways.shape), log_probabilities(done) + log_weights[: len(done)], ways
        )

    def _first(self, line: Line, owner: int) -> float:
        """A line counts only where its own design point's plane is the furthest passed, so nothing counts twice."""
        own, first = self._points[owner], -math.inf
        for row, other in enumerate(self._points):
            if row != owner:
                lead = other.alpha @ line.base + own.beta - other.beta + 1e-9 * (owner - row)
                first = max(first, lead / max(1 - other.alpha @ own.alpha, 1e-12))
        return first
