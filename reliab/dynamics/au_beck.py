"""Au and Beck's (2001) importance sampler for the first passage of a known linear system.

Equation and step numbers are those of Kanjilal, Papaioannou and Straub (2021), 3.2 and Algorithm 3.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from reliab.dynamics.linear import convolve
from reliab.numerics.arrays import Array

_GROUP = 4  # samples; their number is rounded up to a multiple of it


def log_first_passage(
    kernel: Array, threshold: float, double_sided: bool, samples: int, rng: np.random.Generator
) -> float:
    """The log of an unbiased estimate of P[max_k h_k >= threshold], h being `kernel` convolved with white noise."""
    count = len(kernel)
    sigma = np.sqrt(np.cumsum(kernel**2))  # |r_k|
    if not np.isfinite(sigma[-1]):
        return np.nan
    if sigma[-1] <= 1e-100 * threshold:
        return -np.inf
    # From here the unit is the final sigma. Single precision is then safe: its rounding only blurs the
    # threshold by 1e-6, and it nearly halves the time of the FFT.
    kernel, threshold, sigma = kernel / sigma[-1], threshold / sigma[-1], sigma / sigma[-1]
    with np.errstate(divide="ignore"):
        log_p = log_ndtr(-threshold / sigma)  # Eq. 14
    weights = np.cumsum(np.exp(log_p - log_p[-1]))

    # The response is linear in the load, so one noise and one r_k give a whole group of samples for two
    # convolutions: the noise with either sign, each with its own alpha. Every sample still has the density of
    # Eq. 19. Spreading k and alpha evenly over their quantiles makes up for what a group shares.
    groups = -(-samples // _GROUP)
    k = np.searchsorted(weights, weights[-1] * _strata(groups, rng), side="right")  # step 5
    quantiles = rng.permuted(_strata(groups * _GROUP, rng).reshape(_GROUP, groups), axis=1)
    alpha = -ndtri_exp(np.log1p(-quantiles) + log_p[k])  # step 8, in a form that holds for any beta

    kernel = np.where(np.abs(kernel) < 1e-15, 0, kernel).astype(np.float32)  # subnormal numbers are slow
    loads = np.zeros((2, groups, count), np.float32)
    rng.standard_normal(out=loads[0], dtype=np.float32)  # step 6
    for row, last in enumerate(k.tolist()):
        loads[1, row, : last + 1] = kernel[last::-1] / sigma[last]  # step 9
    of_noise, of_direction = convolve(kernel, loads.reshape(-1, count)).reshape(loads.shape)
    of_noise = of_noise - np.vecdot(loads[0], loads[1])[:, None] * of_direction

    # Step 10. The mirrored sample of a double-sided barrier has the same |h|, so it is not drawn.
    h = alpha.astype(np.float32)[..., None] * of_direction
    h[0::2] += of_noise
    h[1::2] -= of_noise
    crossed = (np.abs(h) if double_sided else h) >= np.float32(threshold)
    crossed[:, np.arange(groups), k] = True  # by construction, whatever the rounding
    crossings = np.array([np.count_nonzero(row) for row in crossed.reshape(-1, count)])
    return float(log_p[-1] + np.log((2 if double_sided else 1) * weights[-1] * np.mean(1 / crossings)))  # Eq. 20


def _strata(count: int, rng: np.random.Generator) -> Array:
    """One uniform number from each of `count` equal parts of [0, 1)."""
    return np.minimum((np.arange(count) + rng.random(count)) / count, 1 - 2**-53)
