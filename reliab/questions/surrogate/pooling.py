"""The correction of many stations by calls that neighbours share.

As in `auto`, a call j gives the term e_j = (1{g_j <= 0} - pi_j) w_j / (q_j p), where p is the surrogate's pf at the
call's own station. The relative error of the surrogate changes smoothly from one station to the next, so for station s

    pf_s = p_s (1 + sum_j W_sj e_j),

with weights W_sj that sum to 1, and fall linearly with the distance between s and the station of j. That the error may
differ at the neighbours adds to the variance: the error that the surrogate expects of p_s, times their mean distance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtrit

from reliab.methods.base import FAILING, Estimate, Failing
from reliab.methods.surrogate.correction import FEWEST_FOR_AN_ERROR, TRUST_IN_EXPECTED
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array
from reliab.questions.surrogate.station import Event, Station
from reliab.questions.surrogate.tuning import QuestionTuning

_LEAST_RATIO = 0.05  # of pf to the surrogate's
_SURPRISING_TERM = 4  # times pf
_GROWTH = 0.1  # of a station's planned calls in one step of the plan, which bounds the steps
_MOST_PLANNED = 1e6
_CHEBYSHEV = 3  # times the half-width, which bounds any distribution; it binds only where the CoV is near 1
_WIDEST_SPREAD = 100  # of an interval's logarithm


@dataclass(frozen=True)
class Corrected:
    """This is an event's corrected probability, over the surrogate's own."""

    ratio: float
    cov: float
    below: float  # the interval reaches so far in the logarithm,
    above: float  # and so far


class Series:
    """A series is one event along the stations at which it is not remote."""

    def __init__(self, stations: Sequence[Station], column: int, tuning: Tuning, own: QuestionTuning) -> None:
        self.places = np.array([i for i, station in enumerate(stations) if not station.events[column].is_remote], int)
        self._stations = [stations[place] for place in self.places]
        self.events = [station.events[column] for station in self._stations]
        self._column = column
        self._tuning = tuning
        self._own = own
        points = [np.append(e.mean_point / own.shift, s.position / own.span) for s, e in self._pairs]
        self._distances = cdist(points, points) if points else np.empty((0, 0))
        self._efficiencies = np.array([station.efficiencies[event] for station, event in self._pairs])
        self.covs = np.array([event.goal.cov for event in self.events])
        self.fewest = np.array([event.goal.fewest for event in self.events])
        self.pool_covs = np.array([event.correction.pool_cov for event in self.events])
        self._expect(np.ones(len(self.events)))

    @property
    def _pairs(self) -> list[tuple[Station, Event]]:
        return list(zip(self._stations, self.events, strict=True))

    def _expect(self, factors: Array) -> None:
        errors = [event.expected_errors(f, station.q) for (station, event), f in zip(self._pairs, factors, strict=True)]
        self.call_covs, self.own_errors = np.reshape(errors, (-1, 2)).T
        self._variances = self.call_covs**2  # of one call

    def _weights(self, counts: Array, errors: Array) -> Array:
        """Of one call of each station, in each station's estimate."""
        widths = np.minimum(1, self._own.trusted_error * self.covs / (errors + 1e-300))
        kernel = np.maximum(1 - self._distances / widths[:, None], 0) * self._efficiencies
        return np.asarray(kernel / ((kernel @ counts)[:, None] + 1e-300))

    def _worth(self, weights: Array, counts: Array) -> Array:
        """The calls of its own that each station's shared ones are worth."""
        squares = weights**2 @ (counts / self._efficiencies)
        return np.asarray(np.where(squares > 0, 1 / (squares + 1e-300), 0))

    def _misfits(self, weights: Array, counts: Array, errors: Array) -> Array:
        return np.asarray(errors * ((weights * self._distances) @ counts))

    def shortfalls(self, counts: Array, is_exact: bool, pool_share: float) -> Array:
        """By what factor each station lacks calls, had each so many. With `is_exact`, were the surrogate perfect."""
        errors = self.own_errors * (not is_exact)
        weights = self._weights(counts, errors)
        lacking = self.fewest / (self._worth(weights, counts) + 1e-9)
        if is_exact:
            return np.asarray(lacking)
        variances = weights**2 @ (counts * self._variances) + self._misfits(weights, counts, errors) ** 2
        return np.asarray(np.maximum(lacking, variances / (self.covs**2 * (1 - pool_share**2))))

    def room(self, counts: Array) -> float:
        """By what factor the surrogate's errors may exceed the expected ones, before so many calls are too few."""
        variances = self._weights(counts, self.own_errors) ** 2 @ (counts * self._variances)
        return float(np.min(self.covs / np.sqrt(variances + 1e-300)))

    # After calls

    @property
    def _counts(self) -> Array:
        return np.array([len(station.rows) for station in self._stations], dtype=float)

    def _of_calls(self, table: str) -> Array:
        return np.concatenate([getattr(station, table)[:, self._column] for station in self._stations])

    @property
    def _call_weights(self) -> Array:
        """W."""
        return np.repeat(self._weights(self._counts, self.own_errors), self._counts.astype(int), axis=1)

    def recalibrate(self) -> None:
        """Expect the errors that the calls so far show."""
        if not self._counts.any():
            return
        capped = np.minimum(self._of_calls("errors") ** 2, self._tuning.largest_error**2)
        worst = [np.abs(station.errors[:, self._column]).max(initial=0) for station in self._stations]
        self._expect(np.maximum(np.sqrt(self._call_weights @ capped), np.array(worst) / self._own.rare_error).clip(1))
        weights, terms = self._call_weights, self._of_calls("terms")
        means = weights @ terms
        observed = np.maximum(weights @ terms**2 - means**2, 0)
        expected = (TRUST_IN_EXPECTED * self.call_covs) ** 2
        self._variances = np.maximum(observed, expected) / np.maximum(1 + means, _LEAST_RATIO) ** 2

    @property
    def is_surprised(self) -> bool:
        """Whether one call by itself has moved some station's pf by much."""
        if not self._counts.any():
            return False
        terms = np.abs(self._of_calls("terms"))
        moves = self._call_weights * np.where(terms > _SURPRISING_TERM, terms, 0)
        return bool((moves.max(axis=1) > self._tuning.surprise * self.covs).any())

    def corrected(self, lean: float, with_pool: bool) -> dict[Event, Corrected]:
        """Of the events that enough calls have checked."""
        counts = self._counts
        if not counts.any():
            return {}
        weights, terms = self._call_weights, self._of_calls("terms")
        of_stations = self._weights(counts, self.own_errors)
        worth = self._worth(of_stations, counts)
        calls = 1 / (np.sum(weights**2, axis=1) + 1e-300)  # that the scatter is seen in
        means = weights @ terms
        ratios = np.maximum(1 + means, _LEAST_RATIO)
        scatter = np.sum((weights * (terms - means[:, None])) ** 2, axis=1) * calls / np.maximum(calls - 1, 1)
        observed = np.sqrt(scatter) / ratios
        expected = TRUST_IN_EXPECTED * np.sqrt(of_stations**2 @ (counts * self.call_covs**2)) / ratios
        others = np.hypot(self.pool_covs * with_pool, self._misfits(of_stations, counts, self.own_errors))
        found = {}
        for i, event in enumerate(self.events):
            if worth[i] >= min(FEWEST_FOR_AN_ERROR, self.fewest[i]) * (1 - 1e-9):
                cautious = math.hypot(max(observed[i], expected[i]), others[i], event.correction.unseen / worth[i])
                spread = float(stdtrit(calls[i] - 1, 0.975)) * cautious
                above = min(lean * spread, math.log1p(_CHEBYSHEV * lean * spread), _WIDEST_SPREAD)
                below = min(spread, _WIDEST_SPREAD)
                found[event] = Corrected(ratios[i], math.hypot(observed[i], others[i]), below, above)
        return found


class Pooling:
    """This plans the checks of some stations, and gives their estimates."""

    def __init__(self, stations: Sequence[Station], tuning: Tuning, own: QuestionTuning) -> None:
        self.stations = list(stations)
        every = (Series(stations, column, tuning, own) for column in range(len(stations[0].events)))
        self.series = [series for series in every if series.events]
        self._pool_share = tuning.pool_share
        own_checks = own.own_checks if len(stations) <= own.many_stations else own.own_checks // 2
        self._least = np.array([own_checks * bool(station.near) for station in stations], dtype=float)

    @property
    def counts(self) -> Array:
        return np.array([len(station.rows) for station in self.stations])

    def plan(self, is_exact: bool = False) -> Array:
        """The calls that each station needs in all. With `is_exact`, were the surrogate perfect."""
        counts = np.maximum(self._least, 0 if is_exact else self.counts)
        while counts.sum() < _MOST_PLANNED:
            shortfalls = np.zeros(len(counts))
            for series in self.series:
                own = series.shortfalls(counts[series.places], is_exact, self._pool_share)
                shortfalls[series.places] = np.maximum(shortfalls[series.places], own)
            worst = int(np.argmax(shortfalls))
            if shortfalls[worst] <= 1 + 1e-9:
                break
            counts[worst] += max(
                1, int(counts[worst] * min(_GROWTH * shortfalls[worst] ** 0.5, 1, shortfalls[worst] - 1))
            )
        return np.asarray(counts.astype(int))

    def room(self) -> float:
        """The least of any series, with the planned calls."""
        counts = self.plan()
        return min(series.room(counts[series.places]) for series in self.series)

    def corrected(self, lean: float, with_pool: bool = True) -> dict[Event, Corrected]:
        return {event: own for series in self.series for event, own in series.corrected(lean, with_pool).items()}


def as_estimate(event: Event, corrected: Corrected | None) -> Estimate:
    pool = event.correction.pool
    may_fail = pool.chance > 0
    failing = Failing(pool.u[may_fail], np.log(pool.mass * pool.chance + 1e-300)[may_fail])
    if corrected is None:
        return Estimate(min(event.pf, 1.0), math.inf, (0.0, 1.0), details={FAILING: failing})
    pf = min(event.pf * corrected.ratio, 1.0)
    interval = pf * math.exp(-corrected.below), min(pf * math.exp(corrected.above), 1.0)
    return Estimate(pf, corrected.cov, interval, details={FAILING: failing, "surrogate_pf": event.pf})
