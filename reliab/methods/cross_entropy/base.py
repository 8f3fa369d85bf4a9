"""What the methods that fit a sampling density have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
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
    weight_cov: Annotated[Positive, Field(le=100)] = 1.5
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


def straightening(g: Array) -> Callable[[Array], Array]:
    """From a first sample of g, a transform that keeps its sign and undoes a flattening on the safe side.

    As with a lognormal load, g is then nearly constant but for a tail. Smoothing such a g moves the target into
    that tail at once, where there are no samples to show it.
    """
    finite = g[np.isfinite(g)]
    if len(finite) >= 20:
        low, middle, high, most = np.percentile(finite, [2, 50, 98, 100])
        if low > 0 and middle - low > 2 * (high - middle):
            top = most + 0.01 * (most - middle)
            return lambda g: -np.log1p(np.maximum(-g / top, -0.999))
    return lambda g: g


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
