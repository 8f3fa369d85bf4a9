"""The radius R of a standard normal point in `dim` dimensions, from whichever tail is the small one.

R has the chi distribution, so R^2 / 2 has the gamma distribution of shape dim / 2.
"""

import math

import numpy as np
from scipy.special import betaincinv, gammainc, gammaincc, gammainccinv, gammaincinv

from reliab.numerics.arrays import Array

_PASSING_SHARE = 0.1  # of the far probes, that pass any one plane
_PLANE_SLACK = 0.4  # that plane may be this much nearer than asked, which keeps the probes closer in
_MAX_EXCESS = 2.5  # of any one input over the distance, since a model may not bear an absurd value


def beyond(dim: int, probability: Array | float) -> Array:
    """The radius that is exceeded with this probability."""
    return np.asarray(np.sqrt(2 * gammainccinv(dim / 2, probability)))


def within(dim: int, probability: Array | float) -> Array:
    """The radius that R stays below with this probability."""
    return np.asarray(np.sqrt(2 * gammaincinv(dim / 2, probability)))


def _tails(dim: int, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Whether each interval lies in the upper half, and that side's tail probabilities at its two ends."""
    upper = low**2 > dim
    ends = np.array([low, high]) ** 2 / 2
    at_low, at_high = np.where(upper, gammaincc(dim / 2, ends), gammainc(dim / 2, ends))
    return upper, at_low, at_high


def between(dim: int, low: Array, high: Array) -> Array:
    """P[low < R < high]."""
    _, at_low, at_high = _tails(dim, low, high)
    return np.asarray(np.abs(at_high - at_low))


def draw_between(dim: int, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """A draw of R given low < R < high, for each interval."""
    upper, at_low, at_high = _tails(dim, low, high)
    tail = at_low + rng.random(len(low)) * (at_high - at_low)
    return np.asarray(np.clip(np.where(upper, beyond(dim, tail), within(dim, tail)), low, high))


def random_frames(dim: int, count: int, rng: np.random.Generator) -> Array:
    """So many unit vectors, of which each `dim` in turn are at right angles to one another."""
    frames = []
    for _ in range(math.ceil(count / dim)):
        orthonormal, _ = np.linalg.qr(rng.standard_normal((dim, min(dim, count))))
        frames.append(orthonormal.T)
    return np.vstack(frames)[:count]


def far_probes(dim: int, distance: float, count: int, rng: np.random.Generator) -> Array:
    """Points in random orthonormal frames, so far out that a tenth of them pass any plane at about this distance."""
    directions = random_frames(dim, count, rng)
    # The squared cosine between a random direction and a plane's normal has the distribution Beta(1/2, (dim - 1)/2).
    cosine = np.sqrt(betaincinv(0.5, (dim - 1) / 2, 1 - 2 * _PASSING_SHARE)) if dim > 1 else 1
    radius = max(distance, (distance - _PLANE_SLACK) / cosine)
    limit = distance + _MAX_EXCESS
    return np.asarray(np.clip(directions * radius, -limit, limit))
