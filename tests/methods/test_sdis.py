import math

import numpy as np
import pytest
from problems import Q, assert_unbiased, coverage, drive, repeat, standard
from scipy import stats

import reliab
from reliab import Normal, Problem
from reliab.methods import SDIS
from reliab.methods.directions.first_stage import first_stage
from reliab.methods.directions.rays import Rays
from reliab.methods.directions.search import find_roots
from reliab.numerics import chi
from reliab.numerics.kriging import Kriging


def test_the_first_stage_is_unbiased_though_it_draws_in_batches():
    rng, wanted = np.random.default_rng(0), 5  # so few that n / N would be 17 % high
    stages = [drive(first_stage(1, wanted, False, rng), lambda u: 0.7 - u)[0] for _ in range(2000)]
    p = np.array([stage.probability for stage in stages])
    assert p.mean() == pytest.approx(Q(0.7), abs=4 * p.std() / math.sqrt(len(p)))
    assert np.mean([(stage.cov * stage.probability) ** 2 for stage in stages]) == pytest.approx(p.var(), rel=0.2)


def test_the_first_stage_switches_where_failure_stays_rare():
    camel, metaball = (reliab.estimate(reliab.load_problem(name), "sdis") for name in ("camel", "metaball"))
    assert camel.details["subset_levels"] == 2 and metaball.details["subset_levels"] == 0
    assert camel.details["level_sigma"][[0, -1]].tolist() == [3, 1]


@pytest.mark.parametrize(("dim", "low", "high"), [(10, 0.21, 8.35), (1000, 27.16, 36.29), (10**6, 995.43, 1004.57)])
def test_the_search_interval_is_that_of_table_1(dim, low, high):
    assert (chi.within(dim, 5e-11), chi.beyond(dim, 5e-11)) == pytest.approx((low, high), abs=0.011)


def test_a_rays_probability_and_draws():
    rays = Rays.of(np.array([[1.0, 0.0]]), [[(2, 3), (4, math.inf)]]).take(np.zeros(4000, dtype=int))
    tail = stats.chi(2, scale=2).sf
    assert rays.probability(2)[0] == pytest.approx(total := tail(2) - tail(3) + tail(4))
    assert rays.probability(0.1)[0] == pytest.approx(math.exp(-200))
    radii = 2 * rays.draw(2, np.random.default_rng(0))[:, 0]
    beyond = tail(np.maximum(radii, 4)) + np.maximum(tail(radii) - tail(3), 0)
    assert stats.kstest(beyond / total, "uniform").pvalue > 1e-3


def test_stacked_kriging_models_interpolate_and_know_their_error():
    x, at = np.tile(np.linspace(0, 1, 8), (2, 1)), np.tile(np.linspace(0, 1, 50), (2, 1))
    waves = np.array([[2], [7]])
    model = Kriging(x, np.sin(waves * x))
    np.testing.assert_allclose(model.predict(x)[0], np.sin(waves * x), atol=1e-5)
    mean, std = model.predict(at)
    assert (np.abs(mean - np.sin(waves * at)) <= 4 * std + 1e-5).all() and std[0].max() < std[1].max() < 0.1


@pytest.mark.parametrize(
    ("g", "start", "roots"),
    [
        (lambda r: 4 - r, 5, [4]),
        (lambda r: math.exp(4 - r) - 1, 6, [4]),
        (lambda r: (r - 3) * (r - 5), 4.2, [3, 5]),
        (lambda r: -(r - 2) * (r - 4) * (r - 7), 3, [2, 4, 7]),
        (lambda r: -(r - 2) * (r - 4) * (r - 7), 8, [2, 4, 7]),
        (lambda r: math.inf if r < 4 else -math.inf, 6, [4]),
        (lambda r: math.ceil(4 - r), 6.5, [4]),
    ],
)
def test_every_root_of_a_ray_is_found(g, start, roots):
    points, values = np.array([[start, 0.0]] * 3), np.full(3, g(start))
    rays, calls = drive(find_roots(points, values, g(0), 3, True, None), lambda u1, u2: g(u1))
    found = [end for stretch in rays.stretches()[2] for end in stretch if end < math.inf]
    assert found == pytest.approx(roots, abs=0.03) and calls < 30


def test_directions_are_searched_in_lockstep():
    batches = []

    def g(u1, u2):
        batches.append(len(u1))
        return 4 - u1 + 0.1 * u2**2

    estimate = reliab.estimate(standard(g, vectorized=True), "sdis")
    assert len(batches) < estimate.calls / 30


@pytest.mark.parametrize("variant", ["enhanced", "standard"])
def test_many_variables(variant):
    problem = Problem({"u": Normal(mean=0, std=1, size=50)}, "3.5 - sum(u) / sqrt(50)")
    estimates = repeat(problem, SDIS(variant=variant), 20)
    assert_unbiased(estimates, Q(3.5))
    assert all(estimate.status == "ok" for estimate in estimates) and coverage(estimates, Q(3.5)) >= 0.8


def test_the_region_that_misleads_subset_simulation():
    assert_unbiased(repeat(standard("min(10 * (4 - u1), 6 - u2)"), SDIS(), 20), 3.1672e-5)


def test_an_island_beside_the_origin():
    problem = Problem({"u": Normal(mean=0.2, std=1, size=4)}, "sum(u^2) - 0.05")
    assert_unbiased(repeat(problem, SDIS(), 20), stats.ncx2(4, 0.16).cdf(0.05))


def test_a_noisy_model_is_doubted():
    problem = standard(lambda u1, seed: 2 - u1 + 0.3 * np.random.default_rng(seed).normal(), dim=1)
    assert reliab.estimate(problem, SDIS(samples=20)).status == "not_converged"


@pytest.mark.parametrize(
    "g", ["1 - exp(5 * (u1 - 3))", "where(u1 > 3, -1e6 * u1, 3 - u1)", "where(u1 > 3, 1e-5, 1) * (3 - u1)"]
)
def test_one_side_of_0_dwarfs_the_other(g):
    assert_unbiased(repeat(standard(g), SDIS(samples=50), 12), Q(3))


@pytest.mark.parametrize("variant", ["enhanced", "standard"])
def test_the_origin_fails_in_many_variables(variant):
    assert_unbiased(repeat(standard("-2 - u1", dim=20), SDIS(variant=variant), 12), Q(-2))


def test_a_band_that_magnification_thins_out():
    assert_unbiased(repeat(standard("(u1 - 2) * (u1 - 3)", dim=20), SDIS(), 12), Q(2) - Q(3))
