"""95 % intervals for a probability."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, expit, stdtrit

from reliab.numerics.arrays import Array

RULE_OF_THREE = 3  # what none of N samples has shown may still have a probability of 3 / N, at 95 %

_ROUNDING_VARIANCE = 1e-24  # relative; all the variance there is where the terms are equal
_UPWARD_SKEW_FACTOR = 2  # a sample that has missed the rare large terms understates an upward skew


def exact_interval(failures: int, samples: int) -> tuple[float, float]:
    """Clopper and Pearson's interval. With no failures, or only failures, all of the 5 % lies on one side."""
    if failures == 0:
        return 0.0, float(-np.expm1(np.log(0.05) / samples))
    if failures == samples:
        return 0.05 ** (1 / samples), 1.0
    return (
        float(betaincinv(failures, samples - failures + 1, 0.025)),
        float(betaincinv(failures + 1, samples - failures, 0.975)),
    )


def student_quantile(freedom: float) -> float:
    """The half-width of a 95 % interval in standard errors, for so many degrees of freedom."""
    return float(stdtrit(freedom, 0.975))


@dataclass(frozen=True)
class MeanError:
    """This is the sampling error of an estimate pf = sum_i w_i p_i from independent terms p_i."""

    cov: float
    freedom: float  # the degrees of freedom of its variance
    skew: float  # of the mean itself, not of one term


def mean_error(deviations: Array, effective_size: float, systematic_error: float = 0.0) -> MeanError:
    """The error of a weighted mean, from the scatter of its terms.

    Args:
        deviations: w_i (p_i - pf) / pf, for weights that sum to 1.
        effective_size: 1 / sum_i w_i^2, which is N for equal weights. It must exceed 1.
        systematic_error: A relative error of pf that does not average out.
    """
    squares = float(deviations @ deviations)
    variance = squares * effective_size / (effective_size - 1) + systematic_error**2 + _ROUNDING_VARIANCE
    skew = float(np.sum(deviations**3)) / variance**1.5

    # Satterthwaite: where few terms make up the variance, it is itself uncertain.
    variance_of_variance = float(np.sum(deviations**4)) - squares**2 / len(deviations)
    freedom = effective_size - 1
    if variance_of_variance > 0:
        freedom = min(freedom, 2 * variance**2 / variance_of_variance)
    return MeanError(math.sqrt(variance), max(freedom, 1), skew)


def mean_interval(pf: float, error: MeanError) -> tuple[float, float]:
    """For a mean of few, skewed terms: Student's interval on the logit scale, widened on the side of the skew.

    A sample that missed the rare large terms has both a low mean and a low variance, so the interval needs more
    room on that side.
    """
    if not 0 < pf < 1:
        return pf, pf
    t = student_quantile(error.freedom)
    cornish_fisher = error.skew * (2 * t * t + 1) / 6  # the skew's term in the quantile of the t statistic
    t_below = t + max(-cornish_fisher, 0)
    t_above = t + _UPWARD_SKEW_FACTOR * max(cornish_fisher, 0)
    logit = np.log(pf) - np.log1p(-pf)
    logit_std = error.cov / (1 - pf)
    low, high = expit([logit - logit_std * t_below, logit + logit_std * t_above])
    return float(low), float(high)
