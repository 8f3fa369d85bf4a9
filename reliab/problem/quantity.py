"""What the engine can evaluate for a method."""

from abc import ABC, abstractmethod

from reliab.numerics.arrays import Array, Seeds
from reliab.problem.inputs import Inputs


class Quantity(ABC):
    """A function of a problem's inputs, such as its limit state. One point is one model call."""

    inputs: Inputs
    stochastic = False  # its value depends on the call's seed
    # How many points `compute` takes at once. Batches are always cut at multiples of it, so rounding in
    # vectorised code is the same wherever a piece runs.
    block = 1

    @abstractmethod
    def compute(self, x: Array, seeds: Seeds) -> Array | float:
        """One value, or one row of values, for each row of `x`. NaN or an exception is a failed call."""
