"""Sampling densities in standard normal space, and their fit to weighted samples.

Equation numbers are those of Kanjilal, Papaioannou and Straub (2021). Weights sum to 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from reliab.numerics.arrays import Array
from reliab.numerics.weights import log_mean

_MAX_CHI = 0.95  # chi_max of Eq. 45
_MIN_SHAPE = 0.5  # the least m that a Nakagami distribution can have
_MIN_WIDTH = 1e-3  # a Gaussian's standard deviation, or the CoV of r^2, so that no fit is degenerate
_EXTRA_BESSEL_TERMS = 50  # beyond kappa; from there on, each is under a quarter of the one before

# Which principal variances are told from 1.
_NEGLIGIBLE_WEIGHT = 1e-4  # of the largest; such samples are left out of the covariance, to save time
_WIDE_MARGIN = 1.1  # the edges of the noise are exact only for very many samples
_NARROW_MARGIN = 0.9
_MAX_ASPECT_RATIO = 0.2  # variables for each effective sample; with more, no narrow variance is believed
_FEW_VARIABLES = 10  # with more, the lesser variances are enough to measure the level of the noise
_LEADING_AXES = 2  # that are left out of that level, as they may be real


class Density(ABC):
    """A density h in standard normal space can be sampled, and compared with the standard normal density phi."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """So many independent points, as rows."""

    @abstractmethod
    def log_ratio(self, u: Array) -> Array:
        """log h(u) - log phi(u), which is minus the log of a sample's weight."""


def principal_axes(u: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The samples' mean, and the variances and axes (rows) that differ from 1 by more than chance explains.

    Fitting all of a covariance takes far more samples than there are. Pure noise fills the range of Marchenko and
    Pastur's law, so only what lies outside it is kept.
    """
    dim = u.shape[1]
    mean = weights @ u
    rows = weights > _NEGLIGIBLE_WEIGHT * weights.max()
    deviations = np.sqrt(weights[rows, None]) * (u[rows] - mean)
    if len(deviations) < dim:  # the smaller Gram matrix has the same variances, but for zeros
        variances, left = np.linalg.eigh(deviations @ deviations.T)
        axes = left.T @ deviations / np.sqrt(np.maximum(variances, 1e-12))[:, None]
    else:
        variances, right = np.linalg.eigh(deviations.T @ deviations)
        axes = right.T

    aspect_ratio = dim * float(weights @ weights)  # variables for each effective sample
    lower_edge = (1 - math.sqrt(aspect_ratio)) ** 2
    upper_edge = (1 + math.sqrt(aspect_ratio)) ** 2
    heaviest_sample = 1 + dim * weights.max()  # the variance that one sample alone gives its own direction
    noise_level = 1
    if dim > _FEW_VARIABLES:
        noise_level = max(1, variances[:-_LEADING_AXES].sum() / (dim - _LEADING_AXES))
    kept = variances > _WIDE_MARGIN * noise_level * max(upper_edge, heaviest_sample)
    if aspect_ratio < _MAX_ASPECT_RATIO:
        kept |= variances < _NARROW_MARGIN * lower_edge
    return mean, variances[kept], axes[kept]


@dataclass(frozen=True, eq=False)
class Gaussian(Density):
    """This Gaussian has the standard deviations `std` along `axes`, and 1 in all other directions."""

    mean: Array
    axes: Array  # orthonormal rows
    std: Array

    @classmethod
    def at(cls, mean: Array) -> Self:
        """The standard normal density, shifted to `mean`."""
        return cls(mean, np.empty((0, len(mean))), np.empty(0))

    @classmethod
    def fit(cls, u: Array, weights: Array) -> Self:
        mean, variances, axes = principal_axes(u, weights)  # Eqs. 36 and 37
        return cls(mean, axes, np.sqrt(np.maximum(variances, _MIN_WIDTH**2)))

    def widened(self) -> Self:
        """This density with tails no lighter than the standard normal's; itself if it has them."""
        return replace(self, std=np.maximum(self.std, 1)) if (self.std < 1).any() else self

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((count, len(self.mean)))
        return np.asarray(self.mean + z + (z @ self.axes.T * (self.std - 1)) @ self.axes)

    def log_ratio(self, u: Array) -> Array:
        along = u @ self.axes.T - self.axes @ self.mean
        shift = u @ self.mean - self.mean @ self.mean / 2
        return np.asarray(shift + along**2 @ (1 - self.std**-2.0) / 2 - np.log(self.std).sum())


@dataclass(frozen=True, eq=False)
class Sphere(Density):
    """This Gaussian has one variance in all directions."""

    mean: Array
    variance: float

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return np.asarray(self.mean + math.sqrt(self.variance) * rng.standard_normal((count, len(self.mean))))

    def log_ratio(self, u: Array) -> Array:
        squares = np.vecdot(u - self.mean, u - self.mean) / self.variance
        return np.asarray((np.vecdot(u, u) - squares - len(self.mean) * math.log(self.variance)) / 2)


@dataclass(frozen=True)
class Radial(Density):
    """Any direction, and any radius up to `radius`, is as likely as another."""

    dim: int
    radius: float

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        u = rng.standard_normal((count, self.dim))
        radii = self.radius * (1 - rng.random(count))
        return np.asarray(u * (radii / np.linalg.norm(u, axis=1))[:, None])

    def log_ratio(self, u: Array) -> Array:
        squares = np.vecdot(u, u)
        log_chi = _log_gamma_pdf(squares, self.dim / 2, self.dim) + np.log(4 * squares) / 2
        return np.where(squares <= (self.radius + 1e-9) ** 2, -math.log(self.radius) - log_chi, -np.inf)


@dataclass(frozen=True, eq=False)
class VMFN(Density):
    """This density has a von Mises-Fisher direction and a Nakagami radius (Eq. 39). It needs two dimensions."""

    direction: Array  # the mean direction, a unit vector
    kappa: float  # the concentration around it
    m: float  # the shape of the radius r
    omega: float  # its spread, the mean of r^2

    @classmethod
    def fit(cls, u: Array, weights: Array) -> Self:
        dim = u.shape[1]
        squares = np.vecdot(u, u)
        omega = float(weights @ squares)  # Eq. 42
        resultant = (weights / np.sqrt(squares)) @ u  # Eq. 43
        length = float(np.linalg.norm(resultant))
        chi = min(length, _MAX_CHI)  # Eq. 45
        kappa = chi * (dim - chi**2) / (1 - chi**2)  # Eq. 44
        m = omega**2 / max(float(weights @ (squares - omega) ** 2), (_MIN_WIDTH * omega) ** 2)  # Eq. 46
        return cls(resultant / length, kappa, max(m, _MIN_SHAPE), omega)

    def widened(self) -> Self:
        """This density with a radius whose tail is no lighter than the standard normal's; itself if it has one."""
        max_shape = max(self.omega / 2, _MIN_SHAPE)
        return replace(self, m=max_shape) if self.m > max_shape else self

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        cosines = self._sample_cosines(count, rng)
        across = rng.standard_normal((count, len(self.direction)))
        across -= np.outer(across @ self.direction, self.direction)
        across *= np.sqrt((1 - cosines**2) / np.vecdot(across, across))[:, None]
        radii = np.sqrt(rng.gamma(self.m, self.omega / self.m, count))
        return np.asarray(radii[:, None] * (across + np.outer(cosines, self.direction)))

    def _sample_cosines(self, count: int, rng: np.random.Generator) -> Array:
        """The cosines of so many angles with `direction`, by Wood's (1994) rejection sampler.

        SciPy's sampler rotates its samples by a matrix, at a cost of dim^3.
        """
        rest = len(self.direction) - 1
        b = rest / (2 * self.kappa + math.hypot(2 * self.kappa, rest))
        mode = (1 - b) / (1 + b)
        cosines = np.empty(0)
        while len(cosines) < count:
            z = rng.beta(rest / 2, rest / 2, count)
            w = (1 - (1 + b) * z) / (1 - (1 - b) * z)
            log_acceptance = self.kappa * (w - mode) + rest * np.log((1 - mode * w) / (1 - mode**2))
            accepted = log_acceptance > -rng.standard_exponential(count)
            cosines = np.append(cosines, w[accepted])
        return cosines[:count]

    def log_ratio(self, u: Array) -> Array:
        dim = u.shape[1]
        squares = np.vecdot(u, u)
        radial = _log_gamma_pdf(squares, self.m, self.omega) - _log_gamma_pdf(squares, dim / 2, dim)  # Eq. 41
        return np.asarray(radial + self.kappa * (u @ self.direction) / np.sqrt(squares) - self._log_normaliser)

    @cached_property
    def _log_normaliser(self) -> float:
        """The constant of Eq. 40, against the uniform distribution. By Bessel's series: the function underflows."""
        half = len(self.direction) / 2
        j = np.arange(int(self.kappa) + _EXTRA_BESSEL_TERMS)
        terms = 2 * j * math.log(self.kappa / 2 + 1e-300) - gammaln(j + 1) - gammaln(half + j) + gammaln(half)
        return log_mean(terms) + math.log(len(j))


def _log_gamma_pdf(x: Array, shape: float, mean: float) -> Array:
    return np.asarray(shape * math.log(shape / mean) - gammaln(shape) + (shape - 1) * np.log(x) - shape * x / mean)


class Mixture(Density):
    """A mixture draws each sample from one of its parts, in proportion to their shares."""

    def __init__(self, parts: Sequence[Density], shares: Array | Sequence[float]) -> None:
        self.parts = list(parts)
        self.shares = np.asarray(shares) / np.sum(shares)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self.shares)
        u = np.concatenate([part.sample(n, rng) for part, n in zip(self.parts, counts, strict=True) if n])
        return u[rng.permutation(count)]  # so that a batch may be cut short

    def log_ratio(self, u: Array) -> Array:
        terms = np.array([part.log_ratio(u) for part in self.parts]) + np.log(self.shares)[:, None]
        top = terms.max(axis=0)
        return np.asarray(top + np.log(np.exp(terms - top).sum(axis=0)))
