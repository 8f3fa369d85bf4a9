"""A message suggests on_error=failure only for a call that looks like collapse."""

import math

import numpy as np
import pytest
from problems import STANDARD
from programs import shell

import reliab
from reliab.methods import MC

ADVICE = "on_error=failure"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def message(problem, method=None):
    estimate = reliab.estimate(problem, method or MC(samples=2))
    assert estimate.status == "model_error"
    return estimate.warnings[0]


def throw(error):
    raise error


@pytest.mark.parametrize(
    ("script", "settings"),
    [
        ("echo tip; echo 1", {"outputs": {"y": {"csv": "top"}}}),
        ("echo '{'", {"outputs": {"y": {"json": "y"}}}),
        ("echo y=1", {"outputs": {"y": {"file": "out", "pattern": "y=(.+)"}}}),
        ("echo no convergence yet; echo z=1", {}),
        ("echo y=1,5", {}),
        ("echo 'y=*****'", {}),
        ("echo y=1", {"parse": lambda folder: 1 / 0}),
        ("echo y=1", {"stdin": "absent"}),
        ("echo y=1", {"done_pattern": "DONE"}),
        ("echo no convergence; echo no licence; exit 1", {}),
        ("no-such-solver", {}),
        ("exit 1", {}),
    ],
)
def test_a_fault_of_the_set_up_is_not_offered_as_collapse(script, settings):
    assert ADVICE not in message(shell(script, **settings))


@pytest.mark.parametrize(
    ("script", "settings"),
    [
        ("echo y=NaN", {}),
        ("echo y=1; echo y=NaN", {"outputs": {"y": {"pattern": r"y=([\d.]+)", "take": "last"}}}),
        ("echo the step failed to converge; exit 1", {}),
        ("echo singular matrix > job.msg", {"done_pattern": "DONE", "logs": ["job.msg"]}),
        ("echo ERROR: too many cutbacks", {"error_pattern": "ERROR"}),
        ("kill -FPE $$", {}),
        ("echo y=1", {"parse": lambda folder: {"z": math.nan}}),
    ],
)
def test_divergence_is_offered_as_collapse(script, settings):
    assert ADVICE in message(shell(script, **settings))


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("error", "offered"),
    [
        (KeyError("collapse"), False),
        (FileNotFoundError("collapse.out"), False),
        (ValueError("could not convert string to float: 'mm'"), False),
        (RuntimeError("no licence"), False),
        (RuntimeError("the analysis failed"), True),
        (ZeroDivisionError(), True),
        (np.linalg.LinAlgError("Singular matrix"), True),
    ],
)
def test_a_functions_exception_is_judged_too(error, offered, vectorized):
    problem = reliab.Problem({"u": STANDARD}, lambda u: throw(error), vectorized=vectorized)
    assert (ADVICE in message(problem)) == offered


@pytest.mark.parametrize(("error", "offered"), [(KeyError("tip"), False), (RuntimeError("diverged"), True)])
def test_the_judgement_holds_where_a_method_lets_calls_fail(error, offered):
    problem = reliab.Problem({"u": STANDARD}, lambda u: throw(error) if u > 2.5 else 3 - u)
    assert (ADVICE in message(problem, "auto")) == offered
