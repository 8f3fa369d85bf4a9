"""Finds the roots on many rays at once, by active learning of a Kriging model on each.

Cheng, Papaioannou and Straub, section 3.5. Every root lies between a safe and a failing call: the models only
choose the calls, and place the root between them. Radii are those at which the model is called, sigma r.
"""

import math

import numpy as np
from scipy.special import ndtr

from reliab.methods.directions.rays import Stretches
from reliab.numerics import chi
from reliab.numerics.arrays import Array, unit_rows
from reliab.numerics.kriging import Kriging
from reliab.numerics.line import Line, failing_intervals
from reliab.numerics.lockstep import lockstep
from reliab.numerics.roots import refine
from reliab.numerics.steps import Steps

# Where to call, and when to stop
_ALPHA = 1e-10  # the paper's share of the radius' distribution that is not searched
_EPSILON = 5e-4  # the paper's bound on the learning function, relative to the mean of |g|
_ROOT_STD = 0.02  # a root is also refined until its standard deviation is below this
_NEGLIGIBLE = 0.01  # of the probability beyond a ray's failing point; a tail that holds less is not worth a call
_UNFINISHED_SHARE = 0.5  # if more of the rays want a fourth point, all get the paper's
_MIN_SPACING = 0.005  # between two calls on a ray; closer ones would add nothing
_MAX_POINTS = 20  # on a ray; a smooth g needs far fewer
_GRID = np.linspace(0, 1, 7)  # the candidates for a call, from each call to the next
_SIGN_CHANGE_PRIORITY = 1e6  # puts a sign change that no call has confirmed before all else

# Rays that are left to the root finder
_ROUGH_TOLERANCE = 0.01  # of a root at a jump or on a plateau
_LOPSIDED_RATIO = 1e3  # of |g| at the ends of a bracket, above which the model cannot place the root,
_LOPSIDED_WIDTH = 0.5  # which matters if the bracket is wider than this

# The output transform, in units of a typical |g|
_LINEAR_UP_TO = 10  # ordinary values are left as they are
_LOG_SCALE = 2  # of the logarithm that takes over from there
_MAX_SIZE = 1e9  # stands in for an infinite value

# The roots of a model's mean
_ROOT_STEPS = ("secant", "bisect", "secant", "bisect", "secant", "secant")  # bisections keep the secants from stalling
_MIN_BRACKET = 1e-12  # keeps a slope finite once its bracket has closed

_MAX_Z = 30  # beyond it, the learning function is as good as 0
_TINY_STD, _TINY_THRESHOLD = 1e-150, 1e-100  # against 0 / 0


class RootLearner:
    """A learner holds g at a few radii of each ray, and adds calls until the ray's roots are known.

    It starts from the origin, and from a failing point on each ray. Its arrays have a row for each ray, with NaN
    where they are not yet filled.
    """

    def __init__(self, points: Array, g: Array, at_origin: float, sigma: float) -> None:
        count, dim = points.shape
        radii = np.linalg.norm(points, axis=1)
        self._directions = unit_rows(points)
        self._at_origin = at_origin
        self._scale = _typical_size(at_origin, g)

        # Eq. 35 in these radii. The lower bound has no factor sigma, since the paper divides it by sigma.
        self._low = float(chi.within(dim, _ALPHA / 2))
        self._high = sigma * float(chi.beyond(dim, _ALPHA / 2))
        # Beyond its reach, no root could change a ray's probability enough to be worth a call.
        beyond_point = chi.between(dim, radii / sigma, np.full(count, np.inf))
        self._reach = sigma * chi.beyond(dim, _NEGLIGIBLE * beyond_point)

        self._radii = np.full((count, _MAX_POINTS), np.nan)  # in the order of the calls
        self._radii[:, 0] = 0
        self._radii[:, 1] = radii
        self._values = np.full((count, _MAX_POINTS), np.nan)
        self._values[:, 0] = at_origin
        self._values[:, 1] = g
        self._sizes = np.full(count, 2)  # how many points each ray has
        self._roots = np.full((count, _MAX_POINTS), np.nan)  # after each of the sorted radii
        self._rough_lines: dict[int, Line] = {}  # by row: the rays that are left to the root finder

    @property
    def has_models(self) -> bool:
        """Whether every ray has the three points that a Kriging model needs."""
        return bool(self._sizes.min() > 2)

    def learn(self) -> Steps[None]:
        """Call the model until no ray needs it. Each batch has one point on every ray that still does."""
        next_radii = yield from self._initial_design()
        rows = np.arange(len(next_radii))
        while True:
            unfinished = ~np.isnan(next_radii)
            rows = rows[unfinished]
            if len(rows) == 0 or self._sizes[rows[0]] >= _MAX_POINTS:
                break
            next_radii = yield from self._add_points(rows, next_radii[unfinished])

        self._rough_lines = {row: self._line(row) for row in np.flatnonzero(self._are_rough()).tolist()}
        yield from lockstep(refine(line, _ROUGH_TOLERANCE) for line in self._rough_lines.values())

    def stretches(self) -> Stretches:
        """The failing intervals of each ray, as far as they are known."""
        found = []
        for row, roots in enumerate(self._roots.tolist()):
            line = self._rough_lines.get(row)
            if line and line.roots:
                found.append(line.failing())
            else:
                found.append(failing_intervals([t for t in roots if not math.isnan(t)], self._at_origin <= 0))
        return found

    def _initial_design(self) -> Steps[Array]:
        """Give every ray its third point, and perhaps a fourth. Returns where each wants the next, or NaN."""
        rows = np.arange(len(self._sizes))
        low, high = self._low, self._high
        second = self._radii[:, 1]
        near_high = np.abs(second - high) < (high - low) / 3
        third = (second + np.where(near_high, low, high)) / 2  # Eq. 39
        next_radii = yield from self._add_points(rows, third)
        if np.mean(~np.isnan(next_radii)) > _UNFINISHED_SHARE:  # three points are too few for this problem
            third_is_safe = self._values[:, 2] > 0
            beside_third = np.where(third_is_safe, third + second, low + third) / 2
            fourth = np.where(near_high, beside_third, (low + second) / 2)  # Eq. 40
            next_radii = yield from self._add_points(rows, fourth)
        return next_radii

    def _add_points(self, rows: Array, radii: Array) -> Steps[Array]:
        """Add a point to rays that have equally many, and refit them. Returns where each wants the next, or NaN."""
        values = yield radii[:, None] * self._directions[rows]
        size = self._sizes[rows[0]] + 1
        self._radii[rows, size - 1] = radii
        self._values[rows, size - 1] = values
        self._sizes[rows] = size

        ascending = (rows[:, None], np.argsort(self._radii[rows, :size], axis=1))
        y = _compressed(self._values[ascending] / self._scale)
        models = _RayModels(self._radii[ascending], y, self._reach[rows], self._high)
        self._roots[rows, : size - 1] = np.where(models.bracketed, models.roots, np.nan)

        places, priorities = models.candidates()
        priorities[(places < self._low) | (places > self._reach[rows, None])] = 0
        best = (np.arange(len(rows)), np.argmax(priorities, axis=1))
        return np.where(priorities[best] > 1, places[best], np.nan)

    def _are_rough(self) -> Array:
        """Whether each ray is one that a smooth model does not describe."""
        infinite = np.isinf(self._values).any(axis=1)
        unconverged = self._sizes == _MAX_POINTS
        by_value = np.sort(self._values, axis=1)
        plateau = (by_value[:, 1:] == by_value[:, :-1]).any(axis=1) | (self._values[:, 1:] == 0).any(axis=1)

        # Where one side of 0 dwarfs the other, the model puts the root against a call, however far the next one is.
        ascending = np.argsort(self._radii, axis=1)
        sizes = np.abs(np.take_along_axis(self._values, ascending, axis=1))
        lopsided = np.maximum(sizes[:, 1:], sizes[:, :-1]) / _LOPSIDED_RATIO > np.minimum(sizes[:, 1:], sizes[:, :-1])
        wide = np.diff(np.sort(self._radii, axis=1)) > _LOPSIDED_WIDTH
        root_matters = self._roots[:, :-1] < self._reach[:, None]
        misplaced = (lopsided & wide & root_matters).any(axis=1)
        return np.asarray(infinite | unconverged | plateau | misplaced)

    def _line(self, row: int) -> Line:
        """One ray with its calls so far, for the root finder."""
        line = Line.ray(self._directions[row], self._at_origin)
        for column in range(1, self._sizes[row]):
            line.add(float(self._radii[row, column]), float(self._values[row, column]))
        return line


class _RayModels:
    """These are the Kriging models of some rays, with their predictions on a grid and their roots.

    `radii` and `y` have the shape (rays, calls), with the radii ascending. The grid has the shape (rays, gaps, places).
    A gap leads from each call to the next, and from the last call to the ray's `reach`.

    Attributes:
        bracketed: Whether just one of each two neighbouring calls fails, of shape (rays, calls - 1).
        roots: The root of the mean between those calls. It means nothing where they are not `bracketed`.
    """

    def __init__(self, radii: Array, y: Array, reach: Array, span: float) -> None:
        self._radii = radii
        self._y = y
        self._span = span
        self._kriging = Kriging(radii / span, y)

        ends = np.column_stack([radii, np.maximum(radii[:, -1], reach)])
        self._grid = ends[:, :-1, None] + np.diff(ends)[..., None] * _GRID
        self._mean, self._std = self._predict(self._grid)
        # At the calls the mean must be exact, or the nugget could change its sign.
        self._mean[:, :, 0] = y
        self._mean[:, :-1, -1] = y[:, 1:]

        self.bracketed = (y[:, :-1] <= 0) != (y[:, 1:] <= 0)
        self.roots, self._std_at_roots, self._slope_at_roots = self._find_roots()

    def _predict(self, radii: Array) -> tuple[Array, Array]:
        mean, std = self._kriging.predict(radii.reshape(len(radii), -1) / self._span)
        return mean.reshape(radii.shape), std.reshape(radii.shape)

    def _find_roots(self) -> tuple[Array, Array, Array]:
        """The mean's root between each two calls, and the model's standard deviation and slope there."""
        grid, mean = self._grid[:, :-1], self._mean[:, :-1]
        # The bracket [a, b] starts as the first cell of the grid in which the sign changes.
        cell = np.argmax((mean[..., 1:] <= 0) != (mean[..., :1] <= 0), axis=-1)
        ray, gap = np.indices(cell.shape, sparse=True)
        a, at_a = grid[ray, gap, cell], mean[ray, gap, cell]
        b, at_b = grid[ray, gap, cell + 1], mean[ray, gap, cell + 1]
        for step in _ROOT_STEPS:
            slope = np.where(self.bracketed, at_b - at_a, 1) / np.maximum(b - a, _MIN_BRACKET)
            root = np.clip(a - at_a / slope, a, b) if step == "secant" else (a + b) / 2
            at_root, std = self._predict(root)
            replaces_a = (at_root <= 0) == (at_a <= 0)
            a, at_a = np.where(replaces_a, root, a), np.where(replaces_a, at_root, at_a)
            b, at_b = np.where(replaces_a, b, root), np.where(replaces_a, at_b, at_root)
        return root, std, slope

    def candidates(self) -> tuple[Array, Array]:
        """The radii at which each ray might be called next, and their priorities. Up to 1, no call is needed.

        A priority is the learning function over the paper's threshold, epsilon mean(|y|).
        """
        threshold = _EPSILON * np.abs(self._y).mean(axis=1, keepdims=True) + _TINY_THRESHOLD

        learning = _learning_function(np.zeros_like(self.roots), self._std_at_roots)
        root_std = self._std_at_roots / np.abs(self._slope_at_roots)
        at_roots = self.bracketed * np.maximum(learning / threshold, root_std / _ROOT_STD)

        on_grid = _learning_function(self._mean, self._std) / threshold[..., None]
        # Where the model changes sign between calls that agree, only a call can settle it.
        unconfirmed = (self._mean <= 0) != (self._y <= 0)[..., None]
        unconfirmed[:, :-1] &= ~self.bracketed[..., None]
        on_grid += _SIGN_CHANGE_PRIORITY * unconfirmed * (1 + np.abs(self._mean))

        rays = len(self._y)
        places = np.column_stack([self.roots, self._grid[..., 1:].reshape(rays, -1)])
        priorities = np.column_stack([at_roots, on_grid[..., 1:].reshape(rays, -1)])
        to_nearest_call = np.abs(places[..., None] - self._radii[:, None]).min(axis=-1)
        return places, priorities * (to_nearest_call > _MIN_SPACING)


def _learning_function(mean: Array, std: Array) -> Array:
    """Eq. 38: how far g may be expected to lie on the other side of 0, s (phi(z) - z Phi(-z)) with z = |mean| / s."""
    z = np.minimum(np.abs(mean) / (std + _TINY_STD), _MAX_Z)
    return np.asarray(std * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z)))


def _typical_size(at_origin: float, g: Array) -> float:
    """|g| at the origin; if that is 0 or infinite, the size of the median of `g`; failing that, 1."""
    median = np.sort(g)[len(g) // 2]
    for size in (abs(at_origin), abs(median)):
        if 0 < size < math.inf:
            return float(size)
    return 1.0


def _compressed(y: Array) -> Array:
    """Huge values on a logarithmic scale, or they would set the accuracy of every root. The slope is continuous."""
    size = np.minimum(np.abs(y), _MAX_SIZE)
    excess = np.maximum(size - _LINEAR_UP_TO, 0)
    logarithmic = _LINEAR_UP_TO + _LOG_SCALE * np.log1p(excess / _LOG_SCALE)
    return np.asarray(np.sign(y) * np.where(size > _LINEAR_UP_TO, logarithmic, size))
