"""The model: what a call pays for. It knows neither the inputs' distributions nor the limit state."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, TypeAlias

from reliab.numerics.arrays import Array, Seeds
from reliab.problem.inputs import Inputs
from reliab.problem.model.routine import Program

_BLOCK_POINTS = 4096
_BLOCK_NUMBERS = 2**19  # 4 MB


class NamedOutputs(dict[str, Array]):
    """These are a call's outputs by name, each an array with a row for each point."""

    # Why each output that is no number was left out. That is a fault only if a limit state needs it.
    refused: dict[str, str] | None = None


# A model that names no outputs gives the value that was asked for: one for each point, or a float for one point.
Outputs: TypeAlias = NamedOutputs | Array | float


class Model(ABC):
    """A model turns the inputs that it reads, and a seed if it is stochastic, into outputs. A point is one call."""

    stochastic = False
    program: Program | None = None  # if it runs one
    gives_value = False  # it names no outputs
    is_formula = False  # the limit state is all there is, so there are no outputs to keep

    def __init__(self, inputs: Inputs, reads: Collection[str], vectorized: bool = False) -> None:
        self.reads = [name for name in inputs.names if name in reads]
        self.columns = inputs.columns_of(self.reads)
        # How many points `call` takes at once. Batches are always cut at multiples of it, so rounding in
        # vectorised code is the same wherever a piece runs.
        self.block = min(_BLOCK_POINTS, max(1, _BLOCK_NUMBERS // len(inputs.labels))) if vectorized else 1

    @abstractmethod
    def call(self, x: Array, seeds: Seeds) -> Outputs:
        """The outputs at the rows of `x`, which depend on `columns` alone. An exception is a failed call."""

    @abstractmethod
    def identity(self) -> Any:
        """Plain data. Two models that agree in it give the same outputs for the same values in their `columns`."""


class Formula(Model):
    """This stands for the model where there is only an expression. Each of its values still counts as a call."""

    is_formula = True

    def __init__(self, inputs: Inputs, names: Collection[str]) -> None:
        super().__init__(inputs, names, vectorized=True)

    def call(self, x: Array, seeds: Seeds) -> Outputs:
        return NamedOutputs()

    def identity(self) -> Any:
        return None
