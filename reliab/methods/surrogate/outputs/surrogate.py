"""The surrogate that learns the model's outputs, and applies the limit state to its predictions."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from reliab.methods.base import Request, Structure
from reliab.methods.surrogate.guide import Work
from reliab.methods.surrogate.outputs.regression import Regression, Scale
from reliab.numerics.arrays import Array

_BLOCK_NUMBERS = 2**18  # in a block of predictions, so that it stays near the cache
_LARGEST_SCORE = 1e6
_PLATEAU_CALLS = 3
_STRAIGHT = 0.01  # of r - 1


def output_columns(structure: Structure) -> Array:
    return np.concatenate([np.arange(at.start, at.stop) for at in structure.outputs.values()])


class Calls:
    """These are the calls so far, each with g and the outputs."""

    def __init__(self, dim: int) -> None:
        self.u = np.empty((0, dim))
        self.rows = np.empty((0, 1))  # g, and then the outputs

    def __len__(self) -> int:
        return len(self.u)

    @property
    def g(self) -> Array:
        return self.rows[:, 0]

    def on_plateau(self, structure: Structure) -> Array:
        """For each call: 1 or -1 if it lies on a plateau above or below the other outputs, and otherwise 0.

        A plateau, such as fatigue's run-outs, is a row of outputs that comes again and again and is extreme in each.
        """
        outputs = self.rows[:, output_columns(structure)]
        finite = np.isfinite(outputs).all(axis=1)
        sides = np.zeros(len(self), dtype=int)
        for side in (1, -1) if finite.any() else ():
            at_extreme = (side * outputs == (side * outputs[finite]).max(axis=0)).all(axis=1)
            if at_extreme.sum() >= _PLATEAU_CALLS:
                sides[at_extreme] = side
        return sides

    def informative(self, structure: Structure) -> Array:
        """Which calls gave outputs that a regression can take as they are."""
        finite = np.isfinite(self.rows[:, output_columns(structure)]).all(axis=1)
        return np.asarray(finite & (self.on_plateau(structure) == 0))

    def call(self, u: Array) -> Work[Array]:
        """g at these points, which are kept."""
        if len(u) == 0:
            return np.empty(0)
        rows = yield Request(u, "outputs")
        self.rows = np.vstack([self.rows, rows]) if len(self) else rows
        self.u = np.vstack([self.u, u])
        return rows[:, 0]


class Scales:
    """These are the scales in which the inputs that the model reads may be taken: normal, physical and logarithmic.

    Args:
        structure: Of the limit state.
        sample: Points that show the inputs' usual sizes.
        switched: Whether the outputs themselves may jump at the limit state's switches, as those of a formula do.
    """

    def __init__(self, structure: Structure, sample: Array, switched: bool) -> None:
        self._structure = structure
        self._switched = switched and bool(structure.switches)
        self.coordinates = np.setdiff1d(np.arange(sample.shape[1]), structure.unread_coordinates)
        x = structure.read_inputs(sample)
        self._signs = np.where((x > 0).all(axis=0), 1, 0) - np.where((x < 0).all(axis=0), 1, 0)
        self._usual_states = self._states(0 * sample[:1])
        self._readers: list[tuple[Callable[[Array], Array], Array, Array]] = []
        seen: list[Array] = []
        for read in (self._normal, structure.read_inputs, self._logarithmic):
            values = read(sample)
            centre, spread = values.mean(axis=0), values.std(axis=0) + 1e-300
            standardised = (values - centre) / spread
            is_new = not any(old.shape == values.shape and np.allclose(old, standardised) for old in seen)
            if is_new and values.shape[1] <= len(self.coordinates):
                self._readers.append((read, centre, spread))
                seen.append(standardised)

    def _normal(self, u: Array) -> Array:
        return u[:, self.coordinates]

    def _logarithmic(self, u: Array) -> Array:
        """The logarithm of each input that keeps its sign. One that changes it far out is held at a tiny value."""
        x = self._structure.read_inputs(u)
        return np.where(self._signs == 0, x, np.log(np.maximum(self._signs * x, 1e-30)))

    def _states(self, u: Array) -> Array:
        states = self._structure.states(u) if self._switched else {}
        return np.hstack([np.empty((len(u), 0), dtype=bool), *states.values()])

    def __len__(self) -> int:
        return len(self._readers)

    def at(self, u: Array, place: int) -> Scale:
        read, centre, spread = self._readers[place]
        inputs = np.clip((read(u) - centre) / spread, -1e3, 1e3)
        # Each unusual state has a trend of its own.
        unusual = self._states(u) != self._usual_states
        own_terms = unusual[:, :, None] * np.column_stack([np.ones(len(u)), inputs])[:, None, :]
        return Scale(inputs, own_terms.reshape(len(u), -1))


class OutputSurrogate:
    """This surrogate predicts the outputs, and through the limit state each member."""

    def __init__(self, structure: Structure, scales: Scales, calls: Calls, inflation: float) -> None:
        """`inflation` multiplies the standard deviations that the regression gives."""
        self._inflation = inflation
        self.structure = structure
        self.dim = calls.u.shape[1]
        self._scales = scales
        self._width = calls.rows.shape[1]
        self._columns = output_columns(structure)
        outputs = calls.rows[:, self._columns]
        usable = calls.informative(structure)
        self._regression = self._fitted(calls.u[usable], outputs[usable])
        self.misfit = self._regression.misfit
        sides = calls.on_plateau(structure)
        if sides.any():
            outputs[sides != 0] = self._beyond_plateau(calls, outputs, usable, sides)
            usable |= sides != 0
            self._regression = self._fitted(calls.u[usable], outputs[usable])
        self._block = max(64, _BLOCK_NUMBERS // max(len(calls), len(structure.members)))

    def _fitted(self, u: Array, outputs: Array) -> Regression:
        return Regression([self._scales.at(u, place) for place in range(len(self._scales))], outputs)

    def _beyond_plateau(self, calls: Calls, outputs: Array, informative: Array, sides: Array) -> Array:
        """A plateau censors the outputs. Its calls get the prediction, or the plateau's edge if that falls short."""
        rows = np.flatnonzero(sides)
        u = calls.u[rows]
        predicted = self._regression.mean(lambda place: self._scales.at(u, place), len(u))
        low, high = outputs[informative].min(axis=0), outputs[informative].max(axis=0)
        upper = sides[rows, None] > 0
        # The outputs may jump onto a safe plateau, as at an endurance limit. One that fails must go on failing.
        edge = np.where(calls.g[rows, None] <= 0, outputs[rows], np.where(upper, high, low))
        return np.where(upper, np.maximum(predicted, edge), np.minimum(predicted, edge))

    def _blocks(self, u: Array) -> Iterator[tuple[Array, Callable[[int], Scale]]]:
        for first in range(0, len(u), self._block):
            block = u[first : first + self._block]
            yield block, cache(lambda place, block=block: self._scales.at(block, place))

    def _members(self, u: Array, outputs: Array) -> Array:
        rows = np.zeros((len(u), self._width))
        rows[:, self._columns] = outputs
        # Where the limit state has no value, a call will show what that means.
        return np.nan_to_num(self.structure.members_from(u, rows), nan=1e300, posinf=1e300, neginf=-1e300)

    def members(self, u: Array) -> Array:
        """A row for each point."""
        parts = [self._members(block, self._regression.mean(scale, len(block))) for block, scale in self._blocks(u)]
        return np.vstack(parts)

    def fails(self, u: Array) -> Array:
        return np.asarray(self.structure.combine(self.members(u)) <= 0)

    def score(self, u: Array) -> Array:
        """The signed U of the system: how many standard deviations each member is from 0, combined as they are."""
        return np.concatenate([self.structure.combine(_scores(band, 0)) for band in self._bands(u)])

    def standardised_errors(self, u: Array, rows: Array) -> Array:
        """For true calls: by how many standard deviations it has missed the member that it took to decide each."""
        band = np.concatenate(list(self._bands(u)), axis=1)
        scores = _scores(band, 0)
        deciding = np.argmin(np.abs(scores - self.structure.combine(scores)[:, None]), axis=1)
        errors = _scores(band, self.structure.members_from(u, rows))
        return np.asarray(errors[np.arange(len(u)), deciding])

    def _bands(self, u: Array) -> Iterator[Array]:
        for block, scale in self._blocks(u):
            band = self._regression.band(scale, len(block), self._inflation)
            yield np.array([self._members(block, outputs) for outputs in band])


def _scores(band: Array, level: Array | float) -> Array:
    """By how many standard deviations each member lies above the level.

    `band` has the members at k = -1, 0 and 1 standard deviations of the outputs. An output that was fitted as a
    logarithm makes a member a + b r^k, and a straight line through these would be far off.
    """
    below, middle, above = band
    gap = middle - level
    with np.errstate(all="ignore"):
        rise = above - middle
        ratio = rise / (middle - below)  # r
        straight = np.abs(gap) / np.maximum(np.abs(rise), np.abs(middle - below))
        curved = np.abs(np.log(np.maximum(1 - gap * (ratio - 1) / rise, 0)) / np.log(ratio))
        size = np.where((ratio > 0) & (np.abs(ratio - 1) > _STRAIGHT) & np.isfinite(ratio), curved, straight)
    size = np.minimum(np.nan_to_num(size, nan=_LARGEST_SCORE), _LARGEST_SCORE)
    return np.asarray(np.where(gap > 0, size, -size))
