import numpy as np
import pytest
from scipy.special import ndtr

import reliab
from reliab.errors import InputError
from tests.questions.members import area_for, bar, beta_of_bar, checked_bar, holds, inputs, pf_of_bar

AREA = {"area": (0.3, 3)}
BETA_TOLERANCE = 0.05  # over three standard errors of a design's beta


@pytest.mark.parametrize("where", ["model", "limit state", "distribution"])
@pytest.mark.parametrize("method", ["auto", "form"])
def test_one_variable_meets_its_target(where, method):
    found = reliab.design(bar(where), AREA, method, target=3.8)
    assert found.status == "ok"
    assert beta_of_bar(found.parameters["area"]) == pytest.approx(3.8, abs=BETA_TOLERANCE)
    if method == "auto":
        assert holds(found.estimate.interval[0], pf_of_bar(found.parameters["area"]), found.estimate.interval[1])
        assert found.calls < 2.5 * reliab.estimate(bar(where)).calls


def section(**more):
    return reliab.Problem(inputs(), "b * h^2 * R - S", parameters={"b": 1.0, "h": 1.0}, **more)


@pytest.mark.parametrize("method", ["auto", "form"])
def test_the_cheapest_design_under_a_constraint(method):
    bounds = {"b": (0.3, 2), "h": (0.3, 3)}
    found = reliab.design(section(), bounds, method, cost="b * h", constraints=["2 * b - h"], target=3)
    b = (area_for(3) / 4) ** (1 / 3)
    assert found.status == "ok"
    assert found.cost == pytest.approx(2 * b * b, rel=0.01)
    assert found.parameters["h"] <= 2 * found.parameters["b"] * (1 + 1e-6)


def test_an_active_bound_is_named():
    goals = {"variables": {"b": [0.3, 2], "h": [0.3, 1.2]}, "cost": "b * h"}
    found = reliab.design(section(design=goals, target=3))
    assert found.parameters["h"] == 1.2
    assert any("h is at its upper bound" in warning for warning in found.warnings)


def test_the_limit_state_with_the_hardest_target_decides():
    found = reliab.design(checked_bar(), AREA, cost="area", target={"usual": 3, "service": 1.5, "rupture": 4.7})
    assert beta_of_bar(1.2 * found.parameters["area"]) == pytest.approx(4.7, abs=BETA_TOLERANCE)


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize("cost", [None, "area"])
def test_it_says_where_no_design_will_do(method, cost):
    found = reliab.design(bar(), {"area": (0.3, 0.6)}, method, cost=cost, target=3.8)
    assert found.status == "infeasible"
    assert "No design within the bounds" in " ".join(found.warnings)
    assert found.parameters["area"] == pytest.approx(0.6)


def test_true_calls_move_a_design_that_the_regression_misplaced():
    def yielding(S, area):  # beyond a stress that no early call reaches, it grows faster
        stress = S / area
        return {"stress": stress + np.maximum(stress - 200, 0)}

    found = reliab.design(bar(model=yielding), {"area": (0.8, 3)}, target=3.8)
    at_design = reliab.Problem(inputs(), "R - stress", model=yielding, parameters=found.parameters, vectorized=True)
    assert found.status == "ok"
    assert reliab.estimate(at_design, reliab.methods.ICE(samples=20_000)).beta == pytest.approx(3.8, abs=0.06)


def test_discrete_states_take_one_estimate_after_another():
    given = inputs() | {"share": reliab.Discrete(values=[1, 0.5], probabilities=[0.99, 0.01])}
    found = reliab.design(reliab.Problem(given, "share * area * R - S", parameters={"area": 1.0}), AREA, target=3.5)
    area = found.parameters["area"]
    true = reliab.Estimate(0.99 * pf_of_bar(area) + 0.01 * pf_of_bar(area / 2))
    assert found.status == "ok"
    assert true.beta == pytest.approx(3.5, abs=0.1)  # an estimate's own error is 0.03


@pytest.mark.parametrize(("method", "budget"), [("auto", 5), ("auto", 40), ("form", 20)])
def test_a_budget_is_kept(method, budget):
    found = reliab.design(bar(), AREA, method, target=3.8, max_calls=budget)
    assert found.calls <= budget
    assert found.status == "budget_exhausted"


def test_a_model_error_gives_no_design():
    found = reliab.design(bar(model=lambda S, area: int(S / area) // 0), AREA, target=3.8)
    assert found.status == "model_error"
    assert np.isnan(found.parameters["area"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": 3}, "bounds"),
        ({"variables": {"b": (1, 2)}}, "target"),
        ({"variables": {"b": (2, 1)}, "target": 3}, "b"),
        ({"variables": {"R": (1, 2)}, "target": 3}, "is random"),
        ({"variables": {"w": (1, 2)}, "target": 3}, "unknown"),
        ({"variables": {"b": (1, 2), "h": (1, 2)}, "target": 3}, "cost"),
        ({"variables": {"b": (1, 2)}, "target": 3, "cost": "b * R"}, "R"),
        ({"variables": {"b": (1, 2)}, "target": 3, "constraints": "b - 5"}, "no design within"),
        ({"variables": {"b": (1, 2)}, "target": {"sway": 3}}, "target"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        reliab.design(section(), **arguments)


@pytest.mark.slow
def test_bounds_that_span_decades():
    def stress(S, a, b):
        return {"stress": S * (1 / a + 4 / b)}

    problem = reliab.Problem(inputs(), "R - stress", model=stress, parameters={"a": 1.0, "b": 1.0})
    found = reliab.design(problem, dict.fromkeys("ab", (0.01, 5000)), cost="a + b", target=3.8, max_calls=300)
    assert found.status == "ok"
    assert found.cost == pytest.approx(9 * area_for(3.8), rel=0.01)


@pytest.mark.slow
def test_a_variable_that_acts_in_steps_ends_on_the_safe_side():
    problem = reliab.Problem(inputs(), "ceil(bars) / 4 * R - S", parameters={"bars": 4.0})
    found = reliab.design(problem, {"bars": (1, 8)}, cost="bars", target=3.7)
    assert np.ceil(found.parameters["bars"]) == np.ceil(4 * area_for(3.7))


def test_a_search_that_begins_in_certain_failure_does_not_give_up():
    given = {"S": reliab.Normal(mean=90, std=2), "share": reliab.Discrete(values=[1, 0.9], probabilities=[0.99, 0.01])}
    problem = reliab.Problem(given, "10 * share * area - S", parameters={"area": 1.0})
    found = reliab.design(problem, {"area": (0.1, 15)}, cost="area", target=3.8)
    true = reliab.Estimate(0.01 * ndtr((90 - 9 * found.parameters["area"]) / 2))  # the usual share adds under 1e-10
    assert found.status == "ok"
    assert true.beta == pytest.approx(3.8, abs=0.1)  # an estimate's own error is 0.03


@pytest.mark.slow
def test_a_steep_beta_within_wide_bounds_leaves_no_room():
    given = {"R": reliab.Normal(mean=10, std=0.3), "S": reliab.Normal(mean=90, std=2)}
    given["k"] = reliab.Discrete(values=[1, 0.9], probabilities=[0.99, 0.01])
    problem = reliab.Problem(given, "m", model=lambda k, S, R, a: {"m": a * k * R - S}, parameters={"a": 1})
    found = reliab.design(problem, {"a": (8, 200)}, cost="a", target=3.8, seed=1)
    shares = np.array([1, 0.9]) * found.cost
    true = reliab.Estimate(ndtr((90 - 10 * shares) / np.hypot(0.3 * shares, 2)) @ [0.99, 0.01])
    assert found.status == "ok"
    assert true.beta == pytest.approx(3.8, abs=0.1)


def test_a_limit_state_far_from_its_target_needs_no_accurate_pf():
    """Youn and Choi's third is hard to learn in its tail, and has no say in the design."""
    given = {f"X{i}": reliab.Normal(mean=f"d{i}", std=0.6) for i in (1, 2)}
    states = {"g1": "X1^2 * X2 / 20 - 1", "g3": "80 / (X1^2 + 8 * X2 + 5) - 1"}
    problem = reliab.Problem(given, limit_states=states, parameters={"d1": 5.0, "d2": 3.6})
    found = reliab.design(problem, {"d1": (0, 10)}, cost="d1", target=2, runs=1).isel(run=0)
    assert found["status"] == "ok"
    assert found["calls"] < 200
    assert found["each_ci_high"].sel(limit_state="g3") < 0.01  # the target is 0.023


@pytest.mark.parametrize("method", ["form", "cls"])
def test_a_cheap_design_below_a_resonance_is_found(method):
    # The demand peaks at k = 2. A search from the middle of the bounds meets the target on the stiff side.
    problem = reliab.Problem(inputs(), "R - S * (0.6 + 3 * exp(-(k - 2)^2))", parameters={"k": 4.0})
    found = reliab.design(problem, {"k": (0.1, 7)}, method, cost="k", target=3.8)
    assert found.status == "ok"
    assert found.parameters["k"] == pytest.approx(0.1)
