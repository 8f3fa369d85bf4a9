"""What a surrogate offers the estimate: a weighted pool of points, each with its chance of failing."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from scipy.special import ndtr

from reliab.numerics.arrays import Array

T = TypeVar("T")
Work: TypeAlias = Generator[Any, Array, T]

SURE = 2.5  # standard deviations from 0, beyond which the surrogate is taken at its word

_INFINITE_TARGET = 0.5  # stands in for an infinite value; it is moderate, so that the fit meets no large jump
_PLATEAU_TARGET = -0.2  # stands in for a plateau at 0, which fails; at 0 itself its sign would stay uncertain


@dataclass(frozen=True)
class Pool:
    """A pool is a weighted sample of points, with the surrogate's score at each."""

    u: Array
    mass: Array  # the sum over any set of points estimates its probability
    score: Array  # the surrogate's mean over its standard deviation
    sure: float = SURE

    @property
    def chance(self) -> Array:
        return np.where(np.abs(self.score) < self.sure, ndtr(-self.score), self.score < 0)

    @property
    def pf(self) -> float:
        return float(self.mass @ self.chance)


class GiveUp(Exception):
    """A surrogate does not help, for the reason given."""


class Caller(Protocol):
    """A caller asks for g, and keeps what it learns."""

    def call(self, u: Array) -> Work[Array]: ...


def typical_size(g: Array) -> float:
    """The median of |g| over the values that are finite and not 0, or 1 if there are none."""
    sizes = np.abs(g[np.isfinite(g) & (g != 0)])
    return float(np.median(sizes)) if len(sizes) else 1.0


def asinh_transform(y: Array) -> Array:
    """asinh(y), which compresses large values. An infinite value, or a plateau at 0, says only which side it is on."""
    # Single precision drops rounding, as from g's units, which a fit would magnify.
    compressed = np.arcsinh(y).astype(np.float32).astype(float)
    is_zero = y == 0
    if is_zero.sum() > 1:
        compressed[is_zero] = _PLATEAU_TARGET
    return np.where(np.isinf(y), _INFINITE_TARGET * np.sign(y), compressed)
