"""Au and Beck's (2001) importance sampler for the first passage of a known linear system.

Equation and step numbers are those of Kanjilal, Papaioannou and Straub (2021), 3.2 and Algorithm 3.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import log_ndtr, ndtri_exp

from reliab.dynamics.linear import convolve
from reliab.numerics.arrays import Array

# glibc hands freed memory back to the system above twice the largest block that it has seen freed. Left at
# the size of one array below, that pages them all in anew on every call and doubles its time.
np.empty(2**21)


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
    # threshold by 1e-6, and it nearly halves the time of the draws and the FFT, which is all that matters.
    kernel, threshold, sigma = kernel / sigma[-1], threshold / sigma[-1], sigma / sigma[-1]
    with np.errstate(divide="ignore"):
        log_p = log_ndtr(-threshold / sigma)  # Eq. 14
    weights = np.cumsum(np.exp(log_p - log_p[-1]))

    k = np.searchsorted(weights, weights[-1] * rng.random(samples), side="right")  # step 5
    xi = _white_noise(samples, count, rng)  # step 6
    alpha = -ndtri_exp(np.log1p(-rng.random(samples)) + log_p[k])  # step 8, in a form that holds for any beta
    padded = np.zeros(2 * count - 1, dtype=np.float32)
    padded[:count] = np.where(np.abs(kernel) < 1e-15, 0, kernel)[::-1]  # subnormal numbers are slow
    r = sliding_window_view(padded, count)[count - 1 - k]
    shift = (alpha - np.einsum("ij,ij->i", xi, r) / sigma[k]) / sigma[k]
    r *= shift.astype(np.float32)[:, None]
    xi += r  # step 10; the mirrored sample of a double-sided barrier has the same |h|, so it is not drawn

    h = convolve(padded[count - 1 :: -1], xi)
    crossed = (np.abs(h) if double_sided else h) >= np.float32(threshold)
    crossed[np.arange(samples), k] = True  # by construction, whatever the rounding
    total = (2 if double_sided else 1) * weights[-1]
    return float(log_p[-1] + np.log(total * np.mean(1 / np.count_nonzero(crossed, axis=1))))  # Eq. 20


def _white_noise(rows: int, count: int, rng: np.random.Generator) -> Array:
    """Standard normals by Box and Muller's method, whose whole-array steps beat NumPy's own sampler."""
    half = (rows * count + 1) // 2
    bits = rng.bit_generator.random_raw(half).view(np.uint32).astype(np.float32)
    radius = np.sqrt(-2 * np.log((bits[:half] + np.float32(0.5)) * np.float32(2.0**-32)))
    angle = bits[half:] * np.float32(2 * np.pi * 2.0**-32)
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])[: rows * count].reshape(rows, count)
