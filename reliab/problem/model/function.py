"""A user's Python function, called with the arguments that it names."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from reliab.errors import InputError, unknown
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.transform.inputs import Inputs


def own_copy(value: Any) -> Any:
    """A copy of arrays and plain containers. Any other object may be large, or hold a resource."""
    if type(value) in (list, tuple):
        return type(value)(map(own_copy, value))
    if type(value) is dict:
        return {key: own_copy(item) for key, item in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value


class Function:
    """Passes inputs and parameters by name. A function that also names `seed` is stochastic, and gets one."""

    def __init__(self, function: Callable[..., Any], inputs: Inputs, parameters: Mapping[str, Any]) -> None:
        if not callable(function):
            raise InputError(f"must be a function; got {type(function).__name__}.")
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise InputError("cannot tell which arguments this function takes. Wrap it in a def.") from None
        known = [*inputs.marginals, *parameters]
        named = [a.name for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
        self.stochastic = "seed" in named and "seed" not in known
        for argument in arguments:
            if argument.kind is argument.POSITIONAL_ONLY and argument.default is argument.empty:
                raise InputError(f"the function must take '{argument.name}' by name. Wrap it in a def.")
            if argument.default is argument.empty and argument.name in set(named) - {*known, "seed"}:
                raise InputError("the function takes an " + unknown("argument", argument.name, known))
        wanted = known if any(a.kind is a.VAR_KEYWORD for a in arguments) else named
        if any(a.kind is a.VAR_POSITIONAL for a in arguments) and not wanted:
            raise InputError("the function must take its inputs by name, not as *args.")
        unused = {name.lower(): name for name in known if name not in wanted}
        for name in named:
            if name not in known and name.lower() in unused:  # it would silently keep its default
                raise InputError(f"the function takes '{name}', and the model has '{unused[name.lower()]}'. Use one.")
        self.function = function
        self._columns = [(name, columns) for name, columns in inputs.columns.items() if name in wanted]
        self._parameters = {name: value for name, value in parameters.items() if name in wanted}

    # Arrays are copied, so that a function that writes into its arguments changes nothing of ours.

    def at_point(self, x: Array, seed: int) -> Any:
        given = {name: x.item(at) if isinstance(at, int) else x[at].copy() for name, at in self._columns}
        if self.stochastic:
            given["seed"] = int(seed)
        return self.function(**given, **self._own_parameters())

    @np.errstate(all="ignore")  # a NaN is reported as a failed call, with its inputs
    def at_points(self, x: Array, seeds: Seeds) -> Any:
        given = {name: x[:, at].copy() for name, at in self._columns}
        if self.stochastic:
            given["seed"] = seeds.copy()
        return self.function(**given, **self._own_parameters())

    def _own_parameters(self) -> Any:
        return own_copy(self._parameters) if self._parameters else {}
