import math

import numpy as np
import pytest
from problems import repeat, standard

import reliab
from reliab import Lognormal, Normal, Problem, Uniform

METHODS = [
    "mc",
    "cls",
    "subset",
    "sdis",
    "ice",
    "sis",
    "importance",
    "sorm_update",
    "directional",
    "adaptive_importance",
]


def beta(mean_r, mean_s, std_r, std_s, rho):
    """Of R - S, both lognormal."""
    var_r, var_s = math.log1p((std_r / mean_r) ** 2), math.log1p((std_s / mean_s) ** 2)
    between = math.log1p(rho * std_r / mean_r * std_s / mean_s)
    return (math.log(mean_r / mean_s) - var_r / 2 + var_s / 2) / math.sqrt(var_r + var_s - 2 * between)


@pytest.mark.parametrize(("method", "rho"), [*((method, 0.0) for method in METHODS), ("ice", 0.5), ("form", 0.5)])
def test_derivatives_against_a_closed_form(method, rho):
    moments = np.array([200.0, 90, 50, 30])
    inputs = {"R": Lognormal(mean=200, std=50), "S": Lognormal(mean=90, std=30)}
    estimates = repeat(Problem(inputs, "R - S", correlation=[("R", "S", rho)]), method, 10)
    found = np.array([[*e.details["dbeta_dmean"], *e.details["dbeta_dstd"]] for e in estimates])
    exact = np.array([(beta(*moments + step, rho) - beta(*moments - step, rho)) / 0.02 for step in 0.01 * np.eye(4)])
    assert (
        np.abs(found.mean(axis=0) - exact) <= 4 * found.std(axis=0, ddof=1) / math.sqrt(10) + 0.02 * abs(exact)
    ).all()


@pytest.mark.parametrize(
    ("g", "expected"), [("3.5 - 0.6 * u1 - 0.8 * u2", [0.36, 0.64, 0]), ("3.5 - abs(u2)", [0, 1, 0])]
)
def test_importance(g, expected):
    found = np.mean([e.details["importance"] for e in repeat(standard(g, dim=3), "ice", 5)], axis=0)
    np.testing.assert_allclose(found, expected, atol=0.03)


def test_no_derivative_is_claimed_where_a_bound_moves():
    problem = Problem({"a": Uniform(lower=0, upper=1), "b": Normal(mean=0, std=1)}, "3 - a - b")
    details = reliab.estimate(problem, "ice").details
    assert np.isnan(details["dbeta_dmean"][0]) and details["dbeta_dmean"][1] < 0 < details["importance"][0]
