"""Au and Beck's (2001) importance sampler for the first passage of a known linear system.

Equation and step numbers are those of Kanjilal, Papaioannou and Straub (2021), 3.2 and Algorithm 3.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from reliab.dynamics.response import Response
from reliab.numerics.arrays import Array

_GROUP = 4  # samples; their number is rounded up to a multiple of it
_NUMBERS = 2**19  # load variables in memory at once
_NEGLIGIBLE_SIGMA = 1e-100  # times the threshold; beta squared would soon overflow
_HUGE_SIGMA = 100  # times the threshold, as in an unstable system: failure is common, and single precision too coarse
_FLUSH_TO_ZERO = 1e-15  # products of smaller numbers may be subnormal in single precision, which is slow
_BELOW_ONE = 1 - 2**-53  # the largest such float


def log_first_passage(
    response: Response, threshold: float, double_sided: bool, samples: int, rng: np.random.Generator
) -> float:
    """The log of an unbiased estimate of P[max_k h_k >= threshold]."""
    sigma = response.std()
    largest = sigma.max()
    if not np.isfinite(largest):
        return np.nan
    if largest <= _NEGLIGIBLE_SIGMA * threshold:
        return -np.inf
    if largest > _HUGE_SIGMA * threshold:
        return _log_monte_carlo(response, threshold, double_sided, min(samples, _GROUP), rng)
    # From here the unit is the largest sigma. Single precision is then safe: its rounding only blurs the
    # threshold by 1e-6, and it nearly halves the time of the FFT.
    response = _in_single_precision(response, unit=largest)
    threshold = threshold / largest
    sigma = sigma / largest
    with np.errstate(divide="ignore"):
        log_p = log_ndtr(-threshold / sigma)  # Eq. 14
    cumulative = np.cumsum(np.exp(log_p - log_p.max()))

    # The response is linear in the load, so one noise and one r_k give a whole group of samples for two
    # convolutions: the noise with either sign, each with its own alpha. Every sample still has the density of
    # Eq. 19. Spreading k and alpha evenly over their quantiles makes up for what a group shares.
    groups = math.ceil(samples / _GROUP)
    k = np.searchsorted(cumulative, cumulative[-1] * _strata(groups, rng), side="right")  # step 5
    quantiles = rng.permuted(_strata(groups * _GROUP, rng).reshape(_GROUP, groups), axis=1)
    alpha = -ndtri_exp(np.log1p(-quantiles) + log_p[k])  # step 8, in a form that holds for any beta

    together = max(1, _NUMBERS // response.kernels.size)
    total = 0.0  # over the samples, of 1 / the number of steps beyond the threshold
    for first in range(0, groups, together):
        part = slice(first, first + together)
        h = _histories(response, k[part], sigma, alpha[:, part], rng)
        # The mirrored sample of a double-sided barrier has the same |h|, so it is not drawn.
        crossed = (np.abs(h) if double_sided else h) >= np.float32(threshold)
        crossed[:, np.arange(h.shape[1]), k[part]] = True  # by construction, whatever the rounding
        counts = np.bitwise_count(np.packbits(crossed, axis=-1)).sum(axis=-1)  # far quicker than a sum of booleans
        total += sum(1 / counts.ravel())
    sides = 2 if double_sided else 1
    return float(log_p.max() + np.log(sides * cumulative[-1] * total / alpha.size))  # Eq. 20


def _log_monte_carlo(
    response: Response, threshold: float, double_sided: bool, samples: int, rng: np.random.Generator
) -> float:
    """The log of the share of plain load samples that fail."""
    h = response.to(rng.standard_normal((samples, *response.kernels.shape)))
    peaks = (np.abs(h) if double_sided else h).max(axis=1)
    with np.errstate(divide="ignore"):
        return float(np.log(np.mean(peaks >= threshold)))


def _in_single_precision(response: Response, unit: float) -> Response:
    """The response over `unit`. The envelope's scale moves into the kernels, so that neither leaves the range."""
    peak = 1 if response.envelope is None else np.abs(response.envelope).max()
    kernels = _single(response.kernels * (peak / unit))
    envelope = None if response.envelope is None else _single(response.envelope / peak)
    return Response(kernels, envelope)


def _histories(response: Response, k: Array, sigma: Array, alpha: Array, rng: np.random.Generator) -> Array:
    """The samples' responses, of shape (samples of a group, groups, steps), with h_k = alpha sigma_k."""
    # xi[0] is each group's noise, and xi[1] its direction r_k / sigma_k. One array takes both through one FFT.
    xi = np.zeros((2, len(k), *response.kernels.shape), np.float32)
    rng.standard_normal(out=xi[0], dtype=np.float32)  # step 6
    for row, last in enumerate(k.tolist()):
        xi[1, row, :, : last + 1] = response.gradient(last) / np.float32(sigma[last])  # step 9
    of_noise, of_direction = response.to(xi.reshape(-1, *xi.shape[2:])).reshape(2, len(k), -1)
    along = np.vecdot(*xi.reshape(2, len(k), -1))  # the noise's part in that direction, which alpha replaces
    of_noise = of_noise - along[:, None] * of_direction
    h = alpha.astype(np.float32)[..., None] * of_direction  # step 10
    h[0::2] += of_noise
    h[1::2] -= of_noise
    return np.asarray(h)


def _single(values: Array) -> Array:
    return np.where(np.abs(values) < _FLUSH_TO_ZERO, 0, values).astype(np.float32)


def _strata(count: int, rng: np.random.Generator) -> Array:
    """One uniform number from each of `count` equal parts of [0, 1)."""
    return np.minimum((np.arange(count) + rng.random(count)) / count, _BELOW_ONE)
