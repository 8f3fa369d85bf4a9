"""One regression of the outputs over the inputs and a question's variables, learned and then checked by true calls."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reliab.engine.question import Spaces
from reliab.methods.base import FAILING, Estimate
from reliab.methods.surrogate.auto import Auto
from reliab.methods.surrogate.correction import LEAN, UNSETTLED_LEAN
from reliab.methods.surrogate.edges import Edges
from reliab.methods.surrogate.guide import GiveUp, Work
from reliab.methods.surrogate.likeliest import design_points
from reliab.methods.surrogate.regions import regions
from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.numerics.estimation.predictions import PREDICTIONS, with_outputs
from reliab.questions.family import Family
from reliab.questions.surrogate.checks import check
from reliab.questions.surrogate.outskirts import Outskirts
from reliab.questions.surrogate.pooling import Corrected, Pooling, as_estimate
from reliab.questions.surrogate.predictions import predictions_at
from reliab.questions.surrogate.regression import Regression
from reliab.questions.surrogate.station import Event, Goal, Station, View
from reliab.questions.surrogate.tuning import QUESTION_TUNING
from reliab.text import counted

_SMALLEST_BATCH = 10  # of checks
_SETTLED_CHECKS = 8  # times the fewest; among so many, no one call should still move pf much
_UNKNOWN_BEYOND = "The model gives no value in a region that may hold too much probability to leave out."

# Gives the stations on the present fit. If it is told False, a few that stand for all will do.
Stations = Callable[[bool], list[Station]]


class Learning:
    """This is one attempt to answer a question from a regression. Its steps raise `GiveUp`.

    Attributes:
        regression: The calls and the latest fit.
        pooling: The latest stations and their checks.
        implied: The columns of the stations' events that need no probes of their own, such as the union of the others.
    """

    def __init__(self, family: Family, method: Auto, spaces: Spaces, rng: np.random.Generator) -> None:
        self._family = family
        self._method = method
        self._spaces = spaces
        self._tuning = method.tuning
        self.tuning = QUESTION_TUNING
        self.width = method.width
        self.rng = rng
        self._seed = int(rng.integers(2**63))
        space = spaces("")
        chosen = len(family.varied.variables) if family.varied else 0
        self.edges = Edges(space, method.width, method.tuning, chosen)
        self.regression = Regression(space, chosen, method, self.tuning, rng)
        self._outskirts = Outskirts(self.regression, method, self.tuning, rng)
        self._expected_covs: list[float] = []  # after each batch
        self._most_training = 0.0
        self.implied: set[int] = set()
        self.pooling: Pooling | None = None
        self._is_probed = False

    @property
    def goal(self) -> Goal:
        target = min(self._method.target_cov, self._tuning.loosest_target)
        return Goal(target, self._tuning.fewest_calls(target, len(self.regression.read)), self.tuning.horizon)

    @property
    def pool_cov(self) -> float:
        return self._tuning.pool_share * self.goal.cov

    @property
    def own_calls(self) -> int:
        return len(self.regression.calls) - self.regression.recalled_calls + self._outskirts.probe_calls

    @property
    def _pool_seed(self) -> int:
        """The same for all stations of one fit, and another for the next, whose checks must be new points."""
        return self._seed + self.regression.fitted_calls

    def same_rng(self) -> np.random.Generator:
        """It gives the same numbers as long as no call is made, so that the stations of one fit differ smoothly."""
        return np.random.default_rng([self._seed, len(self.regression.calls)])

    def view(self, v: Array, event: range | None) -> View:
        return View(self.regression.surrogate, self._family.slice(self._spaces, self._method, v, event))

    def station(self, v: Array, goals: Sequence[tuple[range | None, Goal]]) -> Station:
        """On the present fit, with a pilot pool."""
        rng = self.same_rng()
        events = [Event(self.view(v, event), goal, self.tuning, rng) for event, goal in goals]
        return Station(events, v, self._pool_seed).draw(self.tuning.pilot)

    def beside(self, station: Station, v: Array) -> Station:
        """A station at a near v, which will draw the very same pool."""
        events = [copy.copy(event) for event in station.events]
        for event in events:
            event.view = self.view(v, event.view.slice.event)
        return Station(events, v, self._pool_seed)

    def stand_at(self, count: int, stations: Callable[[], list[Station]]) -> None:
        """When the budget has ended: take these stations, unless there already are so many on the present fit."""
        latest = self.pooling.stations if self.pooling else []
        if len(latest) < count or latest[0].events[0].view.surrogate is not self.regression.surrogate:
            self.pooling = self._pooling(stations())

    def with_full_pool(self, station: Station) -> Station:
        if station.is_full:
            return station
        station.draw(self.tuning.pilot, self._tuning.pool_share)
        for event in station.near:
            if event.correction.pool_cov > self._tuning.largest_pool_share * max(event.goal.cov, self.goal.cov):
                raise GiveUp("its regions are too thin to sample")
        return station

    # The loop

    def checked(self, stations_of: Stations, before_checks: Callable[[], Work[bool]] | None = None) -> Work[Pooling]:
        """Learn until the stations are worth checking, and check them.

        `before_checks` may teach the regression something else first, and then says True.
        """
        wants_all = False
        while True:
            stations = stations_of(wants_all)
            self.pooling = pooling = self._pooling(stations)
            if self._worth_learning(pooling):
                yield from self._learn(pooling)
                continue
            if not wants_all:
                wants_all = True
                self._expected_covs = self._expected_covs[-1:]
                continue
            has_learned = yield from self._outskirts.look_further(stations, self.implied)
            if has_learned or (before_checks and (yield from before_checks())):
                continue
            self._outskirts.check_collapses(stations)
            commentary.phase("probing far out for hidden failure regions")
            hidden = yield from self._outskirts.hidden(stations, self.implied)
            if hidden:
                yield from self._outskirts.learn_modes(*hidden)
                continue
            self._is_probed = True
            confirmed = yield from self.confirmed([self.with_full_pool(station) for station in stations])
            if confirmed:
                return self.pooling

    def _pooling(self, stations: Sequence[Station]) -> Pooling:
        return Pooling(stations, self._tuning, self.tuning)

    @property
    def _spent(self) -> bool:
        return self.regression.training_calls >= max(self._most_training, self._tuning.fewest_rounds * self.width)

    def _most_checks(self, fewest: int) -> float:
        """Beyond these, `auto` on each problem by itself tends to be cheaper."""
        tuning, goal = self._tuning, self.goal
        factor = tuning.dearest_with_members if self.regression.has_members else tuning.dearest_correction
        return (factor / goal.cov**2 + tuning.dearest_per_variable * len(self.regression.read)) * max(
            fewest / goal.fewest, 1
        )

    def _worth_learning(self, pooling: Pooling) -> bool:
        """Whether a batch is likely to save more checks than it costs."""
        if not pooling.series:
            return False
        fewest, needed = int(pooling.plan(is_exact=True).sum()), int(pooling.plan().sum())
        alone = self._tuning.training_calls.at(len(self.regression.read))
        self._most_training = max(
            self._most_training, alone * max(fewest / self.goal.fewest, 1 + self.regression.chosen)
        )
        excess = np.concatenate([series.call_covs / series.covs for series in pooling.series])
        covs = self._expected_covs
        covs.append(float(np.mean(excess)))
        extrapolates = len(covs) == 1 and excess.max() > 1  # no call has been near the limit state yet
        if not extrapolates and needed < max(fewest, self.width) + self.regression.batch:
            return self._worth_insuring(pooling, fewest)
        if not (self._spent or self._tuning.has_stalled(covs[1:])):
            return True
        if needed <= self._most_checks(fewest):
            return False
        # A design that moves only seems to stall, and to give up costs an estimate at each of many values.
        if self.regression.chosen and not self._spent:
            return True
        raise GiveUp("it has stopped improving")

    def _worth_insuring(self, pooling: Pooling, checks: int) -> bool:
        """A fit to few calls is often overconfident. Checks that show this go into the next fit, and are made anew."""
        is_cheap = self.regression.training_calls + self.regression.batch <= self.tuning.insurance * checks
        return is_cheap and pooling.room() < self.tuning.early_overconfidence

    def _learn(self, pooling: Pooling) -> Work[None]:
        """Call the model where the sign of an event is uncertain, and matters. The worse an event, the more."""
        events = [event for series in pooling.series for event in series.events]
        needs = np.concatenate([series.own_errors / series.covs for series in pooling.series])
        shares = np.sqrt(needs) + 1e-12  # one wild guess must not take the whole batch
        edges = np.cumsum(shares / shares.sum())
        drawn = np.searchsorted(edges, (np.arange(self.regression.batch) + self.rng.random()) / self.regression.batch)
        points = []
        for event, count in zip(events, np.bincount(drawn, minlength=len(events)), strict=False):
            weights = event.correction.weighted_std + 1e-12 * event.correction.weighted_std.max() + 1e-300
            rows = self.rng.choice(len(weights), count, replace=False, p=weights / weights.sum())
            points.append((event.view, event.correction.pool.u[rows]))
        yield from self.regression.teach(points)

    # The checks

    def confirmed(self, stations: Sequence[Station]) -> Work[bool]:
        """Add checks until each event meets its goal. False if it has learned from them instead."""
        self.pooling = pooling = self._pooling(stations)
        fewest = pooling.plan(is_exact=True)
        wanted = np.maximum(fewest - pooling.counts, 0)
        missing = int(wanted.sum())
        while True:
            commentary.phase("correcting the regression with true calls", missing, is_last=True)
            yield from check(pooling, wanted, self.regression.calls, self.width, self.rng)
            for series in pooling.series:
                series.recalibrate()
            done = int(pooling.counts.sum())
            wanted = pooling.plan() - pooling.counts
            missing = int(wanted.sum())
            if missing == 0:
                return True
            is_surprised = any(series.is_surprised for series in pooling.series)
            if not self._spent and (is_surprised or missing > 2 * done):
                self.regression.training_calls += done
                self._expected_covs = self._expected_covs[-1:]
                self.regression.refit(np.concatenate([_largest(station.errors) for station in stations]))
                return False
            if missing > self._most_checks(fewest.sum()) or (is_surprised and done > _SETTLED_CHECKS * fewest.sum()):
                raise GiveUp("true calls contradict it")
            wanted = np.ceil(wanted * min(max(_SMALLEST_BATCH, min(missing / 2, done)) / missing, 1)).astype(int)

    # The answer

    def corrected(self, with_pool: bool = True) -> dict[Event, Corrected]:
        assert self.pooling
        return self.pooling.corrected(UNSETTLED_LEAN if self._spent else LEAN, with_pool)

    def estimates(self, is_complete: bool, described: bool) -> list[list[Estimate]]:
        """Of each event at each of the latest stations. Unless it `is_complete`, the budget has ended.

        If `described`, they have their failure regions and design points.
        """
        assert self.pooling
        corrected = self.corrected()

        def estimate(event: Event) -> Estimate:
            if event.is_remote:
                found = self._outskirts.bound(event) if self._is_probed else Estimate(0.0, math.inf, (0.0, 1.0))
            else:
                found = as_estimate(event, corrected.get(event))
                found = self._described(found, event.view) if described else found
            return self.allowing_for_edges(found if is_complete else replace(found, status="budget_exhausted"))

        return [[estimate(event) for event in station.events] for station in self.pooling.stations]

    def _described(self, estimate: Estimate, view: View) -> Estimate:
        failing = estimate.details[FAILING]
        middles, shares = regions(failing, view.score, self._tuning.kriging)
        inputs = self._family.inputs_at(view.slice.v)
        points = design_points(failing, estimate.pf, middles, shares, view.score)
        details = with_outputs(points | self.predictions(), lambda u: view.surrogate.outputs(view.slice.widened(u)))
        return estimate.with_details(region_middle=inputs.from_normal(middles), region_share=shares, **details)

    def predictions(self) -> dict[str, Any]:
        """The detail that holds the latest checks, if there are any."""
        found = predictions_at(self.pooling.stations) if self.pooling else None
        return {PREDICTIONS: found} if found else {}

    def allowing_for_edges(self, estimate: Estimate) -> Estimate:
        is_unknown = estimate.status == "ok" and self.edges.outweigh(estimate)
        estimate = self.edges.allowed_for(estimate)
        return estimate.not_converged(_UNKNOWN_BEYOND) if is_unknown else estimate

    def account(self) -> list[str]:
        checks = int(self.pooling.counts.sum()) if self.pooling else 0
        recalled = self.regression.recalled_calls
        learned = len(self.regression.calls) - recalled - checks
        steps = [f"began with {counted(recalled, 'earlier call')}"] if recalled else []
        return [
            *steps,
            f"learned one regression of the outputs from {counted(learned, 'call')}",
            f"looked for hidden regions with {self._outskirts.probe_calls:,}",
            f"corrected it with {checks:,}",
        ]


def _largest(errors: Array) -> Array:
    """In each row."""
    return np.asarray(np.abs(errors).max(axis=1))
