"""Each check by itself, on planes: the region beyond one at the distance d has the probability Q(d)."""

import math

import numpy as np
import pytest
from problems import Q, drive
from scipy import stats

from reliab.numerics.estimation.estimate import Estimate
from reliab.numerics.estimation.missed_regions import (
    check_far_out,
    check_near_beta,
    cross_checked,
    probability_elsewhere,
)
from reliab.numerics.steps import BudgetExhausted, CallFailed


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def estimate_at(beta, cov=0.1):
    return Estimate(Q(beta), cov, (0.8 * Q(beta), 1.2 * Q(beta)))


def samples_beyond(beta, dim, rng):
    """Of the standard normal distribution, given that the first variable exceeds beta."""
    u = rng.standard_normal((300, dim))
    u[:, 0] = stats.truncnorm(beta, math.inf).rvs(len(u), random_state=rng)
    return u


def test_near_beta_probes_only_where_the_samples_are_not(rng):
    estimate = estimate_at(4)
    checked, calls = drive(check_near_beta(estimate, samples_beyond(4, 8, rng), rng), lambda *u: 4 - u[0])
    assert checked is estimate
    assert calls == 15 + 3  # both ends of every axis but the one that the samples took, and three mirror images


def test_near_beta_opens_the_interval_for_a_region_that_matters(rng):
    estimate = estimate_at(4)
    checked, _ = drive(check_near_beta(estimate, samples_beyond(4, 8, rng), rng), lambda *u: min(4 - u[0], 3.5 + u[5]))
    assert (checked.pf, checked.interval, checked.status) == (Q(4), (estimate.interval[0], 1), "not_converged")
    assert f"roughly {Q(3.5):.1g}." in checked.warnings[0]


def test_near_beta_adds_a_small_region_to_the_interval(rng):
    estimate = estimate_at(4)
    checked, _ = drive(check_near_beta(estimate, samples_beyond(4, 8, rng), rng), lambda *u: min(4 - u[0], 4.6 - u[5]))
    assert checked.status == "ok"
    assert checked.interval[1] - estimate.interval[1] == pytest.approx(Q(4.6), rel=0.1)


def test_near_beta_accepts_a_region_that_has_its_share_of_the_samples(rng):
    estimate, failing = estimate_at(4), samples_beyond(4, 8, rng)
    failing[-15:, [0, 5]] = [0, 4.7]  # 5 % of the samples, for 6 % of the probability
    checked, calls = drive(check_near_beta(estimate, failing, rng), lambda *u: min(4 - u[0], 4.6 - u[5]))
    assert checked is estimate and calls > 18


def test_near_beta_finds_the_twin_of_an_island(rng):
    centre = np.full(9, 4 / 3)
    failing = centre + 0.01 * rng.standard_normal((300, 9))

    def islands(*u):
        return min(math.dist(u, centre), math.dist(u, -centre)) - 0.3

    checked, _ = drive(check_near_beta(estimate_at(4), failing, rng), islands)
    assert checked.status == "not_converged"


def test_far_out_leaves_a_right_estimate_alone(rng):
    estimate = estimate_at(5)
    assert drive(check_far_out(estimate, 2, rng), lambda u1, u2: 5 - u1) == (estimate, 100)


def test_far_out_bounds_pf_by_the_probability_outside_its_sphere(rng):
    estimate = Estimate(1e-7, 0.3, (5e-8, 2e-7))
    radius = stats.chi(3).isf(2e-4)
    checked, _ = drive(check_far_out(estimate, 3, rng), lambda *u: radius - math.hypot(*u))
    assert (checked.interval, checked.status) == ((5e-8, 1), "not_converged")
    assert "puts pf at 0.0002 or more" in checked.warnings[0]


@pytest.mark.parametrize(("estimate", "dim"), [(estimate_at(3), 2), (estimate_at(6), 21), (Estimate(), 2)])
def test_far_out_makes_no_call_where_it_could_learn_nothing(estimate, dim, rng):
    assert drive(check_far_out(estimate, dim, rng), lambda *u: -1) == (estimate, 0)


@pytest.mark.parametrize("error", [BudgetExhausted(0), CallFailed()])
def test_an_interrupted_check_leaves_the_estimate(error, rng):
    estimate = estimate_at(5)
    steps = cross_checked(estimate, samples_beyond(5, 2, rng), rng)
    next(steps)
    with pytest.raises(StopIteration) as end:
        steps.throw(error)
    assert end.value.value is estimate


@pytest.mark.parametrize(("dim", "calls"), [(1, 0), (4, 6), (11, 20), (100, 20)])
def test_a_single_plane_has_nothing_elsewhere(dim, calls, rng):
    assert drive(probability_elsewhere(np.eye(dim)[0], 3, 3, rng), lambda *u: 3 - u[0]) == (0, calls)


@pytest.mark.parametrize("normal", [(0, 0, -1, 0), (0, 2 / 3, -2 / 3, 1 / 3)], ids=["on an axis", "between the axes"])
def test_a_second_plane_is_found_elsewhere(normal, rng):
    def g(*u):
        return min(3.5 - u[0], 3.5 - np.dot(normal, u))

    found, _ = drive(probability_elsewhere(np.eye(4)[0], 3.5, 3.5, rng), g)
    assert found == pytest.approx(Q(3.5), rel=0.2)


def test_nothing_is_sought_elsewhere_if_the_origin_fails(rng):
    assert drive(probability_elsewhere(np.eye(3)[0], -1, -1, rng), lambda *u: -1 - u[0]) == (0, 0)
