"""Fits a mixture to weighted samples, and finds its number of components.

Confined to a convex region, the standard normal distribution has no variance above 1. So a group of samples that
has one spans more than one region, or a curved one, and is split.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.densities import VMFN, Density, Gaussian, Mixture, principal_axes
from reliab.numerics.weights import normalised

Family = Literal["gaussian", "vmfn"]

_FEW = 10  # dimensions, in which a mean is exact enough
_FEWEST = 3  # effective samples of a group
_DEFENSIVE = 0.25  # the share of a narrow component that goes to a wide twin, to bound the weights
_FLATTENING = 0.7  # of the groups' shares, so that a minor region is not lost


@dataclass(frozen=True)
class Fit:
    density: Mixture
    centres: Array  # of its groups


def fit_mixture(u: Array, log_weights: Array, family: Family, most: int, before: Fit | None = None) -> Fit:
    """`before` is a fit to a similar target, which steadies this one."""
    rows = log_weights > log_weights.max() - 20
    u, weights = u[rows], normalised(log_weights[rows])
    parts, shares, centres = list[Density](), list[float](), list[Array]()
    for group in split(u, weights, most):
        own = group / group.sum()
        centres.append(_steadied(mean := own @ u, float(own @ own), before))
        part = (VMFN if family == "vmfn" else Gaussian).fit(u + (centres[-1] - mean), own)
        twins = [(part, 1.0)] if (wide := part.widened()) is part else [(part, 1 - _DEFENSIVE), (wide, _DEFENSIVE)]
        parts += [twin for twin, _ in twins]
        shares += [share * group.sum() ** _FLATTENING for _, share in twins]
    return Fit(Mixture(parts, shares), np.array(centres))


def _steadied(mean: Array, variance: float, before: Fit | None) -> Array:
    """James and Stein's estimate: what is new in the mean's direction counts only as far as it exceeds the noise.

    In many dimensions that noise spoils the next weights, which makes the next mean noisier still.
    """
    if before is None or len(mean) <= _FEW:
        return mean
    directions = before.centres / np.linalg.norm(before.centres, axis=1, keepdims=True)
    nearest = directions[np.argmax(directions @ mean)]
    new = mean - (mean @ nearest) * nearest
    return np.asarray(mean - min(0.8, (len(mean) - 3) * variance / (new @ new + 1e-300)) * new)


def split(u: Array, weights: Array, most: int) -> Array:
    """The weights, shared out among at most so many groups (rows)."""
    groups = weights[None]
    while len(groups) < most:
        means, added = [], 0
        for group in groups:
            mean, variances, axes = principal_axes(u, group / group.sum())
            means.append(mean)
            if variances.max(initial=0) > 1 and len(groups) + added < most:
                beyond = (u - mean) @ axes[-1] > 0
                means[-1:] = [side @ u / side.sum() for side in (group * beyond, group * ~beyond)]
                added += 1
        if not added or len(finer := _assign(u, weights, np.array(means))) <= len(groups):
            break
        groups = finer
    return groups


def _assign(u: Array, weights: Array, means: Array) -> Array:
    """Expectation-maximisation for Gaussians of unit covariance. Groups that dwindle are dropped."""
    shares = np.ones(len(means))
    for _ in range(10):
        scores = means @ u.T + (np.log(shares) - np.vecdot(means, means) / 2)[:, None]
        belonging = np.exp(scores - scores.max(axis=0))
        groups = weights * belonging / belonging.sum(axis=0)
        sizes = groups.sum(axis=1) ** 2 / (np.vecdot(groups, groups) + 1e-300)
        groups = groups[(sizes >= _FEWEST) | (sizes == sizes.max())]
        shares = groups.sum(axis=1)
        means = groups @ u / shares[:, None]
    return np.asarray(groups)
