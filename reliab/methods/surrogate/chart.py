"""A surrogate of g over all of a space of few variables."""

import math

import numpy as np
from scipy.special import ndtri

from reliab.methods.base import Space
from reliab.methods.surrogate import leads
from reliab.methods.surrogate.guide import Guide, Pool, Work, tamed, typical_size
from reliab.numerics.arrays import Array, length
from reliab.numerics.chi import far_probes
from reliab.numerics.densities import VMFN, Density, Mixture, Radial, Sphere
from reliab.numerics.gaussian_process import GaussianProcess
from reliab.numerics.mixtures import Fit, fit_mixture
from reliab.numerics.normal import reach
from reliab.numerics.weights import normalised, temper

_RADII = (4.5, 6.5, 9.0, 12.0)  # of the first designs, until one finds failure
_FAR_PROBES = 18  # pairs
_FRUITLESS, _MOST_FOLLOWED = 2, 6
_MANY = 8  # regions
_SCOUTS = {1: 6, 2: 13, 3: 20}  # points of a design


class Chart(Guide):
    """This surrogate is one Gaussian process over the whole space."""

    name = "a Gaussian process of g"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self.lessons = min(60 + 25 * space.dim, 400 + 5 * space.dim)
        self._scouts, self._explored, self._size = _SCOUTS.get(space.dim, 10 + 2 * space.dim), 0.0, math.nan
        self._mildness, self._compared = 1.0, 0
        self._density: Density | None = None
        self._fit: Fit | None = None
        self._infinite: dict[float, GaussianProcess] = {}

    def start(self, width: int) -> Work[bool]:
        for radius in _RADII:
            if (self.g <= 0).any() and len(self.g) > self._scouts:
                break
            stretched = radius * max(1, (self._space.dim / 4) ** 0.5)
            yield from self.call(self._design(stretched, max(self._scouts, width) + (len(self.g) == 0)))
            self._size = typical_size(self.g) if math.isnan(self._size) else self._size
            # An island may lie between the points, and the surrogate may know where.
            for _ in range(2 + 2 * min(self._space.dim, 10)):
                if (self.g <= 0).any():
                    break
                self.fit()
                u = Radial(self._space.dim, stretched).sample(2000, self._rng)
                u[:500] = self.u[np.argmin(self.g)] + u[:500] * (2 / stretched)
                if (score := self.score(u)).min() > 2.5:
                    break
                yield from self.call(u[[np.argmin(score)]])
        self._size = typical_size(self.g) if math.isnan(self._size) else self._size
        return bool((self.g <= 0).any())

    def explore(self, pool: Pool) -> Work[bool]:
        radius = reach(max(-float(ndtri(min(pool.pf, 0.5))), 0), share=0.01)
        if abs(radius - self._explored) < 1:
            return False
        self._explored = radius
        if self._space.dim not in _SCOUTS:
            yield from self._probe_far(radius, (pool.mass * pool.chance) @ pool.u)
            return True
        yield from self.call(self._design(radius + 0.2 * self._space.dim, self._scouts, safe_only=pool.pf < 0.3))
        return True

    def _probe_far(self, radius: float, main: Array) -> Work[None]:
        """A design cannot fill a ball of many dimensions. But far enough out, every region is wide."""
        assert self.process
        probes = far_probes(self._space.dim, radius, _FAR_PROBES, self._rng)
        probes = (probes := np.vstack([probes, -probes, -radius * main / length(main)]))[self.score(probes) > -1]
        expected, std = self.process.predict(probes)
        y = self._targets(probes, g := (yield from self.call(probes)))
        odd = np.isfinite(g) & (expected > 0) & ((g <= 0) | (y < np.minimum(0.6 * expected, expected - 2 * std)))
        found, fruitless = list[Array](), 0
        for row in np.flatnonzero(odd)[np.argsort((y - expected)[odd])]:
            if fruitless == _FRUITLESS or len(found) == _MOST_FOLLOWED:
                break
            if not any(probes[row] @ point > 0.4 * (point @ point) for point in found):
                point = yield from leads.follow(self, probes[row], float(g[row]), radius, self._rng)
                if point is None:
                    fruitless += 1
                else:
                    found.append(point)
        if (self.g == -np.inf).any():
            yield from leads.chase(self, radius, self._rng)

    def surprised(self, u: Array) -> Work[None]:
        return leads.bisect(self, u)

    def _design(self, radius: float, count: int, safe_only: bool = False) -> Array:
        """Points of a ball, each as far as can be from those before."""
        dim = self._space.dim
        u = self._rng.standard_normal((1500, dim))
        u *= (radius * np.minimum(1.1 * self._rng.random(len(u)) ** (1 / dim), 1) / np.linalg.norm(u, axis=1))[:, None]
        if safe_only and (safe := self.score(u) > 0).sum() > 5 * count:
            u = u[safe]
        chosen = [np.zeros(dim)] * (len(self.u) == 0)
        gaps = np.linalg.norm(u[:, None] - np.vstack([self.u, *chosen]), axis=2).min(axis=1)
        while len(chosen) < count:
            chosen.append(u[np.argmax(gaps)])
            gaps = np.minimum(gaps, np.linalg.norm(u - chosen[-1], axis=1))
        return np.array(chosen)

    def _targets(self, u: Array, g: Array) -> Array:
        """g in units of its typical size, and drawn in beyond `_mildness` of them."""
        return tamed(g / self._size / self._mildness) * self._mildness

    def _choose_mildness(self) -> None:
        """Whether large values are better drawn in or left alone, by the likelihood of g itself."""
        rows, misfits = self._latest(self._fitted()), {}
        for self._mildness in (1.0, 100.0):
            y = self.g[rows] / self._size / self._mildness
            process = GaussianProcess(self.u[rows], self._targets(self.u[rows], self.g[rows]), self.process)
            misfits[self._mildness] = process.deviance + np.log1p(y**2).sum() + 10 * (self._mildness > 1)
        self._mildness = min(misfits, key=misfits.__getitem__)

    def fit(self) -> None:
        """Infinite values are no part of a smooth g, so each kind has a process that tells where they are."""
        if len(self.g) > 1.5 * self._compared and np.isfinite(self.g).all():
            self._compared = len(self.g)
            self._choose_mildness()
        elif not np.isfinite(self.g).all():
            self._mildness = 1.0
        super().fit()
        for value in (-np.inf, np.inf):
            if (self.g == value).any() and np.isfinite(self.g).sum() > 3:
                rows = self._latest(np.arange(len(self.g)))
                y = np.where(self.g[rows] == value, -1.0, 1.0)
                self._infinite[value] = GaussianProcess(self.u[rows], y, self._infinite.get(value))

    @property
    def scattered(self) -> bool:
        return self._space.dim not in _SCOUTS and self._fit is not None and len(self._fit.centres) >= _MANY

    def _fitted(self) -> Array:
        return np.flatnonzero(np.isfinite(self.g) | (np.isfinite(self.g).sum() <= 3))

    def score(self, u: Array) -> Array:
        assert self.process
        score = np.divide(*self.process.predict(u))
        for value, process in self._infinite.items():
            outside = np.divide(*process.predict(u))
            score = np.minimum(score, outside) if value < 0 else np.maximum(score, -outside)
        return np.asarray(score)

    def variance_reduction_batch(self, u: Array, count: int) -> list[int]:
        assert self.process
        if not self._infinite:
            return super().variance_reduction_batch(u, count)
        # Each process chooses among the points that it is unsure of.
        processes = [self.process, *self._infinite.values()]
        owners = np.argmin([np.abs(np.divide(*process.predict(u))) for process in processes], axis=0)
        chosen = []
        for owner, process in enumerate(processes):
            if len(rows := np.flatnonzero(owners == owner)):
                chosen += rows[
                    process.variance_reduction_batch(u[rows], round(count * len(rows) / len(u) + 0.3))
                ].tolist()
        return chosen

    def _anchors(self) -> list[Array]:
        """The nearest failing call or design point of the surrogate, then the nearest not behind it, and so on."""
        left, anchors = self.u[self.g <= 0], list[Array]()
        if self._space.dim not in _SCOUTS:  # random points would not meet all of the surrogate's regions
            nearest = float(np.linalg.norm(left, axis=1).min())
            for process in filter(None, (self.process, self._infinite.get(-np.inf))):
                found = _design_points(process, far_probes(self._space.dim, nearest + 1, 40, self._rng))
                left = np.vstack([left, found[np.linalg.norm(found, axis=1) < nearest + 2]])
        while len(left) and len(anchors) < 12:
            anchors.append(left[row := np.argmin(np.vecdot(left, left))])
            left = np.delete(left, row, axis=0)
            left = left[left @ anchors[-1] < 0.8 * anchors[-1] @ anchors[-1]]
        return anchors

    def pool(self, size: int) -> Pool:
        """From a mixture that cross entropy fits to the surrogate, beside points all over and around known failures."""
        radii, failed = np.linalg.norm(self.u, axis=1), self.g <= 0
        anchors = self._anchors()
        wide = [
            Radial(self._space.dim, radii[failed].min() + 3),
            Mixture([Sphere(u, max(0.3, 1 - 3 / len(u))) for u in anchors], np.ones(len(anchors))),
        ]
        for count in [min(max(1500, 60 * self._space.dim), size - 1)] * (
            1 + (self._density is None) + (self._space.dim > 3)
        ) + [size]:
            density = Mixture([*wide, self._density], [1.5, 1.5, 7]) if self._density else Mixture(wide, [2, 1])
            u = density.sample(count, self._rng)
            pool = Pool(u, np.exp(-density.log_ratio(u)) / count, self.score(u))
            # It must also cover where the surrogate is unsure.
            if count < size and len(rows := np.flatnonzero(pool.chance * pool.mass > 0)) > 10:
                logs = np.log(pool.mass[rows]) + np.log(pool.chance[rows]) / 2
                power = temper(lambda power: power * logs, 0, 1, 4.0)  # noqa: B023
                self._fit = fit_mixture(u[rows], power * logs, "gaussian", 10, self._fit)
                self._density = self._fit.density
                if self._space.dim not in _SCOUTS:  # Gaussians cannot follow a region that is a matter of radius
                    shell = VMFN.fit(u[rows], normalised(power * logs))
                    self._density = Mixture([self._density, shell], [3, 1])
        return pool


def _design_points(process: GaussianProcess, u: Array) -> Array:
    """Where damped HL-RF on the process's mean leads from these points, a little inside the failure domain."""
    for _ in range(14):
        mean, gradients = process.mean_and_gradient(u)
        squares = np.vecdot(gradients, gradients) + 1e-200
        step = gradients * ((np.vecdot(gradients, u) - mean) / squares)[:, None] - u
        u = u + step * np.minimum(0.6, 0.5 * np.linalg.norm(u, axis=1) / (np.linalg.norm(step, axis=1) + 1e-9))[:, None]
    mean, gradients = process.mean_and_gradient(u)
    u = u[np.abs(mean) < 0.3 * np.linalg.norm(gradients, axis=1)]
    return np.asarray(u * (1 + 0.2 / (np.linalg.norm(u, axis=1, keepdims=True) + 1e-9)))
