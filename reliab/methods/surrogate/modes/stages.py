"""The estimate from corrections of several surrogates in turn, each of which has learned from the calls before it.

Given the past, each stage is an unbiased estimate of pf. So is their mean, since its weights are fixed before each
stage's calls: they are the inverse of the variance that its surrogate expects. No call is spent on learning alone.
"""

import math

import numpy as np
from scipy.special import stdtrit

from reliab.methods.base import Estimate
from reliab.methods.surrogate.correction import FEWEST_FOR_AN_ERROR, TRUST_IN_EXPECTED, Correction

_LEAST_CALL_COV = 0.3  # in a weight, so that an overconfident stage does not outweigh the others
_LEAST_RATIO = 0.01  # of pf to the surrogate's


class Stages:
    """This is the weighted mean of some corrections, each of which has calls."""

    def __init__(self, corrections: list[Correction]) -> None:
        self._last = corrections[-1]
        counts = np.array([len(each) for each in corrections])
        bases = np.array([each.base for each in corrections])
        expected = np.array([each.expected_cov for each in corrections])
        pools = np.array([each.pool_cov for each in corrections])
        weights = 1 / ((expected**2 + _LEAST_CALL_COV**2) / counts + pools**2)
        weights /= weights.sum()

        terms = np.concatenate([each.base * (1 + each.errors) for each in corrections])  # each call's estimate
        shares = np.repeat(weights / counts, counts)
        self.pf = max(float(shares @ terms), _LEAST_RATIO * self._last.base)
        self.calls = len(terms)
        self.effective_calls = 1 / float(shares @ shares)

        observed = float(np.sum((shares * (terms / self.pf - 1)) ** 2))
        foreseen = float(np.sum((weights * expected * bases / self.pf) ** 2 / counts))
        of_pools = float(np.sum((weights * pools) ** 2))
        self.cov = math.sqrt(observed + of_pools)
        self.foreseen_cov = math.sqrt(foreseen + of_pools)
        self.cautious_cov = math.sqrt(max(observed, TRUST_IN_EXPECTED**2 * foreseen) + of_pools)

    def estimate(self, missing_share: float) -> Estimate:
        """`missing_share` of pf may lie in modes that the pools do not reach."""
        last = self._last
        if self.calls < FEWEST_FOR_AN_ERROR:
            return last.estimate()
        error = math.hypot(self.cautious_cov, last.unseen / self.effective_calls)
        spread = min(float(stdtrit(max(self.effective_calls - 1, 1), 0.975)) * error, 100)
        pf = min(self.pf, 1.0)
        interval = pf * math.exp(-spread), min(pf * (1 + missing_share) * math.exp(last.lean * spread), 1.0)
        return Estimate(pf, self.cov, interval, details={**last.estimate().details, "surrogate_pf": last.base})
