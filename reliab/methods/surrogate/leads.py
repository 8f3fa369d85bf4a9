"""Follows up far probes that hint at a failure region, in more dimensions than a design can fill."""

import numpy as np
from scipy.special import expit

from reliab.methods.surrogate.guide import Guide, Work
from reliab.numerics.arrays import Array, length

_STEP = 0.3  # of a gradient
_CHASES = 7


def bisect(guide: Guide, u: Array) -> Work[None]:
    """Towards the origin, from a failing point."""
    low, high = 0.0, 1.0
    for _ in range(3):
        middle = (low + high) / 2 if low else 2 * high / 3
        (g,) = yield from guide.call(middle * u[None])
        low, high = (low, middle) if g <= 0 else (middle, high)


def follow(guide: Guide, u: Array, g: float, radius: float, rng: np.random.Generator) -> Work[Array | None]:
    """Steps of HL-RF. If they lead to a new region within `radius`, the surrogate gets a few calls around it."""
    for _ in range(3):
        gradient = ((yield from guide.call(u + _STEP * np.eye(len(u)), keep=False)) - g) / _STEP
        if not np.isfinite(gradient).all() or not gradient.any():
            return None
        way = -gradient / (largest := np.abs(gradient).max())
        before, u = u, (way @ u + g / largest) / (way @ way) * way
        if not 0.1 < length(u) < radius + 1.5 or guide.score(u[None] * (1 + 0.5 / length(u)))[0] < -1:
            return None
        (g,) = yield from guide.call(u[None])
        if not np.isfinite(g):
            return None
        if abs(g) / largest < 0.4 * length(way) or length(u - before) < 0.5:
            break
    yield from guide.call(np.vstack([u * (1 + 0.5 / length(u)), 0.7 * u, _around(u, 3 + len(u) // 4, 1.0, 0.4, rng)]))
    return u


def chase(guide: Guide, radius: float, rng: np.random.Generator) -> Work[None]:
    """Where g is only minus infinity there is no gradient. A plane that parts those calls from the rest stands in."""
    dim = guide.u.shape[1]
    for turn in range(_CHASES):
        x, labels = np.column_stack([guide.u, np.full(len(guide.u), -10.0)]), guide.g == -np.inf
        w = np.zeros(dim + 1)
        for _ in range(20):  # logistic regression, by Newton's method
            p = expit(x @ w)
            w += np.linalg.solve(x.T * (p * (1 - p)) @ x + 0.02 * np.eye(dim + 1), x.T @ (labels - p) - 0.02 * w)
        distance = 10 * w[-1] / (length(w[:-1]) + 1e-300)
        if not 0.1 < distance < radius * (1 + 3 / (turn + 1) ** 2):
            return
        spread = max(1.0, 3.0 - turn / 2)  # far along the plane, a call says the most about its tilt
        yield from guide.call(_around(distance * w[:-1] / length(w[:-1]), 4 + dim // 2, spread, 0.3, rng))


def _around(u: Array, count: int, spread: float, depth: float, rng: np.random.Generator) -> Array:
    """Points along the plane through u, in turn before and behind it."""
    ways, normal = spread * rng.standard_normal((count, len(u))), u / length(u)
    return np.asarray(u + ways - np.outer(ways @ normal - depth * (-1) ** np.arange(count), normal))
