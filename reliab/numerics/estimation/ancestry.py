"""The error of an estimate whose samples descend, through resampling and Markov chains, from independent ones.

The families of the first samples are nearly independent, so the scatter of their shares in the estimate holds all
correlation within chains and between levels (Chan and Lai 2013; Lee and Whiteley 2018).
"""

import math

import numpy as np
from scipy.special import expit, stdtrit

from reliab.numerics.arrays import Array
from reliab.numerics.estimation.estimate import Estimate
from reliab.numerics.intervals import exact_interval

_FEWEST_FAMILIES = 2.5


def kinship(ancestors: Array, weights: Array | None = None) -> float:
    """The chance that two samples are of one family. `ancestors` gives each sample's founder."""
    shares = np.bincount(ancestors, weights)
    return float(shares @ shares / shares.sum() ** 2)


def from_families(
    pf: float, ancestors: Array, weights: Array | None, founders: int, paper_cov: float, thinning: float = 1.0
) -> Estimate:
    """`paper_cov` takes levels for independent, and is the floor.

    `thinning` is the factor by which resampling alone has lowered 1 - kinship. That part is no error of pf.
    """
    same = kinship(ancestors, weights)
    details = {"paper_cov": paper_cov, "families": 1 / same}
    if pf == 0:
        return Estimate(0.0, math.inf, (0.0, 1.0)).not_converged("The weights have collapsed. Use another method.")
    if pf >= 1:
        low = min(exact_interval(founders, founders)[0], 1 - 2 * paper_cov)
        return Estimate(1.0, paper_cov, (max(low, 0.0), 1.0), details=details)
    # pf^2 (1 - same) is nearly unbiased for the true pf^2. Where one family is left, that says no more than "large".
    unrelated = (1 - same) / max(thinning, 0.5)
    cov = max(math.sqrt(max(1 - unrelated - 1 / founders, 0) / max(unrelated, 0.2)), paper_cov)
    spread = math.sqrt(math.log1p(cov**2))
    t = float(stdtrit(max(1 / same - 1, 2), 0.975))
    # Most runs of an unbiased, skewed estimator fall short, so the truth more often lies above.
    centre = math.log(pf) - math.log1p(-pf) + spread**2 / 2
    low, high = expit([centre - t * spread / (1 - pf), centre + t * spread / (1 - pf)])
    estimate = Estimate(pf, cov, (min(float(low), pf), float(high)), details=details)
    if 1 / same < _FEWEST_FAMILIES:
        estimate = estimate.not_converged(
            f"The estimate rests on the descendants of about {1 / same:.0f} of the first samples, so its error is a "
            "guess and a failure region may have been lost. Use more samples, or another method."
        )
    return estimate
