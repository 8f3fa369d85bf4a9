import functools
import math

import numpy as np
import pytest
from problems import STANDARD, standard

import reliab
from reliab import InputError, Normal, Problem
from reliab.methods import MC

INPUTS = {"a": STANDARD, "w": Normal(mean=1, std=1, size=3)}


def test_every_way_to_give_a_limit_state_agrees():
    def spoils_its_arguments(a, w, k):
        w -= 1
        return k - a - w.sum() - 3

    options = {"parameters": {"k": 5, "label": "text"}}
    problems = [
        Problem(INPUTS, "k - a - sum(w)", **options),
        Problem(INPUTS, lambda a, w, k: k - a - w.sum(), **options),
        Problem(INPUTS, lambda **x: np.array([x["k"] - x["a"] - x["w"].sum()]), **options),
        Problem(INPUTS, spoils_its_arguments, **options),
        Problem(INPUTS, functools.partial(lambda a, w, k: k - a - w.sum(), k=5)),
        Problem(INPUTS, lambda a, w, k: k - a - w.sum(axis=1), vectorized=True, **options),
        Problem(INPUTS, "k - a - total", model=lambda w: {"total": w.sum(), "note": "unused"}, **options),
        Problem(INPUTS, "k - a - sum(y)", model=lambda w: {"y": w}, vectorized=True, **options),
    ]
    (pf,) = {reliab.estimate(problem, MC(samples=2000)).pf for problem in problems}
    assert pf == pytest.approx(0.1587, abs=4 * math.sqrt(0.1587 / 2000))


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_stochastic_model_gets_a_seed_for_each_call(vectorized):
    def seeds(root):
        seen = []
        problem = standard(lambda u1, seed: seen.extend(np.ravel(seed)) or u1, vectorized=vectorized)
        reliab.study(problem, MC(samples=50), runs=2, seed=root)
        return seen

    assert seeds(0) == seeds(0)
    assert len(set(seeds(0) + seeds(1))) == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit_state": lambda a: a > 1}, "True or False"),
        ({"limit_state": lambda a: a > 1, "vectorized": True}, "True or False"),
        ({"limit_state": lambda a: None}, "must return a number"),
        ({"limit_state": lambda a: "1.5"}, "must return a number"),
        ({"limit_state": lambda w: w}, "3 values"),
        ({"limit_state": lambda w: w.sum(), "vectorized": True}, "axis=1"),
        ({"limit_state": lambda a: {"y": a}}, "needs a limit_state"),
        ({"limit_state": "1 - y", "model": lambda a: a}, "mapping"),
        ({"limit_state": "1 - tipp", "model": lambda a: {"tip": a}}, "Did you mean 'tip'"),
        ({"limit_state": "1 - a", "model": lambda a: {"a": a}}, "Rename"),
    ],
)
def test_a_bad_return_stops_the_run_under_any_policy(options, message):
    estimate = reliab.estimate(Problem(INPUTS, **options), MC(samples=100), on_error="failure")
    assert estimate.status == "model_error" and message in estimate.warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        {"limit_state": lambda a: a**0.5},  # complex
        {"limit_state": lambda a: np.ma.sqrt(a), "vectorized": True},
        {"limit_state": "where(a > 0, y, 1)", "model": lambda a: {"y": a if a > 0 else math.nan}},
    ],
)
def test_other_forms_of_nan_are_failed_calls(options):
    estimate = reliab.estimate(Problem(INPUTS, **options), MC(samples=400), on_error="failure")
    assert estimate.failed_calls == estimate.details["failures"] > 150


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": {}}, "at least one"),
        ({"inputs": {"a": 3.0}}, "Constants belong in parameters"),
        ({"inputs": {"a b": STANDARD}}, "not a name"),
        ({"limit_state": "1 - b"}, "limit_state: unknown name 'b'"),
        ({"limit_state": lambda b: b}, "unknown argument 'b'"),
        ({"limit_state": lambda *x: 1}, "by name"),
        ({"limit_state": 3}, "must be a function"),
        ({"limit_state": lambda a: a, "model": lambda a: {}}, "expression"),
        ({"parameters": {"a": 1}}, "Rename"),
        ({"limit_state": lambda a, k=3: k - a, "parameters": {"K": 1}}, "Use one"),
        ({"reference": 2}, "reference"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"inputs": INPUTS, "limit_state": "1 - a", **arguments})


def test_parameters_are_the_problems_own():
    def g(a, k):
        k *= 1.01
        return k[0] - a

    given = np.array([1.0])
    problems = [Problem(INPUTS, limit_state, parameters={"k": given}) for limit_state in (g, "1.01 * k[0] - a")]
    given[0] = 5
    assert [reliab.estimate(problem, "ls").beta for problem in problems] == pytest.approx([1.01, 1.01])
