import math

import numpy as np
import pytest
from problems import Q, assert_unbiased, coverage, drive, repeat, standard
from scipy import stats

import reliab
from reliab import InputError, Normal, Problem
from reliab.methods import Subset
from reliab.numerics.chains import ConditionalSampling, ModifiedMetropolis, ShapedSampling
from reliab.numerics.estimation.levels import Level


def plane(dim, beta):
    return Problem({"u": Normal(mean=0, std=1, size=dim)}, f"{beta} - sum(u) / sqrt({dim})", reference=Q(beta))


class Batches:
    def __init__(self):
        self.points = []

    def __call__(self, u1, u2):
        self.points.append(np.column_stack([u1, u2]))
        return 4 - u1


@pytest.mark.parametrize("kernel", [ConditionalSampling, ModifiedMetropolis, ShapedSampling])
def test_chains_keep_the_conditional_distribution(kernel):
    rng, count, chains = np.random.default_rng(0), 2000, kernel()
    u = np.column_stack([stats.norm.isf(Q(2) * rng.random(count)), rng.standard_normal(count)])
    start, g = u, 2 - u[:, 0]
    if kernel is ShapedSampling:
        chains.shape(u)
    for _ in range(10):
        (u, g, _), _ = drive(chains.step(u, g, 0.0, rng), lambda u1, u2: 2 - u1)
    assert np.corrcoef(start[:, 1], u[:, 1])[0, 1] < 0.7
    assert stats.kstest(Q(u[:, 0]) / Q(2), "uniform").pvalue > 1e-3
    assert stats.kstest(u[:, 1], "norm").pvalue > 1e-3


@pytest.mark.parametrize("kernel", ["conditional", "metropolis"])
@pytest.mark.parametrize(("dim", "beta"), [(1, 3.5), (50, 4)])
def test_planes(kernel, dim, beta):
    estimates = repeat(plane(dim, beta), Subset(kernel=kernel), 60)
    assert_unbiased(estimates, Q(beta))
    assert coverage(estimates, Q(beta)) >= 0.85


@pytest.mark.parametrize("kernel", ["conditional", "metropolis"])
def test_chains_share_batches_and_no_point_is_paid_for_twice(kernel):
    model = Batches()
    estimate = reliab.estimate(standard(model, vectorized=True), Subset(kernel=kernel, checks=False))
    points = np.concatenate(model.points)
    assert len(np.unique(points, axis=0)) == len(points) == estimate.calls
    assert len(model.points) <= 1 + 10 * (len(estimate.details["level_threshold"]) - 1)


def test_the_papers_cov_holds_the_correlation_in_chains():
    g = np.tile(np.r_[-np.ones(10), np.ones(90)], 10)
    stuck = Level(2.0, 0.0, np.empty((1000, 1)), g, np.tile(np.arange(100), 10), np.arange(100))
    assert stuck.cov(0) == pytest.approx(math.sqrt(0.9 / (0.1 * 100)))  # as if each chain were one sample
    assert Level.independent(stuck.u, g).cov(0) == pytest.approx(math.sqrt(0.9 / (0.1 * 1000)))


def test_levels_and_the_exceedance_curve():
    details = reliab.estimate(plane(5, 4), Subset(samples=10_000)).details
    assert (np.diff(details["level_threshold"]) < 0).all() and (np.diff(details["curve_g"]) < 0).all()
    np.testing.assert_allclose(details["level_probability"], Q(4 - details["level_threshold"]), rtol=0.4)
    upper = details["curve_g"] > 0
    assert upper.sum() > 40
    np.testing.assert_allclose(details["curve_pf"][upper], Q(4 - details["curve_g"][upper]), rtol=0.4)
    np.testing.assert_allclose(details["level_acceptance"][1:], 0.44, atol=0.08)


@pytest.mark.parametrize("samples", [20, 105, 1000])
@pytest.mark.parametrize("p0", [0.1, 0.3])
def test_small_samples_give_a_cov_or_are_refused(samples, p0):
    if samples * p0 < 5:
        with pytest.raises(InputError, match="at least 50"):
            Subset(samples=samples, p0=p0)
        return
    estimates = repeat(standard("3 - u1", dim=1), Subset(samples=samples, p0=p0), 200 if samples < 1000 else 40)
    assert all(0 < estimate.cov < math.inf for estimate in estimates)
    assert coverage(estimates, Q(3)) >= 0.85


def test_a_plateau_wider_than_a_level_is_searched_further():
    assert_unbiased(repeat(standard("min(0.3, 3.3 - u1)"), Subset(), 30), Q(3.3))


@pytest.mark.parametrize("g", ["1 + u1^2", "1", "exp(-u1)"])
def test_a_run_that_cannot_reach_failure_ends(g):
    estimate = reliab.estimate(standard(g), Subset())
    assert estimate.status == "no_failure_found" and "not reached" in estimate.warnings[0]
    assert estimate.calls < 30_000 and 0 < estimate.interval[1] < 1e-3


@pytest.mark.parametrize("problem", [standard("min(10 * (4 - u1), 6 - u2)", 3.1672e-5), "metaball"])
def test_chains_that_are_led_astray_are_seldom_confident(problem):
    problem = reliab.load_problem(problem) if isinstance(problem, str) else problem
    estimates = repeat(problem, Subset(), 40)
    assert np.median([estimate.pf for estimate in estimates]) < 0.1 * problem.reference
    assert sum(e.status == "ok" and not coverage([e], problem.reference) for e in estimates) <= 4


def test_the_check_seldom_doubts_a_right_answer():
    assert sum(estimate.status != "ok" for estimate in repeat(plane(2, 5), Subset(), 60)) <= 1
