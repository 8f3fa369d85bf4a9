"""The failure regions that `auto` knows of: a surrogate's own, and those that probes have found beside them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from reliab.methods.base import FAILING, Estimate
from reliab.methods.surrogate.guide import SURE
from reliab.numerics.arrays import Array, length
from reliab.numerics.weights import normalised

_BEHIND = 0.75  # of a witness's distance, since it need not be its region's nearest point
_COVERED_SHARE = 0.05  # little, since its region may be an island
_PLACED_SHARE = 1e-3
_TRUE_PLANE_ERROR = 0.4  # of that of a crude plane


class Surrogate(Protocol):
    """A surrogate predicts each member, and how sure it is of the system's state."""

    def members(self, u: Array) -> Array: ...
    def fails(self, u: Array) -> Array: ...
    def score(self, u: Array) -> Array: ...


@dataclass(frozen=True)
class Scored:
    """This is a surrogate of g alone, of which only the score is known."""

    score: Callable[[Array], Array]

    def members(self, u: Array) -> Array:
        return self.score(u)[:, None]

    def fails(self, u: Array) -> Array:
        return self.score(u) <= 0


@dataclass(frozen=True, eq=False)
class Witness:
    """A witness is a failing point that a surrogate took for safe, brought as near to the origin as it would go."""

    u: Array
    on_plane: bool = False  # a gradient foretold where the failure begins

    def is_placed(self, pf: float) -> bool:
        """Whether it came near enough to show where its region is. In many variables that takes a gradient."""
        return bool(self.on_plane or ndtr(-length(self.u)) > _PLACED_SHARE * pf)

    def is_covered_by(self, estimate: Estimate) -> bool:
        """Whether the estimate has found a fair part of the probability behind the witness's plane."""
        failing = estimate.details.get(FAILING)
        if not failing or not len(failing.u) or not estimate.pf > 0:
            return False
        weights = normalised(np.zeros(len(failing.u)) if failing.log_weights is None else failing.log_weights)
        behind = failing.u @ self.u > _BEHIND * (self.u @ self.u)
        return bool(estimate.pf * weights[behind].sum() > _COVERED_SHARE * ndtr(-length(self.u)))


class KnownRegions:
    """These are the failure regions of a surrogate, and those behind the planes of its witnesses."""

    def __init__(self, surrogate: Surrogate, design_points: Array, plane_error: float) -> None:
        self.surrogate = surrogate
        self.dim = design_points.shape[1]
        self.design_points = design_points  # the surrogate's nearest comes first
        self.witnesses: list[Witness] = []
        self._plane_error = plane_error

    def add(self, witness: Witness) -> None:
        self.witnesses.append(witness)
        self.design_points = np.vstack([self.design_points, witness.u])

    @property
    def all_on_planes(self) -> bool:
        return all(witness.on_plane for witness in self.witnesses)

    def gap(self, u: Array) -> Array:
        """How far each point lies short of the nearest witness's plane."""
        gaps = [(w.u @ w.u - u @ w.u) / (length(w.u) + 1e-300) for w in self.witnesses]
        return np.asarray(np.min([np.full(len(u), np.inf), *gaps], axis=0))

    def fails(self, u: Array) -> Array:
        return np.asarray(self.surrogate.fails(u) | (self.gap(u) <= 0))

    def score(self, u: Array) -> Array:
        """A plane is crude, so it is doubted only nearby, where the probability is of the size of its own."""
        gap = self.gap(u)
        error = self._plane_error * (_TRUE_PLANE_ERROR if self.all_on_planes else 1)
        of_planes = np.where(gap < SURE * error, gap / error, np.inf)
        return np.asarray(np.minimum(self.surrogate.score(u), of_planes))
