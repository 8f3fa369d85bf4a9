"""The parts of `auto`'s surrogates of g, each by itself."""

from dataclasses import replace

import numpy as np
import pytest
from problems import Q
from scipy.spatial.distance import pdist

import reliab
from reliab.methods import Auto
from reliab.methods.base import Failing, Space
from reliab.methods.surrogate.guide import asinh_transform, typical_size
from reliab.methods.surrogate.kriging.designs import along_plane, ball_candidates, maximin_design
from reliab.methods.surrogate.kriging.follow_up import (
    bisect_towards_origin,
    logistic_plane,
    search_from_probes,
    suspect_rows,
)
from reliab.methods.surrogate.kriging.global_fit import GlobalFit
from reliab.methods.surrogate.kriging.global_kriging import GlobalKriging
from reliab.methods.surrogate.kriging.global_pool import PoolSampler, distinct_centres
from reliab.methods.surrogate.kriging.stopping import StoppingRules
from reliab.methods.surrogate.kriging.surrogate_of_g import first_and_last
from reliab.methods.surrogate.kriging.tuning import KrigingTuning, Size
from reliab.methods.surrogate.regions import regions
from reliab.methods.surrogate.tuning import Tuning

TUNING = KrigingTuning()
RULES = StoppingRules(target_cov=0.1, dim=2, tuning=TUNING)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def answer(work, g):
    """The result of these steps, with g as their model."""
    try:
        u = next(work)
        while True:
            u = work.send(g(u))
    except StopIteration as stop:
        return stop.value


def test_a_size_is_rounded_down_and_capped():
    assert [Size(3, 0.25, most=6).at(dim) for dim in (3, 4, 11, 100)] == [3, 4, 5, 6]


def test_a_correction_takes_more_calls_for_a_tighter_target_and_in_more_variables():
    assert [replace(RULES, target_cov=target).fewest_calls for target in (1, 0.05, 0.001)] == [15, 30, 300]
    assert [replace(RULES, dim=dim).fewest_calls for dim in (3, 15, 1000)] == [15, 60, 105]


def test_the_needed_calls_meet_the_target_together_with_the_pool():
    calls = RULES.needed_calls(call_cov=2, pool_cov=0.05)
    assert np.hypot(2 / np.sqrt(calls), 0.05) == pytest.approx(RULES.target_cov)


def test_training_stops_sooner_the_more_it_has_cost_but_never_on_a_rough_pool():
    assert RULES.has_learned_enough(expected_cov=0.3, pool_cov=0.1, training_calls=0)
    assert not RULES.has_learned_enough(expected_cov=0.7, pool_cov=0.1, training_calls=0)
    assert RULES.has_learned_enough(expected_cov=0.7, pool_cov=0.1, training_calls=100)
    assert not RULES.has_learned_enough(expected_cov=0.3, pool_cov=0.9, training_calls=100)


def test_a_correction_is_not_begun_on_a_poor_pool():
    assert not RULES.is_poor_pool(expected_cov=3, pool_cov=0.03)
    assert RULES.is_poor_pool(expected_cov=30, pool_cov=0.03)
    assert RULES.is_poor_pool(expected_cov=3, pool_cov=0.09)


def test_a_correction_starts_anew_only_early_and_while_a_fit_has_room():
    assert RULES.should_restart(calls=30, missing=500, known_points=100)
    assert not RULES.should_restart(calls=200, missing=500, known_points=250)
    assert not RULES.should_restart(calls=10, missing=60, known_points=100)
    assert not RULES.should_restart(calls=30, missing=500, known_points=1000)


def test_it_takes_many_calls_and_a_large_cov_to_give_up():
    assert RULES.is_hopeless(calls=200, call_cov=8)
    assert not RULES.is_hopeless(calls=30, call_cov=8)
    assert not RULES.is_hopeless(calls=200, call_cov=2)


def test_a_design_begins_at_the_origin_and_the_next_one_fills_its_gaps(rng):
    candidates = ball_candidates(2, 4.0, 1.1, rng)
    first = maximin_design(candidates, np.empty((0, 2)), 10)
    both = np.vstack([first, maximin_design(candidates, first, 10)])
    assert both.shape == (20, 2)
    assert not first[0].any()
    assert np.linalg.norm(both, axis=1).max() == pytest.approx(4)
    assert pdist(both).min() > 1


def test_points_along_a_plane_lie_in_turn_behind_and_before_it(rng):
    points = along_plane(np.array([0, 3.0, 4.0]), 4, spread=2, depth=0.5, rng=rng)
    assert points @ [0, 0.6, 0.8] == pytest.approx([5.5, 4.5, 5.5, 4.5])


def test_the_logistic_fit_finds_the_plane_between_the_labels(rng):
    u = 3 * rng.standard_normal((400, 3))
    alpha = np.array([0.6, 0, -0.8])
    normal, distance = logistic_plane(u, u @ alpha > 2.5)
    assert normal @ alpha > 0.99 * np.linalg.norm(normal)
    assert distance == pytest.approx(2.5, abs=0.2)


def test_a_probe_is_suspect_if_it_was_predicted_safe_and_is_far_lower():
    g = np.array([1.9, 0.5, -1.0, -1.0, -np.inf, 0.5])
    mean = np.array([2.0, 2.0, 2.0, -0.5, 2.0, 2.0])
    std = np.array([0.1, 0.1, 5.0, 0.1, 0.1, 5.0])
    assert suspect_rows(g, mean, std, g, TUNING).tolist() == [2, 1]


def test_a_search_reaches_a_new_design_point_and_passes_over_a_probe_that_it_explains(rng, monkeypatch):
    surrogate = GlobalKriging(Space(4), TUNING, rng)
    monkeypatch.setattr(surrogate, "score", lambda u: np.full(len(u), 5.0))
    probes = np.array([[5.0, 2, 0, 0], [4.0, 0, -3, 0]])
    answer(search_from_probes(surrogate, probes, 3 - probes[:, 0], 4.5, TUNING, rng), lambda u: 3 - u[:, 0])
    assert surrogate.u[0] == pytest.approx([3, 0, 0, 0])
    assert surrogate.calls - len(surrogate.u) == 4  # one gradient, which the surrogate does not learn from


def test_bisection_brackets_the_limit_state(rng):
    surrogate = GlobalKriging(Space(1), TUNING, rng)
    answer(bisect_towards_origin(surrogate, np.array([6.0]), steps=8), lambda u: 3 - u[:, 0])
    assert -0.05 < surrogate.g[surrogate.g <= 0].max() <= 0 < surrogate.g[surrogate.g > 0].min() < 0.05


def test_infinite_values_and_plateaus_keep_only_their_side():
    targets = asinh_transform(np.array([np.inf, -np.inf, 0, 0, 1e6]))
    assert np.sign(targets).tolist() == [1, -1, -1, -1, 1]
    assert np.abs(targets).max() < 15
    assert asinh_transform(np.array([0.0, 1.0]))[0] == 0
    assert typical_size(np.array([0, np.inf, -2, 4, 6])) == 4


def test_a_full_fit_keeps_the_first_calls_and_the_last():
    assert first_and_last(np.arange(10), 5).tolist() == [0, 1, 7, 8, 9]
    assert first_and_last(np.arange(3), 5).tolist() == [0, 1, 2]


def test_the_fit_predicts_failure_where_g_is_minus_infinity(rng):
    u = rng.uniform(-5, 5, (80, 2))
    fit = GlobalFit(3.0, TUNING)
    fit.update(u, np.where(u[:, 1] > 2, -np.inf, 3 - u[:, 0]))
    assert np.sign(fit.score(np.array([[0.0, 0], [0, 4], [4, 0]]))).tolist() == [1, -1, -1]


def test_the_pool_gives_the_probability_of_a_plane(rng):
    u = rng.uniform(-5, 5, (40, 2))
    g = 3 - u[:, 0]
    fit = GlobalFit(3.0, TUNING)
    fit.update(u, g)
    assert PoolSampler(2, TUNING, rng).draw(10_000, fit, u[g <= 0]).pf == pytest.approx(Q(3), rel=0.15)


def test_a_point_behind_a_centre_is_no_centre():
    points = np.array([[5.0, 1], [3, 0], [0, -4]])
    assert np.array(distinct_centres(points, TUNING)).tolist() == [[3, 0], [0, -4]]


def test_two_groups_are_one_region_if_the_arc_between_them_fails(rng):
    u = np.repeat([[5.0, 3], [5.0, -3]], [300, 100], axis=0) + 0.1 * rng.standard_normal((400, 2))
    failing = Failing(u, np.zeros(len(u)))
    assert regions(failing, lambda u: 2 - np.abs(u[:, 1]), TUNING)[1] == pytest.approx([0.75, 0.25])
    assert regions(failing, lambda u: 4 - u[:, 0], TUNING)[1] == pytest.approx([1])


def test_auto_takes_its_numbers_from_the_record(monkeypatch):
    kriging = KrigingTuning(fewest_calls_range=(77, 77))
    monkeypatch.setattr(Auto, "tuning", Tuning(most_variables=0, kriging=kriging))
    estimate = reliab.estimate(reliab.load_problem("convex"), Auto(target_cov=0.3), seed=0)
    assert "corrected that with 77" in estimate.details["account"]
