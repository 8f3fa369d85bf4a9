"""Sampling densities that follow the shape of the failure region at a design point."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from reliab.methods.design_points.point import DesignPoint
from reliab.numerics import normal
from reliab.numerics.arrays import Array
from reliab.numerics.densities import Density, Gaussian, Mixture
from reliab.numerics.polyhedra import inside, span
from reliab.numerics.weights import log_mean, normalised

_WIDEST = 0.3  # the least 1 + beta kappa that is believed
_DEFENSIVE = 0.2
_BLURRED, _PLAIN = 0.25, 0.15  # the shares of samples that trust the curvatures less, and not at all


def log_masses(points: list[DesignPoint]) -> Array:
    """Roughly the probability of each point's region."""
    found = []
    for point in points:
        if len(point.pull) == 1:
            found.append(float(log_ndtr(-point.beta)))
        else:
            found.append(log_mean(inside(point.faces, span(point.faces.normals))[1]))
        if point.curvature:
            found[-1] -= np.log(np.maximum(1 + point.beta * point.curvature.all, _WIDEST)).sum() / 2
    return np.maximum(found, -1e4)


def strata(points: list[DesignPoint]) -> tuple[list[DesignPoint], Array]:
    """The points that matter, and their shares of the samples. Minor ones get more than their due, to be safe."""
    shares = normalised(0.7 * log_masses(points))
    return [point for point, share in zip(points, shares, strict=True) if share > 1e-3], shares[shares > 1e-3]


@dataclass(frozen=True, eq=False)
class Across(Density):
    """A Gaussian in the plane at right angles to `alpha`. Along `alpha` its samples are 0, and its ratio is 1."""

    alpha: Array
    mean: Array
    axes: Array
    std: Array
    rest: float = 1.0  # the standard deviation along all other axes of the plane

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((count, len(self.alpha)))
        z -= np.outer(z @ self.alpha, self.alpha)
        return np.asarray(self.mean + self.rest * z + (z @ self.axes.T * (self.std - self.rest)) @ self.axes)

    def log_ratio(self, u: Array) -> Array:
        t = u - np.outer(u @ self.alpha, self.alpha)
        along, others = (t - self.mean) @ self.axes.T, len(self.alpha) - 1 - len(self.std)
        squares = np.vecdot(t - self.mean, t - self.mean) / self.rest**2 + along**2 @ (self.std**-2 - self.rest**-2)
        return np.asarray((np.vecdot(t, t) - squares) / 2 - np.log(self.std).sum() - others * math.log(self.rest))


def across(point: DesignPoint, curved: bool) -> Density:
    """Where the lines along alpha fail most: by the angles between the members, or by the curvatures."""
    alpha, bend = point.alpha, point.curvature
    plain = Across(alpha, 0 * alpha, np.empty((0, len(alpha))), np.empty(0))
    if len(point.pull) > 1:
        y, log_weights = inside(point.faces, basis := span(point.faces.normals))
        tangents = span(basis - np.outer(basis @ alpha, alpha))
        if log_weights.max() == -np.inf or len(tangents) == 0:
            return plain
        y, weights = y @ basis @ tangents.T, normalised(log_weights)
        variances, turn = np.linalg.eigh((y - weights @ y).T * weights @ (y - weights @ y))
        std = 1.15 * np.sqrt(np.maximum(variances, 1e-6))  # its tails are longer than a Gaussian's
        shaped = Across(alpha, weights @ y @ tangents, turn.T @ tangents, std)
    elif curved and bend:
        std = np.maximum(1 + _rate(point.beta) * np.append(bend.kappas, bend.rest), _WIDEST) ** -0.5
        shaped = Across(alpha, 0 * alpha, bend.axes, std[:-1], float(std[-1]))
    else:
        return plain
    return Mixture([shaped, replace(plain, mean=shaped.mean)], [1 - _DEFENSIVE, _DEFENSIVE])


def height(point: DesignPoint, bases: Array, curved: bool) -> Array:
    """Where the limit state is expected on the lines along alpha through these bases."""
    heights, bend = np.clip(point.entry(bases, point.alpha), -10, point.beta + 5), point.curvature
    if curved and bend and len(point.pull) == 1:
        along = (bases @ bend.axes.T) ** 2
        heights = heights + (along @ (bend.kappas - bend.rest) + bend.rest * np.vecdot(bases, bases)) / 2
    return np.asarray(np.clip(heights, -10, point.beta + 10))


def gap(point: DesignPoint, u: Array) -> Array:
    """How far each point lies short of the expected limit state."""
    if len(point.pull) > 1:
        return np.asarray((point.faces.offsets - u @ point.faces.normals.T).max(axis=1))
    t = u @ point.alpha
    return np.asarray(height(point, u - np.outer(t, point.alpha), curved=True) - t)


def plain_cov(point: DesignPoint) -> float:
    """The CoV of one line's probability that the curvatures foretell, for samples that ignore them."""
    if len(point.pull) > 1 or point.curvature is None or len(point.u) == 1:
        return 0.0
    bases = (spread := across(point, curved=True)).sample(1000, np.random.default_rng(0))
    log_p, log_weights = log_ndtr(-height(point, bases, curved=True)), -spread.log_ratio(bases)
    return math.sqrt(
        max(math.exp(min(log_mean(2 * log_p + log_weights) - 2 * log_mean(log_p + log_weights), 50)) - 1, 0)
    )


def _rate(beta: float) -> float:
    """Of the exponential that best covers the normal tail beyond beta. It tends to beta."""
    return (beta + math.sqrt(beta**2 + 4)) / 2


@dataclass(frozen=True, eq=False)
class Beyond(Density):
    """Gaussian across alpha; along it, exponential beyond the expected limit state, or `blurred` around it."""

    point: DesignPoint
    across: Density
    blurred: bool

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        bases = self.across.sample(count, rng)
        start, rate = self._tail(bases)
        t = start + (rng.standard_normal(count) if self.blurred else rng.standard_exponential(count) / rate)
        return np.asarray(bases + np.outer(t, self.point.alpha))

    def log_ratio(self, u: Array) -> Array:
        t = u @ self.point.alpha
        start, rate = self._tail(u - np.outer(t, self.point.alpha))
        exponential = np.where(t >= start - 1e-12, np.log(rate) - rate * (t - start), -np.inf)
        along = normal.log_pdf(t - start) if self.blurred else exponential
        return np.asarray(self.across.log_ratio(u) + along - normal.log_pdf(t))

    def _tail(self, bases: Array) -> tuple[Array, Array]:
        start = height(self.point, bases, curved=True)
        return (np.maximum(start, 0) if self.blurred else start), (start + np.sqrt(start**2 + 4)) / 2


def around(points: list[DesignPoint], saddles: list[DesignPoint]) -> Density:
    """What the failure domain's density tends to as pf falls, with wider parts for safety."""
    points, shares = strata(points)
    spreads = [across(point, curved=True) for point in points]
    parts = [Beyond(*pair, blurred) for pair in zip(points, spreads, strict=True) for blurred in (False, True)]
    plain = [Gaussian.at(point.u) for point in (*points, *saddles)]  # between design points, no paraboloid holds
    shares = np.outer(shares / shares.sum(), [1 - _BLURRED - _PLAIN, _BLURRED]).ravel()
    return Mixture([*parts, *plain], [*shares, *[_PLAIN / len(plain)] * len(plain)])
