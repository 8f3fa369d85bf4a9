"""The random inputs of a problem, and the transform that takes standard normal points to them."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from reliab.errors import InputError, under, unknown
from reliab.numerics.arrays import Array
from reliab.problem.transform.correlation import normal_factor
from reliab.problem.transform.marginal import Marginal
from reliab.problem.transform.scipy_marginal import Scipy
from reliab.validation import Number, check

Correlation = Iterable[tuple[str, str, float]]

MAX_DIMENSION = 1_000_000


def check_name(name: object) -> None:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"{name!r} is not a name. Use letters, digits and _, and do not start with a digit.")


class Inputs:
    """Named marginals with Nataf correlation. A point is a row, with `size` columns for a vector."""

    def __init__(self, marginals: Mapping[str, Any], correlation: Correlation | None = None) -> None:
        if not isinstance(marginals, Mapping) or not marginals:
            raise InputError("must map at least one name to its distribution.", ("inputs",))
        self.marginals: dict[str, Marginal] = {}
        self.columns: dict[str, int | slice] = {}
        self.labels: list[str] = []
        for name, given in marginals.items():
            with under("inputs", name):
                self._add(name, given if isinstance(given, Marginal) else Scipy(given))
        self.dim = len(self.labels)
        self._transformed = [(self.columns[name], m) for name, m in self.marginals.items() if not m._is_standard()]
        with under("correlation"):
            self.pairs = pairs = self._pairs(() if correlation is None else correlation)
            self.correlation = [(self.labels[i], self.labels[j], rho) for (i, j), rho in pairs.items()]
            self.correlated = sorted({column for pair in pairs for column in pair})
            place = {column: k for k, column in enumerate(self.correlated)}
            labels = [self.labels[column] for column in self.correlated]
            self.factor = normal_factor(
                [self.marginals[label.partition("[")[0]] for label in labels],
                labels,
                {(place[i], place[j]): rho for (i, j), rho in pairs.items()},
            )

    def _add(self, name: str, marginal: Marginal) -> None:
        check_name(name)
        first, size = len(self.labels), marginal.size
        if first + (size or 1) > MAX_DIMENSION:
            raise InputError(f"a problem may have at most {MAX_DIMENSION:,} variables.")
        self.marginals[name] = marginal
        self.columns[name] = first if size is None else slice(first, first + size)
        self.labels += [name] if size is None else [f"{name}[{i}]" for i in range(size)]

    def _pairs(self, correlation: Correlation) -> dict[tuple[int, int], float]:
        form = "must be a list of (name, name, Pearson correlation)"
        if isinstance(correlation, str | Mapping) or not isinstance(correlation, Iterable):
            raise InputError(f"{form}.")
        column = {label: i for i, label in enumerate(self.labels)}
        pairs: dict[tuple[int, int], float] = {}
        for row, entry in enumerate(correlation):
            with under(row):
                if not (isinstance(entry, tuple | list) and len(entry) == 3 and isinstance(entry[0], str)):
                    raise InputError(f"{form}; got {reprlib.repr(entry)}.")
                first, second, rho = entry[0], str(entry[1]), check(Number, entry[2])
                for label in (first, second):
                    if label in self.marginals and label not in column:
                        raise InputError(f"{label} is a vector. Name one element, such as '{label}[0]'.")
                    if label not in column:
                        raise InputError(unknown("input", label, column))
                i, j = sorted((column[first], column[second]))
                if i == j:
                    raise InputError(f"{first} cannot be correlated with itself.")
                if pairs.setdefault((i, j), rho) != rho:
                    raise InputError(f"{first} and {second} are given two correlations. Keep one.")
        return {pair: rho for pair, rho in sorted(pairs.items()) if rho != 0}

    def from_normal(self, u: Array) -> Array:
        """The inputs, of shape (n, dim), at the independent standard normal points `u`."""
        x = np.array(u, dtype=float)
        if self.correlated:
            x[:, self.correlated] = x[:, self.correlated] @ self.factor.T
        for columns, marginal in self._transformed:
            x[:, columns] = marginal.from_normal(x[:, columns])
        return x

    def by_name(self, x: Array) -> dict[str, Array]:
        """Views of the columns of `x`: of shape (n,), or (n, size) for a vector."""
        return {name: x[..., columns] for name, columns in self.columns.items()}

    def layout(self) -> dict[str, int | list[int]]:
        """Each input's column, or the start and stop of its columns, as plain data."""
        return {name: at if isinstance(at, int) else [at.start, at.stop] for name, at in self.columns.items()}

    def show(self, point: Array) -> str:
        """One point, for a message."""
        shown = [f"{label}={value!r}" for label, value in zip(self.labels[:20], point.tolist(), strict=False)]
        return ", ".join(shown) + (", ..." if self.dim > 20 else "")

    def describe(self) -> dict[str, Any]:
        return {
            "inputs": {name: marginal.describe() for name, marginal in self.marginals.items()},
            "order": list(self.marginals),
            "correlation": [list(entry) for entry in self.correlation],
        }
