"""The engineering benchmark is as described, and its two forms of each model agree."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "experiments" / "benchmarks"))

from engineering import MODELS, frames

each_model = pytest.mark.parametrize("benchmark_model", MODELS.values(), ids=MODELS)


def g_at(problem, u):
    """g at standard normal points, from the problem's own model and limit state."""
    quantity = problem.parts.quantities["g"]
    x = quantity.transform.from_normal(u)
    seeds = np.arange(len(u))
    returned = quantity.model.call(x, seeds)
    return returned if quantity.limit_state is None else quantity.values(x, seeds, returned)


@each_model
def test_both_forms_give_the_same_g(benchmark_model):
    u = 2 * np.random.default_rng(0).standard_normal((200, benchmark_model.variables))
    with_outputs = g_at(benchmark_model.problem(opaque=False), u)
    opaque = g_at(benchmark_model.problem(opaque=True), u)
    np.testing.assert_allclose(opaque, with_outputs, rtol=1e-10)
    assert np.isfinite(opaque).mean() > 0.9


@each_model
@pytest.mark.parametrize("opaque", [False, True])
def test_the_median_is_safe(benchmark_model, opaque):
    assert g_at(benchmark_model.problem(opaque), np.zeros((1, benchmark_model.variables))) > 0


@each_model
def test_the_reference_is_small_and_precise(benchmark_model):
    assert 1e-6 <= benchmark_model.reference <= 1e-2
    assert benchmark_model.reference_cov <= 0.02
    assert benchmark_model.reference_way
    assert benchmark_model.problem(opaque=False).reference == benchmark_model.reference
    assert benchmark_model.problem(opaque=True).reference == benchmark_model.reference


def test_the_girder_has_the_support_moments_of_the_tables():
    one = np.ones((1, frames.SPANS))
    outputs = frames.continuous_girder(one, np.array([2e5]), np.ones(1), 0 * one, np.zeros((1, frames.SPANS + 1)))
    over_supports = outputs["stress"].reshape(frames.SPANS, -1)[:, 0]
    moments = over_supports * 1e3 * frames.FLANGE_AREA * frames.COVER_PLATE_GAIN[0]
    np.testing.assert_allclose(moments / frames.SPAN_LENGTH**2, -np.array([0, 4, 3, 3, 4]) / 38, atol=1e-12)


def test_the_kinds():
    assert len(Counter(model.kind for model in MODELS.values())) == 10
