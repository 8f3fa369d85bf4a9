"""What the engine can evaluate for a method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from reliab.numerics.arrays import Array, Seeds
from reliab.problem.model.calls import Program
from reliab.problem.transform.inputs import Inputs


@dataclass(frozen=True, eq=False)
class WithOutputs:
    """Values, and the model's outputs that they came from: arrays of shape (points, size)."""

    values: Array
    outputs: Mapping[str, Array]

    def rows(self) -> list[dict[str, Array]]:
        scalars = {name: array[:, 0] if array.shape[1] == 1 else array for name, array in self.outputs.items()}
        return [{name: array[row] for name, array in scalars.items()} for row in range(len(self.values))]


class Quantity(ABC):
    """A function of a problem's inputs, such as its limit state. One point is one model call."""

    inputs: Inputs
    stochastic = False  # its value depends on the call's seed
    program: Program | None = None  # if it runs one
    # How many points `compute` takes at once. Batches are always cut at multiples of it, so rounding in
    # vectorised code is the same wherever a piece runs.
    block = 1

    @abstractmethod
    def compute(self, x: Array, seeds: Seeds) -> Array | float | WithOutputs:
        """One value, or one row of values, for each row of `x`. NaN or an exception is a failed call."""
