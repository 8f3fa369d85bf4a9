"""A surrogate that learns only whether each call has failed, so that jumps, infinite values and units do not matter.

Mode k fails where gap_k(u) + z_k(u) + noise <= 0. The error z_k of its plane is a Gaussian process in v, the part of
u - centre_k that lies along the plane. It has a constant, a linear and a quadratic term of its own; and it shares with
the other modes a constant, a linear term and one in the length of v. A rough mode has a Matern term as well. A call
counts for the mode that is nearest to failing there.
"""

from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np

from reliab.methods.surrogate.modes.planes import Mode, gaps
from reliab.numerics.arrays import Array, length
from reliab.numerics.kriging import matern
from reliab.numerics.propagation import propagate


class _Part(IntEnum):
    """These are the parts of the covariance."""

    SHARED_CONSTANT = 0
    SHARED_RADIAL = 1
    SHARED_LINEAR = 2
    CONSTANT = 3
    LINEAR = 4
    QUADRATIC = 5
    ROUGH_CONSTANT = 6
    ROUGH_LINEAR = 7
    ROUGH_QUADRATIC = 8
    ROUGH_MATERN = 9
    NOISE = 10


# The prior standard deviation of each, as a distance. Those of a rough mode are multiplied by its tilt.
_PRIOR_STDS = np.array([0.05, 0.04, 0.04, 0.05, 0.08, 0.04, 0.6, 1.0, 0.2, 0.15, 0.04])
_MOST_CALLS = 400  # in a fit, whose time grows with their cube
_ROUGH_CALLS = 4  # times n, if that is more; a rough mode's whole plane is learned from them
_INFORMATIVE_GAP = 1.2  # a call that lies further from its plane says nothing new, or is of another mode
_CONTENDING = 0.7  # a plane that lies so much further than the nearest does not decide
_LEAST_RELEVANCE = 0.5  # of the mean, so that an input with no slope may still have a curvature
_MATERN_LENGTH = 1.5
_BLOCK = 4096
_STEP, _ITERATIONS, _DAMPING, _LONGEST_MOVE = 0.1, 5, 0.7, 2.0  # of HL-RF on a rough mode
_POINTS_FOR_A_STD = 20


@dataclass(frozen=True, eq=False)
class _Features:
    """These are some points, as one mode sees them."""

    shared: Array  # the terms that all modes share
    across: Array  # v, weighted by the inputs' relevance, with a mean square of 1
    along: Array  # the distance from the plane, on the same footing
    noise: Array  # its relative variance, which grows far out


@dataclass(frozen=True, eq=False)
class Placed:
    """This is where the classifier takes each mode to be."""

    design_points: Array
    stds: Array  # of the distance to failure, at the usual points around each

    @property
    def centres(self) -> Array:
        """Where most of each mode's probability lies, which is nearer than a design point that is uncertain."""
        return np.asarray(self.design_points / (1 + self.stds[:, None] ** 2))


class Classifier:
    """This is the posterior of every mode's gap.

    Args:
        modes: Their planes are the prior mean.
        u: The calls' points, the latest last.
        failed: Whether each has failed.
        previous: An earlier classifier, of the first so many of these modes.
    """

    def __init__(self, modes: list[Mode], u: Array, failed: Array, previous: "Classifier | None" = None) -> None:
        self.modes = list(modes)
        self._dim = u.shape[1]
        self._tilts = np.array([mode.tilt for mode in modes])
        squares = np.array([(not mode.tilt) * mode.normal**2 for mode in modes]) + _LEAST_RELEVANCE / self._dim
        self._relevance = squares / squares.sum(axis=1, keepdims=True)

        planes = gaps(modes, u)
        table = planes.copy()
        if previous and len(u):
            table[:, : len(previous.modes)] = previous.members(u)
        owners = table.argmin(axis=1)
        rows = np.flatnonzero((np.abs(table.min(axis=1)) < _INFORMATIVE_GAP) | (self._tilts[owners] > 0))
        rows = rows[-max(_MOST_CALLS, _ROUGH_CALLS * self._dim * self._tilts.any()) :]
        rows = rows[np.argsort(owners[rows], kind="stable")]
        edges = np.searchsorted(owners[rows], np.arange(len(modes) + 1))
        self._slices = [slice(first, last) for first, last in pairwise(edges)]  # each mode's calls
        self._called = [self._features(u[rows[at]], place) for place, at in enumerate(self._slices)]
        self._shared = np.vstack([features.shared for features in self._called])

        variances = previous.variances if previous else _PRIOR_STDS**2
        signs = np.where(failed[rows], -1.0, 1.0)
        self._posterior = propagate(self._parts(), _PRIOR_STDS**2, variances, planes[rows, owners[rows]], signs)
        self.variances: Array = self._posterior.variances

    # The covariance

    def _features(self, u: Array, place: int) -> _Features:
        mode, relevance = self.modes[place], self._relevance[place]
        along = (u - mode.centre) @ mode.normal
        v = u - mode.centre - np.outer(along, mode.normal)
        usual = relevance @ (1 - mode.normal**2) + 1e-9
        across = v * np.sqrt(relevance / usual)
        radial = (np.vecdot(across, across) - 1) / np.sqrt(2 * min(relevance @ relevance / usual, 1))
        shared = np.column_stack([np.ones(len(u)), radial, v * np.sqrt(self._relevance.mean(axis=0))])
        shared *= not mode.tilt  # a rough mode's large errors say nothing of the planes
        return _Features(shared, across, along / np.sqrt(self._dim), np.maximum(np.mean(v**2, axis=1), 1) ** 2)

    def _own_parts(self, place: int, product: Array, distance: Array) -> dict[_Part, Array]:
        """For pairs of points of one mode, with this product of their `across`, and this distance."""
        ones = np.ones_like(product)
        rough = self._tilts[place] ** 2
        if not rough:
            return {_Part.CONSTANT: ones, _Part.LINEAR: product, _Part.QUADRATIC: product**2}
        return {
            _Part.ROUGH_CONSTANT: rough * ones,
            _Part.ROUGH_LINEAR: rough * product,
            _Part.ROUGH_QUADRATIC: rough * product**2,
            _Part.ROUGH_MATERN: rough * matern(distance / _MATERN_LENGTH),
        }

    def _with_own_calls(self, features: _Features, place: int) -> dict[_Part, Array]:
        called = self._called[place]
        product = features.across @ called.across.T
        if not self._tilts[place]:
            return self._own_parts(place, product, product)
        squares = np.vecdot(features.across, features.across)[:, None] + np.vecdot(called.across, called.across)
        squared = np.maximum(squares - 2 * product, 0) + (features.along[:, None] - called.along) ** 2
        return self._own_parts(place, product, np.sqrt(squared))

    def _parts(self) -> Array:
        """Each part's matrix over the calls."""
        count = len(self._shared)
        parts = np.zeros((len(_Part), count, count))
        for part, terms in enumerate(np.hsplit(self._shared, [_Part.SHARED_RADIAL, _Part.SHARED_LINEAR])):
            parts[part] = terms @ terms.T
        for place, (at, features) in enumerate(zip(self._slices, self._called, strict=True)):
            for own, matrix in self._with_own_calls(features, place).items():
                parts[own, at, at] = matrix
            parts[_Part.NOISE, at, at] = np.diag(features.noise)
        return parts

    def _weighted(self, parts: dict[_Part, Array]) -> Array:
        return np.asarray(sum(self.variances[part] * matrix for part, matrix in parts.items()))

    def _weighted_shared(self, features: _Features) -> Array:
        return np.asarray(features.shared * np.repeat(self.variances[: _Part.CONSTANT], [1, 1, self._dim]))

    # Predictions

    def members(self, u: Array) -> Array:
        """The posterior mean of each mode's gap: shape (points, modes)."""
        blocks = [self._members(u[first : first + _BLOCK]) for first in range(0, len(u), _BLOCK)]
        return np.vstack([np.empty((0, len(self.modes))), *blocks])

    def _members(self, u: Array) -> Array:
        table = gaps(self.modes, u)
        weights = self._posterior.weights
        shared = weights @ self._shared
        nearest = table[:, self._tilts == 0].min(axis=1, initial=np.inf)
        contending = (table < nearest[:, None] + _CONTENDING) | (self._tilts > 0)
        for place in np.flatnonzero(contending.any(axis=0)).tolist():
            rows = np.flatnonzero(contending[:, place])
            features = self._features(u[rows], place)
            own = self._weighted(self._with_own_calls(features, place))
            table[rows, place] += self._weighted_shared(features) @ shared + own @ weights[self._slices[place]]
        return table

    def std(self, u: Array, owners: Array) -> Array:
        """Of each point's gap to one mode, with the noise."""
        whitener = self._posterior.whitener
        shared = self._shared.T @ whitener
        std = np.empty(len(u))
        for place in np.unique(owners):
            of_mode = np.flatnonzero(owners == place)
            for rows in np.array_split(of_mode, 1 + len(of_mode) // _BLOCK):
                features = self._features(u[rows], place)
                weighted = self._weighted_shared(features)
                own = self._weighted(self._with_own_calls(features, place))
                explained = weighted @ shared + own @ whitener[self._slices[place]]
                squares = np.vecdot(features.across, features.across)
                prior = self._weighted(self._own_parts(place, squares, 0 * squares))
                prior += np.vecdot(weighted, features.shared) + self.variances[_Part.NOISE] * features.noise
                std[rows] = np.sqrt(np.maximum(prior - np.vecdot(explained, explained), 1e-8))
        return std

    def score(self, u: Array) -> Array:
        """The signed U of the mode that is nearest to failing."""
        table = self.members(u)
        return np.asarray(table.min(axis=1) / self.std(u, table.argmin(axis=1)))

    def placed(self, rng: np.random.Generator) -> Placed:
        points = np.array([mode.centre for mode in self.modes])
        steepness = np.ones(len(points))
        for place in np.flatnonzero(self._tilts).tolist():
            points[place], steepness[place] = self._design_point(place)
        owners = np.repeat(np.arange(len(points)), _POINTS_FOR_A_STD)
        std = self.std(points[owners] + rng.standard_normal((len(owners), self._dim)), owners)
        return Placed(points, np.median(std.reshape(len(points), -1), axis=1) / steepness)

    def _design_point(self, place: int) -> tuple[Array, float]:
        """Of a rough mode's posterior mean, and the length of the gradient there."""
        u = self.modes[place].centre
        for _ in range(_ITERATIONS):
            values = self.members(np.vstack([u, u + _STEP * np.eye(self._dim)]))[:, place]
            gradient = (values[1:] - values[0]) / _STEP
            steepness = length(gradient) + 1e-6
            move = gradient * min(gradient @ u - values[0], 0) / steepness**2 - u
            u = u + move * min(_DAMPING, _LONGEST_MOVE / (length(move) + 1e-9))
        return u, steepness
