"""The failing stretches of rays from the origin, and their probability when the inputs are magnified.

Equation numbers are those of Cheng, Papaioannou and Straub.
"""

from dataclasses import dataclass

import numpy as np

from reliab.numerics import chi
from reliab.numerics.arrays import Array

Stretches = list[list[tuple[float, float]]]  # for each ray, the intervals of the radius that fail


@dataclass(frozen=True)
class Rays:
    """These are unit directions from the origin, each with the stretches of radius from `low` to `high` that fail.

    Radii are those at which the model is called, sigma r, so they hold for any magnification (Eq. 25).
    """

    directions: Array  # (rays, dim)
    low: Array  # (rays, stretches); an unused stretch is empty
    high: Array

    @classmethod
    def of(cls, directions: Array, stretches: Stretches) -> "Rays":
        """From lists of any length. What lies behind the origin is cut off."""
        columns = max(1, *map(len, stretches))
        padded = [row + [(0.0, 0.0)] * (columns - len(row)) for row in stretches]
        ends = np.array(padded, dtype=float).clip(0)
        return cls(directions, ends[..., 0], ends[..., 1])

    @property
    def dim(self) -> int:
        return int(self.directions.shape[1])

    def __len__(self) -> int:
        return len(self.directions)

    def stretches(self) -> Stretches:
        """As lists, without the empty ones."""
        rows = np.stack([self.low, self.high], axis=-1).tolist()
        return [[(low, high) for low, high in row if low < high] for row in rows]

    def take(self, rows: Array) -> "Rays":
        return Rays(self.directions[rows], self.low[rows], self.high[rows])

    def end_before(self, radius: float) -> Array:
        """Whether each ray has a failing stretch that ends before this radius."""
        return np.asarray(((self.low < self.high) & (self.high < radius)).any(axis=1))

    def _stretch_probabilities(self, sigma: float) -> Array:
        return chi.between(self.dim, self.low / sigma, self.high / sigma)

    def probability(self, sigma: float) -> Array:
        """Pr(G(sigma R a) <= 0) of each direction: Eq. 12, also where the origin fails."""
        return np.asarray(self._stretch_probabilities(sigma).sum(axis=1))

    def draw(self, sigma: float, rng: np.random.Generator) -> Array:
        """A point u on each ray, from the standard normal distribution given G(sigma u) <= 0 (section 3.2)."""
        # First one of the ray's stretches, by its probability, and then a radius within it.
        cumulative = np.cumsum(self._stretch_probabilities(sigma), axis=1)
        drawn = cumulative[:, -1:] * rng.random((len(self), 1))
        columns = np.sum(cumulative <= drawn, axis=1).clip(0, cumulative.shape[1] - 1)
        chosen = (np.arange(len(self)), columns)
        radii = chi.draw_between(self.dim, self.low[chosen] / sigma, self.high[chosen] / sigma, rng)
        return np.asarray(radii[:, None] * self.directions)
