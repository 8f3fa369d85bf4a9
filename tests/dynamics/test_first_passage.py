import numpy as np
import pytest
from problems import assert_unbiased, repeat

import reliab
from reliab.methods import CLS, MC


@pytest.mark.parametrize("threshold", [0.7, 0.9, 1.1])
def test_the_oscillator_with_default_settings(threshold):
    problem = reliab.load_problem("oscillator", parameters={"threshold": threshold})
    estimates = repeat(problem, "cls", 10)
    assert_unbiased(estimates, problem.reference, bias=0.01)
    assert all(estimate.status == "ok" and estimate.cov < 0.3 for estimate in estimates)


@pytest.mark.parametrize("barrier", ["single", "double"])
def test_both_forms_agree(barrier):
    problem = reliab.load_problem("oscillator", parameters={"threshold": 0.5}, first_passage={"barrier": barrier})
    full, conditional = reliab.estimate(problem, MC(samples=10_000)), reliab.estimate(problem, CLS(samples=200))
    assert conditional.pf == pytest.approx(full.pf, rel=4 * np.hypot(full.cov, conditional.cov))


@pytest.mark.parametrize(
    ("method", "form", "expected", "variables"),
    [("cls", "auto", "conditional", 3), ("mc", "auto", "full", 2003), ("cls", "full", "full", 2003),
     ("mc", "conditional", "conditional", 3)],
)  # fmt: skip
def test_the_choice_of_form(method, form, expected, variables):
    from reliab.engine.case import Case

    case = Case(reliab.load_problem("oscillator", form=form), method, 0, None, "stop")
    assert (case.describe()["model"]["form"], case.space.dim) == (expected, variables)
