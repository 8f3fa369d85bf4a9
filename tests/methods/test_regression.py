import numpy as np
import pytest
from problems import drive

from reliab.methods.surrogate.outputs.regression import Regression, Scale
from reliab.methods.surrogate.shrinking import nearest_on_segment, without_needless


def scale(inputs):
    return Scale(inputs, np.empty((len(inputs), 0)))


def predicted(regression, *readings):
    return regression.band(lambda place: scale(readings[place]), len(readings[0]), inflation=1)


@pytest.mark.parametrize("seed", range(3))
def test_hundreds_of_linear_outputs_are_learned_from_the_same_few_calls(seed):
    rng = np.random.default_rng(seed)
    slopes = rng.standard_normal((20, 300)) * 10.0 ** rng.uniform(-6, 6, 300)
    u, far = rng.standard_normal((33, 20)), 3 * rng.standard_normal((50, 20))
    _, middle, _ = predicted(Regression([scale(u)], u @ slopes), far)
    assert (np.abs(middle - far @ slopes) < 1e-4 * np.linalg.norm(slopes, axis=0)).all()


def test_each_output_gets_the_scale_and_the_transform_in_which_it_is_linear():
    def outputs(u):
        return np.column_stack([np.exp(0.4 * u).prod(axis=1), np.exp(0.4 * u).sum(axis=1), np.full(len(u), 7.0)])

    rng = np.random.default_rng(0)
    u, far = rng.standard_normal((25, 5)), 2 * rng.standard_normal((50, 5))
    regression = Regression([scale(u), scale(np.exp(0.4 * u))], outputs(u))
    np.testing.assert_allclose(predicted(regression, far, np.exp(0.4 * far))[1], outputs(far), rtol=1e-3)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_its_errors_are_as_large_as_it_says(noise):
    def output(u):
        return u[:, :1] + np.sin(u[:, 1:2]) + 0.1 * u[:, 2:3] ** 2 + noise * rng.standard_normal((len(u), 1))

    rng, errors = np.random.default_rng(0), []
    for _ in range(10):
        u, fresh = rng.standard_normal((60, 4)), rng.standard_normal((100, 4))
        below, middle, above = predicted(Regression([scale(u)], output(u)), fresh)
        errors.append((output(fresh) - middle) / ((above - below) / 2))
    assert 0.5 < np.std(errors) < 2


def test_a_kink_shows_as_a_misfit():
    u = np.random.default_rng(0).standard_normal((25, 12))
    smooth, modes = Regression([scale(u)], np.column_stack([u.sum(axis=1), np.abs(u).max(axis=1)])).misfit
    assert smooth < 0.01 < 0.3 < modes


def holds(u):
    return (yield u) > 0


@pytest.mark.parametrize("seed", range(5))
def test_group_tests_keep_only_the_inputs_that_are_needed(seed):
    needed = np.sort(np.random.default_rng(seed).choice(60, 2, replace=False))
    steps = without_needless(np.full(60, 5.0), np.ones(60, dtype=bool), holds)
    u, calls = drive(steps, lambda *u: min(u[place] for place in needed))
    assert np.flatnonzero(u).tolist() == needed.tolist() and calls < 40


@pytest.mark.parametrize("width", [1, 4, 64])
def test_an_edge_is_bracketed(width):
    (before, after), _ = drive(nearest_on_segment(np.zeros(1), np.full(1, 8.0), holds, width), lambda u: u - 3.3)
    assert before[0] <= 3.3 < after[0] <= before[0] + 8 / 15
