"""The smoothed indicator of failure, Phi(-g / sigma), that ICE and SIS share.

Their levels aim at the densities Phi(-g(u) / sigma) phi(u) / Z. That is phi at sigma = infinity, and becomes the
optimal importance density as sigma falls to 0.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from reliab.numerics.arrays import Array
from reliab.numerics.weights import normalised, temper

_MIN_ARGUMENT = -1e100  # of Phi; its logarithm stays finite there, so only an infinite g has no weight

# The search for the next sigma.
_MAX_SIGMA = 100  # times the median of |g|; the smoothed indicator is then as good as constant
_MAX_LOG_FALL = 25  # of sigma, in one level

# Samples have gathered at a minimum of g if under a tenth of their weight lies over 0.1 % above the lowest value.
_NEAR_MINIMUM = 1.001
_MAX_WEIGHT_ELSEWHERE = 0.1

# The transform of a g that flattens on the safe side.
_MIN_VALUES = 20  # finite ones, to judge the shape of g by
_TAIL_PERCENT = 2  # where its two tails are compared
_MIN_TAIL_RATIO = 2  # of the lower tail's length to the upper one's
_CEILING_MARGIN = 0.01  # above the largest value, as a share of that value's distance from the median
_MAX_OF_CEILING = 0.999  # later values may pass the ceiling, and must stay finite


def log_smoothed(g: Array, sigma: float) -> Array:
    """log Phi(-g / sigma), which becomes the indicator of failure as sigma falls to 0."""
    if sigma == 0:
        return np.where(g <= 0, 0.0, -np.inf)
    if sigma == np.inf:
        return np.zeros(len(g))
    floor = np.where(np.isinf(g), -np.inf, _MIN_ARGUMENT)
    with np.errstate(over="ignore"):
        return np.asarray(log_ndtr(np.maximum(-g / sigma, floor)))


def log_optimal_weights(g: Array, sigma: float) -> Array:
    """log 1{g <= 0} / Phi(-g / sigma) of the failing samples: their weights for the optimal importance density."""
    return -log_smoothed(g[g <= 0], sigma)


def next_sigma(g: Array, log_weights: Array, sigma: float, cov: float) -> float:
    """The smaller sigma at which the weights, times Phi(-g / sigma), have this CoV.

    It stays as it is if g is so flat that no smoothing tells the samples apart.
    """
    magnitudes = np.abs(g[np.isfinite(g) & (g != 0)])
    if len(magnitudes) == 0:  # g has no scale, so any finite sigma will do
        return min(sigma, 1.0)
    start = min(sigma, _MAX_SIGMA * float(np.median(magnitudes)))
    log_fall = temper(lambda fall: log_weights + log_smoothed(g, start * np.exp(-fall)), 0, _MAX_LOG_FALL, cov)
    if log_fall == _MAX_LOG_FALL and not (g <= 0).any():
        return start
    return start * float(np.exp(-log_fall))


def at_safe_minimum(g: Array, log_weights: Array) -> bool:
    """Whether the weighted samples have gathered at a minimum of g that is well above 0."""
    lowest = g.min()
    weight_elsewhere = normalised(log_weights)[g > lowest * _NEAR_MINIMUM].sum()
    return bool(0 < lowest < np.inf and weight_elsewhere < _MAX_WEIGHT_ELSEWHERE)


def output_transform(first_g: Array) -> Callable[[Array], Array]:
    """From a first sample of g, a transform that keeps its sign and undoes a flattening on the safe side.

    As with a lognormal load, g is then nearly constant but for a tail. Smoothing such a g moves the target into
    that tail at once, where there are no samples to show it. The transform is -log(1 - g / ceiling) for such a g,
    and leaves any other as it is.
    """
    finite = first_g[np.isfinite(first_g)]
    if len(finite) >= _MIN_VALUES:
        low, median, high, largest = np.percentile(finite, [_TAIL_PERCENT, 50, 100 - _TAIL_PERCENT, 100])
        if low > 0 and median - low > _MIN_TAIL_RATIO * (high - median):
            ceiling = largest + _CEILING_MARGIN * (largest - median)
            return lambda g: -np.log1p(np.maximum(-g / ceiling, -_MAX_OF_CEILING))
    return lambda g: g
