"""The protocol between a method and the engine: the method asks, the engine evaluates."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Protocol, TypeAlias

import numpy as np
from scipy.special import ndtri

from reliab.numerics.arrays import Array
from reliab.validation import Settings

Status = Literal["ok", "budget_exhausted", "no_failure_found", "not_converged", "model_error"]


@dataclass(frozen=True, eq=False)
class Estimate:
    """The result of one run. Unless `status` is "ok", read `warnings` before using `pf`."""

    pf: float = math.nan
    cov: float = math.nan  # the estimated coefficient of variation of pf
    interval: tuple[float, float] = (math.nan, math.nan)  # 95 %
    status: Status = "ok"
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)  # numbers and arrays
    # The engine fills in the rest.
    calls: int = 0
    failed_calls: int = 0
    seconds: float = field(default=0.0, repr=False)  # in the model and the method, without waiting

    @property
    def beta(self) -> float:
        """The generalised reliability index, -Phi^-1(pf)."""
        return float(0.0 - ndtri(self.pf))

    def _with(self, **details: Any) -> "Estimate":
        return replace(self, details={**self.details, **details})

    def _warned(self, warning: str) -> "Estimate":
        return replace(self, warnings=(*self.warnings, warning))

    def _doubted(self, warning: str) -> "Estimate":
        """This estimate with a reason not to take it at face value."""
        status = "not_converged" if self.status == "ok" else self.status
        return replace(self, status=status, warnings=(*self.warnings, warning))


FAILING = "failing"  # in `details`; the engine turns it into sensitivities


@dataclass(frozen=True, eq=False)
class Failing:
    """Weighted samples of the failure domain."""

    u: Array
    log_weights: Array | None = None
    ways: Array | None = None  # of the lines that they lie on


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


@dataclass(frozen=True)
class Reserve:
    """Announces work that takes at least this many calls, so that `BudgetExhausted` comes before it and not halfway."""

    calls: int


class CallFailed(Exception):
    """Raised at a method's `yield` when a call failed under on_error=stop. No more calls can be made.

    A method that has its estimate already, and was only checking it, may still return it.
    """


class BudgetExhausted(Exception):
    """Raised at a method's `yield` when the batch does not fit the budget. None of it was evaluated.

    The method may ask for up to `remaining` more points, and should return what it has.
    """

    def __init__(self, remaining: int) -> None:
        super().__init__(remaining)
        self.remaining = remaining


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
