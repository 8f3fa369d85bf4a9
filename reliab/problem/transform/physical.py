"""The inputs' own space: its density, and what a design point means there."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from reliab.errors import InputError
from reliab.numerics.arrays import Array
from reliab.problem.transform.correlation import normal_factor
from reliab.problem.transform.inputs import Inputs
from reliab.problem.transform.marginal import Marginal

CHANGES = {"dbeta_dmean": (1, 0), "dbeta_dstd": (0, 1)}

_STEP = 1e-4  # of finite differences, in standard deviations
_MOST_REFITTED = 12  # correlated inputs whose Nataf model is fitted again for each sensitivity


class Physical:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self.labels = inputs, inputs.labels
        self._rows, self._factor = inputs.correlated, inputs.factor
        self.has_density = all(marginal._cut != "censor" for marginal in inputs.marginals.values())

    def from_normal(self, u: Array) -> Array:
        return self._inputs.from_normal(u)

    def to_normal(self, x: Array) -> tuple[Array, Array]:
        """u, and log |dx/du| up to the correlation's factor. Outside the support they are not finite."""
        z, log_slopes = np.empty(x.shape), np.empty(x.shape)
        with np.errstate(all="ignore"):
            for name, marginal in self._inputs.marginals.items():
                at = self._inputs.columns[name]
                z[:, at] = marginal._score(x[:, at])
                log_slopes[:, at] = np.log(_slope(marginal, np.nan_to_num(z[:, at], posinf=0, neginf=0)))
            z[:, self._rows] = z[:, self._rows] @ np.linalg.inv(self._factor).T
        return z, log_slopes.sum(axis=1) + np.log(np.diag(self._factor)).sum()

    @cached_property
    def spread(self) -> Array:
        """A matrix whose product with its transpose is the inputs' covariance."""
        std, pearson = np.empty(self._inputs.dim), np.eye(self._inputs.dim)
        for name, marginal in self._inputs.marginals.items():
            std[self._inputs.columns[name]] = marginal._moments(cut=True)[1]
        for (i, j), rho in self._inputs.pairs.items():
            pearson[i, j] = pearson[j, i] = rho
        return np.asarray(std[:, None] * np.linalg.cholesky(pearson))

    def interpret(self, points: Array, influences: Array) -> dict[str, Any]:
        """Design points in the inputs' units, each input's importance, and the derivatives of beta.

        An influence is the gradient of beta with respect to a shift of its point's failure region.
        """
        z, of_z = points.copy(), influences.copy()
        z[:, self._rows] = points[:, self._rows] @ self._factor.T
        of_z[:, self._rows] = influences[:, self._rows] @ np.linalg.inv(self._factor)
        sizes = np.linalg.norm(of_z, axis=1) + 1e-300
        shares = np.sum(of_z**2 / sizes[:, None], axis=0)  # each point's own, so that opposite ones do not cancel
        details = {"design_point": self.from_normal(points), "importance": shares / (shares.sum() or 1)}
        for name, change in CHANGES.items():
            # The design points stay where they are in the inputs' space, and so move in the normal one.
            details[name] = found = np.full(self._inputs.dim, np.nan)
            for key, marginal in self._inputs.marginals.items():
                at = self._inputs.columns[key]
                with suppress(InputError):  # no variance, or no such distribution beside this one
                    found[at] = np.sum(
                        of_z[:, at] * np.where(of_z[:, at] == 0, 0, moves(marginal, change, z[:, at])), axis=0
                    )
            for column, turn in self.turns(change).items():
                found[column] -= np.sum(of_z[:, self._rows] * (points[:, self._rows] @ turn.T))
        return details

    def turns(self, change: tuple[int, int]) -> dict[int, Array]:
        """For each correlated input, the derivative of the normal correlation's factor."""
        found = {}
        for column in self._rows if len(self._rows) <= _MOST_REFITTED else ():
            with suppress(InputError):
                up, down, step = _varied(self._inputs.marginals[self.labels[column].partition("[")[0]], change)
                found[column] = (self._refitted(column, up) - self._refitted(column, down)) / (2 * step)
        return found

    def _refitted(self, column: int, marginal: Marginal) -> Array:
        """The normal correlation's factor that keeps the Pearson correlations when one input changes."""
        labels = [self._inputs.labels[row] for row in self._rows]
        marginals = [self._inputs.marginals[label.partition("[")[0]] for label in labels]
        marginals[self._rows.index(column)] = marginal
        pairs = {(self._rows.index(i), self._rows.index(j)): rho for (i, j), rho in self._inputs.pairs.items()}
        return normal_factor(marginals, labels, pairs)


def moves(marginal: Marginal, change: tuple[int, int], z: Array) -> Array:
    """How fast the normal score of a fixed value moves with the mean or the standard deviation."""
    up, down, step = _varied(marginal, change)
    with np.errstate(all="ignore"):
        return np.asarray((down.from_normal(z) - up.from_normal(z)) / _slope(marginal, z) / (2 * step))


def _varied(marginal: Marginal, change: tuple[int, int]) -> tuple[Marginal, Marginal, float]:
    step = _STEP * marginal._moments(cut=False)[1]
    return (
        marginal._varied(step * change[0], step * change[1]),
        marginal._varied(-step * change[0], -step * change[1]),
        step,
    )


def _slope(marginal: Marginal, z: Array) -> Array:
    return np.asarray((marginal.from_normal(z + _STEP) - marginal.from_normal(z - _STEP)) / (2 * _STEP))
