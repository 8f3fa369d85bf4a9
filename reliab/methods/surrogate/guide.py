"""What a surrogate offers the estimate: a weighted pool of points, each with its chance of failing."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from scipy.special import ndtr

from reliab.methods.base import Request, Space
from reliab.numerics.arrays import Array
from reliab.numerics.gaussian_process import GaussianProcess

T = TypeVar("T")
Work: TypeAlias = Generator[Any, Array, T]

SURE = 2.5  # standard deviations from 0, beyond which the surrogate is taken at its word


@dataclass(frozen=True)
class Pool:
    """A pool is a weighted sample of points, with the surrogate's score at each."""

    u: Array
    mass: Array  # the sum over any set of points estimates its probability
    score: Array  # the surrogate's mean over its standard deviation

    @property
    def chance(self) -> Array:
        return np.where(np.abs(self.score) < SURE, ndtr(-self.score), self.score < 0)

    @property
    def pf(self) -> float:
        return float(self.mass @ self.chance)


class GiveUp(Exception):
    """A surrogate does not help, for the reason given."""


class Caller(Protocol):
    """A caller asks for g, and keeps what it learns."""

    def call(self, u: Array) -> Work[Array]: ...


class Guide(ABC):
    """Holds the calls so far. A system's components are scaled alike, so that none hides another."""

    name: str
    lessons: int  # the most calls that are worth spending on the surrogate alone

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._system = "components" in space.quantities and bool(space.cut_sets)
        self._scales: Array | None = None
        self.u, self.g = np.empty((0, space.dim)), np.empty(0)
        self.calls = 0
        self.process: GaussianProcess | None = None

    def call(self, u: Array, keep: bool = True) -> Work[Array]:
        values = yield Request(u, "components") if self._system else u
        return self.take(u, values, keep) if len(u) else np.empty(0)

    def take(self, u: Array, values: Array, keep: bool = True) -> Array:
        if self._system:
            count = 1 + max(map(max, self._space.cut_sets))
            values = np.broadcast_to(values.reshape(len(u), -1)[:, :count], (len(u), count))
            if self._scales is None:
                self._scales = np.array([typical_size(column) for column in values.T])
            values = np.min([(values / self._scales)[:, list(cut)].max(axis=1) for cut in self._space.cut_sets], axis=0)
        self.calls += len(u)
        if keep:
            self.u, self.g = np.vstack([self.u, u]), np.append(self.g, values)
        return values.ravel()

    def fit(self) -> None:
        rows = self._latest(self._fitted())
        self.process = GaussianProcess(
            self.features(self.u[rows]), self._targets(self.u[rows], self.g[rows]), self.process
        )

    @property
    def scattered(self) -> bool:
        """Whether it has met so many regions that there are probably more."""
        return False

    def _fitted(self) -> Array:
        return np.arange(len(self.g))

    def _latest(self, rows: Array) -> Array:
        """As many as a fit can take: the first, which explored, and the last."""
        most = 300 + 4 * self._space.dim  # its time grows with their cube
        return rows if len(rows) <= most else np.r_[rows[: most // 2], rows[-most // 2 :]]

    def variance_reduction_batch(self, u: Array, count: int) -> list[int]:
        assert self.process
        return self.process.variance_reduction_batch(self.features(u), count)

    def features(self, u: Array) -> Array:
        return u

    @abstractmethod
    def _targets(self, u: Array, g: Array) -> Array: ...

    @abstractmethod
    def score(self, u: Array) -> Array: ...

    @abstractmethod
    def pool(self, size: int) -> Pool: ...

    @abstractmethod
    def start(self, width: int) -> Work[bool]:
        """The first calls. False if they show nothing to go by."""

    @abstractmethod
    def explore(self, pool: Pool) -> Work[bool]:
        """Look for what the surrogate does not suspect, now that pf is roughly known. Whether there is news."""

    @abstractmethod
    def surprised(self, u: Array) -> Work[None]:
        """Follow up a point that failed against the surrogate's word."""


def typical_size(g: Array) -> float:
    sizes = np.abs(g[np.isfinite(g) & (g != 0)])
    return float(np.median(sizes)) if len(sizes) else 1.0


def tamed(y: Array) -> Array:
    """Large values are drawn in. An infinite one, or a plateau at 0, says only which side it is on."""
    drawn_in = np.arcsinh(y).astype(np.float32).astype(float)  # or a fit would magnify rounding, as from g's units
    return np.where(np.isinf(y), 0.5 * np.sign(y), np.where((y == 0) & (np.sum(y == 0) > 1), -0.2, drawn_in))
