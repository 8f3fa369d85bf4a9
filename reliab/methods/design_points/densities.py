"""Sampling densities that follow the shape of the failure region at a design point.

A point is split as u = base + t alpha, with its base at right angles to alpha. `across` is the density of the bases,
`height` the t at which the limit state is expected, and `Beyond` adds a density of t.
"""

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

# The shares of the design points
_SHARE_POWER = 0.7  # of their probabilities: minor points get more than their due, to be safe
_LEAST_SHARE = 1e-3  # a point with less gets no samples
_LEAST_LOG_MASS = -1e4  # keeps the shares defined where a region is empty

# The density of the bases
_LEAST_TERM = 0.3  # the least 1 + beta kappa that is believed
_JOINT_WIDENING = 1.15  # an intersection's tails are longer than a Gaussian's
_LEAST_VARIANCE = 1e-6
_DEFENSIVE_SHARE = 0.2  # keeps unit variance, in case the shape is wrong

# Far from the design point, planes and paraboloids are not believed beyond these heights.
_LOWEST = -10
_HIGHEST_PLANE = 5  # above beta
_HIGHEST_PARABOLOID = 10  # above beta

_BLURRED_SHARE = 0.25  # of the samples of `around`, that trust the curvatures less
_PLAIN_SHARE = 0.15  # that do not trust them at all

_COV_SAMPLES = 1000  # of the paraboloid; they cost no call
_LARGEST_LOG_MOMENT = 50  # against overflow


def log_masses(points: list[DesignPoint]) -> Array:
    """Roughly the log of the probability of each point's region."""
    return np.maximum([_log_mass(point) for point in points], _LEAST_LOG_MASS)


def _log_mass(point: DesignPoint) -> float:
    """By Breitung's formula."""
    if point.is_joint:
        _, log_weights = inside(point.faces, span(point.faces.normals))
        log_mass = log_mean(log_weights)
    else:
        log_mass = float(log_ndtr(-point.beta))
    if point.curvature:
        log_mass -= np.log(np.maximum(1 + point.beta * point.curvature.all, _LEAST_TERM)).sum() / 2
    return log_mass


def strata(points: list[DesignPoint]) -> tuple[list[DesignPoint], Array]:
    """The points that matter, and their shares of the samples."""
    shares = normalised(_SHARE_POWER * log_masses(points))
    kept = shares > _LEAST_SHARE
    return [points[row] for row in np.flatnonzero(kept)], shares[kept]


@dataclass(frozen=True, eq=False)
class Across(Density):
    """This is a Gaussian in the plane at right angles to `alpha`. Along `alpha` its samples are 0, and its ratio 1."""

    alpha: Array
    mean: Array
    axes: Array  # orthonormal rows, in the plane
    std: Array  # along them
    rest: float = 1.0  # the standard deviation along all other axes of the plane

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((count, len(self.alpha)))
        z -= np.outer(z @ self.alpha, self.alpha)
        return np.asarray(self.mean + self.rest * z + (z @ self.axes.T * (self.std - self.rest)) @ self.axes)

    def log_ratio(self, u: Array) -> Array:
        bases = u - np.outer(u @ self.alpha, self.alpha)
        centred = bases - self.mean
        along = centred @ self.axes.T
        squares = np.vecdot(centred, centred) / self.rest**2 + along**2 @ (self.std**-2 - self.rest**-2)
        others = len(self.alpha) - 1 - len(self.std)
        exponent = (np.vecdot(bases, bases) - squares) / 2
        return np.asarray(exponent - np.log(self.std).sum() - others * math.log(self.rest))


def across(point: DesignPoint, curved: bool) -> Density:
    """The density of the bases whose lines fail most: by the angles between the members, or by the curvatures."""
    alpha = point.alpha
    plain = Across(alpha, 0 * alpha, np.empty((0, len(alpha))), np.empty(0))
    shaped = None
    if point.is_joint:
        shaped = _across_intersection(point)
    elif curved and point.curvature:
        kappas = np.append(point.curvature.kappas, point.curvature.rest)
        std = np.maximum(1 + _tail_rate(point.beta) * kappas, _LEAST_TERM) ** -0.5
        shaped = Across(alpha, 0 * alpha, point.curvature.axes, std[:-1], float(std[-1]))
    if shaped is None:
        return plain
    return Mixture([shaped, replace(plain, mean=shaped.mean)], [1 - _DEFENSIVE_SHARE, _DEFENSIVE_SHARE])


def _across_intersection(point: DesignPoint) -> Across | None:
    """The Gaussian with the moments of the bases of the points beyond all the planes. None if they have no spread."""
    alpha = point.alpha
    basis = span(point.faces.normals)
    coordinates, log_weights = inside(point.faces, basis)
    tangents = span(basis - np.outer(basis @ alpha, alpha))
    if log_weights.max() == -np.inf or len(tangents) == 0:
        return None
    y = coordinates @ basis @ tangents.T
    weights = normalised(log_weights)
    mean = weights @ y
    centred = y - mean
    variances, rotation = np.linalg.eigh(centred.T * weights @ centred)
    std = _JOINT_WIDENING * np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    return Across(alpha, mean @ tangents, rotation.T @ tangents, std)


def height(point: DesignPoint, bases: Array, curved: bool) -> Array:
    """Where the limit state is expected on the lines along alpha through these bases."""
    heights = np.clip(point.entry(bases, point.alpha), _LOWEST, point.beta + _HIGHEST_PLANE)
    curvature = point.curvature
    if curved and curvature and not point.is_joint:  # add sum_i kappa_i y_i^2 / 2
        squares = (bases @ curvature.axes.T) ** 2
        rise = (squares @ (curvature.kappas - curvature.rest) + curvature.rest * np.vecdot(bases, bases)) / 2
        heights = heights + rise
    return np.asarray(np.clip(heights, _LOWEST, point.beta + _HIGHEST_PARABOLOID))


def gap(point: DesignPoint, u: Array) -> Array:
    """How far each point lies short of the expected limit state."""
    if point.is_joint:
        return np.asarray((point.faces.offsets - u @ point.faces.normals.T).max(axis=1))
    t = u @ point.alpha
    return np.asarray(height(point, u - np.outer(t, point.alpha), curved=True) - t)


def plain_cov(point: DesignPoint) -> float:
    """The CoV of one line's probability p that the curvatures foretell, for samples that ignore them."""
    if point.is_joint or point.curvature is None or len(point.u) == 1:
        return 0.0
    density = across(point, curved=True)
    bases = density.sample(_COV_SAMPLES, np.random.default_rng(0))
    log_p = log_ndtr(-height(point, bases, curved=True))
    log_weights = -density.log_ratio(bases)
    log_moment = log_mean(2 * log_p + log_weights) - 2 * log_mean(log_p + log_weights)  # E[p^2] / E[p]^2
    return math.sqrt(max(math.exp(min(log_moment, _LARGEST_LOG_MOMENT)) - 1, 0))


def _tail_rate(beta: Array | float) -> Array:
    """The rate of the exponential that best covers the normal tail beyond beta. It tends to beta."""
    return np.asarray((beta + np.sqrt(beta**2 + 4)) / 2)


@dataclass(frozen=True, eq=False)
class Beyond(Density):
    """Along alpha, this density is exponential beyond the expected limit state, or if `blurred` normal around it."""

    point: DesignPoint
    across: Density  # of the bases
    blurred: bool

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        bases = self.across.sample(count, rng)
        heights = height(self.point, bases, curved=True)
        if self.blurred:
            t = np.maximum(heights, 0) + rng.standard_normal(count)
        else:
            t = heights + rng.standard_exponential(count) / _tail_rate(heights)
        return np.asarray(bases + np.outer(t, self.point.alpha))

    def log_ratio(self, u: Array) -> Array:
        t = u @ self.point.alpha
        heights = height(self.point, u - np.outer(t, self.point.alpha), curved=True)
        if self.blurred:
            along = normal.log_pdf(t - np.maximum(heights, 0))
        else:
            rate = _tail_rate(heights)
            beyond = t >= heights - 1e-12  # rounding must not exclude its own samples
            along = np.where(beyond, np.log(rate) - rate * (t - heights), -np.inf)
        return np.asarray(self.across.log_ratio(u) + along - normal.log_pdf(t))


def around(points: list[DesignPoint], saddles: list[DesignPoint]) -> Density:
    """What the failure domain's density tends to as pf falls, with wider parts for safety."""
    points, shares = strata(points)
    parts: list[Density] = []
    weights = []
    for point, share in zip(points, shares / shares.sum(), strict=True):
        bases = across(point, curved=True)
        parts += [Beyond(point, bases, blurred=False), Beyond(point, bases, blurred=True)]
        weights += [share * (1 - _BLURRED_SHARE - _PLAIN_SHARE), share * _BLURRED_SHARE]
    centres = [*points, *saddles]  # between design points, no paraboloid holds
    for point in centres:
        parts.append(Gaussian.at(point.u))
        weights.append(_PLAIN_SHARE / len(centres))
    return Mixture(parts, weights)
