"""The record of the calls that a surrogate learns from."""

import math
from collections.abc import Callable

import numpy as np

from reliab.methods.base import Request, Structure
from reliab.methods.surrogate.guide import Work
from reliab.numerics.arrays import Array

_PLATEAU_CALLS = 3


def filling(count: int, width: int) -> int:
    """So many calls, and those that the last round would leave idle."""
    return width * math.ceil(count / width)


def output_columns(structure: Structure) -> Array:
    return np.concatenate([np.arange(at.start, at.stop) for at in structure.outputs.values()])


class Calls:
    """These are the calls so far, each with g, and with the outputs if they are wanted."""

    def __init__(self, dim: int, with_outputs: bool = False) -> None:
        self._with_outputs = with_outputs
        self._reduced: Callable[[Array, Array], Array] | None = None
        self.u = np.empty((0, dim))
        self.rows = np.empty((0, 1))  # g, and then the outputs

    def __len__(self) -> int:
        return len(self.u)

    @property
    def g(self) -> Array:
        return self.rows[:, 0]

    def on_plateau(self, structure: Structure) -> Array:
        """For each call: 1 or -1 if it lies on a plateau above or below the other outputs, and otherwise 0.

        A plateau, such as fatigue's run-outs, is a row of outputs that comes again and again and is extreme in each.
        """
        outputs = self.rows[:, output_columns(structure)]
        finite = np.isfinite(outputs).all(axis=1)
        sides = np.zeros(len(self), dtype=int)
        for side in (1, -1) if finite.any() else ():
            at_extreme = (side * outputs == (side * outputs[finite]).max(axis=0)).all(axis=1)
            if at_extreme.sum() >= _PLATEAU_CALLS:
                sides[at_extreme] = side
        return sides

    def informative(self, structure: Structure) -> Array:
        """Which calls gave outputs that a regression can take as they are."""
        finite = np.isfinite(self.rows[:, output_columns(structure)]).all(axis=1)
        return np.asarray(finite & (self.on_plateau(structure) == 0))

    def call(self, u: Array) -> Work[Array]:
        """g at these points, which are kept."""
        if len(u) == 0:
            return np.empty(0)
        values = yield Request(u, "outputs") if self._with_outputs else u
        self.keep(u, self._reduced(u, values) if self._reduced else values.reshape(len(u), -1))
        return self.g[-len(u) :]

    def reduce(self, reduced: Callable[[Array, Array], Array]) -> None:
        """From now on keep only what this function makes of each call's point and row."""
        self._reduced = reduced
        self.rows = reduced(self.u, self.rows)

    def keep(self, u: Array, rows: Array) -> None:
        self.rows = np.vstack([self.rows, rows]) if len(self) else rows
        self.u = np.vstack([self.u, u])
