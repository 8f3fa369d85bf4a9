"""The inputs and numbers that a user writes in a correlation or a copula."""

import reprlib
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from reliab.errors import InputError, under, unknown
from reliab.numerics.arrays import Array
from reliab.problem.expression import Expression, constants
from reliab.problem.inputs import Inputs
from reliab.problem.transform.marginal import Marginal
from reliab.text import counted
from reliab.validation import Number, check

_ROUNDING = 1e-9  # by which a computed matrix may miss symmetry, or 1 on its diagonal


class Members:
    """This finds the columns of the inputs that a dependence names, and reads its numbers."""

    def __init__(
        self, declared: Mapping[str, Marginal], random: Collection[str], parameters: Mapping[str, Any]
    ) -> None:
        """A field has no columns here. Any other input that is not among the `random` ones is a constant."""
        self._fields = {name for name, marginal in declared.items() if marginal.options.field is not None}
        inputs = Inputs({name: marginal.size for name, marginal in declared.items() if name not in self._fields})
        self.labels = inputs.labels
        self.names = [label.partition("[")[0] for label in inputs.labels]  # of each column's input
        self.is_random = np.array([name in random for name in self.names], dtype=bool)
        self._inputs = inputs
        self._column = {label: i for i, label in enumerate(inputs.labels)}
        self._parameters = parameters

    def column(self, label: str) -> int:
        name = label.partition("[")[0]
        if name in self._fields:
            raise InputError(
                f"{name} is a random field, and a field cannot be in a correlation or a copula. "
                "Let its mean be an expression of the other input."
            )
        if label in self._inputs.columns and label not in self._column:
            raise InputError(f"{label} is a vector. Name one element, such as '{label}[0]'.")
        if label not in self._column:
            raise InputError(unknown("input", label, self._column))
        return self._column[label]

    def columns(self, names: Any) -> list[int]:
        """Of the entry `inputs`, in its order. A vector stands for its elements."""
        listed = [names] if isinstance(names, str) else _plain(names)
        with under("inputs"):
            found: list[int] = []
            for name in check(list[str], listed):
                at = self._inputs.columns.get(name)
                found += range(at.start, at.stop) if isinstance(at, slice) else [self.column(name)]
            if len(found) < 2:
                raise InputError("must name at least two inputs, or a vector.")
            column, count = Counter(found).most_common(1)[0]
            if count > 1:
                raise InputError(f"{self.labels[column]} is named twice.")
        return found

    def number(self, value: Any) -> float:
        """A text is an expression of the parameters."""
        if isinstance(value, str):
            try:
                value = float(value)
            except ValueError:
                value = Expression(value)(constants(self._parameters))[0]
        return float(check(Number, value))

    def is_matrix(self, value: Any) -> bool:
        value = self._parameters.get(value) if isinstance(value, str) else value
        return isinstance(value, list | tuple) or np.ndim(value) > 0

    def matrix(self, given: Any, columns: list[int]) -> Array:
        """A correlation matrix of these columns: rows of numbers, an array, a DataFrame, or a parameter's name."""
        labels = [self.labels[column] for column in columns]
        if isinstance(given, str):
            given = self._parameters.get(given, given)
        rows = _plain(_in_order(given, labels) if is_frame(given) else given)
        size = len(labels)
        wanted = f"must have {size} rows of {size} numbers, one for each of {reprlib.repr(labels)}"
        if not isinstance(rows, list):
            raise InputError(f"{wanted}; got {reprlib.repr(rows)}.")
        if len(rows) != size:
            raise InputError(f"{wanted}; got {counted(len(rows), 'row')}.")
        matrix = np.empty((size, size))
        for i, row in enumerate(map(_plain, rows)):
            with under(i):
                if not isinstance(row, list) or len(row) != size:
                    raise InputError(f"must have {size} numbers, one for each input; got {reprlib.repr(row)}.")
                matrix[i] = [value if type(value) is float else self.number(value) for value in row]
        _check_entries(matrix, labels)
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, 1)
        return matrix


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "loc")


def check_definite(matrix: Array, subject: str) -> None:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{subject} is not positive definite: it has the eigenvalue {np.linalg.eigvalsh(matrix)[0]:.3g}, so these "
            "correlations cannot all hold at once. Weaken them, or give more digits if they were rounded."
        ) from None


def _plain(value: Any) -> Any:
    """A list, if it is a tuple, an array or the like."""
    return np.asarray(value).tolist() if hasattr(value, "__array__") else list(value) if type(value) is tuple else value


def _in_order(frame: Any, labels: list[str]) -> Any:
    """A DataFrame's own labels count, unless they are mere numbers."""
    axes = list(frame.index), list(frame.columns)
    named = [axis for axis in axes if any(isinstance(label, str) for label in axis)]
    if not named:
        return frame
    for axis in named:
        if Counter(axis) != Counter(labels) or len(axes[0]) != len(axes[1]):
            raise InputError(
                f"the table's rows and columns must be {reprlib.repr(labels)}; got {reprlib.repr(axes[0])} and "
                f"{reprlib.repr(axes[1])}. Rename them, or give its values alone."
            )
    rows, columns = ([axis.index(label) for label in labels] for axis in (named[0], named[-1]))
    return np.asarray(frame)[np.ix_(rows, columns)]


def _check_entries(matrix: Array, labels: list[str]) -> None:
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"has {matrix[i, j]} for {labels[i]} and {labels[j]}. Give a number.")
    for i in np.flatnonzero(np.abs(np.diag(matrix) - 1) > _ROUNDING)[:1]:
        raise InputError(
            f"must have 1 on its diagonal, and has {matrix[i, i]:.10g} for {labels[i]}. "
            "Give correlations, not covariances."
        )
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)[:1]:
        raise InputError(
            f"must be symmetric, and has {matrix[i, j]:.10g} for {labels[i]} and {labels[j]}, "
            f"but {matrix[j, i]:.10g} for {labels[j]} and {labels[i]}."
        )
    for i, j in np.argwhere(np.abs(np.triu(matrix, 1)) >= 1)[:1]:
        raise InputError(out_of_range(labels[i], labels[j], matrix[i, j]))


def out_of_range(first: str, second: str, rho: float) -> str:
    cure = " If one follows from the other, use one input for both." if abs(rho) == 1 else ""
    return f"{first} and {second} cannot have a correlation of {rho:g}. It must lie strictly between -1 and 1.{cure}"
