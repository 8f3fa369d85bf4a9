"""The parts of the search for modes, each by itself."""

import numpy as np
import pytest
from problems import Q
from scipy.special import ndtr

from reliab.methods.surrogate.correction import Correction
from reliab.methods.surrogate.guide import Pool
from reliab.methods.surrogate.modes.classifier import Classifier
from reliab.methods.surrogate.modes.completeness import completeness
from reliab.methods.surrogate.modes.explorer import Explorer, Gradients
from reliab.methods.surrogate.modes.gradients import gradient_at, step_at
from reliab.methods.surrogate.modes.planes import Mode, cosine, gaps
from reliab.methods.surrogate.modes.probes import within
from reliab.methods.surrogate.modes.stages import Stages
from reliab.methods.surrogate.modes.tracing import Trace
from reliab.methods.surrogate.outputs.chosen import nearest_members
from reliab.methods.surrogate.tuning import TUNING
from reliab.numerics.propagation import propagate

NO_GUESS = np.empty((0, 100))


def driven(steps, g):
    """The result of the steps on this function, and the calls that they took."""
    calls = 0
    try:
        points = next(steps)
        while True:
            calls += len(points)
            points = steps.send(g(points))
    except StopIteration as end:
        return end.value, calls


def unit(vector):
    return vector / np.linalg.norm(vector)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("kind", "most_calls"), [("sparse", 36), ("mirrored", 12), ("dense", 101)])
def test_a_gradient_costs_what_its_structure_allows(kind, most_calls, seed):
    rng = np.random.default_rng(seed)
    slopes = unit(rng.standard_normal(100))
    if kind == "sparse":
        slopes = np.where(np.isin(np.arange(100), rng.choice(100, 3, replace=False)), np.sign(slopes), 0)
    guesses = -slopes[None] if kind == "mirrored" else NO_GUESS
    steps = gradient_at(rng.standard_normal(100), guesses, 0.25, 0.01, 1, rng)
    (_, gradient), calls = driven(steps, lambda u: u @ slopes)
    assert calls <= most_calls
    assert np.linalg.norm(gradient - slopes) < 0.25 * np.linalg.norm(slopes)


@pytest.mark.parametrize("g", [lambda u: np.ones(len(u)), lambda u: np.where(u[:, 0] > 0, -np.inf, 1.0)])
def test_a_plateau_or_a_collapse_has_no_gradient(g):
    (_, gradient), calls = driven(gradient_at(np.zeros(100), NO_GUESS, 0.25, 0.01, 1, np.random.default_rng(0)), g)
    assert not gradient.any() and calls < 20


def test_the_step_grows_with_the_noise():
    u, rng = np.array([3.0, 0.0]), np.random.default_rng(0)
    steps = [driven(step_at(u), lambda v, s=s: v[:, 0] + s * rng.standard_normal(len(v)))[0] for s in (0, 2e-3, 0.05)]
    assert steps[0] < 0.01 < steps[1] < steps[2]
    assert driven(step_at(u), lambda v: v[:, 0].round(1))[0] == steps[2]


def test_a_plane_in_the_right_scale_finds_the_design_point_from_afar():
    def g(u):
        return 20 - np.exp(u / 2).sum(axis=1)

    u = np.array([5.0, 1.0])
    mode = Mode.tangent(lambda v: np.exp(v / 2), u, g(u[None])[0], -np.exp(u / 2) / 2)
    angles = np.linspace(0, np.pi / 4, 2000)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    beta = next(t for t in np.arange(5, 7, 0.005) if (g(t * rays) <= 0).any())
    assert mode.beta == pytest.approx(beta, abs=0.1)
    assert gaps([mode], mode.centre[None])[0, 0] == pytest.approx(0, abs=0.1)


def traced(g, start, known=()):
    gradients = Gradients([lambda u: u], np.random.default_rng(0))
    return driven(Trace(Explorer(start, list(known), gradients, 1, TUNING), 3.5, 5.0).run(), g)[0]


ALPHA = np.r_[unit(np.arange(1.0, 10)), 0]
START = 4.5 * ALPHA + np.r_[2, -3, 1, 0, 2, -2, 1, -1, 0.8, -3.6]


@pytest.mark.parametrize(
    "response",
    [lambda gap: np.expm1(gap), lambda gap: gap + 5 * np.sign(gap), lambda gap: np.where(gap > 0, 9 + gap, -np.inf)],
    ids=["smooth", "a jump", "a collapse"],
)
def test_a_trace_ends_at_the_design_point(response):
    mode = traced(lambda u: response(3.5 - u @ ALPHA), START)
    assert mode.gate is None and mode.centre == pytest.approx(3.5 * ALPHA, abs=0.1)


def test_a_trace_finds_a_switch():
    mode = traced(lambda u: 6 - u @ ALPHA - 5 * (u[:, -1] < -3), START)
    assert mode.gate == pytest.approx(np.r_[np.zeros(9), -3], abs=0.06)
    assert mode.centre == pytest.approx(ALPHA + mode.gate, abs=0.05)


def test_a_trace_finds_a_step_in_an_input_that_has_a_slope_too():
    known = [Mode.through(4.5 * ALPHA)]
    mode = traced(lambda u: 4.5 - u @ ALPHA - 2.5 * (u[:, 8] > 3), 1.5 * ALPHA + 3 * np.eye(10)[8], known)
    assert mode.gate == pytest.approx(3 * np.eye(10)[8], abs=0.06)
    assert mode.centre @ ALPHA == pytest.approx(2, abs=0.05)


def test_a_trace_knows_a_known_mode():
    assert traced(lambda u: 3.5 - u @ ALPHA, START, [Mode.through(3.6 * ALPHA)]) is None


def test_a_flag_gives_a_rough_mode_whose_plane_the_classifier_learns():
    def g(u):
        return np.sign(3.5 - u @ ALPHA)

    rng = np.random.default_rng(0)
    mode = traced(g, START)
    u = 3.5 * ALPHA + 1.5 * rng.standard_normal((300, 10))
    (point,) = Classifier([mode], u, g(u) <= 0).placed(rng).design_points
    assert mode.tilt > 0 and cosine(mode.centre, ALPHA) < cosine(point, ALPHA)
    assert np.linalg.norm(point - 3.5 * ALPHA) < 0.6


def test_propagation_gives_the_exact_posterior_of_one_sign():
    posterior = propagate(np.ones((2, 1, 1)), np.ones(2), np.ones(2), np.zeros(1), np.ones(1))
    variance, noise = posterior.variances
    mean = variance * np.sqrt(2 / np.pi / (variance + noise))
    assert variance * posterior.weights[0] == pytest.approx(mean, rel=0.02)
    assert (variance * posterior.whitener[0, 0]) ** 2 == pytest.approx(mean**2, rel=0.02)


def test_the_classifier_learns_how_noisy_the_signs_are():
    rng = np.random.default_rng(0)
    u = 3.5 * ALPHA + rng.standard_normal((1400, 10))
    failed = 3.7 - u @ ALPHA + 0.3 * rng.standard_normal(len(u)) <= 0
    classifier = None
    for _ in range(2):
        classifier = Classifier([Mode.through(3.5 * ALPHA)], u[:400], failed[:400], classifier)
    truth = ndtr((u[400:] @ ALPHA - 3.7) / 0.3)
    assert np.abs(ndtr(-classifier.score(u[400:])) - truth).mean() < 0.05


def test_the_missing_share_is_that_of_a_simulated_search():
    rng = np.random.default_rng(0)
    modes, std, probes = 40, 2.0, 150
    estimated, missing = [], []
    for _ in range(30):
        u = std * rng.standard_normal((probes, modes))
        found = np.zeros(modes, dtype=bool)
        for row in u:
            if row.max() > 4 and not (row[found] > 4).any():
                found[np.argmax(row)] = True
        estimated.append(completeness(4 * np.eye(modes)[found], [(std, probes)], 0, rng).missing_share)
        missing.append((~found).sum() / found.sum())
    # It takes every known mode to have hidden the others from the start, and so errs on the safe side.
    assert np.mean(missing) < np.mean(estimated) < 2.5 * np.mean(missing)


class Threshold:
    def call(self, u):
        return (yield u)


def test_stages_are_unbiased_and_their_error_matches_the_scatter():
    rng = np.random.default_rng(0)
    results = []
    for _ in range(300):
        corrections = []
        for offset, std in ((0.3, 0.3), (-0.1, 0.15), (0.05, 0.08)):
            u = 3 + rng.standard_normal((2000, 1))
            correction = Correction(Pool(u, np.exp(4.5 - 3 * u[:, 0]) / len(u), (3 + offset - u[:, 0]) / std, sure=4))
            driven(correction.add(Threshold(), 30, rng), lambda v: 3 - v[:, 0])
            corrections.append(correction)
        stages = Stages(corrections)
        results.append((stages.pf / Q(3), stages.cov))
    ratios, covs = np.transpose(results)
    assert ratios.mean() == pytest.approx(1, abs=4 * ratios.std() / np.sqrt(300))
    assert np.sqrt(np.mean(covs**2)) == pytest.approx(ratios.std(), rel=0.2)


def test_probes_at_the_limit_do_not_tie():
    u = within(np.full((50, 4), 9.0), 5, np.random.default_rng(0))
    assert u.max() <= 5 and len(np.unique(u)) == u.size


def test_the_nearest_members_are_chosen_without_their_twins():
    u = np.random.default_rng(0).standard_normal((20, 3))
    members = np.column_stack([5 - u[:, 0], 1e6 * (3 - u[:, 1]), 3.1 - u[:, 1], 4 - u[:, 2], np.full(20, np.nan)])
    assert nearest_members(u, members, 2).tolist() == [1, 3]
