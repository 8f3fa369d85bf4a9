"""A limit state from an expression, a Python function, or an expression of a function's outputs."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from reliab.errors import BadReturn, InputError
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.expression import Expression, constants
from reliab.problem.function import Function
from reliab.problem.inputs import Inputs
from reliab.problem.quantity import Quantity


class LimitState(Quantity):
    def __init__(
        self,
        inputs: Inputs,
        parameters: Mapping[str, Any],
        function: Function | None,
        expression: Expression | None,
        vectorized: bool,
    ) -> None:
        self.inputs, self._function, self._expression = inputs, function, expression
        self._constants = constants(parameters)
        self._vectorized = vectorized or function is None
        self.stochastic = function is not None and function.stochastic
        self.block = min(4096, max(1, 2**19 // inputs.dim)) if self._vectorized else 1
        if expression and not function:
            expression(self._variables(np.empty((0, inputs.dim))))  # checks names and sizes at no point

    def compute(self, x: Array, seeds: Seeds) -> Array | float:
        if self._function is None:
            assert self._expression
            return np.broadcast_to(self._expression(self._variables(x)), len(x))
        result = self._function.at_points(x, seeds) if self._vectorized else self._function.at_point(x[0], seeds[0])
        if self._expression:
            return self._from_outputs(result, x, self._expression)
        if isinstance(result, float) and not self._vectorized:
            return result
        if isinstance(result, Mapping):
            raise BadReturn("the model returns named outputs, so it needs a limit_state expression of them.")
        if isinstance(result, bool) or getattr(result, "dtype", None) == np.bool_:
            raise BadReturn("the model returns True or False. Return a margin such as R - S; <= 0 is failure.")
        g = self._rows(result, len(x), "g")
        if g.shape[1] != 1:
            raise BadReturn(f"the model returns {g.shape[1]} values for each point, and g is one number.")
        return g[:, 0]

    def _variables(self, x: Array) -> dict[str, Array]:
        named = self.inputs.by_name(x).items()
        return self._constants | {name: value if value.ndim == 2 else value[:, None] for name, value in named}

    def _from_outputs(self, outputs: Any, x: Array, expression: Expression) -> Array:
        if not isinstance(outputs, Mapping):
            raise BadReturn("with a limit_state expression, the model must return a mapping of named outputs.")
        values, failed = self._variables(x), np.zeros(len(x), dtype=bool)
        for name in expression.names:
            if name in outputs:
                if name in values:
                    raise BadReturn(f"the output '{name}' has the name of an input or parameter. Rename it.")
                values[name] = self._rows(outputs[name], len(x), f"'{name}'")
                failed |= np.isnan(values[name]).any(axis=1)
        try:
            return np.where(failed, np.nan, expression(dict.fromkeys(outputs, np.empty(0)) | values))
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
