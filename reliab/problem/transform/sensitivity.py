"""Which inputs matter, from weighted samples of the failure domain.

d pf / d theta is pf times the mean, over that domain, of the score d log f / d theta. So it needs no model call.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from reliab.errors import InputError
from reliab.numerics.arrays import Array
from reliab.problem.transform.inputs import Inputs
from reliab.problem.transform.marginal import Marginal
from reliab.problem.transform.physical import CHANGES, Physical, moves

_GRID = np.linspace(-16, 16, 1281)


class Scores:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    @cached_property
    def _tables(self) -> list[tuple[int | slice, list[Array | None]]]:
        """For each input and each change: how z moves, and the score but for correlation."""
        return [
            (self._inputs.columns[name], [_table(m, change) for change in CHANGES.values()])
            for name, m in self._inputs.marginals.items()
        ]

    @cached_property
    def _turns(self) -> list[dict[int, Array]]:
        physical, inverse = Physical(self._inputs), np.linalg.inv(self._inputs.factor)
        return [
            {column: inverse @ turn for column, turn in physical.turns(change).items()} for change in CHANGES.values()
        ]

    def of(self, u: Array, weights: Array, pf: float, cov: float) -> dict[str, Array]:
        """`weights` sum to 1. Columns of `u` beyond the inputs' are ignored."""
        inputs, rows = self._inputs, self._inputs.correlated
        z = pulls = u = u[:, : inputs.dim]  # pulls are minus the gradient of the log density of z
        prior = np.ones(inputs.dim)
        if rows:
            z, pulls, inverse = u.copy(), u.copy(), np.linalg.inv(inputs.factor)
            z[:, rows], pulls[:, rows] = u[:, rows] @ inputs.factor.T, u[:, rows] @ inverse
            prior[rows] = np.sum(inverse**2, axis=0)

        # For a plane both terms go with alpha^2. The second also sees an input that fails on either side.
        mean = weights @ pulls
        noise = 2 * math.sqrt(2 * max(float(weights @ weights), min(cov, 1) ** 2 / 3))
        shares = mean**2 + np.maximum(np.abs(weights @ pulls**2 - mean**2 - prior) - noise * prior, 0)
        details = {"importance": shares / shares.sum()}

        to_beta = -pf * math.sqrt(2 * math.pi) * math.exp(min(float(ndtri(pf)) ** 2 / 2, 700))
        for which, name in enumerate(CHANGES):
            scores = np.full(inputs.dim, np.nan)
            for at, tables in self._tables:
                if (table := tables[which]) is not None:
                    scores[at] = weights @ _look_up(table[1], z[:, at])
                    if rows:
                        scores[at] -= weights @ ((pulls - z)[:, at] * _look_up(table[0], z[:, at]))
            for column, turn in self._turns[which].items() if rows else ():
                scores[column] += weights @ np.vecdot(u[:, rows] @ turn.T, u[:, rows]) - np.trace(turn)
            details[name] = to_beta * scores
        return details


def _look_up(table: Array, z: Array) -> Array:
    """The nearest entry, which is quicker than interpolation and far finer than the sampling error."""
    return np.asarray(table.take((z * (1 / 0.025) + (len(_GRID) / 2)).astype(np.intp), mode="clip"))


def _table(marginal: Marginal, change: tuple[int, int]) -> Array | None:
    """None if the change moves a bound of the input: the samples cannot show the probability that crosses it."""
    try:
        velocity = moves(marginal, change, _GRID)
    except InputError:
        return None
    usable = np.isfinite(velocity)
    flux = np.abs(velocity * np.exp(-(_GRID**2) / 2))
    inner = np.abs(_GRID) < 4.5
    if marginal._cut == "censor" or not usable[inner].all() or flux[inner][[0, -1]].max() > 0.02 * flux[inner].max():
        return None
    velocity = np.interp(_GRID, _GRID[usable], velocity[usable])
    return np.array([velocity, np.gradient(velocity, _GRID) - _GRID * velocity])
