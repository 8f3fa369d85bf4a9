import numpy as np
import pytest
from problems import Q, assert_unbiased, coverage, expectation, repeat, rs, standard
from scipy import optimize, stats

import reliab
from reliab.methods import ALS, CLS, LS

CONVEX = 4.20731e-3


def algorithm_1(g, alpha, points):
    """The paper's algorithm for a g that falls along every line. Returns the ALS and CLS estimates."""

    def solve(base, alpha):
        return optimize.brentq(lambda d: g(*(base + d * alpha)), -15, 15, xtol=1e-12)

    alpha = np.array(alpha) / np.linalg.norm(alpha)
    distance, groups = [solve(0, alpha)], [[]]
    for u in points:
        base = u - (u @ alpha) * alpha
        d = solve(base, alpha)
        groups[-1].append(Q(d))
        if (c := np.linalg.norm(base + d * alpha)) < distance[-1]:
            alpha = (base + d * alpha) / c
            distance.append(c)
            groups.append([])
    sums, counts = np.array([sum(group) for group in groups]), np.array([len(group) for group in groups])
    weights = Q(np.array(distance))
    return sums.sum() / len(points), weights @ sums / (weights @ counts), np.count_nonzero(counts)


@pytest.mark.parametrize("seed", range(5))
def test_algorithm_1_exactly(seed):
    def g(u1, u2, u3):
        return 3.5 - 0.7 * u1 - 0.6 * u2 - 0.4 * u3 + 0.3 * np.tanh(u1 - u3)

    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)).spawn(2)[0])
    als, cls, directions = algorithm_1(g, (1, 0.2, 0.1), rng.standard_normal((40, 3)))
    for method, expected in ((ALS, als), (CLS, cls)):
        estimate = reliab.estimate(standard(g, dim=3), method(samples=40, direction=(1, 0.2, 0.1)), seed=seed)
        assert estimate.pf == pytest.approx(expected, rel=1e-3)
        assert len(estimate.details["directions"]) == directions > 1


@pytest.mark.slow
def test_cls_beats_als_from_a_direction_with_no_root():
    problem = reliab.load_problem("convex")
    als, cls = (repeat(problem, method(direction=(0, 1)), 150) for method in (ALS, CLS))
    assert_unbiased(als, CONVEX)
    assert_unbiased(cls, CONVEX)
    assert np.std([e.pf for e in cls]) < 0.6 * np.std([e.pf for e in als])
    assert coverage(cls, CONVEX) > 0.89
    assert all(e.details["direction_distance"][0] == np.inf and e.details["direction_weight"][0] == 0 for e in cls)


def test_cls_is_als_where_no_direction_has_a_root():
    problem, settings = reliab.load_problem("convex"), {"direction": (0, 1), "samples": 40, "width": 40}
    assert reliab.estimate(problem, CLS(**settings)).pf == reliab.estimate(problem, ALS(**settings)).pf > 0


@pytest.mark.parametrize("name", ["convex", "noisy"])
@pytest.mark.parametrize(
    "method",
    [LS(), ALS(), CLS(), CLS(width=8), CLS(ordered=True), LS(ordered=True, width=4), CLS(search="fit")],
    ids=["ls", "als", "cls", "wide", "ordered", "ordered and wide", "fit"],
)
@pytest.mark.slow
def test_built_in_models(name, method):
    problem = reliab.load_problem(name)
    assert_unbiased(repeat(problem, method, 25), problem.reference)


@pytest.mark.parametrize("problem", [rs(), reliab.load_problem("convex"), standard("20 - exp(u1) + u2^2")])
def test_a_smooth_line_takes_three_to_five_calls(problem):
    few, many = (reliab.estimate(problem, CLS(samples=n)).calls for n in (50, 250))
    assert 3 <= (many - few) / 200 <= 5


def test_ordering_saves_calls():
    problem = standard("exp(3 + 0.5 * u2^2) - exp(u1)")
    cold, warm = (reliab.estimate(problem, LS(samples=200, direction=(1, 0), ordered=flag)) for flag in (False, True))
    assert warm.pf == pytest.approx(cold.pf, rel=1e-3)
    assert warm.calls < 0.9 * cold.calls


def test_width_widens_the_batches():
    def batches(width):
        sizes = []
        problem = standard(lambda u1, u2: sizes.append(len(u1)) or 3 - u1 + 0.1 * u2**2, vectorized=True)
        reliab.estimate(problem, CLS(samples=64, width=width))
        return sizes

    assert max(batches(32)) == 32
    assert len(batches(32)) < len(batches(1)) / 8


@pytest.mark.parametrize("method", [LS, CLS])
@pytest.mark.parametrize(
    ("g", "direction", "truth"),
    [
        ("3 - u1", (-1, 0), Q(3)),  # points away from failure
        ("1 - u1 - u2", (1, 0), Q(np.sqrt(0.5))),  # some roots are negative
        ("-1 - u1 + 0.2 * u2^2", (1, 0.5), expectation(lambda v: Q(-1 + 0.2 * v**2))),  # the origin fails
        ("abs(u1 - 3.25) - 0.1", (1, 0), Q(3.15) - Q(3.35)),  # a kinked band between grid points
        ("(u1 - 3)^2 + u2^2 - 1", "gradient", stats.ncx2.cdf(1, 2, 9)),  # an island, which most lines miss
        ("max(2 - u1, 2 - u2)", "gradient", Q(2) ** 2),
        ("where(u1 > 3, -1/0, 1/0)", (1, 0), Q(3)),  # nothing but infinities
        ("where(u1 > 3, -1, 1)", "gradient", Q(3)),
        ("10 - u1", "gradient", Q(10)),
        # Only lines off the axis have a second root.
        ("min(3 - u1, where(abs(u2) > 0.5, 3 + u1, 9))", "gradient", Q(3) * (1 + 2 * Q(0.5))),
    ],
)
@pytest.mark.slow
def test_awkward_lines(method, g, direction, truth):
    assert_unbiased(repeat(standard(g), method(direction=direction), 20), truth, bias=0.01)


def test_scan_finds_what_the_ends_do_not_show():
    g = "min(3 - u1, where(abs(u2) > 0.5, (u1 + 2.75)^2 - 0.0625, 9))"
    truth = Q(3) + 2 * Q(0.5) * (Q(2.5) - Q(3))
    assert_unbiased(repeat(standard(g), LS(search="scan"), 20), truth)


def test_the_far_tail():
    estimate = reliab.estimate(reliab.Problem({"X": reliab.Exponential(mean=1)}, "43.628149 - X"), "cls")
    assert estimate.beta == pytest.approx(9, abs=1e-4)
    assert estimate.interval[0] < estimate.pf < estimate.interval[1]


@pytest.mark.parametrize(
    ("g", "dim"),
    [
        ("min(3 - u1, 3 - u2)", 2),
        ("min(1.5 - u1, 2.2 - u2)", 2),
        ("min(3 - u1, 3.01 - (u2 + u3 + u4) / sqrt(3))", 4),
        ("4.5 - u1 - 0.05 * (u2 + u3 + u4 + u5)^2", 5),
    ],
)
def test_a_second_failure_region_is_reported_or_covered(g, dim):
    bend = expectation(lambda v: Q(4.5 - 0.2 * v**2))
    truth = {2: 1 - Q(-3) ** 2 if "3" in g else 1 - Q(-1.5) * Q(-2.2), 4: 1 - Q(-3) * Q(-3.01), 5: bend}[dim]
    for estimate in repeat(standard(g, dim=dim), CLS(), 20):
        assert estimate.status == "not_converged" or estimate.interval[0] < truth < estimate.interval[1]


def test_lines_that_agree_leave_room_for_others():
    estimate = reliab.estimate(standard("3 - u1"), LS(samples=100))
    assert estimate.cov < 1e-3
    assert estimate.interval == pytest.approx((0.97 * Q(3), 1.03 * Q(3)), rel=1e-3)


def test_a_crash_in_a_check_keeps_the_estimate():
    estimate = reliab.estimate(standard("3 - u1 + 0 * sqrt(4 + u2)"), CLS())
    assert (estimate.status, estimate.failed_calls) == ("not_converged", 1) and "NaN" in estimate.warnings[0]
    assert estimate.beta == pytest.approx(3)


@pytest.mark.parametrize("budget", [300, 1025, 2500])
def test_a_wide_batch_does_not_waste_a_budget(budget):
    estimate = reliab.estimate(standard("3 - u1 + 0.1 * u2^2"), LS(samples=1000), max_calls=budget)
    assert len(estimate.details["line_pf"]) > budget / 4


def test_one_variable_is_one_line():
    estimate = reliab.estimate(standard("(u1 - 3) * (u1 - 3.5)", dim=1), CLS(samples=1000))
    assert estimate.pf == pytest.approx(Q(3) - Q(3.5), rel=1e-3) and estimate.calls < 40


def test_checks_only_cost_calls_where_all_is_well():
    checked, bare = (reliab.estimate(rs(), CLS(checks=flag)) for flag in (True, False))
    assert checked.pf == bare.pf and checked.calls > bare.calls


def stochastic(noise):
    return standard(lambda u1, u2, seed: 3 - u1 + 0.1 * u2**2 + noise * np.random.default_rng(seed).normal())


def test_noise_counts_towards_the_probability():
    truth = expectation(lambda v: Q((3 + 0.1 * v**2) / np.hypot(1, 0.25)))  # 30 % above that without noise
    estimates = repeat(stochastic(0.25), CLS(), 60)
    assert_unbiased(estimates, truth, bias=0.02)
    assert coverage(estimates, truth) > 0.85


@pytest.mark.parametrize(("noise", "search"), [(1.5, "auto"), (0.3, "root"), (0.3, "scan")])
def test_too_much_noise_is_reported(noise, search):
    estimates = repeat(stochastic(noise), CLS(samples=20, search=search), 20)
    assert np.mean([e.status == "ok" for e in estimates]) <= 0.1


@pytest.mark.parametrize("scale", [1e-170, 1, 1e160])
@pytest.mark.parametrize("noise", [1e-6, 0.2])
def test_a_stochastic_model_that_is_far_from_a_parabola(noise, scale):
    def g(u1, seed):
        return scale * (np.exp(3) - np.exp(u1) + noise * np.random.default_rng(seed).normal())

    estimates = repeat(standard(g), CLS(), 5)
    assert_unbiased(estimates, Q(3), bias=0.01)
    assert coverage(estimates, Q(3)) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"direction": (1, 0, 0)}, "3 entries, for 2 variables"),
        ({"direction": (0, 0)}, "must not be zero"),
        ({"direction": "steepest"}, "gradient"),
        ({"direction": (1, np.nan)}, "finite"),
        ({"fit_points": 4}, "at least 5"),
        ({"search": "newton"}, "root"),
        ({"width": 0}, "width"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(reliab.InputError, match=message):
        reliab.estimate(standard(lambda u1: pytest.fail("called")), CLS(**settings))


@pytest.mark.parametrize("case", [1, 3])
def test_the_center_of_mass_is_found_at_any_probability(case):
    problem = reliab.load_problem(f"cracked_plate_case{case}")
    estimates = repeat(problem, LS(direction="center_of_mass"), 12)
    assert_unbiased(estimates, problem.reference)
    assert np.median([estimate.cov for estimate in estimates]) < 0.06 and max(e.calls for e in estimates) < 2000


@pytest.mark.parametrize(("g", "truth"), [("3 - abs(u1)", 2 * Q(3)), ("-1 - u1", Q(-1)), ("min(0.1, 5 - u1)", Q(5))])
def test_a_center_of_mass_that_is_no_guide(g, truth):
    assert_unbiased(repeat(standard(g), CLS(direction="center_of_mass"), 12), truth)


@pytest.mark.parametrize(("search", "points"), [("two_point", 2), ("three_point", 3)])
def test_interpolation_takes_its_points_and_agrees_with_the_root_finder(search, points):
    problem = reliab.load_problem("cracked_plate_case0")
    few, many = (reliab.estimate(problem, LS(samples=n, search=search, checks=False)) for n in (100, 200))
    assert many.calls - few.calls == 100 * points
    assert many.pf == pytest.approx(reliab.estimate(problem, LS(samples=200)).pf, rel=1e-3)


@pytest.mark.parametrize("search", ["two_point", "three_point"])
@pytest.mark.parametrize("g", ["exp(3 - u1 + 0.3 * u2) - 1", "ceil(3 - u1 + 0.3 * u2)", "cbrt(3 - u1 + 0.3 * u2)"])
@pytest.mark.slow
def test_the_interval_holds_the_error_of_interpolation(search, g):
    estimates = repeat(standard(g), LS(samples=400, direction=(1, 0), search=search), 6)
    assert coverage(estimates, Q(3 / np.hypot(1, 0.3))) >= 4 / 6


def test_a_center_of_mass_that_cancels_exactly():
    estimates = repeat(standard("3 - abs(u1)", dim=1), LS(direction="center_of_mass"), 10)
    assert [estimate.pf for estimate in estimates] == pytest.approx([2 * Q(3)] * 10, rel=0.01)
