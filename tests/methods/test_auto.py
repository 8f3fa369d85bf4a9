import numpy as np
import pytest
from problems import Q, assert_unbiased, coverage, repeat, rs, standard
from scipy import stats

import reliab
from reliab import Normal, Problem
from reliab.methods import AK, Auto
from reliab.methods.base import Space
from reliab.methods.surrogate.correction import Correction
from reliab.methods.surrogate.fallback import Fallback
from reliab.methods.surrogate.guide import Pool
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.gaussian_process import GaussianProcess


def rotated(g, dim, reference):
    rotation = stats.ortho_group(dim, seed=dim).rvs()[:, :2]
    return Problem(
        {"u": Normal(mean=0, std=1, size=dim)}, lambda u: g(*(u @ rotation).T), vectorized=True, reference=reference
    )


def test_a_process_knows_its_error_and_finds_the_direction_that_matters():
    rng, way = np.random.default_rng(0), np.ones(6) / np.sqrt(6)
    x, fresh = rng.standard_normal((2, 80, 6))
    first = GaussianProcess(x, y := np.sin(2 * x @ way))
    second = GaussianProcess(x, y, GaussianProcess(x, y, first))
    errors = [model.predict(fresh)[0] - np.sin(2 * fresh @ way) for model in (first, second)]
    assert errors[1].std() < errors[0].std() / 2 and np.mean(np.abs(errors[1]) < 3 * second.predict(fresh)[1]) > 0.85
    mean, gradients = second.mean_and_gradient(fresh)
    np.testing.assert_allclose(
        (second.mean_and_gradient(fresh + 1e-4 * way)[0] - mean) / 1e-4, gradients @ way, atol=0.01
    )


def test_the_correction_frees_the_estimate_of_a_confident_wrong_surrogate():
    class Truth:
        def call(self, u):
            return (yield u)

    rng = np.random.default_rng(0)
    u = 3 + rng.standard_normal((20_000, 1))
    pool = Pool(u, np.exp(4.5 - 3 * u[:, 0]) / len(u), 100 * (3.2 - u[:, 0]))
    correction = Correction(pool)
    steps = correction.add(Truth(), 4000, rng)
    with pytest.raises(StopIteration):
        steps.send(3 - next(steps)[:, 0])
    estimate = correction.estimate()
    assert pool.pf < 0.55 * Q(3) and estimate.cov < 0.05 and estimate.pf == pytest.approx(Q(3), rel=4 * estimate.cov)


@pytest.mark.parametrize(
    ("problem", "most_calls"),
    [
        (reliab.load_problem("metaball"), 150),
        (reliab.load_problem("camel"), 150),
        (rotated(lambda a, b: np.minimum(10 * (4 - a), 6 - b), 6, 3.1672e-5), 400),
        (rotated(lambda a, b: np.where(b > 3.5, -np.inf, 4 - a), 5, Q(3.5) + Q(4)), 600),
        (rotated(lambda a, b: 4.5 - np.abs(a), 40, 2 * Q(4.5)), 700),
        (reliab.load_problem("exponential_sum"), 1500),
        (Problem({"u": Normal(mean=0, std=1, size=6)}, "35 - sum(u^2)", reference=stats.chi2(6).sf(35)), 300),
    ],
    ids=["metaball", "camel", "decoy", "collapse", "two sides", "curved", "all around"],
)
@pytest.mark.slow
def test_hard_problems_in_few_calls(problem, most_calls):
    estimates = repeat(problem, "auto", 3)
    assert np.mean([e.pf for e in estimates]) == pytest.approx(problem.reference, rel=4 * 0.1 / np.sqrt(3))
    assert (
        all(e.status == "ok" and e.cov <= 0.1 for e in estimates)
        and np.median([e.calls for e in estimates]) < most_calls
    )


def test_it_is_the_default_and_says_what_it_did(tmp_path):
    runs = reliab.study(standard("min(3 - u1, 3.3 + u1)"), runs=2, store=tmp_path / "s")
    assert "corrected" in runs.account[0].item() and reliab.load(tmp_path / "s").account[1] == runs.account[1]
    assert runs.region_share[0].values == pytest.approx([0.736, 0.264], abs=0.05)
    assert runs.region_middle[0, :, 0].values == pytest.approx([3.28, -3.56], abs=0.15)
    assert (
        reliab.estimate(standard("min(3 - u1, 3.3 + u1)"), store=tmp_path / "s").details["account"] == runs.account[0]
    )


def test_a_target_and_a_width():
    batches = []

    def g(u1, u2):
        batches.append(len(u1))
        return 3 - u1 + 0.5 * np.sin(3 * u2)

    estimate = reliab.estimate(standard(g, vectorized=True), Auto(target_cov=0.02, width=16))
    assert estimate.cov <= 0.02 and np.median(batches) >= 16


def test_a_first_passage_goes_to_ceis():
    estimate = reliab.estimate(problem := reliab.load_problem("oscillator"))
    assert "ceis" in estimate.details["account"] and estimate.pf == pytest.approx(
        problem.reference, rel=4 * estimate.cov
    )


ONLY_SAMPLING = Tuning(most_for_modes=0, most_for_a_process=0, most_for_a_last_process=0)


def test_where_no_surrogate_helps():
    problem = Problem({"u": Normal(mean=0, std=1, size=1200)}, "1 - sum(u) / sqrt(1200)")
    estimate = reliab.estimate(problem)
    assert "ran ice" in estimate.details["account"] and estimate.pf == pytest.approx(Q(1), rel=4 * estimate.cov)


@pytest.mark.parametrize("budget", [2500, 7000, None])
def test_more_regions_than_a_surrogate_or_a_mixture_holds(budget, monkeypatch):
    monkeypatch.setattr(Auto, "tuning", ONLY_SAMPLING)
    truth = 1 - (1 - 2 * Q(3.5)) ** 12
    problem = Problem({"u": Normal(mean=0, std=1, size=12)}, lambda u: 3.5 - np.abs(u).max(axis=1), vectorized=True)
    estimate = reliab.estimate(problem, max_calls=budget)
    assert estimate.status == ("budget_exhausted" if budget else "ok")
    assert "returned each mode as an output" in estimate.warnings[-1]
    assert estimate.interval[0] < truth < estimate.interval[1] and estimate.pf == pytest.approx(
        truth, rel=4 * estimate.cov
    )


def test_a_fallback_that_contradicts_an_earlier_step_is_doubted():
    earlier, lost = reliab.Estimate(1e-3, 0.3, (5e-4, 2e-3)), reliab.Estimate(1e-5, 0.1, (8e-6, 1.2e-5))
    fallback = Fallback(Space(2), 0.1, np.random.default_rng(0), [], [earlier])
    assert fallback.compared(lost).status == "not_converged" and fallback.compared(lost).interval[1] == 2e-3
    assert fallback.compared(earlier).status == "ok"


@pytest.mark.parametrize("budget", [20, 30, 40])
def test_a_short_budget_gives_an_honest_interval(budget):
    estimates = repeat(rs(), "auto", 5, max_calls=budget)
    assert all(e.status == "budget_exhausted" for e in estimates) and coverage(estimates, 7.0678e-4) == 1


def test_active_kriging_in_batches():
    estimate = reliab.estimate(problem := reliab.load_problem("convex"), AK(width=4))
    assert estimate.calls < 80 and estimate.pf == pytest.approx(problem.reference, rel=4 * estimate.cov)


def test_active_kriging_reads_a_plateau_at_zero_as_censored():
    estimates = repeat(standard("max(0, 3 - u1 + 0.1 * u2^2)"), AK(), 8)
    assert_unbiased(estimates, 1.0436e-3)
    assert all(estimate.status == "ok" and estimate.calls < 80 for estimate in estimates)


def test_ak_keeps_to_the_calls_that_the_docs_state():
    width = 8
    estimate = reliab.estimate(standard("3 - u1 + sin(40 * u2)"), reliab.methods.AK(samples=1000, width=width))
    assert estimate.status == "not_converged" and 300 <= estimate.calls <= 299 + 40 * width
