"""Fits a mixture to weighted samples, and finds its number of components.

Confined to a convex region, the standard normal distribution has no variance above 1. So a group of samples that
has one spans more than one region, or a curved one, and is split.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reliab.numerics.arrays import Array, unit_rows
from reliab.numerics.densities import VMFN, Density, Gaussian, Mixture, principal_axes
from reliab.numerics.weights import normalised

Family = Literal["gaussian", "vmfn"]

_NEGLIGIBLE_LOG_WEIGHT = 20  # below the largest; such samples are left out, to save time
_DEFENSIVE_SHARE = 0.25  # of a narrow component, that goes to a widened copy to bound the weights
_SHARE_EXPONENT = 0.7  # evens out the groups' shares, so that a minor region is not lost
_MAX_UNSHRUNK_DIM = 10  # in so few variables, a mean is exact enough as it is
_MAX_SHRINKAGE = 0.8  # so that a mean can always turn
_MIN_GROUP_SIZE = 3  # effective samples; a smaller group is dropped
_EM_ITERATIONS = 10  # the groups need only be rough, since each is fitted afterwards
_TINY = 1e-300  # keeps 0 / 0 out


@dataclass(frozen=True)
class Fit:
    """A fit is a mixture, with the centre of each group of samples that it was fitted to."""

    density: Mixture  # with one or two parts for each group
    centres: Array


def fit_mixture(u: Array, log_weights: Array, family: Family, most: int, before: Fit | None = None) -> Fit:
    """A mixture for at most `most` groups. `before` is a fit to a similar target, which steadies this one."""
    rows = log_weights > log_weights.max() - _NEGLIGIBLE_LOG_WEIGHT
    u = u[rows]
    weights = normalised(log_weights[rows])
    component = VMFN if family == "vmfn" else Gaussian

    parts: list[Density] = []
    shares: list[float] = []
    centres: list[Array] = []
    for group in split(u, weights, most):
        group_weights = group / group.sum()
        mean = group_weights @ u
        centre = _shrunk(mean, float(group_weights @ group_weights), before)
        centres.append(centre)

        part = component.fit(u + (centre - mean), group_weights)
        widened = part.widened()
        share = group.sum() ** _SHARE_EXPONENT
        if widened is part:
            parts.append(part)
            shares.append(share)
        else:
            parts += [part, widened]
            shares += [(1 - _DEFENSIVE_SHARE) * share, _DEFENSIVE_SHARE * share]
    return Fit(Mixture(parts, shares), np.array(centres))


def _shrunk(mean: Array, variance: float, before: Fit | None) -> Array:
    """James and Stein's estimate: what is new in the mean's direction counts only as far as it exceeds the noise.

    `variance` is that of each coordinate of the mean. In many dimensions that noise spoils the next weights, which
    makes the next mean noisier still.
    """
    if before is None or len(mean) <= _MAX_UNSHRUNK_DIM:
        return mean
    directions = unit_rows(before.centres)
    nearest = directions[np.argmax(directions @ mean)]
    new = mean - (mean @ nearest) * nearest
    shrinkage = (len(mean) - 3) * variance / (new @ new + _TINY)  # (k - 2) variance / |new|^2, in k = dim - 1
    return np.asarray(mean - min(_MAX_SHRINKAGE, shrinkage) * new)


def split(u: Array, weights: Array, most: int) -> Array:
    """The weights, shared out among at most so many groups (rows)."""
    groups = weights[None]
    while len(groups) < most:
        means = _split_means(u, groups, max_splits=most - len(groups))
        if len(means) == len(groups):
            break
        finer = _assign(u, weights, means)
        if len(finer) <= len(groups):
            break
        groups = finer
    return groups


def _split_means(u: Array, groups: Array, max_splits: int) -> Array:
    """The groups' means. One with a variance above 1 is cut across its widest axis, and gives both halves' means."""
    means: list[Array] = []
    splits = 0
    for group in groups:
        mean, variances, axes = principal_axes(u, group / group.sum())
        if variances.max(initial=0) > 1 and splits < max_splits:
            beyond = (u - mean) @ axes[-1] > 0
            halves = np.where(beyond, group, 0.0), np.where(beyond, 0.0, group)
            means += [half @ u / half.sum() for half in halves]
            splits += 1
        else:
            means.append(mean)
    return np.array(means)


def _assign(u: Array, weights: Array, means: Array) -> Array:
    """Expectation-maximisation for Gaussians of unit covariance. Groups that dwindle are dropped."""
    shares = np.ones(len(means))
    for _ in range(_EM_ITERATIONS):
        scores = means @ u.T + (np.log(shares) - np.vecdot(means, means) / 2)[:, None]
        likelihoods = np.exp(scores - scores.max(axis=0))
        groups = weights * likelihoods / likelihoods.sum(axis=0)
        effective_sizes = groups.sum(axis=1) ** 2 / (np.vecdot(groups, groups) + _TINY)
        groups = groups[(effective_sizes >= _MIN_GROUP_SIZE) | (effective_sizes == effective_sizes.max())]
        shares = groups.sum(axis=1)
        means = groups @ u / shares[:, None]
    return np.asarray(groups)
