"""Series and parallel systems of limit states, nested to any depth."""

import itertools
import math
import reprlib
from collections.abc import Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from reliab.errors import InputError, under, unknown
from reliab.numerics.arrays import Array
from reliab.problem.limit_states.expression import Expression

Tree: TypeAlias = int | tuple[str, list["Tree"]]  # a component's number, or a kind and its members
CutSets: TypeAlias = tuple[tuple[int, ...], ...]

_KINDS = ("series", "parallel")
_MOST_CUT_SETS = 1000
_DEEPEST = 30


class System:
    """Like an `Expression`, it gives g: a series fails with any member, and a parallel system with all."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.components: list[Expression] = []
        self._numbers: dict[str, int] = {}
        self._tree = self._parse(given, 0)
        self.names = list(dict.fromkeys(name for component in self.components for name in component.names))
        self.text = self._written(self._tree)

    def _parse(self, given: Any, depth: int) -> Tree:
        if isinstance(given, str | int | float) and not isinstance(given, bool):
            if (text := str(given)) not in self._numbers:
                self._numbers[text] = len(self.components)
                self.components.append(Expression(text))
            return self._numbers[text]
        if callable(given):
            raise InputError("must be an expression. Give one function that returns every margin by name as model.")
        if not isinstance(given, Mapping) or len(given) != 1 or depth > _DEEPEST:
            raise InputError(
                f"must be an expression, {{series: [...]}} or {{parallel: [...]}}; got {reprlib.repr(given)}."
            )
        ((kind, members),) = given.items()
        if kind not in _KINDS:
            raise InputError(unknown("kind of system", kind, _KINDS), (kind,))
        if not isinstance(members, list | tuple) or not members:
            raise InputError("must be a list of expressions or systems.", (kind,))
        trees = []
        for row, member in enumerate(members):
            with under(kind, row):
                trees.append(self._parse(member, depth + 1))
        return kind, trees

    def _written(self, tree: Tree) -> str:
        if isinstance(tree, int):
            return self.components[tree].text
        return f"{tree[0]}({', '.join(map(self._written, tree[1]))})"

    def each(self, values: Mapping[str, Array]) -> Array:
        """Every component's value, of shape (points, components)."""
        return np.column_stack(np.broadcast_arrays(*(component(values) for component in self.components)))

    def __call__(self, values: Mapping[str, Array]) -> Array:
        def combined(tree: Tree) -> Array:
            if isinstance(tree, int):
                return each[:, tree]
            return np.asarray(reduce(np.minimum if tree[0] == "series" else np.maximum, map(combined, tree[1])))

        each = self.each(values)
        return combined(self._tree)

    def cut_sets(self) -> CutSets:
        """The least sets of components that fail the system together. Empty if they are too many to list."""

        def of(tree: Tree) -> list[frozenset[int]]:
            if isinstance(tree, int):
                return [frozenset([tree])]
            parts = list(map(of, tree[1]))
            if (sum if tree[0] == "series" else math.prod)(map(len, parts)) > _MOST_CUT_SETS:
                raise OverflowError
            if tree[0] == "series":
                sets = dict.fromkeys(itertools.chain(*parts))
            else:
                sets = dict.fromkeys(frozenset[int]().union(*choice) for choice in itertools.product(*parts))
            return [one for one in sets if not any(other < one for other in sets)]

        try:
            return tuple(tuple(sorted(members)) for members in of(self._tree))
        except OverflowError:
            return ()
