"""Expectation propagation, for a Gaussian process of which only the signs are seen.

The equations are those of Rasmussen and Williams (2006), section 3.6, with all sites updated at once. The covariance
is a sum of parts, whose variances move towards those that make the signs most likely.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr

from reliab.numerics.arrays import Array

_SWEEPS = 10
_SETTLING_SWEEPS = 2  # before the sites say anything of the variances
_DAMPING = 0.6  # of each update of the sites, which would otherwise overshoot together
_PRIOR_WEIGHT = 0.3  # in degrees of freedom; a variance that the signs say nothing of returns to its prior
_LARGEST_CHANGE = 2.0  # of a variance, in one sweep
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True, eq=False)
class Posterior:
    """At a point whose covariances with the data are k, the mean is k @ weights.

    The variance there is the prior's, less |k @ whitener|^2.
    """

    weights: Array
    whitener: Array
    variances: Array  # of each part


def propagate(parts: Array, priors: Array, variances: Array, mean: Array, signs: Array) -> Posterior:
    """The posterior of z, given that mean + z + noise has these signs.

    Args:
        parts: The matrices whose weighted sum is the covariance. The last is the noise's, and is diagonal.
        priors: The variance of each part, before any sign is seen.
        variances: Those to start from.
        mean: At each point.
        signs: 1 or -1 at each point.
    """
    if len(signs) == 0:
        return Posterior(np.empty(0), np.empty((0, 0)), variances)
    # Each sign is replaced by a normal observation: its site.
    precision = np.zeros(len(signs))
    shift = np.zeros(len(signs))  # the precision times the observed value
    for sweep in range(_SWEEPS):
        covariance = np.tensordot(variances[:-1], parts[:-1], 1)
        posterior = _given_sites(covariance, precision, shift, variances)
        explained = covariance @ posterior.whitener
        variance = np.maximum(np.diag(covariance) - np.vecdot(explained, explained), 1e-10)
        cavity_variance = 1 / np.maximum(1 / variance - precision, 1e-6)  # (3.56)
        cavity_mean = cavity_variance * (covariance @ posterior.weights / variance - shift)

        total = cavity_variance + variances[-1] * np.diag(parts[-1])
        slope, curvature = _probit_derivatives(mean + cavity_mean, total, signs)
        kept = 1 - curvature * cavity_variance
        precision += _DAMPING * (curvature / kept - precision)  # (3.59)
        shift += _DAMPING * ((slope + curvature * cavity_mean) / kept - shift)
        if sweep >= _SETTLING_SWEEPS:
            variances = _likelier_variances(parts, priors, posterior)
    return _given_sites(np.tensordot(variances[:-1], parts[:-1], 1), precision, shift, variances)


def _given_sites(covariance: Array, precision: Array, shift: Array, variances: Array) -> Posterior:
    """By (3.67) and (3.71), which stay finite where a site has no precision."""
    root = np.sqrt(precision)
    factor = cholesky(np.eye(len(root)) + root[:, None] * covariance * root, lower=True, check_finite=False)
    whitener = solve_triangular(factor, np.diag(root), lower=True, check_finite=False).T
    return Posterior(shift - whitener @ (whitener.T @ (covariance @ shift)), whitener, variances)


def _probit_derivatives(mean: Array, variance: Array, signs: Array) -> tuple[Array, Array]:
    """The first derivative of log Phi(sign mean / sqrt(variance)) in the mean, and minus the second, as in (3.58)."""
    z = signs * mean / np.sqrt(variance)
    ratio = np.exp(-(z**2) / 2 - _LOG_ROOT_2PI - log_ndtr(z))
    return signs * ratio / np.sqrt(variance), np.clip(ratio * (z + ratio), 0, 0.999) / variance


def _likelier_variances(parts: Array, priors: Array, posterior: Posterior) -> Array:
    """One fixed-point step. The likelihood's derivative in a log variance is half of `seen` less `expected` (5.27)."""
    variances, weights = posterior.variances, posterior.weights
    inverse = posterior.whitener @ posterior.whitener.T
    seen = variances * np.array([weights @ part @ weights for part in parts])
    expected = variances * np.array([np.vdot(inverse, part) for part in parts])
    excess = np.sqrt(variances / priors)
    change = (seen + _PRIOR_WEIGHT / excess) / (expected + _PRIOR_WEIGHT * excess)
    return np.asarray(variances * np.clip(change, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE))
