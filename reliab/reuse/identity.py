"""Whether a store's calls are those of a case's model. Distributions and the limit state have no part in that."""

import inspect
import json
from collections.abc import Collection, Mapping
from typing import Any

from reliab.engine.case import Case
from reliab.results.identity import flatten
from reliab.text import counted

Config = Mapping[str, Any]

_ABSENT = "nothing"


class ModelIdentity:
    """This compares the model of a case with those that stores describe under "model"."""

    def __init__(self, case: Case) -> None:
        parts = case.parts
        assert parts.routine
        self._model = json.loads(json.dumps(case.describe()["model"]))
        self._parameters = list(parts.routine.parameters)
        self._varied = list(parts.routine.varied)
        self._sizes = {name: _size(parts.transform.inputs.layout()[name]) for name in parts.routine.reads}
        self._arguments = inspect.signature(parts.function).parameters if parts.function else {}

    def of_code(self, other: Config) -> list[str]:
        """How the code, the files and the solver's settings differ."""
        own = self._model
        if "limit_state" in own and "limit_state" not in other:
            return ["the model gave g there, and gives named outputs here"]
        if "limit_state" in other and "limit_state" not in own:
            return ["the model gave named outputs there, and gives g here"]
        common = [part for part in own["code"] if part in other.get("code", {})]
        if not common or ("solver" in own) != ("solver" in other):
            return ["it is another function or solver"]
        found = [f"the model's code differs ({p})" for p in common if own["code"][p] not in other["code"][p].split()]
        # An output that only one side reads from the solver's files changes no other.
        outputs = set(own.get("solver", {}).get("outputs", ())) & set(other.get("solver", {}).get("outputs", ()))
        old, new = (_settings(model, outputs) for model in (other, own))
        return found + _unequal(old, new)

    def of_parameters(self, other: Config, varied_there: Collection[str] = ()) -> list[str]:
        """How the parameters that the model reads differ, but for those that a question varies on either side."""
        names = [*self._parameters, *(name for name in other["parameters"] if self._would_read(name))]
        names = [name for name in names if name not in self._varied and name not in varied_there]
        old, new = (
            {f"the parameter {name}": model["parameters"][name] for name in names if name in model["parameters"]}
            for model in (other, self._model)
        )
        return _unequal(old, new)

    def fixed_here(self, layout: Mapping[str, Any], other: Config) -> dict[str, Any]:
        """The value of each parameter that the model reads, and that a question has varied there."""
        names = [name for name in self._parameters if name in layout and name in other["parameters"]]
        return {name: self._model["parameters"][name] for name in names}

    def of_inputs(self, layout: Mapping[str, Any], other: Config) -> list[str]:
        """How the inputs that the model reads differ, in name and size."""
        known = {*self._sizes, *self.fixed_here(layout, other)}
        found = [f"{name} was an input there" for name in layout if name not in known and self._would_read(name)]
        for name, size in self._sizes.items():
            if name not in layout and name in self._varied and isinstance(other["parameters"].get(name), int | float):
                continue
            if name not in layout:
                found.append(f"{name} was no input there")
            elif _size(layout[name]) != size:
                found.append(f"{name} has {counted(_size(layout[name]), 'value')} there and {size} here")
        return found

    def _would_read(self, name: str) -> bool:
        """A function takes what it is offered, and otherwise keeps a default."""
        return name in self._arguments or any(a.kind is a.VAR_KEYWORD for a in self._arguments.values())


def _size(at: int | list[int]) -> int:
    return 1 if isinstance(at, int) else at[1] - at[0]


def _settings(model: Config, outputs: set[str]) -> dict[str, Any]:
    solver = dict(model.get("solver", {}))
    solver["outputs"] = {name: solver["outputs"][name] for name in sorted(outputs)}
    settings = flatten({"solver": solver, "isolate": model.get("isolate")})
    return {key: value for key, value in settings if value is not None}


def _unequal(old: Config, new: Config) -> list[str]:
    pairs = {key: (old.get(key, _ABSENT), new.get(key, _ABSENT)) for key in {**old, **new}}
    return [f"{key} is {there} there and {here} here" for key, (there, here) in pairs.items() if there != here]
