"""A design from a method's own estimates, one design at a time.

Each beta is interpolated over the designs so far by cubic radial basis functions, and the next design is the best one
under those (Regis 2014). Designs around it supply the slopes.
"""

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import pdist

from reliab.methods.base import Estimate
from reliab.methods.surrogate.guide import Work
from reliab.numerics.arrays import Array
from reliab.questions.design.brief import Brief
from reliab.questions.design.optimum import Optimum, allows, optimum
from reliab.questions.design.targets import Found, Targets
from reliab.questions.one_by_one import NOT_REACHED, OneByOne

_FIRST_STEP = 1.0  # of v, which is a quarter of a variable's range
_EXACT_STEP, _NOISY_STEP = 0.1, 0.4  # for the slopes at a later design; errors of sampling need the longer one
_DESIGNS, _DESIGNS_A_VARIABLE = 13, 8  # the most that a search adds to its first ones
_FAR_DESIGNS_A_VARIABLE = 2  # beside the two ends, before no design is said to do
_CLEARLY_BETTER = 0.2  # of beta; several times the error of an estimate
_NEARLY = 0.5  # of beta; a much cheaper design that lacks no more may have a neighbour that will do
_TOLERANCE = 1e-3  # of beta, for a method without an error of sampling
_ACTIVE = 0.01  # a margin below which a target has a say in the design
_FURTHEST = 8.0  # of beta from its target, where pf rounds to 0 or 1
_GENTLE = 3.0  # beyond so much, a margin is compressed, so that far designs do not bend the near ones
_ROUGHNESS = 0.05  # the variance of beta that a unit of v cubed brings, against which an estimate's own is weighed
_USUAL_SLOPE = 2.0  # of beta in v, up to which that holds
_SAME = 1e-7  # of v
_LEAST_GAIN = 1e-4  # of the cost, that is worth one more design


class ByEstimates:
    """This is one search."""

    def __init__(self, brief: Brief, targets: Targets, runner: OneByOne) -> None:
        self._brief = brief
        self._targets = targets
        self._runner = runner
        self._designs = np.empty((0, len(brief.bounds)))
        self._rows: list[list[Estimate]] = []
        self._centres: list[Array] = []  # of the designs that were estimated for their slopes

    def __len__(self) -> int:
        return len(self._designs)

    def steps(self, start: Array | None) -> Work[Found]:
        """`start` is a design that is likely to be near the best, if one is known."""
        best = Optimum(self._brief.bounds.mean(axis=1) if start is None else start, is_feasible=False)
        yield from self._estimate(best.v)
        yield from self._around(best.v, _FIRST_STEP if start is None else _NOISY_STEP)
        best, has_settled = yield from self._search(best)
        # Where pf is about 1 or 0 at every design so far, or is missing, they say nothing of the others.
        if not best.is_feasible and (yield from self._look_afar()):
            best, has_settled = yield from self._search(Optimum(self._designs[-1], is_feasible=False))
        if best.is_feasible and has_settled and self._brief.has_cost:
            cheaper = yield from self._look_at_cheaper(best.v)
            if cheaper:
                best, has_settled = yield from self._search(cheaper)
        return (yield from self._found(best, has_settled and not self._runner.is_out_of_calls))

    def _search(self, best: Optimum) -> Work[tuple[Optimum, bool]]:
        """From a design that has been estimated. It also says whether it has settled."""
        most = len(self) + _DESIGNS + _DESIGNS_A_VARIABLE * len(best.v)
        has_settled = False
        while not has_settled and len(self) < most and self._can_go_on:
            before = best
            best = optimum(self._brief, self._margins(), best.v, is_global=True)
            if self._stands(before, best) and self._has_slopes(before.v):
                best = Optimum(before.v, best.is_feasible, best.others)
                has_settled = True
            elif self._stands(before, best):
                yield from self._around(before.v, self._step)
                best = before
            else:
                yield from self._estimate(best.v)
        return best, has_settled

    def _look_afar(self) -> Work[bool]:
        """Estimate designs all over the bounds, until one does clearly better than any so far. Whether one has."""
        low, high = self._brief.bounds.T
        for v in [high, low, *self._brief.tried[: _FAR_DESIGNS_A_VARIABLE * len(low)]]:
            if self._runner.is_out_of_calls or self._row_at(v) or not allows(self._brief, v):
                continue
            yield from self._estimate(v)
            *before, new = [self._targets.excess(row).min().clip(-_FURTHEST, _FURTHEST) for row in self._rows]
            known = [margin for margin in before if not np.isnan(margin)]
            nearest = min(known, key=abs, default=-np.inf)
            if np.sign(nearest) * (nearest - new) > min(_CLEARLY_BETTER, abs(nearest)):
                return True
        return False

    def _look_at_cheaper(self, v: Array) -> Work[Optimum | None]:
        """Estimate the cheapest design of all, and the one halfway there. It gives one that is surprisingly safe.

        beta need not rise with the cost, as below a resonance, and the designs around the best cannot show that.
        """
        cheapest = optimum(self._brief, lambda _: np.ones(1), v, is_global=True).v
        for trial in (cheapest, (cheapest + v) / 2):
            is_far = np.abs(self._designs - trial).max(axis=1).min() > _NOISY_STEP
            if self._runner.is_out_of_calls or not is_far or not allows(self._brief, trial):
                continue
            yield from self._estimate(trial)
            if self._brief.cost(trial) < self._brief.cost(v) and self._targets.excess(self._rows[-1]).min() > -_NEARLY:
                return Optimum(trial, is_feasible=False)
        return None

    @property
    def _can_go_on(self) -> bool:
        return not self._runner.is_out_of_calls and self._usable.sum() > len(self._brief.bounds)

    @property
    def _usable(self) -> Array:
        return np.array([not np.isnan(self._targets.excess(row)).any() for row in self._rows])

    @property
    def _step(self) -> float:
        return _NOISY_STEP if any(self._targets.errors(row).any() for row in self._rows) else _EXACT_STEP

    def _row_at(self, v: Array) -> list[Estimate] | None:
        places = np.flatnonzero(np.abs(self._designs - v).max(axis=1) < _SAME)
        return self._rows[places[0]] if len(places) else None

    def _estimate(self, v: Array) -> Work[None]:
        """Only of the events with a target."""
        if self._row_at(v):
            return
        targets = self._targets
        found = yield from self._runner.estimates(v, [targets.events[column] for column in targets.columns])
        by_column = dict(zip(targets.columns, found, strict=True))
        self._rows.append([by_column.get(column, NOT_REACHED) for column in range(len(targets.events))])
        self._designs = np.vstack([self._designs, v])

    def _around(self, v: Array, step: float) -> Work[None]:
        self._centres += [v] if step <= self._step else []
        for move in step * np.vstack([np.eye(len(v)), -np.eye(len(v))]):
            yield from self._estimate(np.clip(v + move, *self._brief.bounds.T))

    def _has_slopes(self, v: Array) -> bool:
        """One variable needs none: its best value is where a margin is 0, or at a bound."""
        return len(v) == 1 or any(np.abs(v - centre).max() <= self._step for centre in self._centres)

    def _margins(self) -> "_Interpolated":
        rows = [row for row, is_usable in zip(self._rows, self._usable, strict=True) if is_usable]
        excess = np.array([self._targets.excess(row) for row in rows])
        return _Interpolated(self._designs[self._usable], excess, np.array([self._targets.errors(row) for row in rows]))

    def _stands(self, before: Optimum, best: Optimum) -> bool:
        """Whether the design that was estimated last is as good as the new best."""
        row = self._row_at(before.v)
        assert row
        if np.abs(best.v - before.v).max() < _SAME:
            return True
        if not (best.is_feasible and before.is_feasible):
            return not best.is_feasible and not before.is_feasible and np.abs(best.v - before.v).max() < _ACTIVE
        excess, allowed = self._targets.excess(row), np.maximum(self._targets.errors(row), _TOLERANCE)
        is_active = self._margins()(best.v) < _ACTIVE
        is_on_target = (excess >= -allowed).all() and (excess <= allowed)[is_active].all()
        is_exact = self._step == _EXACT_STEP
        could_gain = is_exact and self._brief.has_cost and self._brief.saving(best.v, over=before.v) > _LEAST_GAIN
        return bool(is_on_target and not could_gain and np.abs(best.v - before.v).max() < self._step)

    def _rank(self, place: int) -> tuple[bool, bool, float]:
        """The cheapest design that meets the constraints and targets comes first, or else the nearest to them."""
        v, row = self._designs[place], self._rows[place]
        excess = self._targets.excess(row)
        falls_short = bool((excess < -np.maximum(self._targets.errors(row), _TOLERANCE)).any())
        by_cost = self._brief.has_cost and not falls_short
        return not allows(self._brief, v), falls_short, self._brief.cost(v) if by_cost else abs(excess.min())

    def _found(self, best: Optimum, has_settled: bool) -> Work[Found]:
        """With the events that have no target too."""
        usable = np.flatnonzero(self._usable)
        if not has_settled and len(usable):
            best = Optimum(self._designs[min(usable.tolist(), key=self._rank)], is_feasible=True)
        row = self._row_at(best.v)
        assert row
        others = [column for column in range(len(row)) if column not in self._targets.columns]
        found = yield from self._runner.estimates(best.v, [self._targets.events[column] for column in others])
        for column, estimate in zip(others, found, strict=True):
            row[column] = estimate
        return Found(best, row, has_settled)


def _roughness(designs: Array, margins: Array) -> float:
    """Where the margin changes within a small part of the bounds, it also bends there, and that is no noise."""
    rises = pdist(margins[:, None])
    slopes = (rises / pdist(designs))[rises > _CLEARLY_BETTER]
    return _ROUGHNESS * max(float(slopes.max(initial=0)) / _USUAL_SLOPE, 1) ** 3


class _Interpolated:
    """These are the margins between the designs that were estimated."""

    def __init__(self, designs: Array, excess: Array, errors: Array) -> None:
        compressed = _GENTLE * np.arcsinh(np.clip(excess, -_FURTHEST, _FURTHEST) / _GENTLE)
        spans_all = np.linalg.matrix_rank(designs - designs[0]) == designs.shape[1]
        kind = {"kernel": "cubic", "degree": 1} if spans_all else {"kernel": "linear", "degree": 0}
        self._each = [
            RBFInterpolator(designs, own, smoothing=error**2 / _roughness(designs, own) + 1e-12, **kind)
            for own, error in zip(compressed.T, errors.T, strict=True)
        ]

    def __call__(self, v: Array) -> Array:
        return np.array([own(v[None])[0] for own in self._each])
