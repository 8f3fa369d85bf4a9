"""95 % intervals for a probability."""

import numpy as np
from scipy.special import betaincinv, expit, stdtrit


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


def mean_interval(pf: float, cov: float, freedom: float, skew: float) -> tuple[float, float]:
    """For a mean of few, skewed terms: Student's interval on the logit scale, widened on the side of `skew`.

    `skew` is the skewness of the mean itself. A sample that missed the rare large terms has both a low mean
    and a low variance, so the interval needs more room on that side (Cornish-Fisher term of the t statistic).
    Such a sample also understates an upward skew, which therefore counts twice.
    """
    if not 0 < pf < 1:
        return pf, pf
    t = float(stdtrit(freedom, 0.975))
    extra = skew * (2 * t * t + 1) / 6
    logit, spread = np.log(pf) - np.log1p(-pf), cov / (1 - pf)
    low, high = expit([logit - spread * (t + max(-extra, 0)), logit + spread * (t + 2 * max(extra, 0))])
    return float(low), float(high)
