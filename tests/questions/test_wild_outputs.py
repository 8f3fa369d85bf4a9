from types import SimpleNamespace

import numpy as np
import pytest

import reliab
from reliab.methods.surrogate.calls import Calls
from reliab.methods.surrogate.outputs.surrogate import OutputSurrogate, Scales
from reliab.questions.surrogate.tuning import QUESTION_TUNING
from reliab.questions.surrogate.wild import Taming
from tests.questions.members import S_SIGMA, beta_of_bar, inputs

# A series system of two members, which are the model's outputs.
SERIES = SimpleNamespace(
    members=["first", "second"],
    outputs={"members": slice(1, 3)},
    switches={},
    unread_coordinates=np.empty(0, dtype=int),
    read_inputs=lambda u: u,
    members_from=lambda u, rows: rows[:, 1:],
    combine=lambda members: members.min(axis=1),
)
FAR = np.array([[-4.97, 0], [-5.02, 1], [-5.05, -1]])  # on both sides of the pole at u1 = -5


def with_a_pole(u):
    return 10 / (5 + u[:, 0]) - 1.5 + 0.1 * u[:, 1]


def fits(first, second, seed, far=FAR):
    """The plain fit and the tamed one."""
    u = np.vstack([np.random.default_rng(seed).uniform(-2.5, 2.5, (25, 2)), far])
    members = np.column_stack([first(u), second(u)])
    calls = Calls(2, with_outputs=True)
    calls.keep(u, np.column_stack([members.min(axis=1), members]))
    given = SERIES, Scales(SERIES, u, switched=False), calls, 1.0
    return OutputSurrogate(*given), Taming(*given, 6, QUESTION_TUNING).best_fit()


@pytest.mark.parametrize("seed", range(5))
def test_a_pole_where_another_member_fails_does_not_spoil_the_fit(seed):
    u = np.random.default_rng(99).uniform(-2, 2, (200, 2))
    plain, tamed = fits(lambda u: 3 + u[:, 0], with_a_pole, seed)
    plain_error, tamed_error = (np.abs(fit.members(u)[:, 1] - with_a_pole(u)).mean() for fit in (plain, tamed))
    assert tamed_error < min(0.05, plain_error / 10)
    assert tamed.fails(FAR).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_failure_that_only_the_wild_output_shows_is_kept(seed):
    _, tamed = fits(lambda u: 30 + u[:, 0], with_a_pole, seed, FAR[1:])
    assert (tamed.members(FAR[1:])[:, 1] < 0.1 * with_a_pole(np.zeros((1, 2)))).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_steep_rise_towards_the_limit_is_kept(seed):
    def beyond_yield(u):
        return 10 - 0.01 * u[:, 1] - 9 * (u[:, 0] < -5)

    plain, tamed = fits(lambda u: 3 + u[:, 0], beyond_yield, seed)
    assert plain.misfit[1] > 0.1
    assert (tamed.members(FAR) == plain.members(FAR)).all()


def test_a_design_whose_bounds_hold_a_pole():
    def second_order(S, area):
        return {"stress": S / area, "sway": 1 / (1 - S / (260 * area))}

    states = {"strength": "R / 2 - stress", "sway": "10 - sway"}
    problem = reliab.Problem(inputs(), limit_states=states, model=second_order, parameters={"area": 1.0})
    found = reliab.design(problem, {"area": (0.25, 3)}, cost="area", target=3, max_calls=200)
    assert found.status == "ok"
    assert beta_of_bar(found.parameters["area"] / 2) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_design_whose_model_gives_a_huge_number_for_collapse(seed):
    def amplified(S, area):
        return {"stress": S / area / (1 - S / (600 * area**3)) if 600 * area**3 > S else 1e6}

    problem = reliab.Problem({"S": inputs()["S"]}, "300 - stress", model=amplified, parameters={"area": 1.0})
    found = reliab.design(problem, {"area": (0.2, 2)}, cost="area", target=3, seed=seed, max_calls=150)
    area = found.parameters["area"]
    strength = 1 / (1 / (300 * area) + 1 / (600 * area**3))
    assert found.status == "ok"
    assert np.log(strength / 100) / S_SIGMA + S_SIGMA / 2 == pytest.approx(3, abs=0.05)


def test_a_design_with_wild_outputs_and_calls_that_fail():
    def amplified(S, area):
        if 900 * area**3 < S:
            raise ArithmeticError("no convergence")
        return {"stress": S / area / abs(1 - S / (900 * area**3)) ** 3}

    problem = reliab.Problem({"S": inputs()["S"]}, "300 - stress", model=amplified, parameters={"area": 1.0})
    found = reliab.design(problem, {"area": (0.3, 2)}, target=3, on_error="failure", max_calls=1500)
    load = 100 * np.exp(3 * S_SIGMA - S_SIGMA**2 / 2)
    assert found.status == "ok" and found.estimate.failed_calls > 0
    assert amplified(load, found.parameters["area"])["stress"] == pytest.approx(300, rel=0.03)
