"""Importance weights, which are kept as logarithms."""

from collections.abc import Callable

import numpy as np

from reliab.numerics.arrays import Array

_BISECTIONS = 16  # to 1 / 65,536 of the range; the CoV need not be met more exactly
_MAX_LOSS = 2  # the factor by which a step may lower an effective size that is below the target already


def normalised(log_weights: Array) -> Array:
    """The weights themselves, scaled to a sum of 1."""
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def log_mean(log_weights: Array) -> float:
    """The logarithm of the mean weight."""
    top = log_weights.max()
    return float(top if np.isinf(top) else top + np.log(np.exp(log_weights - top).mean()))


def effective_size(log_weights: Array) -> float:
    """How many unweighted samples they are worth: N / (1 + CoV^2)."""
    if not len(log_weights) or log_weights.max() == -np.inf:
        return 0.0
    weights = normalised(log_weights)
    return float(1 / (weights @ weights))


def temper(log_weights: Callable[[float], Array], start: float, end: float, cov: float) -> float:
    """The parameter, on the way from `start` to `end`, at which the weights' CoV rises to `cov`.

    Where a poorly fitted density has used up that allowance already, the step may still halve the effective size.
    """
    at_start = log_weights(start)
    loss = 1 + cov**2  # N / ESS at that CoV
    wanted = min(len(at_start) / loss, effective_size(at_start) / min(_MAX_LOSS, loss))
    if effective_size(log_weights(end)) >= wanted:
        return end
    for _ in range(_BISECTIONS):
        middle = (start + end) / 2
        if effective_size(log_weights(middle)) >= wanted:
            start = middle
        else:
            end = middle
    return end


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling: each row is drawn in proportion to its weight, with the least noise."""
    sums = np.cumsum(weights)
    positions = sums[-1] * (rng.random() + np.arange(count)) / count
    return np.asarray(np.searchsorted(sums, positions, "right"))
