"""A problem as the engine and the store see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from reliab.problem.fingerprint import fingerprint, plain
from reliab.problem.model.function import Function
from reliab.problem.model.routine import Program, Routine
from reliab.problem.quantity import Quantity
from reliab.problem.transform.base import Transform


@dataclass(frozen=True, eq=False)
class Parts:
    """These are the parts that a problem is built from. They are no part of the public interface."""

    transform: Transform  # of the inputs that the user gave
    parameters: Mapping[str, Any]
    routine: Routine | None  # the user's code, if there is any
    quantities: Mapping[str, Quantity]  # what a method may ask for, by name
    definition: Mapping[str, Any] = field(default_factory=dict)  # what else decides the values, as plain data
    limit_state: str = "g"  # the quantity that is g
    in_few_variables: str = "g"  # the one that is g for a method that prefers few variables

    def describe(self) -> dict[str, Any]:
        """Everything that decides the problem's values, as plain data."""
        description = {
            **self.transform.describe(),
            "parameters": {key: plain(value) for key, value in self.parameters.items()},
            **self.definition,
        }
        if isinstance(self.routine, Program):
            solver, files = self.routine.describe()
            return description | {"solver": solver, "code": files}
        return description | {"code": fingerprint(self.routine.function) if isinstance(self.routine, Function) else {}}
