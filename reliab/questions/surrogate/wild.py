"""Wild outputs, which a model gives far from any sensible design, as near a pole or a mechanism.

A few of them make the regression take the whole output for noise. All that matters of such a call is whether it failed.
"""

from collections.abc import Callable

import numpy as np

from reliab.methods.base import Structure
from reliab.methods.surrogate.calls import Calls, output_columns
from reliab.methods.surrogate.outputs.surrogate import OutputSurrogate
from reliab.numerics.arrays import Array
from reliab.questions.surrogate.tuning import QuestionTuning

Fit = Callable[[Calls], OutputSurrogate]


def tamed_fit(fit: Fit, calls: Calls, fewest: int, tuning: QuestionTuning) -> OutputSurrogate:
    """The fit to the calls, or a much better one in which predictions stand in for their wild outputs.

    `fewest` is the number of calls that a fit needs.
    """
    plain = fit(calls)
    structure = plain.structure
    is_spoiled = plain.misfit > tuning.spoiled_misfit
    is_wild = _wild(calls, structure, is_spoiled, tuning)
    rows = np.flatnonzero(is_wild.any(axis=1))
    if not 0 < len(rows) <= min(tuning.wild_share * len(calls), calls.informative(structure).sum() - fewest):
        return plain
    others = _record(np.delete(calls.u, rows, axis=0), np.delete(calls.rows, rows, axis=0))
    u, true = calls.u[rows], calls.rows[rows]
    stand_ins = np.where(is_wild[rows], fit(others).rows(u), true)
    may_stand_in = _hides_nothing(structure, structure.members_from(u, stand_ins), structure.members_from(u, true))
    if not may_stand_in.any():
        return plain
    table = calls.rows.copy()
    table[rows[may_stand_in]] = stand_ins[may_stand_in]
    tamed = fit(_record(calls.u, table))
    is_better = (tamed.misfit < tuning.taming_gain * plain.misfit)[is_spoiled].any()
    return tamed if is_better else plain


def _hides_nothing(structure: Structure, stand_ins: Array, true: Array) -> Array:
    """For rows of members. A steep rise towards a limit is not wild, and a call that failed must go on failing."""
    is_no_further = (np.abs(stand_ins) <= np.abs(true)).all(axis=1)
    return np.asarray(is_no_further & ((structure.combine(stand_ins) <= 0) == (structure.combine(true) <= 0)))


def _wild(calls: Calls, structure: Structure, is_spoiled: Array, tuning: QuestionTuning) -> Array:
    """For each entry of the calls' rows: whether it is of a spoiled output, and far beyond its usual values."""
    usable = np.ix_(calls.informative(structure), output_columns(structure)[is_spoiled])
    distances = np.abs(calls.rows[usable] - np.median(calls.rows[usable], axis=0))
    is_wild = np.zeros(calls.rows.shape, dtype=bool)
    is_wild[usable] = distances > tuning.wild_distance * np.quantile(distances, 1 - tuning.wild_share, axis=0)
    return is_wild


def _record(u: Array, rows: Array) -> Calls:
    calls = Calls(u.shape[1], with_outputs=True)
    calls.keep(u, rows)
    return calls
