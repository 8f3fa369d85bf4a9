"""A surrogate for many variables: the paraboloids at the design points, and a Gaussian process of what they miss.

With d(u) the distance by which u lies short of the nearest paraboloid, and g scaled by its slope at that design point,

    asinh(g / slope) = sign asinh(d(u)) + process(features(u)),

where the sign is -1 if the origin fails. The features are a few directions that matter, and the radius in all others.
"""

import numpy as np

from reliab.methods.base import Space
from reliab.methods.design_points.densities import across, around, gap, height
from reliab.methods.design_points.finder import Finder
from reliab.methods.surrogate.guide import Pool, Work, asinh_transform
from reliab.methods.surrogate.kriging.surrogate_of_g import SurrogateOfG, first_and_last
from reliab.methods.surrogate.kriging.tuning import KrigingTuning
from reliab.numerics.arrays import Array
from reliab.numerics.densities import Gaussian
from reliab.numerics.gaussian_process import GaussianProcess
from reliab.numerics.polyhedra import span


class DesignPointSurrogate(SurrogateOfG):
    """This surrogate is the design points' paraboloids, with a Gaussian process of their error."""

    name = "the design points' paraboloids"

    def __init__(self, space: Space, finder: Finder, tuning: KrigingTuning, rng: np.random.Generator) -> None:
        super().__init__(space, tuning, rng)
        self.max_training_calls = tuning.design_point_training_calls
        self._finder = finder
        self._sign = finder.findings().sign
        self._process: GaussianProcess | None = None
        self._adopt_design_points()
        if self._is_system:
            self._component_scales = self._component_slopes()

    def _adopt_design_points(self) -> None:
        """Take the finder's design points that matter, and with them the pool's density and the features."""
        findings = self._finder.findings()
        furthest = findings.points[0].beta + self._tuning.beta_margin
        self._points = [point for point in findings.points if point.beta < furthest]
        origin_fails = self._sign < 0
        self._density = Gaussian.at(np.zeros(self.dim)) if origin_fails else around(self._points, findings.saddles)
        self._basis = self._feature_basis()

    def _component_slopes(self) -> Array:
        """Each component's slope at its nearest design point, or else at the start of the search."""
        slopes = np.abs(self._finder.surface.first_gradients).max(axis=1)
        for point in reversed(self._points):  # so that the nearest comes last, and prevails
            slopes[list(point.members)] = point.slopes
        is_usable = (slopes > 0) & np.isfinite(slopes)
        return np.where(is_usable, slopes, 1)

    def _feature_basis(self) -> Array:
        """Orthonormal rows that span the design points' normals, and the axes whose curvature stands out."""
        tuning = self._tuning
        if self.dim <= tuning.most_features:
            return np.eye(self.dim)
        axes = [point.faces.normals for point in self._points]
        for point in self._points:
            if point.curvature:
                stands_out = np.abs(point.curvature.kappas - point.curvature.rest) > tuning.least_curvature
                axes.append(point.curvature.axes[stands_out])
        return span(np.vstack(axes))[: tuning.most_features]

    def start(self, width: int) -> Work[bool]:
        """Call points on the paraboloids. The result says whether g is near enough to 0 there."""
        tuning = self._tuning
        u = self._on_paraboloids(max(tuning.validation_calls, width))
        g = yield from self.call(u)
        errors = self._residuals(u, g)
        few_are_unsafe = np.sum(errors < -tuning.unsafe_error) <= tuning.most_unsafe_share * len(u)
        most_are_close = np.median(np.abs(errors)) < tuning.most_median_error
        return bool(few_are_unsafe and most_are_close)

    def _on_paraboloids(self, count: int) -> Array:
        """Points on them, in turn where the probability would be without their curvature and where it is with it."""
        nearest = self._points[: self._tuning.validated_points]
        rows = []
        for index in range(count):
            point = nearest[index % len(nearest)]
            base = across(point, curved=index % 2 == 1).sample(1, self._rng)
            rows.append(base + height(point, base, curved=True) * point.alpha)
        return np.vstack(rows)

    def explore(self, pool: Pool) -> Work[bool]:
        """Make no calls, since the design-point search has explored already."""
        yield from ()
        return False

    def follow_up(self, u: Array) -> Work[None]:
        """Search for another design point, if `u` lies far short of every paraboloid."""
        if self._sign > 0 and self._gaps(u[None]).min() > self._tuning.new_region_gap:
            yield from self._finder.search_from(u)
            self._adopt_design_points()

    def _gaps(self, u: Array) -> Array:
        """How far each point (a column) lies short of each paraboloid (a row)."""
        return np.array([gap(point, u) for point in self._points])

    def _trend(self, u: Array) -> Array:
        return np.asarray(self._sign * np.arcsinh(self._gaps(u).min(axis=0)))

    def _features(self, u: Array) -> Array:
        """The coordinates in the basis from the nearest design point, and the radius outside it less a typical one."""
        coordinates = u @ self._basis.T
        centred = coordinates - self._basis @ self._points[0].u
        other_dims = self.dim - len(self._basis)
        if other_dims == 0:
            return np.asarray(centred)
        other_squares = np.maximum(np.vecdot(u, u) - np.vecdot(coordinates, coordinates), 0)
        excess_radius = np.sqrt(other_squares) - np.sqrt(other_dims)
        return np.column_stack([centred, excess_radius])

    def _residuals(self, u: Array, g: Array) -> Array:
        """What the paraboloids miss of g, which near the limit state is a distance."""
        if not self._is_system:  # a system's components are distances already
            slopes = np.array([point.slopes[0] for point in self._points])
            nearest = self._gaps(u).argmin(axis=0)
            g = g / slopes[nearest]
        return np.asarray(asinh_transform(g) - self._trend(u))

    def fit(self) -> None:
        rows = first_and_last(np.arange(len(self.g)), self._tuning.most_fitted.at(self.dim))
        u = self.u[rows]
        self._process = GaussianProcess(self._features(u), self._residuals(u, self.g[rows]), self._process)

    def score(self, u: Array) -> Array:
        assert self._process
        mean, std = self._process.predict(self._features(u))
        return np.asarray((self._trend(u) + mean) / np.maximum(std, self._tuning.least_std))

    def pool(self, size: int) -> Pool:
        u = self._density.sample(size, self._rng)
        weights = np.exp(-self._density.log_ratio(u)) / size
        return Pool(u, weights, self.score(u))

    def variance_reduction_batch(self, u: Array, count: int) -> list[int]:
        assert self._process
        return self._process.variance_reduction_batch(self._features(u), count)
