"""From searched lines to a probability and its error."""

import math

import numpy as np
from scipy.special import logsumexp

from reliab.methods.base import Estimate
from reliab.numerics import normal
from reliab.numerics.arrays import Array
from reliab.numerics.intervals import RULE_OF_THREE, exact_interval, mean_error, mean_interval
from reliab.numerics.line import Line

_MAX_COV = 0.5  # above it, a handful of lines carry the estimate, and the CoV itself is a guess
_MIN_EFFECTIVE_LINES = 2 - 1e-9  # a variance takes two, less rounding
_MAX_DISTANCE = 40  # standard deviations along a line; the normal density is 0 there in double precision


def log_probabilities(lines: list[Line], noise_variance: float = 0.0) -> Array:
    """Each line's log probability of failure: Phi(-d) of Eq. 5, extended to any number of roots.

    Noise of variance `noise_variance` in the roots acts like a wider normal distribution along the line.
    """
    owner, low, high = _failing_intervals(lines).T
    std = math.sqrt(1 + noise_variance)
    log_p = np.full(len(lines), -np.inf)
    np.logaddexp.at(log_p, owner.astype(int), normal.log_between(low / std, high / std))
    return log_p


def failing_points(lines: list[Line]) -> Array:
    """A point on each line, from the normal distribution on its failing part. It costs no call."""
    rng = np.random.default_rng(0)  # of its own, so that the method's stream does not depend on these points
    intervals = _failing_intervals(lines)
    # Gumbel-max: in this order, a line's last interval is drawn in proportion to its probability.
    log_p = normal.log_between(intervals[:, 1], intervals[:, 2])
    order = np.argsort(log_p + rng.gumbel(size=len(intervals)))
    owner, low, high = intervals[order].T
    within = normal.truncate(rng.standard_normal(len(intervals)), low, high)
    t = np.zeros(len(lines))
    t[owner.astype(int)] = np.clip(within, -_MAX_DISTANCE, _MAX_DISTANCE)  # the last of each line stays
    return np.array([line.point(place) for line, place in zip(lines, t, strict=True)])


def combine(lines: list[Line], log_weights: Array) -> tuple[Estimate, Array]:
    """pf = sum_i w_i p_i with its error, and the lines' probabilities p_i."""
    log_weights = log_weights - logsumexp(log_weights)
    log_p = log_probabilities(lines)
    log_pf = logsumexp(log_weights + log_p)
    if log_pf == -np.inf:
        warning = f"None of {len(lines):,} lines met the failure domain. Try another direction or method."
        return Estimate(0.0, math.inf, exact_interval(0, len(lines)), "no_failure_found", (warning,)), np.exp(log_p)

    # What the search may have got wrong does not average out, and is all the error there is on a plane.
    roots = [(i, root.t, root.error, root.noise_variance) for i, line in enumerate(lines) for root in line.roots]
    owner, t, root_error, noise_variance = np.array(roots).reshape(-1, 4).T
    sensitivity = np.exp(log_weights[owner.astype(int)] + normal.log_pdf(t) - log_pf)  # d log(pf) / d root
    search_error = float(sensitivity @ root_error)
    if noise_variance @ sensitivity > 0:
        # A fit averages noise away, but noise is part of g and adds to the probability.
        share = sensitivity / sensitivity.sum()
        log_pf_without_noise = log_pf
        log_p = log_probabilities(lines, float(share @ noise_variance))
        log_pf = logsumexp(log_weights + log_p)
        noise_error = (log_pf - log_pf_without_noise) * math.sqrt(2 * share @ share)
        search_error = math.hypot(search_error, noise_error)

    return _with_error(log_pf, log_p, log_weights, search_error, has_roots=bool(roots)), np.exp(log_p)


def _with_error(log_pf: float, log_p: Array, log_weights: Array, search_error: float, has_roots: bool) -> Estimate:
    """The estimate, with the CoV and the interval that the lines' scatter and the search's error give it."""
    pf = min(float(np.exp(log_pf)), 1.0)
    weights = np.exp(log_weights)
    effective_lines = 1 / float(weights @ weights)
    if effective_lines < _MIN_EFFECTIVE_LINES:
        warning = "Nearly all the weight lies on one line, so the error is unknown. Use more lines."
        return Estimate(pf, math.inf, (0.0, 1.0), "not_converged", (warning,))

    deviations = np.exp(log_weights + log_p - log_pf) - weights  # w_i (p_i - pf) / pf
    error = mean_error(deviations, effective_lines, search_error)
    if has_roots:
        low, high = mean_interval(pf, error)
    else:  # each line fails or not as a whole, like a Monte Carlo sample
        low, high = exact_interval(round(pf * len(log_p)), len(log_p))
    # However well the lines agree, 3 / N of all lines may be unlike any that was drawn.
    unseen = min(pf, 1 - pf) * min(RULE_OF_THREE / effective_lines, 1)
    estimate = Estimate(pf, error.cov, (min(low, pf - unseen), max(high, pf + unseen)))
    if error.cov > _MAX_COV:
        estimate = estimate.not_converged(
            f"A few lines carry the estimate (CoV {error.cov:.2f}). Use more lines, or another direction or method."
        )
    return estimate


def _failing_intervals(lines: list[Line]) -> Array:
    """A row for each failing interval: the index of its line, its start and its end."""
    return np.array([(i, low, high) for i, line in enumerate(lines) for low, high in line.failing()]).reshape(-1, 3)
