"""`auto` on one g that hides several modes, a jump or a collapse."""

import numpy as np
import pytest
from problems import STANDARD, Q, coverage, expectation, repeat
from scipy import stats

import reliab
from reliab import Gumbel, Lognormal, Normal, Problem
from reliab.methods import Auto


def assert_right(problem, most_calls, runs=3, method="auto", **options):
    estimates = repeat(problem, method, runs, **options)
    assert [e.status for e in estimates] == runs * ["ok"]
    assert all("planes of" in e.details["account"] for e in estimates)
    assert np.mean([e.pf for e in estimates]) == pytest.approx(problem.reference, rel=4 * 0.1 / np.sqrt(runs))
    assert coverage(estimates, problem.reference) >= 1 - 1 / runs
    assert np.median([e.calls for e in estimates]) <= most_calls
    return estimates


def years(count, batches=None):
    """The least margin over so many yearly loads."""
    load = stats.gumbel_r(40, 6)
    inputs = {"R": stats.lognorm(0.1, scale=140), "S": Gumbel(mean=load.mean(), std=load.std(), size=count)}
    reference = expectation(lambda v: -np.expm1(count * load.logcdf(140 * np.exp(0.1 * v))))

    def g(R, S):
        if batches is not None:
            batches.append(len(R))
        return R - S.max(axis=1)

    return Problem(inputs, g, vectorized=True, reference=reference)


def test_many_like_modes():
    estimates = assert_right(years(25), 1500)
    assert all("each mode as an output" in e.warnings[-1] for e in estimates)


def test_many_minor_modes_beside_a_main_one():
    def g(main, others):
        return np.minimum(3.4 - main, 4.4 - others.max(axis=1))

    inputs = {"main": STANDARD, "others": Normal(mean=0, std=1, size=40)}
    assert_right(Problem(inputs, g, vectorized=True, reference=Q(3.4) + 40 * Q(4.4)), 3000, runs=2)


@pytest.mark.parametrize("switches", [1, 2])
def test_a_fixed_load_behind_switches(switches):
    threshold = 3 / switches + 0.3

    def g(fibres, events):
        return 4.3 - fibres.sum(axis=1) / 3 - 3.5 * (events.reshape(len(fibres), -1) > threshold).all(axis=1)

    inputs = {"fibres": Normal(mean=0, std=1, size=9), "events": Normal(mean=0, std=1, size=switches)}
    acts = Q(threshold) ** switches
    assert_right(Problem(inputs, g, vectorized=True, reference=(1 - acts) * Q(4.3) + acts * Q(0.8)), 500)


def test_a_load_that_steps_up_beyond_a_threshold():
    def g(fibres, wind):
        return 4.3 - 0.3 * fibres.sum(axis=1) - 0.436 * wind - 2 * (wind > 3)

    reference = expectation(lambda v: Q((4.3 - 0.436 * v - 2 * (v > 3)) / 0.9))
    inputs = {"fibres": Normal(mean=0, std=1, size=9), "wind": STANDARD}
    estimates = repeat(Problem(inputs, g, vectorized=True, reference=reference), "auto", 3, max_calls=2500)
    assert coverage(estimates, reference) >= 2 / 3 and all(e.status != "ok" or e.pf > reference / 2 for e in estimates)


def test_a_search_that_the_budget_cuts_short_claims_no_upper_bound():
    estimate = reliab.estimate(years(25), max_calls=200)
    assert estimate.status == "budget_exhausted" and estimate.interval[1] == 1
    assert 0 < estimate.pf < years(25).reference and "there may be more" in " ".join(estimate.warnings)


@pytest.mark.slow
def test_a_long_search_is_announced(monkeypatch, caplog):
    monkeypatch.setattr("reliab.engine.run._WORTH_ANNOUNCING", 0)
    # The forecast comes from the modes so far, so one run's may stay just below what is worth announcing.
    for seed in range(4):
        reliab.estimate(years(150), max_calls=1200, seed=seed)
        if caplog.text:
            break
    assert "auto is looking for each. Expect about" in caplog.text


def test_the_search_fills_a_wide_cluster():
    batches = []
    problem = years(12, batches)
    estimate = reliab.estimate(problem, Auto(width=24))
    assert estimate.pf == pytest.approx(problem.reference, rel=4 * 0.1)
    assert all(size % 24 == 0 for size in batches)


def column(response):
    """A response of the load ratio, which is a product of eight lognormal factors, two of them correlated."""
    factor, spread = Lognormal(mean=1, cov=0.15), np.log1p(0.15**2)
    inputs = {"a": factor, "b": factor, "others": Lognormal(mean=1, cov=0.15, size=6)}
    variance = 8 * spread + 2 * np.log1p(0.5 * 0.15**2)
    return Problem(
        inputs,
        lambda a, b, others: response(a * b * others.prod(axis=1) / 5),
        correlation=[("a", "b", 0.5)],
        vectorized=True,
        reference=Q((np.log(5) + 4 * spread) / np.sqrt(variance)),
    )


@pytest.mark.parametrize(
    "response",
    [
        lambda ratio: np.where(ratio < 1, 2 + np.sqrt(np.abs(1 - ratio)), -3 - 0.1 * ratio),
        lambda ratio: np.where(ratio < 1, 3 - ratio, np.nan),
        lambda ratio: np.where(ratio < 1, 1.0, -1.0),
    ],
    ids=["snap-through", "no convergence", "a flag"],
)
@pytest.mark.slow
def test_a_jump_at_collapse(response):
    assert_right(column(response), 600, on_error="failure")


@pytest.mark.slow
def test_the_error_matches_the_scatter():
    problem = years(8)
    estimates = repeat(problem, "auto", 40)
    assert coverage(estimates, problem.reference) >= 0.95 - 2 * np.sqrt(0.05 * 0.95 / 40)
    error = np.sqrt(np.mean([(e.pf / problem.reference - 1) ** 2 for e in estimates]))
    assert error < 0.1 * (1 + 3 / np.sqrt(2 * 40))
