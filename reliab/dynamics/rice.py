"""The first-passage probability if out-crossings were independent, from Rice's rate.

Equation numbers are those of Kanjilal, Papaioannou and Straub (2021).
"""

import math

import numpy as np
from scipy.special import ndtr

from reliab.dynamics.response import Response, variances
from reliab.numerics import normal
from reliab.numerics.arrays import Array

_INSTANTS = 400  # at least so many give the rate, which varies slowly, if there are more steps
_LEAST_VARIANCE = 1e-200  # in units of the threshold; below it the system is at rest, and cannot cross
_MAX_CORRELATION = 0.999999  # of h and its derivative, which are fully correlated just after the start
_LEAST_Z = -30  # keeps phi(z) + z Phi(z) from underflowing to 0
_LOG_RARE = -30  # below this log of the expected crossings n, 1 - exp(-n) is n to 13 digits


def log_out_crossing(response: Response, threshold: float, double_sided: bool) -> float:
    """The log of 1 - exp(-n), where n is the expected number of crossings of the threshold."""
    stride = max(1, response.kernels.shape[1] // _INSTANTS)
    moments = _second_moments(response.kernels / threshold, response.envelope, stride)
    if not np.isfinite(moments).all():
        return math.nan
    moving = (moments[:2] > _LEAST_VARIANCE).all(axis=0)
    variance, derivative_variance, covariance = moments[:, moving]
    if len(variance) == 0:
        return -math.inf

    log_rate = _log_rate(variance, derivative_variance, covariance)
    sides = 2 if double_sided else 1
    top = log_rate.max()
    log_count = float(top + np.log(np.exp(log_rate - top).sum() * stride * sides))
    if log_count < _LOG_RARE:
        return log_count
    return math.log(-math.expm1(-math.exp(log_count)))  # Eq. 17


def _second_moments(kernels: Array, envelope: Array | None, stride: int) -> Array:
    """Three rows, with an entry for every `stride` steps: the variances of h and its derivative, and their covariance.

    The derivative is a central difference, for each step and not each second.
    """
    extrapolated = 2 * kernels[:, -1:] - kernels[:, -2:-1]
    differences = np.diff(kernels, prepend=0, append=extrapolated)
    derivatives = (differences[:, 1:] + differences[:, :-1]) / 2
    products = np.sum([kernels**2, derivatives**2, kernels * derivatives], axis=1)  # over the load's components
    starts = np.arange(0, kernels.shape[1], stride)
    products = np.add.reduceat(products, starts, axis=1)
    if envelope is not None:
        envelope = np.sqrt(np.add.reduceat(envelope**2, starts) / stride)
    return variances(products, envelope)


def _log_rate(variance: Array, derivative_variance: Array, covariance: Array) -> Array:
    """The log of Rice's rate of up-crossings of h = 1 (Eq. 16)."""
    sigma = np.sqrt(variance)
    sigma_derivative = np.sqrt(derivative_variance)
    rho = np.clip(covariance / (sigma * sigma_derivative), -_MAX_CORRELATION, _MAX_CORRELATION)
    uncorrelated = np.sqrt(1 - rho**2)
    z = np.maximum(rho / (sigma * uncorrelated), _LEAST_Z)  # the derivative's mean over its std, given h = 1
    log_rate: Array = np.log(sigma_derivative * uncorrelated / sigma) + normal.log_pdf(1 / sigma)
    log_rate += np.log(np.exp(normal.log_pdf(z)) + z * ndtr(z))
    return log_rate
