"""What the methods that fit a sampling density have in common."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import log_ndtr

from reliab.errors import InputError
from reliab.methods.base import Method, Space
from reliab.numerics.arrays import Array
from reliab.numerics.mixtures import Family, Fit, fit_mixture
from reliab.numerics.weights import temper
from reliab.validation import Count, Positive

_MOST_GAUSSIAN = 20  # variables
_SHARPEST = 25  # e-folds of the smoothing's width in one level


@dataclass(frozen=True, kw_only=True)
class Fitting(Method):
    density: Literal["auto", "gaussian", "vmfn"] = "auto"
    components: Count = 10
    weight_cov: Positive = 1.5
    max_levels: Count = 50

    def check(self, space: Space) -> None:
        if self.density == "vmfn" and self._dim(space) == 1:
            raise InputError("needs two variables. Use gaussian.", ("density",))

    def _dim(self, space: Space) -> int:
        return space.dim

    def _fit(self, u: Array, log_weights: Array, before: Fit | None = None) -> Fit:
        automatic: Family = "gaussian" if u.shape[1] <= _MOST_GAUSSIAN else "vmfn"
        family = automatic if self.density == "auto" else self.density
        return fit_mixture(u, log_weights, family, self.components, before)


def log_smoothed(g: Array, sigma: float) -> Array:
    """log Phi(-g / sigma), which becomes the indicator of failure as sigma falls to 0."""
    if sigma == 0:
        return np.where(g <= 0, 0.0, -np.inf)
    if sigma == np.inf:
        return np.zeros(len(g))
    with np.errstate(over="ignore"):
        return np.asarray(log_ndtr(np.maximum(-g / sigma, np.where(np.isinf(g), -np.inf, -1e100))))


def next_sigma(g: Array, log_weights: Array, sigma: float, cov: float) -> float:
    """The narrower smoothing at which the weights, times the smoothed indicator, have this CoV.

    It stays as it is if g is so flat that no smoothing tells the samples apart.
    """
    sizes = np.abs(g[np.isfinite(g) & (g != 0)])
    if len(sizes) == 0:
        return min(sigma, 1.0)
    widest = min(sigma, 100 * float(np.median(sizes)))
    steps = temper(lambda steps: log_weights + log_smoothed(g, widest * np.exp(-steps)), 0, _SHARPEST, cov)
    return widest if steps == _SHARPEST and not (g <= 0).any() else widest * float(np.exp(-steps))


def has_settled(g: Array, weights: Array) -> bool:
    """Whether the weighted samples have gathered at a minimum of g that is well above 0."""
    least = g.min()
    return bool(0 < least < np.inf and weights[g > least * 1.001].sum() < 0.1)
