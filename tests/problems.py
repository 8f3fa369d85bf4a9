"""Problems with known answers, and a test of estimates against them."""

import numpy as np
from scipy import integrate, special, stats

import reliab
from reliab import Lognormal, Normal

STANDARD = Normal(mean=0, std=1)
R_AND_S = {"R": Lognormal(mean=200, std=20), "S": Lognormal(mean=100, std=20)}


def Q(beta):
    return special.ndtr(-beta)


def expectation(function):
    """Of a function of one standard normal variable."""
    return integrate.quad(lambda v: stats.norm.pdf(v) * function(v), -12, 12, epsabs=0, limit=200)[0]


def standard(limit_state, reference=None, dim=2, **options):
    inputs = {f"u{i + 1}": STANDARD for i in range(dim)}
    return reliab.Problem(inputs, limit_state, reference=reference, **options)


def rs(limit_state="R - S", **options):
    return reliab.Problem(R_AND_S, limit_state, **{"reference": 7.0678e-4, **options})


def repeat(problem, method, runs, **options):
    return [reliab.estimate(problem, method, seed=seed, **options) for seed in range(runs)]


def assert_unbiased(estimates, truth, bias=0.005):
    """The mean lies within four standard errors of the truth, give or take the method's own small `bias`."""
    pf = np.array([estimate.pf for estimate in estimates])
    error = pf.std(ddof=1) / np.sqrt(len(pf))
    assert error < 0.1 * truth, "too noisy to tell"
    assert abs(pf.mean() - truth) <= 4 * error + bias * truth, f"{pf.mean():.5g} +- {error:.2g}, not {truth:.5g}"


def coverage(estimates, truth):
    return np.mean([estimate.interval[0] <= truth <= estimate.interval[1] for estimate in estimates])


def drive(steps, g):
    """Answer a search's requests with g. Returns its result and the number of points that it asked for."""
    calls = 0
    try:
        points = next(steps)
        while True:
            calls += len(points)
            points = steps.send(np.array([g(*point) for point in points], dtype=float))
    except StopIteration as end:
        return end.value, calls
