"""What the active-learning loop needs of a surrogate of g itself, and the record of its calls."""

from abc import ABC, abstractmethod

import numpy as np

from reliab.methods.base import Request, Space
from reliab.methods.surrogate.guide import Pool, Work, typical_size
from reliab.methods.surrogate.kriging.tuning import KrigingTuning
from reliab.numerics.arrays import Array


class SurrogateOfG(ABC):
    """This surrogate learns g as one number. A system's components are scaled alike, so that none hides another.

    Attributes:
        name: What the account of a run calls it.
        max_training_calls: The most calls that are worth spending on the surrogate alone.
        u: The points that it learns from.
        g: Their values.
        calls: The number of its calls, including those that it does not learn from.
    """

    name: str
    max_training_calls: int

    def __init__(self, space: Space, tuning: KrigingTuning, rng: np.random.Generator) -> None:
        self._space = space
        self._tuning = tuning
        self._rng = rng
        self._is_system = "components" in space.quantities and bool(space.cut_sets)
        self._component_scales: Array | None = None
        self.dim = space.dim
        self.u = np.empty((0, space.dim))
        self.g = np.empty(0)
        self.calls = 0

    def call(self, u: Array, keep: bool = True) -> Work[Array]:
        """Call the model for g at these points. With `keep`, the next fit learns from them."""
        request = Request(u, "components") if self._is_system else u
        values = yield request
        if not len(u):
            return np.empty(0)
        g = self._system_g(values.reshape(len(u), -1)) if self._is_system else values.ravel()
        self.calls += len(u)
        if keep:
            self.u = np.vstack([self.u, u])
            self.g = np.append(self.g, g)
        return g

    def _system_g(self, components: Array) -> Array:
        """The least over the cut sets of their greatest scaled component. The first calls set any missing scales."""
        cut_sets = self._space.cut_sets
        count = 1 + max(map(max, cut_sets))
        components = np.broadcast_to(components[:, :count], (len(components), count))
        if self._component_scales is None:
            self._component_scales = np.array([typical_size(column) for column in components.T])
        scaled = components / self._component_scales
        of_cut_sets = [scaled[:, list(cut_set)].max(axis=1) for cut_set in cut_sets]
        return np.asarray(np.min(of_cut_sets, axis=0))

    @property
    def failing_points(self) -> Array:
        return np.asarray(self.u[self.g <= 0])

    @property
    def has_failure(self) -> bool:
        return bool((self.g <= 0).any())

    @property
    def has_many_regions(self) -> bool:
        """Whether it has met so many regions that there are probably more."""
        return False

    @abstractmethod
    def start(self, width: int) -> Work[bool]:
        """Make the first calls. The result is false if they show nothing to go by."""

    @abstractmethod
    def fit(self) -> None:
        """Learn from the calls so far."""

    @abstractmethod
    def score(self, u: Array) -> Array:
        """The signed U at each point: the predicted mean over its standard deviation."""

    @abstractmethod
    def pool(self, size: int) -> Pool:
        """An importance sample of the predicted failure domain, which costs no call."""

    @abstractmethod
    def variance_reduction_batch(self, u: Array, count: int) -> list[int]:
        """About `count` rows of `u`, whose values would say the most about all of them."""

    @abstractmethod
    def explore(self, pool: Pool) -> Work[bool]:
        """Look for regions that it does not suspect, now that pf is roughly known. The result says if it looked."""

    @abstractmethod
    def follow_up(self, u: Array) -> Work[None]:
        """Make calls that explain a point at which the model has contradicted the surrogate."""


def first_and_last(rows: Array, most: int) -> Array:
    """At most so many rows for a fit: the first, which explored, and the last, which lie near the limit state."""
    if len(rows) <= most:
        return rows
    first = most // 2
    last = most - first
    return np.concatenate([rows[:first], rows[-last:]])
