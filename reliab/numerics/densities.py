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

_MOST_ALIGNED = 0.95  # chi_max of Eq. 45
_NARROWEST = 1e-3


class Density(ABC):
    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def log_ratio(self, u: Array) -> Array:
        """log h(u) - log phi(u), which is minus the log of a sample's weight."""


def principal_axes(u: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The samples' mean, and the variances and axes (rows) that differ from 1 by more than chance explains.

    Fitting all of a covariance takes far more samples than there are. Pure noise fills the range of Marchenko and
    Pastur's law, so only what lies outside it is kept.
    """
    mean, dim = weights @ u, u.shape[1]
    rows = weights > 1e-4 * weights.max()
    spread = np.sqrt(weights[rows, None]) * (u[rows] - mean)
    if len(spread) < dim:
        variances, left = np.linalg.eigh(spread @ spread.T)
        axes = left.T @ spread / np.sqrt(np.maximum(variances, 1e-12))[:, None]
    else:
        variances, right = np.linalg.eigh(spread.T @ spread)
        axes = right.T
    crowding = dim * float(weights @ weights)
    bulk = max(1, variances[:-2].sum() / (dim - 2)) if dim > 10 else 1
    wide = variances > 1.1 * bulk * max((1 + math.sqrt(crowding)) ** 2, 1 + dim * weights.max())
    narrow = (variances < 0.9 * (1 - math.sqrt(crowding)) ** 2) & (crowding < 0.2)
    return mean, variances[wide | narrow], axes[wide | narrow]


@dataclass(frozen=True, eq=False)
class Gaussian(Density):
    """Its standard deviation is 1, but along `axes`."""

    mean: Array
    axes: Array  # orthonormal rows
    std: Array

    @classmethod
    def at(cls, mean: Array) -> Self:
        return cls(mean, np.empty((0, len(mean))), np.empty(0))

    @classmethod
    def fit(cls, u: Array, weights: Array) -> Self:
        mean, variances, axes = principal_axes(u, weights)  # Eqs. 36 and 37
        return cls(mean, axes, np.sqrt(np.maximum(variances, _NARROWEST**2)))

    def widened(self) -> Self:
        """With tails no lighter than the standard normal's."""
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
    """A Gaussian with one variance in all directions."""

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
        return np.asarray(u * (self.radius * (1 - rng.random(count)) / np.linalg.norm(u, axis=1))[:, None])

    def log_ratio(self, u: Array) -> Array:
        squares = np.vecdot(u, u)
        log_chi = _log_gamma_pdf(squares, self.dim / 2, self.dim) + np.log(4 * squares) / 2
        return np.where(squares <= (self.radius + 1e-9) ** 2, -math.log(self.radius) - log_chi, -np.inf)


@dataclass(frozen=True, eq=False)
class VMFN(Density):
    """A von Mises-Fisher direction and a Nakagami radius (Eq. 39). It needs two dimensions."""

    direction: Array
    kappa: float
    m: float
    omega: float

    @classmethod
    def fit(cls, u: Array, weights: Array) -> Self:
        dim, squares = u.shape[1], np.vecdot(u, u)
        omega = float(weights @ squares)  # Eq. 42
        resultant = (weights / np.sqrt(squares)) @ u  # Eq. 43
        length = float(np.linalg.norm(resultant))
        chi = min(length, _MOST_ALIGNED)  # Eq. 45
        m = omega**2 / max(float(weights @ (squares - omega) ** 2), (_NARROWEST * omega) ** 2)  # Eq. 46
        return cls(resultant / length, chi * (dim - chi**2) / (1 - chi**2), max(m, 0.5), omega)  # Eq. 44

    def widened(self) -> Self:
        """With a radius whose tail is no lighter than the standard normal's."""
        return replace(self, m=max(self.omega / 2, 0.5)) if self.m > max(self.omega / 2, 0.5) else self

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        # Wood's (1994) rejection sampler. SciPy's rotates its samples by a matrix, at a cost of dim^3.
        rest, cosines = len(self.direction) - 1, np.empty(0)
        b = rest / (2 * self.kappa + math.hypot(2 * self.kappa, rest))
        mode = (1 - b) / (1 + b)
        while len(cosines) < count:
            z = rng.beta(rest / 2, rest / 2, count)
            w = (1 - (1 + b) * z) / (1 - (1 - b) * z)
            log_chance = self.kappa * (w - mode) + rest * np.log((1 - mode * w) / (1 - mode**2))
            cosines = np.append(cosines, w[log_chance > -rng.standard_exponential(count)])[:count]
        across = rng.standard_normal((count, rest + 1))
        across -= np.outer(across @ self.direction, self.direction)
        across *= np.sqrt((1 - cosines**2) / np.vecdot(across, across))[:, None]
        radii = np.sqrt(rng.gamma(self.m, self.omega / self.m, count))
        return np.asarray(radii[:, None] * (across + np.outer(cosines, self.direction)))

    def log_ratio(self, u: Array) -> Array:
        dim, squares = u.shape[1], np.vecdot(u, u)
        radial = _log_gamma_pdf(squares, self.m, self.omega) - _log_gamma_pdf(squares, dim / 2, dim)  # Eq. 41
        return np.asarray(radial + self.kappa * (u @ self.direction) / np.sqrt(squares) - self._log_normaliser)

    @cached_property
    def _log_normaliser(self) -> float:
        """Of Eq. 40, against the uniform distribution. Bessel's series, since the function underflows."""
        half, j = len(self.direction) / 2, np.arange(int(self.kappa) + 50)
        terms = 2 * j * math.log(self.kappa / 2 + 1e-300) - gammaln(j + 1) - gammaln(half + j) + gammaln(half)
        return log_mean(terms) + math.log(len(j))


def _log_gamma_pdf(x: Array, shape: float, mean: float) -> Array:
    return np.asarray(shape * math.log(shape / mean) - gammaln(shape) + (shape - 1) * np.log(x) - shape * x / mean)


class Mixture(Density):
    def __init__(self, parts: Sequence[Density], shares: Array | Sequence[float]) -> None:
        self.parts, self.shares = list(parts), np.asarray(shares) / np.sum(shares)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self.shares)
        u = np.concatenate([part.sample(n, rng) for part, n in zip(self.parts, counts, strict=True) if n])
        return u[rng.permutation(count)]  # so that a batch may be cut short

    def log_ratio(self, u: Array) -> Array:
        terms = np.array([part.log_ratio(u) for part in self.parts]) + np.log(self.shares)[:, None]
        top = terms.max(axis=0)
        return np.asarray(top + np.log(np.exp(terms - top).sum(axis=0)))
