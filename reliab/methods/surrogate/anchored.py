"""A surrogate for many variables: the paraboloids at the design points, and a Gaussian process of what they miss."""

import numpy as np

from reliab.methods.base import Space
from reliab.methods.design_points.densities import across, around, gap, height
from reliab.methods.design_points.finder import Finder
from reliab.methods.surrogate.guide import Guide, Pool, Work, tamed
from reliab.numerics.arrays import Array
from reliab.numerics.densities import Gaussian
from reliab.numerics.polyhedra import span

_MOST_FEATURES = 12


class Anchored(Guide):
    """This surrogate is the design points' paraboloids, with a Gaussian process of their error."""

    name = "the design points' paraboloids"
    lessons = 60

    def __init__(self, space: Space, rng: np.random.Generator, finder: Finder) -> None:
        super().__init__(space, rng)
        self._finder, self._sign = finder, finder.findings().sign
        self._adopt()

    def _adopt(self) -> None:
        findings, dim = self._finder.findings(), self._space.dim
        self._points = [point for point in findings.points if point.beta < findings.points[0].beta + 3]
        self._density = Gaussian.at(np.zeros(dim)) if self._sign < 0 else around(self._points, findings.saddles)
        if self._system and self._scales is None:
            slopes = {
                i: slope
                for point in reversed(self._points)
                for i, slope in zip(point.members, point.slopes, strict=True)
            }
            first = np.abs(self._finder.surface.first_gradients).max(axis=1)
            scales = np.array([slopes.get(i, size) for i, size in enumerate(first)])
            self._scales = np.where((scales > 0) & np.isfinite(scales), scales, 1)
        bent = [
            p.curvature.axes[np.abs(p.curvature.kappas - p.curvature.rest) > 0.02] for p in self._points if p.curvature
        ]
        axes = np.vstack([*(point.faces.normals for point in self._points), *bent])
        self._basis = np.eye(dim) if dim <= _MOST_FEATURES else span(axes)[:_MOST_FEATURES]

    def start(self, width: int) -> Work[bool]:
        """False if the paraboloids do not hold where the probability would be without their curvature."""
        points = [self._points[i % min(len(self._points), 4)] for i in range(max(16, width))]
        bases = [across(point, curved=i % 2 == 1).sample(1, self._rng) for i, point in enumerate(points)]
        u = np.vstack(
            [base + height(point, base, curved=True) * point.alpha for base, point in zip(bases, points, strict=True)]
        )
        errors = self._targets(u, (yield from self.call(u)))
        return bool(np.sum(errors < -0.7) <= len(u) / 16 and np.median(np.abs(errors)) < 0.5)

    def explore(self, pool: Pool) -> Work[bool]:
        return False  # the search has done that
        yield

    def surprised(self, u: Array) -> Work[None]:
        if self._sign > 0 and self._gaps(u[None]).min() > 1:
            yield from self._finder.search_from(u)
            self._adopt()

    def _gaps(self, u: Array) -> Array:
        return np.array([gap(point, u) for point in self._points])

    def _trend(self, u: Array) -> Array:
        return np.asarray(self._sign * np.arcsinh(self._gaps(u).min(axis=0)))

    def features(self, u: Array) -> Array:
        inside, rest = u @ self._basis.T, self._space.dim - len(self._basis)
        radius = np.sqrt(np.maximum(np.vecdot(u, u) - np.vecdot(inside, inside), 0)) - np.sqrt(rest)
        return np.column_stack([inside - self._basis @ self._points[0].u, *[radius] * (rest > 0)])

    def _targets(self, u: Array, g: Array) -> Array:
        slopes = np.array([1 if self._system else point.slopes[0] for point in self._points])
        return np.asarray(tamed(g / slopes[self._gaps(u).argmin(axis=0)]) - self._trend(u))

    def score(self, u: Array) -> Array:
        assert self.process
        mean, std = self.process.predict(self.features(u))
        return np.asarray((self._trend(u) + mean) / np.maximum(std, 0.01))

    def pool(self, size: int) -> Pool:
        u = self._density.sample(size, self._rng)
        return Pool(u, np.exp(-self._density.log_ratio(u)) / size, self.score(u))
