"""Wild outputs, which a model gives for a hopeless design: near a pole, beyond it, or as a stand-in for collapse.

They make the regression take a whole output for noise. All that matters of such a call is that it failed.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from reliab.methods.base import Structure
from reliab.methods.surrogate.calls import Calls, output_columns
from reliab.methods.surrogate.outputs.surrogate import OutputSurrogate, Scales
from reliab.numerics.arrays import Array
from reliab.questions.surrogate.tuning import QuestionTuning

_FEWEST_SAFE = 4  # calls, that show the members' usual sizes and judge a fit
_WORST_SHARE = 0.1  # of the largest error, from which an output may be spoiled
_VAST = 1e7  # times a safe call's output; a stand-in hardly grows beyond, or the fit would lack digits for the others
_SHARES = 2.0 ** np.arange(-200, 1)  # of the way from a prediction to a true output, which may be 1e60 times as large


class Taming:
    """This tries fits in which predictions stand in for wild outputs. The safe calls, each left out, judge them.

    Args:
        structure, scales, calls, inflation: Those of an `OutputSurrogate`.
        fewest: The calls that a fit needs.
    """

    def __init__(
        self, structure: Structure, scales: Scales, calls: Calls, inflation: float, fewest: int, tuning: QuestionTuning
    ) -> None:
        self._fit = partial(OutputSurrogate, structure, scales, inflation=inflation)
        self._calls = calls
        self._fewest = fewest
        self._tuning = tuning
        self._plain = self._fit(calls)
        self._structure = structure
        self._columns = output_columns(structure)
        self._is_informative = calls.informative(structure)
        self._is_safe = self._is_informative & (calls.g > 0)
        self._has_failed = np.isfinite(calls.rows).all(axis=1) & (calls.g <= 0)

    def best_fit(self) -> OutputSurrogate:
        """The plain one, unless another is much better."""
        if self._is_safe.sum() < _FEWEST_SAFE or self._plain_errors.max() < self._tuning.spoiled_error:
            return self._plain
        gains = {fit: self._gain(fit) for fit in self._tamed_fits()}
        best = max(gains, key=gains.__getitem__, default=self._plain)
        return best if gains.get(best, 1) > self._tuning.taming_gain else self._plain

    def _errors(self, fit: OutputSurrogate, rows: Array | slice = slice(None)) -> Array:
        """Of each output at the safe calls, over its scatter among them. `rows` are the calls that it was fitted to."""
        outputs = self._calls.rows[np.ix_(self._is_safe, self._columns)]
        scatter = np.mean(np.abs(outputs - np.median(outputs, axis=0)), axis=0)
        misses = np.median(np.abs(fit.left_out[self._is_safe[rows]] - outputs), axis=0)
        return np.asarray(np.divide(misses, scatter, out=np.zeros(len(scatter)), where=scatter > 0))

    @cached_property
    def _plain_errors(self) -> Array:
        return self._errors(self._plain)

    @property
    def _is_among_worst(self) -> Array:
        return np.asarray(self._plain_errors > _WORST_SHARE * self._plain_errors.max())

    def _gain(self, fit: OutputSurrogate) -> float:
        return float(self._plain_errors.sum() / (self._errors(fit).sum() + 1e-300))

    def _tamed_fits(self) -> Iterator[OutputSurrogate]:
        calls = self._calls
        sizes = self._sizes(calls.rows)
        tried = [np.zeros(len(calls), dtype=bool)]
        is_wild = [(np.abs(sizes) > size).any(axis=1) for size in self._tuning.wild_sizes]
        for is_suspect in (*is_wild, is_wild[0] | self._fails_anyway()):
            is_hopeless = is_suspect & self._has_failed
            is_new = not any((is_hopeless == other).all() for other in tried)
            if is_new and (self._is_informative & ~is_hopeless).sum() >= self._fewest:
                tried.append(is_hopeless)
                yield self._fit(_record(calls.u, self._with_stand_ins(is_hopeless)))

    def _sizes(self, rows: Array) -> Array:
        """The members of these rows for the calls, over the largest that a safe call has."""
        u = self._calls.u
        usual = self._structure.members_from(u[self._is_safe], self._calls.rows[self._is_safe])
        with np.errstate(all="ignore"):
            return np.asarray(self._structure.members_from(u, rows) / np.abs(usual).max(axis=0))

    def _fails(self, u: Array, rows: Array) -> Array:
        return np.asarray(self._structure.combine(self._structure.members_from(u, rows)) <= 0)

    def _fails_anyway(self) -> Array:
        """Which calls would fail with the safest call's values for the worst fitted outputs, as beyond a pole."""
        calls, worst = self._calls, self._columns[self._is_among_worst]
        rows = calls.rows.copy()
        rows[:, worst] = rows[np.argmax(np.where(self._is_safe, calls.g, 0)), worst]
        return self._fails(calls.u, rows)

    def _with_stand_ins(self, is_hopeless: Array) -> Array:
        """The calls' rows, with predictions for those outputs of the hopeless calls that are better without them."""
        calls = self._calls
        others = self._fit(_record(calls.u[~is_hopeless], calls.rows[~is_hopeless]))
        is_better = self._errors(others, ~is_hopeless) < self._plain_errors
        spoiled = self._columns[is_better & self._is_among_worst]
        vast = _VAST * np.abs(calls.rows[np.ix_(self._is_safe, spoiled)]).max(axis=0)
        rows = calls.rows.copy()
        rows[np.ix_(is_hopeless, spoiled)] = vast * np.arcsinh(others.rows(calls.u[is_hopeless])[:, spoiled] / vast)
        # A steep rise towards a limit is not wild, so a member of ordinary size is never made safer.
        true = self._sizes(calls.rows)
        is_flattered = ((self._sizes(rows) > true) & (np.abs(true) <= self._tuning.wild_sizes[0])).any(axis=1)
        rows[is_flattered] = calls.rows[is_flattered]
        for row in np.flatnonzero(is_hopeless).tolist():
            rows[row] = self._still_failing(row, rows[row])
        return rows

    def _still_failing(self, row: int, predicted: Array) -> Array:
        """The stand-in, moved towards the true outputs until it fails. Otherwise the search would return there."""
        true = self._calls.rows[row]
        way = np.vstack([predicted, predicted + _SHARES[:, None] * (true - predicted), true])
        return np.asarray(way[np.argmax(self._fails(np.tile(self._calls.u[row], (len(way), 1)), way))])


def _record(u: Array, rows: Array) -> Calls:
    calls = Calls(u.shape[1], with_outputs=True)
    calls.keep(u, rows)
    return calls
