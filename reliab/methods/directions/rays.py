"""The failing stretches of rays from the origin, and their probability when the inputs are magnified."""

from dataclasses import dataclass

import numpy as np

from reliab.numerics import chi
from reliab.numerics.arrays import Array

Stretches = list[list[tuple[float, float]]]  # of each ray


@dataclass(frozen=True)
class Rays:
    """Radii are those at which the model is called, so they hold for any magnification (Eq. 25)."""

    directions: Array  # (rays, dim)
    low: Array  # (rays, stretches); an unused stretch is empty
    high: Array

    @classmethod
    def of(cls, directions: Array, stretches: Stretches) -> "Rays":
        most = max(1, *map(len, stretches))
        ends = np.array([[*row, *[(0, 0)] * (most - len(row))] for row in stretches], dtype=float).clip(0)
        return cls(directions, ends[..., 0], ends[..., 1])

    def stretches(self) -> Stretches:
        rows = np.stack([self.low, self.high], axis=-1).tolist()
        return [[(low, high) for low, high in row if low < high] for row in rows]

    def take(self, rows: Array) -> "Rays":
        return Rays(self.directions[rows], self.low[rows], self.high[rows])

    def end_before(self, radius: float) -> Array:
        """Whether each ray has a failing stretch that ends before this radius."""
        return np.asarray(((self.low < self.high) & (self.high < radius)).any(axis=1))

    def _shares(self, sigma: float) -> Array:
        return chi.between(self.directions.shape[1], self.low / sigma, self.high / sigma)

    def probability(self, sigma: float) -> Array:
        """Pr(G(sigma R a) <= 0) of each direction: Eq. 12, also where the origin fails."""
        return np.asarray(self._shares(sigma).sum(axis=1))

    def draw(self, sigma: float, rng: np.random.Generator) -> Array:
        """A point u on each ray, from the standard normal distribution given G(sigma u) <= 0."""
        sums, rows = np.cumsum(self._shares(sigma), axis=1), np.arange(len(self.low))
        stretch = rows, np.sum(sums <= sums[:, -1:] * rng.random((len(rows), 1)), axis=1).clip(0, sums.shape[1] - 1)
        radius = chi.draw_between(self.directions.shape[1], self.low[stretch] / sigma, self.high[stretch] / sigma, rng)
        return np.asarray(radius[:, None] * self.directions)
