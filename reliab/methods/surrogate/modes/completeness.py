"""How much of pf the modes that have not been found may hold, judged by those that have.

A mode k at the distance beta_k fails at a probe of standard deviation s with the probability Phi(-beta_k / s). It is
noticed only if no other mode explains that probe. So the probes have had a number h_k of chances to find it, and have
taken one with the probability d_k = 1 - exp(-h_k). As in the estimator of Horvitz and Thompson (1952), each mode that
was found stands for 1 / d_k like ones, of which (1 - d_k) / d_k are missing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from reliab.numerics.arrays import Array, unit_rows

_POINTS = 300  # in each mode's region, which cost no call
_OUT_OF_REACH = 2.5  # the logarithm of the factor by which a pool would sample a point too seldom
_LEAST_NOTICED = 0.15  # a mode that others hide more often than that is mostly within their margins
_FEWEST_CHANCES = 0.1  # a mode that was found by luck stands for no more than ten


@dataclass(frozen=True)
class Completeness:
    """This is what the probes so far say of the modes that they have not found."""

    missing_share: float  # of pf
    missing_modes: float


def completeness(
    design_points: Array, probes: list[tuple[float, int]], margin: float, rng: np.random.Generator
) -> Completeness:
    """`probes` has the standard deviation and the size of each batch. A mode explains those within `margin` of it."""
    betas = np.linalg.norm(design_points, axis=1)
    directions = unit_rows(design_points)
    cosines = directions @ directions.T
    along = rng.standard_normal((_POINTS, design_points.shape[1])) @ directions.T
    latest_std = probes[-1][0]
    own = np.empty(len(betas))  # this mode's part of pf
    lost = np.empty(len(betas))  # the probability that it fails alone, where no other mode's density reaches
    chances = np.empty(len(betas))
    for k, beta in enumerate(betas):
        others = np.arange(len(betas)) != k
        failing = _behind_plane(along, cosines[k], k, beta, 1.0)
        alone = (failing < betas)[:, others].all(axis=1)
        log_densities = failing * betas - betas**2 / 2
        unreached = log_densities[:, others].max(axis=1, initial=-np.inf) < log_densities[:, k] - _OUT_OF_REACH
        own[k] = ndtr(-beta) * np.mean(1 / (1 + (failing >= betas)[:, others].sum(axis=1)))
        lost[k] = ndtr(-beta) * np.mean(alone & unreached)

        failing_probes = _behind_plane(along, cosines[k], k, beta, latest_std)
        noticed = (failing_probes < betas - margin)[:, others].all(axis=1)
        chances[k] = max(noticed.mean(), _LEAST_NOTICED) * sum(count * ndtr(-beta / std) for std, count in probes)
    missing = 1 / np.expm1(np.clip(chances, _FEWEST_CHANCES, 50))
    return Completeness(float(lost @ missing / (own.sum() + 1e-300)), float(missing.sum()))


def _behind_plane(along: Array, cosines: Array, k: int, beta: float, std: float) -> Array:
    """Each mode's coordinate of points of this standard deviation, moved to the usual depth behind plane k."""
    depth = std**2 / (beta + std)
    return np.asarray(std * along + np.outer(beta + depth - std * along[:, k], cosines))
