import math

import numpy as np
import pytest
from problems import R_AND_S, Q, rs, standard
from programs import need
from scipy import optimize, stats

import reliab
from reliab import Gumbel, Lognormal, Normal, Problem
from reliab.methods import CLS, FORM, SORM

RS_BETA = 3.19187


def digits(x, count):
    return float(f"{x:.{count}g}")


def test_no_design_point_gives_no_number():
    estimate = reliab.estimate(standard("1 + u1^2"), "form")
    assert math.isnan(estimate.pf) and "no design point" in estimate.warnings[0]


def test_where_plain_hlrf_oscillates():
    estimate = reliab.estimate(standard("3 - u1 + 0.5 * (u2 - 1)^2"), "form")
    assert estimate.beta == pytest.approx(3.12265, abs=1e-4) and estimate.status == "ok"
    np.testing.assert_allclose(estimate.details["design_point"], [[3.031, 0.752]], atol=3e-3)
    assert "curved" in estimate.warnings[0]


@pytest.mark.parametrize("seed", range(12))
def test_random_convex_regions_against_scipy(seed):
    rng = np.random.default_rng(seed)
    dim = int(rng.integers(2, 16))
    way, bend, shift = stats.uniform_direction(dim).rvs(random_state=rng), rng.normal(size=(2, dim)), rng.normal(size=2)

    def g(u):
        return np.expm1((4 - u @ way + 0.2 * np.sum((u @ bend.T - shift) ** 2, axis=-1)) / 8)

    best = optimize.minimize(lambda u: u @ u, 6 * way, constraints={"type": "ineq", "fun": lambda u: -g(u)}, tol=1e-10)
    estimate = reliab.estimate(Problem({"u": Normal(mean=0, std=1, size=dim)}, g, vectorized=True), FORM(checks=False))
    assert estimate.beta == pytest.approx(math.sqrt(best.fun), abs=1e-3)


@pytest.mark.parametrize(("count", "tolerance"), [(7, 1e-3), (4, 0.02), (3, 0.1)])
def test_a_solver_that_prints_few_digits(count, tolerance):
    inputs = {"R": Normal(mean=200, std=20), "S": Normal(mean=100, std=15)}
    estimate = reliab.estimate(Problem(inputs, lambda R, S: digits(R, count) - S), "form")
    assert estimate.beta == pytest.approx(4, abs=tolerance)
    np.testing.assert_allclose(estimate.details["importance"], [0.64, 0.36], atol=tolerance)


def test_an_input_that_is_read_too_coarsely_for_small_steps():
    inputs = {"R": Normal(mean=200, std=20), "S": Normal(mean=100, std=15)}
    estimate = reliab.estimate(Problem(inputs, lambda R, S: digits(R, 2) - S), "form")
    assert estimate.status != "ok" or estimate.beta == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize("scale", [1, 1e9, 1e-9])
def test_unused_inputs_are_zero_and_named(scale):
    unused = {f"z{i}": Lognormal(mean=mean, cov=0.1) for i, mean in enumerate([1e-6, 1e-2, 1, 1e4, 1e8, 2e11])}
    estimate = reliab.estimate(Problem(R_AND_S | unused, f"{scale} * (R - S)"), "form")
    assert estimate.beta == pytest.approx(RS_BETA, abs=1e-4) and estimate.status == "ok"
    assert not estimate.details["design_point_u"][0, 2:].any() and not estimate.details["importance"][2:].any()
    assert "z0, z1, z2, z3, z4, z5" in estimate.warnings[0]


def test_each_gradient_is_one_batch():
    batches = []

    def g(u):
        batches.append(len(u))
        return 5 * np.sqrt(40) - u.sum(axis=1)

    reliab.estimate(Problem({"u": Normal(mean=0, std=1, size=40)}, g, vectorized=True), FORM(checks=False))
    assert batches.count(40) == 2 and sum(batches) < 100


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_the_point_on_the_axis_is_no_minimum(method):
    estimate = reliab.estimate(standard("3 - u1 - 0.25 * u2^2"), method)
    np.testing.assert_allclose(np.sort(estimate.details["design_point"], axis=0), [[2, -2], [2, 2]], atol=0.02)
    assert "2 design points" in estimate.warnings[-1]


@pytest.mark.parametrize("dim", [3, 30])
def test_a_saddle_is_named_and_left(dim):
    estimate = reliab.estimate(standard("3 - u1 - (u2 - u3)^2 / 8", dim=dim), "form")
    assert "saddle, at beta = 3" in estimate.warnings[0]
    assert estimate.details["design_point_beta"] == pytest.approx([math.sqrt(8)] * 2, abs=1e-3)


def test_further_design_points():
    hyperbola = reliab.estimate(reliab.load_problem("hyperbola"), "form").details
    np.testing.assert_allclose(np.sort(hyperbola["design_point_u"]), [[-5.097, -1.570]] * 2, atol=0.02)
    assert reliab.estimate(standard("min(10 * (4 - u1), 6 - u2)"), "form").pf == pytest.approx(3.1672e-5, rel=1e-3)
    assert reliab.estimate(reliab.load_problem("metaball"), "form").pf == pytest.approx(1.13e-5, rel=0.15)


def test_ripples_cost_few_calls():
    estimate = reliab.estimate(reliab.load_problem("noisy_mild"), "form")
    assert estimate.calls < 200 and estimate.beta == pytest.approx(2.348, abs=0.002)


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_a_gross_error_from_curvature_has_a_status(method):
    estimate = reliab.estimate(reliab.load_problem("exponential_sum", parameters={"C": 48.932}), method)
    assert estimate.status == "not_converged" and estimate.details["design_point_beta"] == pytest.approx(
        [6.091], abs=1e-3
    )


@pytest.mark.parametrize(
    "g", ["R - S", "S - R", {"series": ["R - S", "T - 1.7 * S"]}, {"parallel": ["R - S", "T - 2 * S"]}]
)
def test_sensitivities_are_those_of_beta(g):
    moments = {"R": [200, 20], "S": [100, 20], "T": [300, 40]}

    def run(name="R", which=0, by=0.0):
        given = {
            key: dict(zip(("mean", "std"), pair + by * (key == name) * np.eye(2)[which], strict=True))
            for key, pair in moments.items()
        }
        inputs = {
            "R": Lognormal(**given["R"]),
            "S": Gumbel(**given["S"]),
            "T": Normal(**given["T"], truncate=(150, None)),
        }
        return reliab.estimate(Problem(inputs, g, correlation=[("R", "S", 0.4)]), FORM(checks=False))

    for which, key in enumerate(("dbeta_dmean", "dbeta_dstd")):
        expected = [(run(name, which, 0.5).beta - run(name, which, -0.5).beta) for name in moments]
        np.testing.assert_allclose(
            run().details[key], expected, atol=(0.01 if isinstance(g, str) else 0.08) * np.abs(expected).max()
        )


def test_importance_does_not_depend_on_the_order_of_correlated_inputs():
    forward, backward = (
        reliab.estimate(Problem(dict(order), "R - S", correlation=[("R", "S", 0.5)]), "form").details["importance"]
        for order in (R_AND_S.items(), reversed(R_AND_S.items()))
    )
    np.testing.assert_allclose(forward, backward[::-1], atol=2e-3)


@pytest.mark.parametrize("rounded", [False, True])
def test_the_three_formulas(rounded):
    def g(u1, u2):
        return round(3 - u1 + 0.1 * u2**2, 6 if rounded else 16)

    details = reliab.estimate(standard(g), "sorm").details
    assert details["curvatures"][0] == pytest.approx([0.2], rel=0.01)
    assert details["pf_breitung"] == pytest.approx(1.0672e-3, rel=2e-3)
    assert details["pf_hohenbichler"] == pytest.approx(Q(3) / math.sqrt(1 + 0.2 * stats.norm.pdf(3) / Q(3)), rel=2e-3)
    assert reliab.estimate(standard(g), SORM(formula="tvedt")).pf == pytest.approx(1.0436e-3, rel=3e-3)


def test_each_formula_refuses_where_it_does_not_hold():
    problem = standard("3 - u1 - 0.14 * u2^2")  # 1 + beta kappa is 0.16, and 1 + (beta + 1) kappa is negative
    assert reliab.estimate(problem, "sorm").pf == pytest.approx(Q(3) / 0.4, rel=0.02)
    tvedt = reliab.estimate(problem, SORM(formula="tvedt"))
    assert math.isnan(tvedt.pf) and tvedt.status == "not_converged" and "does not hold" in tvedt.warnings[-1]


def test_line_sampling_along_the_design_point():
    estimate = reliab.estimate(rs(), CLS(direction="design_point"))
    assert estimate.pf == pytest.approx(Q(RS_BETA), rel=0.005) and estimate.details["direction_distance"][0] < 3.193


@pytest.mark.slow
def test_calculix_through_its_seven_digits():
    need("ccx")
    problem = reliab.load_problem("fe_bracket")
    form, lines = reliab.estimate(problem, FORM(checks=False)), reliab.estimate(problem, CLS(samples=6, checks=False))
    assert form.status == "ok" and form.pf == pytest.approx(lines.pf, rel=0.1 + 4 * lines.cov)


@pytest.mark.parametrize("g", ["3 - u1 + u2^4 + u3^4", {"parallel": ["3 - u1", "u2^2 + u3^2 - 0.3"]}])
def test_a_shape_that_the_curvatures_do_not_show_gets_a_warning(g):
    assert "may be off" in " ".join(reliab.estimate(standard(g, dim=3), "form").warnings)


def test_many_design_points():
    problem = Problem({"x": Normal(mean=0, std=1, size=20)}, "4 - max(x)")
    assert reliab.estimate(problem, "form").pf == pytest.approx(1 - Q(-4) ** 20, rel=0.01)
