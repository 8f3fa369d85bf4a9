import numpy as np
import pytest
from problems import Q, assert_unbiased, repeat, standard
from scipy import stats

import reliab
from reliab import Normal, Problem
from reliab.methods import ICE, SIS
from reliab.numerics.densities import VMFN, Gaussian, Mixture
from reliab.numerics.estimation.importance import mean_of
from reliab.numerics.mixtures import fit_mixture


@pytest.mark.parametrize(("dim", "kappa"), [(2, 0.0), (3, 4.0), (50, 30.0)])
def test_vmfn_is_scipys_two_distributions(dim, kappa):
    rng, direction = np.random.default_rng(0), np.ones(dim) / np.sqrt(dim)
    density = VMFN(direction, kappa, 3.0, 9.0)
    u = density.sample(2000, rng)
    r, angular = np.linalg.norm(u, axis=1), stats.vonmises_fisher(direction, kappa or 1e-9)
    log_pdf = angular.logpdf(u / r[:, None]) + stats.nakagami(3, scale=3).logpdf(r) - (dim - 1) * np.log(r)
    np.testing.assert_allclose(density.log_ratio(u), log_pdf - stats.norm.logpdf(u).sum(axis=1), atol=1e-6)
    assert stats.ks_2samp(u @ direction / r, angular.rvs(2000, random_state=rng) @ direction).pvalue > 1e-3
    assert stats.kstest(r, stats.nakagami(3, scale=3).cdf).pvalue > 1e-3


@pytest.mark.parametrize("dim", [2, 5000])
def test_weights_have_a_mean_of_one(dim):
    axis = np.eye(1, dim)
    parts = [Gaussian(axis[0], axis, np.array([1.5])), VMFN(-axis[0], np.sqrt(dim), dim / 2, dim + 1.0)]
    density = Mixture(parts, [1, 2])
    weights = np.exp(-density.log_ratio(density.sample(2000, np.random.default_rng(0))))
    assert weights.mean() == pytest.approx(1, abs=4 * weights.std() / np.sqrt(2000)) and weights.std() < 1


@pytest.mark.parametrize("family", ["gaussian", "vmfn"])
@pytest.mark.parametrize("regions", [1, 2, 4])
def test_a_mixture_finds_its_number_of_components(family, regions):
    u = np.random.default_rng(0).standard_normal((800, 8)) + 4 * np.eye(8)[np.arange(800) % regions]
    centres = fit_mixture(u, np.zeros(800), family, 10).centres
    assert sorted(np.argmax(centres, axis=1)) == list(range(regions))


@pytest.mark.parametrize(
    ("method", "n", "runs"),
    [(ICE(), 10, 8), (ICE(density="vmfn"), 10, 8), (ICE(), 100, 5), (SIS(), 10, 16), (SIS(), 100, 40)],
)
def test_both_branches_are_found(method, n, runs):
    problem = reliab.load_problem("two_branch", parameters={"n": n})
    estimates = repeat(problem, method, runs)
    assert_unbiased(estimates, problem.reference)
    assert all(estimate.details.get("components", 2) >= 2 for estimate in estimates)


@pytest.mark.parametrize("method", [ICE(), SIS(), SIS(kernel="conditional")])
def test_four_unequal_regions(method):
    truth = 1 - (1 - Q(3) - Q(3.3)) * (1 - Q(3.2) - Q(3.5))
    assert_unbiased(repeat(standard("min(3 - u1, 3.3 + u1, 3.2 - u2, 3.5 + u2)"), method, 16), truth)


def test_a_target():
    estimate = reliab.estimate(standard("4 - u1"), ICE(samples=300, target_cov=0.02))
    assert 0.015 < estimate.cov <= 0.02 and estimate.pf == pytest.approx(Q(4), rel=0.08)


def test_a_few_terms_that_carry_the_sum_are_doubted():
    estimate = mean_of(4 * np.random.default_rng(0).standard_normal(1000) - 20)
    assert estimate.status == "not_converged" and "collapsed" in estimate.warnings[0] and estimate.interval[1] == 1


@pytest.mark.parametrize("density", ["gaussian", "vmfn"])
def test_too_many_variables_for_the_samples_give_no_confident_miss(density):
    problem = Problem({"u": Normal(mean=0, std=1, size=300)}, "4.5 - sum(u) / sqrt(300)")
    for estimate in repeat(problem, ICE(samples=200, density=density), 8):
        assert estimate.status != "ok" and "collapsed" in " ".join(estimate.warnings)


@pytest.mark.parametrize("method", [ICE(), SIS()])
def test_a_g_that_flattens_on_the_safe_side(method):
    problem = Problem({"S": reliab.Lognormal(mu_log=0, sigma_log=1)}, "exp(5) - S")
    assert_unbiased(repeat(problem, method, 16), Q(5))


@pytest.mark.parametrize("method", ["ice", "sis", "subset"])
def test_a_region_that_is_lost_to_its_scale_is_noticed(method):
    for estimate in repeat(standard("min(5 * (4 - u1), 4 - u2)", dim=6), method, 8):
        assert estimate.status != "ok" or estimate.pf > 1.2 * Q(4)
