"""A design from one regression over the inputs and the variables. True calls check it, and may move it."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reliab.methods.surrogate.calls import filling
from reliab.methods.surrogate.guide import Work
from reliab.numerics.arrays import Array
from reliab.questions.design.brief import Brief
from reliab.questions.design.optimum import Optimum, optimum
from reliab.questions.design.quantiles import Quantile
from reliab.questions.design.targets import Found, Targets, cov_per_beta
from reliab.questions.surrogate.learning import Learning
from reliab.questions.surrogate.station import Goal, Station, beta_of

_ACTIVE = 0.01  # a margin below which a target has a say in the design
_ROUGHLY = 0.1  # of beta: near enough to guide the learning, and for one pool to serve both designs
_MOST_PLACEMENTS = 5  # each costs no call, and mostly gains a digit


class OnRegression:
    """This is one attempt at a design.

    Attributes:
        best: The latest design, if there has been one.
    """

    def __init__(self, brief: Brief, targets: Targets) -> None:
        self._brief = brief
        self._targets = targets
        self.best: Optimum | None = None
        self._quantiles: list[Quantile] = []
        self._fit: object = None  # that they belong to
        self._fits = 0
        self._latest = np.empty(0)  # the margins at the best design, when it was found
        self._explorations = 0

    def steps(self, learning: Learning) -> Work[Found]:
        self._learning = learning
        self._tuning = tuning = learning.tuning
        learning.implied = set(range(len(self._targets.events))) - set(self._targets.columns)
        learning.regression.tames = True
        yield from learning.regression.begin(lambda count: self._brief.spread(count, learning.rng))
        moves = 0
        while True:
            pooling = yield from learning.checked(self._stations, self._explore)
            stations = pooling.stations
            holds = True
            while holds and moves < tuning.most_moves and self._is_off_target(stations[-1], moves):
                moves += 1
                stations = [*stations, self._moved(stations[-1])]
                holds = yield from learning.confirmed(stations)
            if holds:
                return self._found(is_complete=True)

    def so_far(self, learning: Learning) -> Found:
        learning.stand_at(1, lambda: self._stations(wants_all=False))
        return self._found(is_complete=False)

    def _found(self, is_complete: bool) -> Found:
        assert self.best and self._learning.pooling
        v = self._learning.pooling.stations[-1].slice.v
        return Found(replace(self.best, v=v), self._learning.estimates(is_complete, described=True)[-1])

    # On the regression

    @property
    def _goals(self) -> list[tuple[range | None, Goal]]:
        """An event without a target is only reported, and gets the accuracy of one that is far from its target."""
        learning, tuning = self._learning, self._tuning
        usual = learning.goal
        goals = [Goal(tuning.slack_cov, tuning.slack_share * usual.fewest, usual.horizon)] * len(self._targets.events)
        for column, beta in zip(self._targets.columns, self._targets.betas, strict=True):
            cov = usual.cov * min(tuning.beta_error * cov_per_beta(beta), 1)
            goals[column] = Goal(cov, usual.fewest, beta + tuning.design_horizon, beta)
        return list(zip(self._targets.events, goals, strict=True))

    def _margins(self, v: Array, optimism: float = 0) -> Array:
        return np.array([quantile(v, optimism) for quantile in self._quantiles])

    def _search(self, is_global: bool) -> Optimum:
        self.best = optimum(self._brief, self._margins, self.best.v if self.best else None, is_global)
        self._latest = self._margins(self.best.v)
        return self.best

    def _stations(self, wants_all: bool) -> list[Station]:
        """The one at the best design."""
        learning, targets = self._learning, self._targets
        if self._fit is not learning.regression.surrogate:
            self._fit = learning.regression.surrogate
            designs = np.vstack([*([self.best.v] if self.best else []), self._brief.tried])
            pairs = zip(targets.columns, targets.betas, strict=True)
            self._quantiles = [Quantile(learning, targets.events[column], beta, designs) for column, beta in pairs]
            # A global search takes most of the time, and late fits differ little. So only fits 1, 2, 4, ... get one.
            self._fits += 1
            is_power_of_two = self._fits.bit_count() == 1
            has_feasible = bool(self.best and self.best.is_feasible)
            self._search(is_global=is_power_of_two or not has_feasible)
        assert self.best
        for placement in range(_MOST_PLACEMENTS):
            station = learning.station(self.best.v, self._goals)
            for quantile, column in zip(self._quantiles, targets.columns, strict=True):
                quantile.centre_on(station.events[column])
            is_last = placement == _MOST_PLACEMENTS - 1
            if is_last or self._miss(station, {}) < _ROUGHLY:
                break
            self._agree(station, {})
            self._search(is_global=placement == 0)
        return [self._placed(learning.with_full_pool(station), {}) if wants_all else station]

    def _pf(self, station: Station, ratios: Mapping[int, float]) -> list[float]:
        return [station.events[column].pf * ratios.get(column, 1) for column in self._targets.columns]

    def _agree(self, station: Station, ratios: Mapping[int, float]) -> None:
        for quantile, pf in zip(self._quantiles, self._pf(station, ratios), strict=True):
            quantile.agree(station.slice.v, pf)

    def _miss(self, station: Station, ratios: Mapping[int, float]) -> float:
        """By how much in beta it misses a target, or exceeds the nearest that the design was fitted to."""
        assert self.best
        excess = np.array([beta_of(pf) for pf in self._pf(station, ratios)]) - self._targets.betas
        if not self.best.is_feasible:
            is_right = (excess.min() < 0) == (self._latest.min() < 0)
            return 0.0 if is_right else math.inf
        return float(max(np.max(-excess), np.max(excess[self._latest < _ACTIVE], initial=0)))

    def _placed(self, station: Station, ratios: Mapping[int, float]) -> Station:
        """Moved until each beta that has a say, times its ratio from true calls, meets its target."""
        for _ in range(_MOST_PLACEMENTS):
            self._agree(station, ratios)
            v = self._search(is_global=False).v
            miss = self._miss(station, ratios)
            if miss < self._tuning.surrogate_tolerance or (v == station.slice.v).all():
                break
            is_near = np.abs(v - station.slice.v).max() < self._tuning.moved and miss < _ROUGHLY
            new = self._learning.beside(station, v) if is_near else self._learning.station(v, self._goals)
            station = self._learning.with_full_pool(new)
        return station

    def _explore(self) -> Work[bool]:
        """Call the model at a design that would be better, were the regression too cautious. Whether it has."""
        learning, tuning, best = self._learning, self._tuning, self.best
        assert best
        is_too_safe = not self._brief.has_cost and self._latest.min() > -_ACTIVE
        if self._explorations == tuning.explorations or is_too_safe:
            return False
        hoped = optimum(self._brief, lambda v: self._margins(v, tuning.optimism), best.v, is_global=True)
        is_cheaper = self._brief.has_cost and self._brief.saving(hoped.v, over=best.v) > tuning.worthwhile_saving
        if not hoped.is_feasible or (best.is_feasible and not is_cheaper):
            return False
        self._explorations += 1
        unmet = np.flatnonzero(self._margins(hoped.v) < _ACTIVE)
        if len(unmet) == 0:
            self.best = hoped
            self._search(is_global=False)
            return True
        counts = np.bincount(np.resize(unmet, filling(max(learning.regression.batch, len(unmet)), learning.width)))
        points = [
            (learning.view(hoped.v, self._targets.events[column]), quantile.deciding(hoped.v, count, learning.rng))
            for column, quantile, count in zip(self._targets.columns, self._quantiles, counts, strict=False)
        ]
        yield from learning.regression.teach(points)
        return True

    # After true calls

    def _ratios(self, station: Station) -> dict[int, float]:
        corrected = self._learning.corrected()
        return {column: corrected[event].ratio for column, event in enumerate(station.events) if event in corrected}

    def _is_off_target(self, station: Station, moves: int) -> bool:
        """A design that falls short by ever so little is moved once. Later checks must show more than their error."""
        assert self.best
        allowed = self._tuning.met_tolerance * self._tuning.beta_error * self._learning.goal.cov
        ratios = self._ratios(station)
        shortfall = np.max(self._targets.betas - [beta_of(pf) for pf in self._pf(station, ratios)])
        falls_short = self.best.is_feasible and shortfall > self._tuning.surrogate_tolerance and moves == 0
        return bool(falls_short or self._miss(station, ratios) > allowed)

    def _moved(self, station: Station) -> Station:
        ratios = self._ratios(station)
        return self._placed(self._learning.with_full_pool(self._learning.beside(station, station.slice.v)), ratios)
