"""A reliability problem: random inputs and a limit state."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import Field

from reliab.errors import InputError, under
from reliab.problem.limit_states.expression import Expression
from reliab.problem.limit_states.limit_state import LimitState
from reliab.problem.limit_states.system import CutSets, System
from reliab.problem.model.calls import Program, ProgramSettings
from reliab.problem.model.fingerprint import fingerprint, plain
from reliab.problem.model.function import Function, own_copy
from reliab.problem.quantity import Quantity
from reliab.problem.transform.inputs import Correlation, Inputs, check_name
from reliab.problem.transform.sensitivity import Scores
from reliab.validation import check

Probability = Annotated[float, Field(gt=0, le=1)]


class Problem:
    """The probability that `limit_state` is at most 0.

    Args:
        inputs: Each input's distribution: `reliab.Normal` and the like, or a frozen scipy.stats one.
        limit_state: An expression, or a function that is called with inputs and parameters by name; or a system of
            expressions, {"series": [...]} or {"parallel": [...]}, nested.
        correlation: (name, name, Pearson correlation of the physical variables) for each correlated pair.
        vectorized: Whether the function takes arrays of shape (n,), or (n, size), and returns n values.
        parameters: Constants, by name.
        model: A `Solver`, or a function that returns a mapping of outputs, for an expression in `limit_state`.
        reference: The known probability, to judge estimates by. No method sees it.
        name: What stores and summaries call the problem.
    """

    _code: Callable[..., Any] | None = None  # the Python part of the model
    _program: Program | None = None
    _cut_sets: CutSets = ((0,),)

    def __init__(
        self,
        inputs: Mapping[str, Any],
        limit_state: str | Mapping[str, Any] | Callable[..., Any],
        *,
        correlation: Correlation | None = None,
        vectorized: bool = False,
        parameters: Mapping[str, Any] | None = None,
        model: Callable[..., Any] | ProgramSettings | None = None,
        reference: float | None = None,
        name: str = "model",
    ) -> None:
        self._define(inputs, correlation, parameters, reference, name)
        vectorized = check(bool, vectorized, "vectorized")
        function: Function | Program | None = None
        with under("model"):
            if isinstance(model, ProgramSettings):
                if vectorized:
                    raise InputError("a solver takes one point at a time, so it cannot be vectorized.")
                function = self._program = model._bind(self._inputs, self._parameters)
            elif model is not None:
                function = Function(model, self._inputs, self._parameters)
        with under("limit_state"):
            expression: Expression | System | None = None
            if isinstance(limit_state, str | Mapping):
                expression = Expression(limit_state) if isinstance(limit_state, str) else System(limit_state)
            else:
                if function:
                    raise InputError("beside a model, it must be an expression of the model's outputs.")
                if isinstance(limit_state, ProgramSettings):
                    raise InputError("must be an expression of the solver's outputs. Give the solver as model.")
                function = Function(limit_state, self._inputs, self._parameters)
            self._quantities["g"] = LimitState(self._inputs, self._parameters, function, expression, vectorized)
        if isinstance(expression, System):
            self._cut_sets = expression.cut_sets()
            each = LimitState(self._inputs, self._parameters, function, expression, vectorized, each=True)
            self._quantities["components"] = each
        if expression:
            self._definition["limit_state"] = expression.text
        if isinstance(function, Function):
            self._definition["vectorized"] = vectorized
            self._code = function.function

    def _define(
        self,
        inputs: Mapping[str, Any],
        correlation: Correlation | None,
        parameters: Mapping[str, Any] | None,
        reference: float | None,
        name: str,
    ) -> None:
        """Set up what every kind of problem has."""
        self.name: str = check(str, name, "name")
        self.reference: float | None = check(Probability | None, reference, "reference")
        self._inputs = Inputs(inputs, correlation)
        self._parameters: dict[str, Any] = {
            key: own_copy(value) for key, value in check(dict[str, Any], parameters or {}, "parameters").items()
        }
        for key in self._parameters:
            with under("parameters", key):
                check_name(key)
                if key in self._inputs.marginals:
                    raise InputError("an input has this name too. Rename one.")
        self._scores = Scores(self._inputs)
        self._quantities: dict[str, Quantity] = {}
        self._definition: dict[str, Any] = {}

    # The rest is for the engine and the store, and is not public.

    def _limit_state(self, few_variables: bool) -> str:
        """Which quantity is the limit state, for a method that does or does not prefer few variables."""
        return "g"

    def _describe(self) -> dict[str, Any]:
        """Everything that decides the problem's values, as plain data."""
        solver, files = self._program.describe() if self._program else ({}, {})
        return {
            "name": self.name,
            **self._inputs.describe(),
            "parameters": {key: plain(value) for key, value in self._parameters.items()},
            **self._definition,
            **({"solver": solver} if solver else {}),
            "code": fingerprint(self._code) if self._code else files,
        }

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {', '.join(self._inputs.marginals)}>"
