"""The limit state's components near a point: their values, and gradients by steps that suit their noise.

Searches here are sent a row of values for each point. `Surface.asking` turns them into the engine's requests.
"""

import math
from collections.abc import Generator
from typing import Any, TypeVar

import numpy as np

from reliab.methods.base import Request, Space
from reliab.numerics.arrays import Array, length
from reliab.numerics.steps import Steps, relayed

T = TypeVar("T")

_TRACK = np.array([0, 11, 26, 37, 53, 64, 81, 97]) / 1000  # uneven, so that rounding cannot keep step with it
_FIRST_STEP = 0.1
_LOUD = 3e-4  # noise, as a distance, that takes central differences


class Surface:
    def __init__(self, space: Space) -> None:
        self.dim, self.cut_sets = space.dim, [list(members) for members in space.cut_sets] or [[0]]
        self._system = "components" in space.quantities and bool(space.cut_sets)
        self._count = 1 + max(map(max, self.cut_sets))  # any later component is in no cut set
        self.signs = np.ones(self._count)
        self.origin_fails, self.calls = False, 0
        self.noise = 0.0  # of g, as a distance
        self._step, self._central = _FIRST_STEP, False
        self._coarse = np.zeros(self.dim, dtype=bool)  # inputs that the model reads to so few digits
        self.closest = np.full(self.dim, np.inf)  # of all points seen on the far side of the limit state
        self.at_origin: Array
        self.first_gradients: Array

    def asking(self, steps: Steps[T]) -> Generator[Any, Array, T]:
        asked = np.empty((0, self.dim))

        def ask(points: Array) -> Array | Request:
            nonlocal asked
            asked = points
            return Request(points, "components") if self._system else points

        def tell(values: Array) -> Array:
            if len(asked) == 0:
                return np.empty((0, len(self.signs)))
            self.calls += len(asked)
            values = values.reshape(len(asked), -1)[:, : self._count] * self.signs
            beyond = asked[self.combined(values) < 0 if self.origin_fails else self.combined(values) <= 0]
            if len(beyond):
                self.closest = min(self.closest, beyond[np.argmin(np.vecdot(beyond, beyond))].copy(), key=length)
            return np.asarray(values)

        return relayed(steps, ask, tell)

    def combined(self, values: Array) -> Array:
        """The system's g."""
        return np.asarray(np.min([values[..., members].max(axis=-1) for members in self.cut_sets], axis=0))

    @property
    def gradient_error(self) -> float:
        """Of a gradient's direction."""
        return self.noise / self._step * math.sqrt(self.dim) * (0.7 if self._central else 1.4)

    def survey(self, rng: np.random.Generator) -> Steps[None]:
        """Take the values, the noise and the gradients at the origin."""
        way = rng.choice([-1.0, 1.0], self.dim) * rng.uniform(0.5, 1, self.dim)  # every input must move
        values = yield np.outer(_TRACK, way / max(1, np.linalg.norm(way) / 3))
        if self.combined(values[0]) <= 0:
            # Each component is then searched by itself, for the nearest point where its sign changes.
            self.origin_fails, self.signs = True, np.where(values[0] <= 0, -1.0, 1.0)
            self.cut_sets, values = [[i] for i in range(len(self.signs))], values * self.signs
            self.closest = np.full(self.dim, np.inf)
        self.at_origin, origin = values[0], np.zeros(self.dim)
        self.first_gradients = yield from self.gradients(origin, self.at_origin)
        yield from self.find_coarse(origin, self.at_origin, self.first_gradients)
        finite = np.isfinite(values).all(axis=0) & np.isfinite(self.first_gradients).all(axis=1)
        scale = np.abs(values[:, finite]).max(axis=0) + 1e-300
        cubic = np.vander(_TRACK / _TRACK[-1], 4)
        residuals = (np.eye(len(_TRACK)) - cubic @ np.linalg.pinv(cubic)) @ (values[:, finite] / scale)
        used = _FIRST_STEP
        for _ in range(2):  # loud noise passes for slope in the first gradient
            # Where the gradient happens to vanish, g's own size stands for it.
            slopes = np.maximum(np.linalg.norm(self.first_gradients[finite] / scale[:, None], axis=1), 0.05)
            self.noise = float(np.max(np.linalg.norm(residuals, axis=0) / 2 / slopes, initial=0))
            self.noise = max(self.noise, 0.05 * self._coarse.any())
            self._central = self.noise > _LOUD
            step = 3 * self.noise ** (1 / 3) if self._central else 4 * math.sqrt(self.noise)
            self._step = min(2.0 ** round(math.log2(max(step, 1e-3))), 1.0)
            if self.noise < 0.005 or self._step == used:
                return
            self.first_gradients, used = (yield from self.gradients(origin, self.at_origin)), self._step

    def gradients(self, u: Array, values: Array) -> Steps[Array]:
        """Of shape (components, dim), from one batch. Steps lead towards the origin, where the model is safer."""
        steps = np.where(self._coarse, 1.0, self._step) * np.where(u > 0, -1, 1)
        columns = np.arange(self.dim)
        if self._central:
            ahead, behind = np.split((yield from _along_axes(u, np.tile(columns, 2), np.r_[steps, -steps])), 2)
            return np.asarray(_difference(ahead, behind).T / (2 * steps))
        return np.asarray(_difference((yield from _along_axes(u, columns, steps)), values).T / steps)

    def find_coarse(self, u: Array, values: Array, gradients: Array) -> Steps[bool]:
        """Whether an input that shows no gradient moves g steadily over a long step. It then gets such steps."""
        columns = np.flatnonzero(~gradients.any(axis=0) & ~self._coarse)
        if len(columns) == 0:
            return False
        both = yield from _along_axes(u, np.tile(columns, 2), np.repeat([1.0, -1.0], len(columns)))
        up, down = np.sign(np.split(_difference(both, values), 2))
        self._coarse[columns] = found = (up * down < 0).any(axis=1) & np.isfinite(both).all()
        if found.any():
            self.noise, self._central, self._step = max(self.noise, 0.05), True, 1.0
        return bool(found.any())


def _along_axes(u: Array, columns: Array, steps: Array) -> Steps[Array]:
    together, values = max(1, 2**22 // len(u)), []  # in bounded memory, at any dimension
    for first in range(0, len(columns), together):
        rows = slice(first, first + together)
        points = np.tile(u, (len(columns[rows]), 1))
        points[np.arange(len(points)), columns[rows]] += steps[rows]
        values.append((yield points))
    return np.concatenate(values)


def _difference(a: Array, b: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(a == b, 0.0, a - b)
