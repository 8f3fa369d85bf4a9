"""Finds the roots on many rays at once, by active learning of a Kriging model on each.

Cheng, Papaioannou and Straub, section 3.5. Every root lies between a safe and a failing call: the models only
choose the calls, and place the root between them. Radii are those at which the model is called, sigma r.
"""

import math

import numpy as np
from scipy.special import ndtr

from reliab.methods.directions.rays import Stretches
from reliab.numerics import chi
from reliab.numerics.arrays import Array
from reliab.numerics.kriging import Kriging
from reliab.numerics.line import Line
from reliab.numerics.lockstep import lockstep
from reliab.numerics.roots import refine
from reliab.numerics.steps import Steps

_ALPHA = 1e-10  # the share of the radius' distribution that is not searched
_EPSILON = 5e-4
_NEGLIGIBLE = 0.01  # of the probability beyond a ray's failing point
_TOLERANCE = 0.02  # of a root
_ROUGH_TOLERANCE = 0.01  # of a root at a jump or on a plateau
_NEAREST = 0.005  # that two calls on a ray may be
_MOST_POINTS = 20
_GRID = np.linspace(0, 1, 7)  # from each call to the next


class RootLearner:
    """Holds g at a few radii of each ray. It starts from the origin, and from a failing point on each."""

    def __init__(self, points: Array, g: Array, at_origin: float, sigma: float) -> None:
        count, dim = points.shape
        radius = np.linalg.norm(points, axis=1)
        self._directions = points / radius[:, None]
        self._low, self._high = float(chi.within(dim, _ALPHA / 2)), sigma * float(chi.beyond(dim, _ALPHA / 2))  # Eq. 35
        # Further out, no root could change the ray's probability enough to be worth a call.
        self._reach = sigma * chi.beyond(dim, _NEGLIGIBLE * chi.between(dim, radius / sigma, np.full(count, np.inf)))
        self._radii, self._values = np.full((2, count, _MOST_POINTS), np.nan)
        self._radii[:, 0], self._radii[:, 1], self._values[:, 0], self._values[:, 1] = 0, radius, at_origin, g
        self._size = np.full(count, 2)
        self._roots = np.full((count, _MOST_POINTS), np.nan)  # after each of the sorted radii
        self._lines: dict[int, Line] = {}  # the rays that are left to the root finder
        sizes = np.abs([at_origin, np.sort(g)[count // 2]])
        self._scale = next((float(size) for size in sizes if 0 < size < np.inf), 1.0)

    @property
    def has_models(self) -> bool:
        return bool(self._size.min() > 2)

    def learn(self) -> Steps[None]:
        rows, second = np.arange(len(self._size)), self._radii[:, 1]
        inwards = np.abs(second - self._high) < (self._high - self._low) / 3
        third = (second + np.where(inwards, self._low, self._high)) / 2  # Eq. 39
        wanted = yield from self._call(rows, third)
        if np.mean(~np.isnan(wanted)) > 0.5:  # three points are too few for this problem
            fourth = np.where(self._values[:, 2] > 0, third + second, self._low + third) / 2
            wanted = yield from self._call(rows, np.where(inwards, fourth, (self._low + second) / 2))  # Eq. 40
        while len(rows := rows[~np.isnan(wanted)]) and self._size[rows[0]] < _MOST_POINTS:
            wanted = yield from self._call(rows, wanted[~np.isnan(wanted)])

        for row in np.flatnonzero(self._rough()).tolist():
            self._lines[row] = line = Line(0 * self._directions[row], self._directions[row])
            for t, g in np.transpose([self._radii[row], self._values[row]])[: self._size[row]].tolist():
                line.add(t, g)
        yield from lockstep(refine(line, _ROUGH_TOLERANCE) for line in self._lines.values())

    def _rough(self) -> Array:
        """The rays that a smooth model does not describe, and that are left to the root finder."""
        g, radii = np.sort(self._values, axis=1), np.sort(self._radii, axis=1)
        plateau = (g[:, 1:] == g[:, :-1]).any(axis=1) | (self._values[:, 1:] == 0).any(axis=1)
        # Where one side of 0 dwarfs the other, the model puts the root against a call, however far the next one is.
        ordered = np.abs(np.take_along_axis(self._values, np.argsort(self._radii, axis=1), 1))
        lopsided = np.maximum(ordered[:, 1:], ordered[:, :-1]) / 1e3 > np.minimum(ordered[:, 1:], ordered[:, :-1])
        unsure = lopsided & (np.diff(radii) > 0.5) & (self._roots[:, :-1] < self._reach[:, None])
        return np.asarray(np.isinf(g).any(axis=1) | plateau | unsure.any(axis=1) | (self._size == _MOST_POINTS))

    def stretches(self) -> Stretches:
        """The failing intervals of each ray, as far as they are known."""
        found = []
        for row, roots in enumerate(self._roots.tolist()):
            ends = [-math.inf] * bool(self._values[row, 0] <= 0) + [t for t in roots if not math.isnan(t)] + [math.inf]
            line = self._lines.get(row)
            found.append(line.failing() if line and line.roots else list(zip(ends[::2], ends[1::2], strict=False)))
        return found

    def _call(self, rows: Array, radii: Array) -> Steps[Array]:
        """Add a point to rays that have equally many. Returns where each wants the next, or NaN."""
        values, size = (yield radii[:, None] * self._directions[rows]), self._size[rows[0]] + 1
        self._radii[rows, size - 1], self._values[rows, size - 1], self._size[rows] = radii, values, size
        order = rows[:, None], np.argsort(self._radii[rows, :size], axis=1)
        fit = _Fit(self._radii[order], _tamed(self._values[order] / self._scale), self._reach[rows], self._high)
        self._roots[rows, : size - 1] = np.where(fit.crossed, fit.roots, np.nan)
        places, need = fit.needs()
        need[(places < self._low) | (places > self._reach[rows, None])] = 0
        best = np.arange(len(rows)), np.argmax(need, axis=1)
        return np.where(need[best] > 1, places[best], np.nan)


class _Fit:
    """The rays' models, on a grid of shape (rays, gaps, places). The last gap leads on from the last call."""

    def __init__(self, x: Array, y: Array, reach: Array, span: float) -> None:
        self._x, self._y, self._span, self._model = x, y, span, Kriging(x / span, y)
        ends = np.column_stack([x, np.maximum(x[:, -1], reach)])
        self._grid = ends[:, :-1, None] + np.diff(ends)[..., None] * _GRID
        self._mean, self._std = self._predict(self._grid)
        self._mean[:, :, 0], self._mean[:, :-1, -1] = y, y[:, 1:]

        # A root between each safe and failing pair of neighbours: from the grid's cell, by safeguarded secants.
        self.crossed = (y[:, :-1] <= 0) != (y[:, 1:] <= 0)
        grid, mean = self._grid[:, :-1], self._mean[:, :-1]
        cell = np.argmax((mean[..., 1:] <= 0) != (mean[..., :1] <= 0), axis=-1)[..., None] + np.arange(2)
        (a, b), (at_a, at_b) = (np.moveaxis(np.take_along_axis(array, cell, -1), -1, 0) for array in (grid, mean))
        for secant in (True, False, True, False, True, True):
            self._slope = np.where(self.crossed, at_b - at_a, 1) / np.maximum(b - a, 1e-12)
            self.roots = np.clip(a - at_a / self._slope, a, b) if secant else (a + b) / 2
            at_root, self._root_std = self._predict(self.roots)
            left = (at_root <= 0) == (at_a <= 0)
            a, at_a, b, at_b = np.where(left, [self.roots, at_root, b, at_b], [a, at_a, self.roots, at_root])

    def _predict(self, radii: Array) -> list[Array]:
        flat = self._model.predict(radii.reshape(len(radii), -1) / self._span)
        return [array.reshape(radii.shape) for array in flat]

    def needs(self) -> tuple[Array, Array]:
        """Places on each ray, and how much each needs a call. Below 1 it does not."""
        limit = _EPSILON * np.abs(self._y).mean(axis=1, keepdims=True) + 1e-100
        at_roots = self.crossed * np.maximum(
            _learning(0 * self.roots, self._root_std) / limit, self._root_std / np.abs(self._slope) / _TOLERANCE
        )
        on_grid = _learning(self._mean, self._std) / limit[..., None]
        # Where the model changes sign between calls that agree, only a call can settle it.
        unproven = (self._mean <= 0) != (self._y <= 0)[..., None]
        unproven[:, :-1] &= ~self.crossed[..., None]
        on_grid += 1e6 * unproven * (1 + np.abs(self._mean))

        places = np.column_stack([self.roots, self._grid[..., 1:].reshape(len(limit), -1)])
        need = np.column_stack([at_roots, on_grid[..., 1:].reshape(len(limit), -1)])
        return places, need * (np.abs(places[..., None] - self._x[:, None]).min(axis=-1) > _NEAREST)


def _learning(mean: Array, std: Array) -> Array:
    """Eq. 38: how far g may be expected to lie on the other side of 0."""
    z = np.minimum(np.abs(mean) / (std + 1e-150), 30)
    return np.asarray(std * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z)))


def _tamed(y: Array) -> Array:
    """Huge values are drawn in, or they would set the accuracy of every root."""
    size = np.minimum(np.abs(y), 1e9)
    return np.asarray(np.sign(y) * np.where(size > 10, 10 + 2 * np.log1p(np.maximum(size - 10, 0) / 2), size))
