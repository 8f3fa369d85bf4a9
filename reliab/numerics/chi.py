"""The radius of a standard normal point in `dim` dimensions, from whichever tail is the small one."""

import numpy as np
from scipy.special import betaincinv, gammainc, gammaincc, gammainccinv, gammaincinv

from reliab.numerics.arrays import Array


def beyond(dim: int, probability: Array | float) -> Array:
    """The radius that is exceeded with this probability."""
    return np.asarray(np.sqrt(2 * gammainccinv(dim / 2, probability)))


def within(dim: int, probability: Array | float) -> Array:
    return np.asarray(np.sqrt(2 * gammaincinv(dim / 2, probability)))


def _tails(dim: int, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Whether each interval lies in the upper half, and that side's tail probabilities at its two ends."""
    upper, ends = low**2 > dim, np.array([low, high]) ** 2 / 2
    at_low, at_high = np.where(upper, gammaincc(dim / 2, ends), gammainc(dim / 2, ends))
    return upper, at_low, at_high


def between(dim: int, low: Array, high: Array) -> Array:
    """P[low < R < high]."""
    _, at_low, at_high = _tails(dim, low, high)
    return np.asarray(np.abs(at_high - at_low))


def draw_between(dim: int, low: Array, high: Array, rng: np.random.Generator) -> Array:
    upper, at_low, at_high = _tails(dim, low, high)
    tail = at_low + rng.random(len(low)) * (at_high - at_low)
    return np.asarray(np.clip(np.where(upper, beyond(dim, tail), within(dim, tail)), low, high))


def far_probes(dim: int, distance: float, count: int, rng: np.random.Generator) -> Array:
    """Points in random frames, so far out that a tenth of them pass any plane at about this distance."""
    frames = [np.linalg.qr(rng.standard_normal((dim, min(dim, count))))[0].T for _ in range(-(-count // dim))]
    cosine = np.sqrt(betaincinv(0.5, (dim - 1) / 2, 0.8)) if dim > 1 else 1
    points = np.vstack(frames)[:count] * max(distance, (distance - 0.4) / cosine)
    return np.asarray(np.clip(points, -distance - 2.5, distance + 2.5))  # no one input goes absurdly far
