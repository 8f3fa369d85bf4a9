"""The calls of one trace: signs, brackets of the edge of failure, and gradients."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from reliab.methods.surrogate.modes.gradients import gradient_at, step_at
from reliab.methods.surrogate.modes.planes import Mode, Reader
from reliab.methods.surrogate.shrinking import nearest_on_segment
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array, length, unit_rows
from reliab.numerics.steps import Steps

BRACKET = 0.4  # where values show the edge between its ends
JUMP_BRACKET = 0.1  # where they do not
CLEAR = 0.1  # of the edge, so that no step of a gradient crosses it
_FEWEST_FOR_A_MEDIAN = 3  # modes, whose median normal is the part that they share


class NoMode(Enum):
    """These are the reasons why a failing point has led to no new mode."""

    KNOWN = auto()  # it belongs to a known one
    LOST = auto()  # the gradients lead to no failure


@dataclass(frozen=True, eq=False)
class Bracket:
    """A bracket is a safe point and a failing one."""

    safe: Array
    failing: Array

    @property
    def middle(self) -> Array:
        return np.asarray((self.safe + self.failing) / 2)


class Gradients:
    """This takes gradients, and keeps what one trace can teach the next."""

    def __init__(self, readers: list[Reader], rng: np.random.Generator) -> None:
        self.readers = readers
        self.usual = min(1, len(readers) - 1)  # the scale that fitted last; at first the physical one
        self._rng = rng
        self._step: float | None = None

    def at(self, u: Array, guesses: list[Array], tolerance: float, width: int) -> Steps[tuple[float, Array]]:
        if self._step is None:
            self._step = yield from step_at(u)
        table = unit_rows(np.reshape(guesses, (-1, len(u))))
        return (yield from gradient_at(u, table, tolerance, self._step, width, self._rng))

    def tangents(self, u: Array, g: float, gradient: Array) -> list[Mode]:
        """A plane in each scale."""
        return [Mode.tangent(read, u, g, gradient) for read in self.readers]


class Explorer:
    """This makes the calls around one failing point, and remembers their values.

    Args:
        start: The point.
        known: The modes so far.
        gradients: Shared by all traces.
        width: The points in a batch.
        tuning: The tuned numbers.
    """

    def __init__(self, start: Array, known: list[Mode], gradients: Gradients, width: int, tuning: Tuning) -> None:
        self.start = start
        self.known = known
        self.gradients = gradients
        self.width = width
        self.tuning = tuning
        self._called = np.empty((0, len(start)))
        self._values = np.empty(0)

    def gradient(self, u: Array, guesses: list[Array]) -> Steps[tuple[float, Array]]:
        """g at u and its gradient, which may be a sum of these guesses and the known normals."""
        normals = [mode.normal for mode in self.known]
        if len(normals) >= _FEWEST_FOR_A_MEDIAN:
            normals.append(np.median(normals, axis=0))
        return self.gradients.at(u, guesses + normals, self.tuning.gradient_tolerance, self.width)

    def fails(self, u: Array) -> Steps[Array]:
        g = yield u
        self.keep(u, g)
        return np.asarray(g <= 0)

    def keep(self, u: Array, g: Array | float) -> None:
        self._called = np.vstack([self._called, u])
        self._values = np.append(self._values, g)

    def value_at(self, u: Array) -> float:
        """g at a point that has been called, and otherwise NaN."""
        same = np.flatnonzero(np.isclose(self._called, u, rtol=0, atol=1e-9).all(axis=1))
        return float(self._values[same[0]]) if len(same) else math.nan

    def narrowed(self, bracket: Bracket, size: float) -> Steps[Bracket]:
        """To about this length."""
        steps = round(length(bracket.failing - bracket.safe) / size)
        if steps < 2:
            return bracket
        safe, failing = yield from nearest_on_segment(bracket.safe, bracket.failing, self.fails, self.width, steps)
        return Bracket(safe, failing)
