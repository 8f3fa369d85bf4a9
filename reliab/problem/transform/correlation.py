"""The Nataf model: the correlation of normal variables that gives the inputs their Pearson correlation.

With each standardised input expanded in Hermite polynomials of its normal variable, Mehler's formula makes
the Pearson correlation a power series in the normal one: rho(r) = sum_k a_k b_k r^k.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from reliab.errors import InputError
from reliab.numerics import normal
from reliab.numerics.arrays import Array
from reliab.problem.transform.marginal import Marginal

_GRID = np.linspace(-14, 14, 2801)  # even, because Gauss-Hermite nodes are too sparse for a censored input
_WEIGHTS = np.exp(normal.log_pdf(_GRID)) * (_GRID[1] - _GRID[0])
_TERMS = 120


@cache
def _hermite() -> Array:
    """The orthonormal Hermite polynomials on the grid, times its weights."""
    rows = [_WEIGHTS, _GRID * _WEIGHTS]
    for k in range(1, _TERMS):
        rows.append((_GRID * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return np.array(rows)


class _Expansion:
    def __init__(self, marginal: Marginal, label: str) -> None:
        with np.errstate(all="ignore"):
            x = marginal.from_normal(_GRID)
            x = x - np.sum(_WEIGHTS * x)
            spread = _WEIGHTS * x**2
            if not max(spread[0], spread[-1]) < 1e-8 * spread.sum() < np.inf:
                raise InputError(f"{label} has no finite variance, or barely, so it has no Pearson correlation.")
        self.values = x / np.sqrt(spread.sum())
        self.coefficients = np.sum(_hermite() * self.values, axis=1)


def _normal_correlation(first: _Expansion, second: _Expansion, pearson: float, pair: str) -> float:
    from scipy.optimize import brentq

    least = float(np.sum(_WEIGHTS * first.values * second.values[::-1]))
    most = float(np.sum(_WEIGHTS * first.values * second.values))
    if not least + 1e-12 < pearson < most - 1e-12:
        raise InputError(
            f"{pair} cannot have a correlation of {pearson:g}. "
            f"With these distributions it must lie strictly between {least:.4g} and {most:.4g}."
        )
    # Two more terms stand for the rest of the series, and make it exact at r = -1 and 1.
    series = np.append(first.coefficients * second.coefficients, [0.0, 0.0])
    above = most - series.sum()
    below = least - series[::2].sum() + series[1::2].sum()
    series[-2:] = (above - below) / 2, (above + below) / 2
    powers = np.arange(len(series))
    return float(brentq(lambda r: np.sum(series * r**powers) - pearson, -1, 1, xtol=1e-14))


def normal_factor(
    marginals: Sequence[Marginal], labels: Sequence[str], pearson: Mapping[tuple[int, int], float]
) -> Array:
    """The Cholesky factor of the normal correlation matrix that gives these pairs their `pearson` value."""
    expansions = {m: _Expansion(m, label) for m, label in dict(zip(marginals, labels, strict=True)).items()}
    matrix = np.eye(len(marginals))
    for (i, j), rho in pearson.items():
        matrix[i, j] = matrix[j, i] = _normal_correlation(
            expansions[marginals[i]], expansions[marginals[j]], rho, f"{labels[i]} and {labels[j]}"
        )
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        involved = [label for label, part in zip(labels, vectors[:, 0], strict=True) if abs(part) > 0.05]
        raise InputError(
            f"the correlations of {', '.join(involved[:10])} cannot all hold at once: their matrix in normal "
            f"space has the eigenvalue {values[0]:.3g}. Weaken them, or add the pairs that they imply."
        ) from None
