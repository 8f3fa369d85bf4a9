"""The first-passage probability if out-crossings were independent, from Rice's rate.

Equation numbers are those of Kanjilal, Papaioannou and Straub (2021).
"""

import math

import numpy as np
from scipy.special import ndtr

from reliab.dynamics.response import Response, variances
from reliab.numerics import normal

_INSTANTS = 400  # at least so many give the rate, which varies slowly, if there are more steps


def log_out_crossing(response: Response, threshold: float, double_sided: bool) -> float:
    kernels, envelope = response.kernels / threshold, response.envelope
    rates = np.diff(kernels, prepend=0, append=2 * kernels[:, -1:] - kernels[:, -2:-1])
    rates = (rates[:, 1:] + rates[:, :-1]) / 2  # for each step, not each second
    stride = max(1, kernels.shape[1] // _INSTANTS)
    starts = np.arange(0, kernels.shape[1], stride)
    products = np.add.reduceat(np.sum([kernels**2, rates**2, kernels * rates], axis=1), starts, axis=1)
    if envelope is not None:
        envelope = np.sqrt(np.add.reduceat(envelope**2, starts) / stride)
    moments = variances(products, envelope)
    if not np.isfinite(moments).all():
        return math.nan
    of_h, of_rate, between = moments[:, (moments[:2] > 1e-200).all(axis=0)]
    if len(of_h) == 0:
        return -math.inf

    sigma, sigma_rate = np.sqrt(of_h), np.sqrt(of_rate)
    rho = np.clip(between / (sigma * sigma_rate), -0.999999, 0.999999)
    rest = np.sqrt(1 - rho**2)
    z = np.maximum(rho / (sigma * rest), -30)
    log_rate = np.log(sigma_rate * rest / sigma) + normal.log_pdf(1 / sigma)  # Eq. 16
    log_rate += np.log(np.exp(normal.log_pdf(z)) + z * ndtr(z))
    top = log_rate.max()
    log_count = float(top + np.log(np.exp(log_rate - top).sum() * stride * (2 if double_sided else 1)))
    return log_count if log_count < -30 else math.log(-math.expm1(-math.exp(log_count)))  # Eq. 17
