"""The surrogate that learns the model's outputs, and applies the limit state to its predictions."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Protocol

import numpy as np

from reliab.methods.base import Structure
from reliab.methods.surrogate.calls import Calls, output_columns
from reliab.methods.surrogate.outputs.regression import Regression, Scale
from reliab.methods.surrogate.scales import input_scales
from reliab.numerics.arrays import Array
from reliab.numerics.estimation.predictions import G

_BLOCK_NUMBERS = 2**18  # in a block of predictions, so that it stays near the cache
_LARGEST_SCORE = 1e6
_STRAIGHT = 0.01  # of r - 1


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
        coordinates = np.setdiff1d(np.arange(sample.shape[1]), structure.unread_coordinates)
        self._usual_states = self._states(0 * sample[:1])
        self._scales = input_scales(structure.read_inputs, coordinates, sample, extremes=sample)

    def _states(self, u: Array) -> Array:
        states = self._structure.states(u) if self._switched else {}
        return np.hstack([np.empty((len(u), 0), dtype=bool), *states.values()])

    def __len__(self) -> int:
        return len(self._scales)

    def at(self, u: Array, place: int) -> Scale:
        inputs = self._scales[place](u)
        # Each unusual state has a trend of its own.
        unusual = self._states(u) != self._usual_states
        own_terms = unusual[:, :, None] * np.column_stack([np.ones(len(u)), inputs])[:, None, :]
        return Scale(inputs, own_terms.reshape(len(u), -1))


class MemberSurrogate(Protocol):
    """This is what the searches on a surrogate need of it."""

    @property
    def dim(self) -> int: ...

    @property
    def structure(self) -> Structure: ...

    def members(self, u: Array) -> Array: ...
    def score(self, u: Array) -> Array: ...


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
        self.left_out = np.full(outputs.shape, np.nan)  # each call's outputs, as the other calls predict them
        self.left_out[usable] = self._regression.left_out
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

    def g(self, u: Array) -> Array:
        return self.structure.combine(self.members(u))

    def fails(self, u: Array) -> Array:
        return np.asarray(self.g(u) <= 0)

    def outputs(self, u: Array) -> dict[str, Array]:
        """The model's own by name, and g, with a row for each point."""
        found = {G: self.g(u)[:, None]}
        if self.structure.is_formula:
            return found
        rows = self.rows(u)
        return found | {name: rows[:, columns] for name, columns in self.structure.outputs.items() if columns.start}

    def rows(self, u: Array) -> Array:
        """The outputs, in the columns in which a call has them."""
        rows = np.zeros((len(u), self._width))
        rows[:, self._columns] = self._regression.mean(lambda place: self._scales.at(u, place), len(u))
        return rows

    def score(self, u: Array) -> Array:
        """The signed U of the system: how many standard deviations each member is from 0, combined as they are."""
        return self.score_of(u, self.structure.combine)

    def score_of(self, u: Array, combine: Callable[[Array], Array]) -> Array:
        """Likewise for another way to combine the members."""
        return np.concatenate([combine(_scores(band, 0)) for band in self._bands(u)])

    def upper_members(self, u: Array, deviations: float) -> Array:
        """The members as they would be, were the regression too cautious by so many standard deviations."""
        return np.vstack([band[1] + deviations * (band.max(axis=0) - band[1]) for band in self._bands(u)])

    def scores_and_errors(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """For true calls and each member: its score, and by how many standard deviations it has been missed."""
        band = np.concatenate(list(self._bands(u)), axis=1)
        return _scores(band, 0), _scores(band, self.structure.members_from(u, rows))

    def standardised_errors(self, u: Array, rows: Array) -> Array:
        """For true calls: by how many standard deviations it has missed the member that it took to decide each."""
        return of_deciding(*self.scores_and_errors(u, rows), self.structure.combine)

    def _bands(self, u: Array) -> Iterator[Array]:
        for block, scale in self._blocks(u):
            band = self._regression.band(scale, len(block), self._inflation)
            yield np.array([self._members(block, outputs) for outputs in band])


def of_deciding(scores: Array, errors: Array, combine: Callable[[Array], Array]) -> Array:
    """In each row, the error of the member whose score is that of the system."""
    deciding = np.argmin(np.abs(scores - combine(scores)[:, None]), axis=1)
    return np.asarray(errors[np.arange(len(scores)), deciding])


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
