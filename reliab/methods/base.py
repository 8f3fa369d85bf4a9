"""The protocol between a method and the engine: the method asks, the engine evaluates."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.estimation.estimate import FAILING, Estimate, Failing, Status
from reliab.numerics.steps import BudgetExhausted, CallFailed, Reserve
from reliab.validation import Settings

# A method needs no other module to speak with the engine.
__all__ = [
    "FAILING",
    "Asking",
    "BudgetExhausted",
    "CallFailed",
    "Estimate",
    "Failing",
    "Method",
    "PhysicalSpace",
    "Request",
    "Reserve",
    "Space",
    "Status",
]


class PhysicalSpace(Protocol):
    """The inputs in their own units, for the few methods that sample or report there. It never calls the model."""

    labels: list[str]
    has_density: bool

    @property
    def spread(self) -> Array: ...
    def from_normal(self, u: Array) -> Array: ...
    def to_normal(self, x: Array) -> tuple[Array, Array]: ...
    def interpret(self, points: Array, influences: Array) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Space:
    """All that a method knows of a problem."""

    dim: int
    noisy: bool = False  # the same point gives another value each time
    quantities: Mapping[str, int] = field(default_factory=dict)  # what a `Request` may name, and its dimension
    # The sets of a system's "components" that fail it together; none if they are too many.
    cut_sets: tuple[tuple[int, ...], ...] = ((0,),)
    physical: PhysicalSpace | None = None


@dataclass(eq=False, slots=True)
class Request:
    """Asks for one of `Space.quantities` at standard normal points. A bare array asks for the limit state."""

    points: Array
    quantity: str


Asking: TypeAlias = Generator[Array | Request | Reserve, Array, Estimate]


@dataclass(frozen=True, kw_only=True)
class Method(Settings, ABC):
    name: ClassVar[str]
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # the axes of each array in `details`
    few_variables: ClassVar[bool] = False  # given the choice, takes a noisy form with few variables
    independent: ClassVar[bool] = False  # its points are independent samples

    def check(self, space: Space) -> None:
        """Raise `InputError` if the settings do not suit the problem."""

    def with_failed_calls(self, estimate: Estimate, as_failure: int, as_safe: int) -> Estimate:
        """The estimate with what the method can say of its failed calls, which it saw only as infinite values."""
        return estimate

    @abstractmethod
    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        """Yield batches of standard normal points, receive their values, and return the estimate.

        Failure is g <= 0. Values may be infinite, and are never NaN.
        """
