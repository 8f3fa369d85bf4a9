"""The error of an estimate whose samples descend, through resampling and Markov chains, from independent ones.

Each independent first sample is the founder of a family, which holds all that descend from it. The families are
nearly independent, so the scatter of their shares in the estimate holds all correlation within chains and between
levels (Chan and Lai 2013; Lee and Whiteley 2018).
"""

import math

import numpy as np
from scipy.special import expit

from reliab.numerics.arrays import Array
from reliab.numerics.estimation.estimate import Estimate
from reliab.numerics.intervals import exact_interval, student_quantile

_MIN_FAMILIES = 2.5  # effective ones; with fewer, their scatter is a guess
_MIN_FREEDOM = 2  # with one degree of freedom, Student's interval would span 13 standard errors each way
_MIN_THINNING = 0.5  # so that the correction for resampling at most doubles the share of unrelated pairs
_MIN_UNRELATED = 0.2  # keeps the CoV finite where one family is left, which says no more than "large"
_CERTAIN_MARGIN = 2  # standard errors that the interval reaches below an estimate of 1


def shared_ancestor_probability(ancestors: Array, weights: Array | None = None) -> float:
    """The probability that two samples, drawn by weight, have one founder. `ancestors` gives each sample's."""
    shares = np.bincount(ancestors, weights)
    return float(shares @ shares / shares.sum() ** 2)


def from_families(
    pf: float, ancestors: Array, weights: Array | None, founders: int, paper_cov: float, thinning: float = 1.0
) -> Estimate:
    """The estimate pf, with the error that the ancestry of its failing samples gives it.

    Args:
        pf: The estimate itself.
        ancestors: The founder of each failing sample.
        weights: Their shares in pf; None if these are equal.
        founders: The number of independent first samples.
        paper_cov: The CoV if the levels were independent. It is the floor.
        thinning: The factor by which resampling alone has lowered the probability that two samples are unrelated.
            That part is no error of pf.
    """
    shared = shared_ancestor_probability(ancestors, weights)
    families = 1 / shared  # their effective number
    details = {"paper_cov": paper_cov, "families": families}
    if pf == 0:
        return Estimate(0.0, math.inf, (0.0, 1.0)).not_converged("The weights have collapsed. Use another method.")
    if pf >= 1:
        low = min(exact_interval(founders, founders)[0], 1 - _CERTAIN_MARGIN * paper_cov)
        return Estimate(1.0, paper_cov, (max(low, 0.0), 1.0), details=details)

    # pf^2 times the share of unrelated pairs is nearly unbiased for the true pf^2, so CoV^2 is about 1 / share - 1.
    unrelated = (1 - shared) / max(thinning, _MIN_THINNING)
    relative_variance = max(1 - unrelated - 1 / founders, 0) / max(unrelated, _MIN_UNRELATED)
    cov = max(math.sqrt(relative_variance), paper_cov)
    estimate = Estimate(pf, cov, _lognormal_interval(pf, cov, families), details=details)
    if families < _MIN_FAMILIES:
        estimate = estimate.not_converged(
            f"The estimate rests on the descendants of about {families:.0f} of the first samples, so its error is a "
            "guess and a failure region may have been lost. Use more samples, or another method."
        )
    return estimate


def _lognormal_interval(pf: float, cov: float, families: float) -> tuple[float, float]:
    """Student's interval on the logit scale, for a product of levels.

    Such a product is about lognormal, so its skew follows from its CoV. `mean_interval` measures the skew of a sum.
    """
    log_std = math.sqrt(math.log1p(cov**2))
    t = student_quantile(max(families - 1, _MIN_FREEDOM))
    # Most runs of an unbiased, skewed estimator fall short, so the truth more often lies above.
    centre = math.log(pf) - math.log1p(-pf) + log_std**2 / 2
    half_width = t * log_std / (1 - pf)
    low, high = expit([centre - half_width, centre + half_width])
    return min(float(low), pf), float(high)
