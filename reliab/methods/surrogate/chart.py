"""A surrogate of g over all of a space of few variables."""

import math

import numpy as np
from scipy.special import ndtri

from reliab.methods.base import Space
from reliab.methods.lines.search import reach
from reliab.methods.surrogate.guide import Guide, Pool, Work, tamed, typical_size
from reliab.numerics.arrays import Array
from reliab.numerics.densities import Density, Mixture, Radial, Sphere
from reliab.numerics.mixtures import fit_mixture
from reliab.numerics.weights import temper

_RADII = (4.5, 6.5, 9.0, 12.0)  # of the first designs, until one finds failure
_SCOUTS = {1: 6, 2: 13, 3: 20}  # points of a design


class Chart(Guide):
    name = "a Gaussian process of g"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self.lessons = 60 + 25 * space.dim
        self._scouts, self._explored, self._size = _SCOUTS.get(space.dim, 4 * space.dim), 0.0, math.nan
        self._density: Density | None = None

    def start(self, width: int) -> Work[bool]:
        for radius in _RADII:
            if (self.g <= 0).any() and len(self.g) > self._scouts:
                break
            yield from self.call(self._design(radius, max(self._scouts, width) + (len(self.g) == 0)))
            self._size = typical_size(self.g) if math.isnan(self._size) else self._size
            # An island may lie between the points, and the surrogate may know where.
            for _ in range(4):
                if (self.g <= 0).any():
                    break
                self.fit()
                u = Radial(self._space.dim, radius).sample(2000, self._rng)
                if (score := self.score(u)).min() > 2:
                    break
                yield from self.call(u[[np.argmin(score)]])
        self._size = typical_size(self.g) if math.isnan(self._size) else self._size
        return bool((self.g <= 0).any())

    def explore(self, pool: Pool) -> Work[bool]:
        radius = reach(max(-float(ndtri(min(pool.pf, 0.5))), 0), share=0.01) + 0.2 * self._space.dim
        if self._space.dim not in _SCOUTS or abs(radius - self._explored) < 1:
            return False
        self._explored = radius
        yield from self.call(self._design(radius, self._scouts, safe_only=pool.pf < 0.3))
        return True

    def surprised(self, u: Array) -> Work[None]:
        yield from self.call(np.outer([0.7, 0.9], u))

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
        return tamed(g / self._size)

    def score(self, u: Array) -> Array:
        assert self.process
        return np.asarray(np.divide(*self.process.predict(u)))

    def pool(self, size: int) -> Pool:
        """From a mixture that cross entropy fits to the surrogate, beside points all over and around known failures."""
        radii, failed = np.linalg.norm(self.u, axis=1), self.g <= 0
        anchors = self.u[failed][np.argsort(radii[failed])[:12]]
        wide = [
            Radial(self._space.dim, radii[failed].min() + 3),
            Mixture([Sphere(u, 0.3) for u in anchors], np.ones(len(anchors))),
        ]
        for count in [1500] * (1 + (self._density is None) + (self._space.dim > 3)) + [size]:
            density = Mixture([*wide, self._density], [2, 1, 7]) if self._density else Mixture(wide, [2, 1])
            u = density.sample(count, self._rng)
            pool = Pool(u, np.exp(-density.log_ratio(u)) / count, self.score(u))
            # It must also cover where the surrogate is unsure.
            if count < size and len(rows := np.flatnonzero(pool.chance * pool.mass > 0)) > 10:
                logs = np.log(pool.mass[rows]) + np.log(pool.chance[rows]) / 2
                power = temper(lambda power: power * logs, 0, 1, 4.0)  # noqa: B023
                self._density = fit_mixture(u[rows], power * logs, "gaussian", 10).density
        return pool
