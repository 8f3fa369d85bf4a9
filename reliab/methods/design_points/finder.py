"""Finds all the design points that it can: of each cut set, past saddles, and in other directions."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from reliab.methods.base import Space
from reliab.methods.design_points.curvature import measure
from reliab.methods.design_points.densities import gap
from reliab.methods.design_points.point import DesignPoint
from reliab.methods.design_points.search import converge, step_to_planes, tangent_planes
from reliab.methods.design_points.surface import Surface
from reliab.numerics.arrays import Array, length
from reliab.numerics.chains import ConditionalSampling
from reliab.numerics.chi import far_probes
from reliab.numerics.estimation.levels import Level, SubsetLevels
from reliab.numerics.line import Line
from reliab.numerics.normal import reach
from reliab.numerics.polyhedra import Polyhedron
from reliab.numerics.roots import follow, refine
from reliab.numerics.steps import Steps, relayed

_FURTHEST = 20.0
_MOST_POINTS = 50  # of one cut set
_MOST_AXES = 100  # along which to look for further points
_FRUITLESS = 2  # searches from probes that are safe, before the others are let be
_BLIND_RADIUS = 4.0
_SADDLE = -0.03  # of 1 + beta kappa, with room for its error
_CHAINS = 10
_ROUGH = 0.02  # noise, as a distance
_WIDE = 16  # pairs of probes in random directions


class Finder:
    """Where the origin fails, `points` are those of the safe domain. What it has is usable after any interruption."""

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        checks: bool = True,
        *,
        curved: bool = False,
        in_full: bool = False,
        widely: bool = False,
        roams: bool = True,
    ) -> None:
        """`curved` measures curvatures even without `checks`, and `in_full` measures every one.

        `widely` probes far out in random directions, which finds regions that no axis leads to.
        Unless it `roams`, a region without a design point only sets `rough`.
        """
        self._widely, self._roams, self.rough = widely, roams, False
        self._curved, self.interrupted = checks or curved or in_full, False
        self.surface, self._rng, self._checks, self._in_full = Surface(space), rng, checks, in_full
        self.points: list[DesignPoint] = []  # the nearest first
        self.saddles: list[DesignPoint] = []
        self.doubt = ""
        self.bounded = False  # the main region ends soon behind its design point

    def run(self) -> Generator[Any, Array, None]:
        return self.surface.asking(self._find())

    def search_from(self, u: Array) -> Generator[Any, Array, None]:
        return self.surface.asking(self._start(u))

    def _find(self) -> Steps[None]:
        surface = self.surface
        yield from surface.survey(self._rng)
        if not self._roams and surface.noise > _ROUGH:
            self.rough = True
            return
        aims = [(aim, members) for members in surface.cut_sets if (aim := self._aim(members)) is not None]
        for aim, members in sorted(aims, key=lambda item: length(item[0])):
            yield from self._start(aim, members)
        if surface.origin_fails and (len(surface.cut_sets) > 1 or not self.points):
            return
        if not self.points and not self.rough:
            yield from self._look_around(_BLIND_RADIUS)
        if not self.points and np.isinf(surface.closest[0]):
            yield from self._descend()
        yield from self._catch_up()
        for _ in range(3 * self._checks):
            if not (count := len(self.points)) or (self.rough and not self._roams):
                break
            yield from self._look_around(reach(self._nearest, share=0.01))
            if len(self.points) == count:
                break
        yield from self._catch_up()

    def _catch_up(self) -> Steps[None]:
        surface = self.surface
        if self._overtaken:
            yield from self._start(surface.closest)
        if self._overtaken and not surface.origin_fails and not self._roams:
            self.rough = True
        elif self._overtaken and not surface.origin_fails:
            (values,) = yield surface.closest[None]
            self.points.insert(0, (yield from self._roam(surface.closest, self._weakest(values))))
            self.points.sort(key=lambda point: point.beta)

    @property
    def _nearest(self) -> float:
        return self.points[0].beta if self.points else math.inf

    @property
    def _overtaken(self) -> bool:
        """Whether the model has failed nearer than at any design point."""
        return length(self.surface.closest) < 0.97 * self._nearest - 3 * self.surface.noise

    def _weakest(self, values: Array) -> list[int]:
        return min(self.surface.cut_sets, key=lambda members: values[members].max())

    @property
    def _limit(self) -> float:
        """Beyond it, nothing matters beside what has been found."""
        apart = self.surface.origin_fails and len(self.surface.cut_sets) > 1
        return min(reach(self._nearest, share=1e-4) + 1 + 3 * apart, _FURTHEST) if self.points else _FURTHEST

    def _aim(self, members: list[int]) -> Array | None:
        """The design point of the tangent planes at the origin."""
        planes = tangent_planes(self.surface.at_origin[members], self.surface.first_gradients[members])
        return planes and step_to_planes(np.zeros(self.surface.dim), *planes[2:])[0]

    def _onto(self, towards: Array, members: list[int], far: bool = False) -> Steps[tuple[Array, bool]]:
        """The root on the ray through a point, or else the ray's best point. `far` starts at the point itself."""
        distance, line = length(towards), Line(0 * towards, towards / length(towards))
        # Members count in units of their distance, so that none hides another.
        sizes = np.abs(self.surface.first_gradients[members]).max(axis=1)
        sizes = np.where((sizes > 0) & np.isfinite(sizes), sizes, 1)

        def worst(values: Array) -> Array:
            return np.asarray((values[..., members] / sizes).max(axis=-1))

        def search() -> Steps[None]:
            yield from follow(line, distance if far else start, math.nan, max(self._limit, distance * far))
            yield from refine(line, 0.05)

        line.add(0.0, float(worst(self.surface.at_origin)))
        start = min(distance, max(3.0, length(self.surface.closest) if np.isfinite(self.surface.closest[0]) else 0))
        yield from relayed(search(), tell=worst)
        # At a jump or a plateau, only the safe side has a gradient.
        root = min((max(r.t - math.isnan(r.slope) * r.error, 0) for r in line.roots if r.t >= 0), default=None)
        return line.point(line.t[int(np.argmin(line.g))] if root is None else root), root is not None

    def _start(
        self, towards: Array, members: list[int] | None = None, depth: int = 0, far: bool = False
    ) -> Steps[None]:
        """Search from the ray through a point; by default for the cut set that is nearest to failing there."""
        if self.rough:
            return
        if members is None:
            (values,) = yield towards[None]
            members = self._weakest(values)
        own = [point for point in self.points if set(point.members) <= set(members)]
        if len(own) >= _MOST_POINTS:
            self.doubt = f"There are over {_MOST_POINTS} design points, and the rest were left out. Use subset or sdis."
            return

        def known(u: Array) -> bool:
            return any(length(u - point.u) < (0.8 if self._widely else 0.3) + 5 * self.surface.noise for point in own)

        u, crossed = (yield from self._onto(towards, members, far)) if towards.any() else (towards, False)
        (values,) = (yield u[None]) if u.any() else [self.surface.at_origin]
        found = yield from converge(self.surface, members, u, values, self._limit, known, 60 if self._roams else 8)
        # A search leads away from a region that shows only as a jump.
        jumps = far and found is True and np.isinf((yield towards[None])).any()
        if (found is False or jumps) and crossed and not self.surface.origin_fails and not self._explained(1.05 * u):
            self.rough |= not self._roams
            found = self._roams and (yield from self._roam(u, members))
        if isinstance(found, bool) or known(found.u):
            return
        self.points = sorted([*self.points, found], key=lambda point: point.beta)
        if found.exact and self._curved and found.beta < self._limit:
            found.curvature = bend = yield from measure(self.surface, found, self._in_full, self._rng)
            if bend and 1 + found.beta * bend.kappas.min(initial=0) < _SADDLE - 10 * self.surface.noise and depth < 3:
                self.points.remove(found)
                self.saddles.append(found)
                if self.surface.dim > _MOST_AXES:
                    self.doubt = "Past a saddle in so many variables, there may be further design points. Use subset."
                for side in (1, -1):
                    yield from self._start(found.u + side * found.beta / 3 * bend.axes[0], members, depth + 1)

    def _explained(self, u: Array) -> bool:
        return any(point.entry(0 * u, u) <= 1 or gap(point, u[None])[0] <= 0 for point in self.points)

    def _probes(self, radius: float) -> Array:
        """Half of them; the rest are their opposites."""
        dim = self.surface.dim
        if self._widely:
            return far_probes(dim, radius, _WIDE, self._rng)
        axes = np.eye(dim) if dim <= _MOST_AXES else self._rng.standard_normal((_MOST_AXES // 5, dim))
        if dim <= 3:
            i, j = np.triu_indices(dim, 1)
            axes = np.vstack([axes, axes[i] + axes[j], axes[i] - axes[j]])
        return np.asarray(radius * axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def _look_around(self, radius: float) -> Steps[None]:
        """Probe a sphere, and search from wherever g is nearer to failure than the known points explain."""
        surface, main, axes = self.surface, self.points[:1], self._probes(radius)
        # An island is easily passed over, so the mirror image of the design point is tried too.
        mirrored = [[-radius * point.alpha, -(point.beta + 0.1) * point.alpha, radius * point.alpha] for point in main]
        probes = np.vstack([axes, -axes, *mirrored])
        values = yield probes
        self.bounded = bool(main and surface.combined(values[-1]) > 0)

        radii = np.linalg.norm(probes, axis=1)
        with np.errstate(all="ignore"):  # the root of each component's secant from the origin, as a share of the way
            shares = np.where(values < surface.at_origin, 1 / (1 - values / surface.at_origin), np.inf)
        shares = np.where(
            values <= 0, np.clip(np.nan_to_num(shares, nan=1), 0.5, 1), np.nan_to_num(shares, nan=np.inf, posinf=np.inf)
        )
        shares = np.where((values > 0) & (shares < 1), np.inf, shares)
        of_sets = np.array([shares[:, members].max(axis=1) for members in surface.cut_sets])
        sets, shares = of_sets.argmin(axis=0), of_sets.min(axis=0)
        hopeful = (shares < 1.6) | ((shares < 10) & ((np.arange(len(radii)) == 2 * len(axes)) | (not main)))
        fruitless = 0
        for row in sorted(np.flatnonzero(hopeful).tolist(), key=lambda row: shares[row] * radii[row]):
            fails, count = shares[row] <= 1, len(self.points)
            if fruitless < _FRUITLESS * (1 + fails) and not self._explained(probes[row] * max(1.3 * shares[row], 1.1)):
                yield from self._start(probes[row], surface.cut_sets[sets[row]], far=self._widely)
                fruitless += len(self.points) == count

    def _descend(self) -> Steps[None]:
        """With no slope to follow, a small subset simulation looks for any failing point."""
        u = self._rng.standard_normal((100, self.surface.dim))
        descent = SubsetLevels(
            Level.independent(u, self.surface.combined((yield u))), 0.1, ConditionalSampling(), self._rng
        )
        yield from relayed(descent.run(25), tell=self.surface.combined)

    def _roam(self, root: Array, members: list[int]) -> Steps[DesignPoint]:
        """Where g has no gradient to go by, Markov chains find the middle of the failure region."""
        kernel, steps = ConditionalSampling(), max(20, 4 * len(root))
        u, g, states = np.tile(root * (1 + 0.05 / length(root)), (_CHAINS, 1)), np.zeros(_CHAINS), []
        for _ in range(min(steps, 200)):
            u, g, _ = yield from relayed(kernel.step(u, g, 0.0, self._rng), tell=lambda v: v[:, members].max(axis=1))
            states.append(u)
        middle = np.mean(states[len(states) // 3 :], axis=(0, 1))
        centre, crossed = yield from self._onto(middle, members)
        centre = centre if crossed and centre.any() else root
        plane = Polyhedron(centre[None] / length(centre), np.array([length(centre)]))
        return DesignPoint(centre, members[:1], plane, plane.offsets, np.full(1, math.nan), exact=False)
