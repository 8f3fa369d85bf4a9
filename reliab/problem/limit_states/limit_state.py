"""A limit state from an expression, a Python function, or an expression of a function's outputs."""

import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from reliab.errors import BadReturn, InputError, unknown
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.limit_states.expression import Expression, constants
from reliab.problem.limit_states.system import System
from reliab.problem.model.calls import Program
from reliab.problem.model.function import Function
from reliab.problem.quantity import Quantity, WithOutputs
from reliab.problem.transform.inputs import Inputs


class LimitState(Quantity):
    def __init__(
        self,
        inputs: Inputs,
        parameters: Mapping[str, Any],
        function: Function | Program | None,
        expression: Expression | System | None,
        vectorized: bool,
        each: bool = False,
    ) -> None:
        """With `each`, a system gives a row of its components' values."""
        self._each = each
        self.inputs, self._function, self._expression = inputs, function, expression
        self._constants = constants(parameters)
        self._vectorized = vectorized or function is None
        self.stochastic = function is not None and function.stochastic
        self.block = min(4096, max(1, 2**19 // inputs.dim)) if self._vectorized else 1
        if expression and not function:
            expression(self._variables(np.empty((0, inputs.dim))))  # checks names and sizes at no point
        if isinstance(function, Program) and expression:
            self.program = function
            known = [*(function.outputs or ()), *inputs.marginals, *self._constants]
            for name in expression.names if function.outputs is not None else ():
                if name not in (*known, "pi"):
                    raise InputError(unknown("name", name, known))

    def compute(self, x: Array, seeds: Seeds) -> Array | float | WithOutputs:
        if self._function is None:
            return self._apply(self._variables(x), len(x))
        if self._vectorized and isinstance(self._function, Function):
            result = self._function.at_points(x, seeds)
        else:
            result = self._function.at_point(x[0], seeds[0])
        if self._expression:
            return self._from_outputs(result, x, self._expression)
        if isinstance(result, float) and not self._vectorized:
            return result
        if type(result) is np.ndarray and result.dtype == float and result.shape == (len(x),):
            return result.copy()  # the model may write into it again
        if isinstance(result, Mapping):
            raise BadReturn("the model returns named outputs, so it needs a limit_state expression of them.")
        if isinstance(result, bool) or getattr(result, "dtype", None) == np.bool_:
            raise BadReturn("the model returns True or False. Return a margin such as R - S; <= 0 is failure.")
        g = self._rows(result, len(x), "g")
        if g.shape[1] != 1:
            raise BadReturn(f"the model returns {g.shape[1]} values for each point, and g is one number.")
        return g[:, 0]

    def _apply(self, values: dict[str, Array], points: int) -> Array:
        assert self._expression
        g = (
            self._expression.each(values)
            if self._each and isinstance(self._expression, System)
            else self._expression(values)
        )
        return np.broadcast_to(g, (points, *g.shape[1:]))

    def _variables(self, x: Array) -> dict[str, Array]:
        named = self.inputs.by_name(x).items()
        return self._constants | {name: value if value.ndim == 2 else value[:, None] for name, value in named}

    def _from_outputs(self, given: Any, x: Array, expression: Expression | System) -> WithOutputs:
        if not isinstance(given, Mapping):
            raise BadReturn("with a limit_state expression, the model must return a mapping of named outputs.")
        values, failed = self._variables(x), np.zeros(len(x), dtype=bool)
        outputs = {}
        for name, value in given.items():
            if name in expression.names:
                if name in values:
                    raise BadReturn(f"the output '{name}' has the name of an input or parameter. Rename it.")
                outputs[name] = self._rows(value, len(x), f"'{name}'")
                failed |= np.isnan(outputs[name]).any(axis=1)
            elif isinstance(name, str):
                with suppress(BadReturn):  # only for the journal
                    outputs[name] = self._rows(value, len(x), name)
        try:
            return WithOutputs(np.where(failed, np.nan, self._apply(outputs | values, len(x)).T).T, outputs)
        except InputError as error:
            raise BadReturn(f"limit_state: {error}") from None

    def _rows(self, value: Any, points: int, what: str) -> Array:
        """What the function returned, as an array of shape (points, size)."""
        try:
            array = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind == "c":  # such as a negative number to the power 0.5
            array = np.where(array.imag == 0, array.real, np.nan)
        if array.dtype.kind not in "biuf" or array.size == 0:
            raise BadReturn(f"the model must return a number for {what}; got {reprlib.repr(value)}.")
        if self._vectorized and array.shape[:1] != (points,):
            raise BadReturn(
                f"a vectorized model must return {what} for each of its {points} points; got shape {array.shape}. "
                "Reduce vectors along axis=1, or set vectorized to false."
            )
        return array.astype(float).reshape(points, -1)
