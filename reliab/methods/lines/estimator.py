"""From searched lines to a probability and its error."""

import math

import numpy as np
from scipy.special import logsumexp

from reliab.methods.base import Estimate
from reliab.numerics import normal
from reliab.numerics.arrays import Array
from reliab.numerics.intervals import exact_interval, mean_interval
from reliab.numerics.line import Line

_WORST_COV = 0.5  # above it, a handful of lines carry the estimate, and the CoV itself is a guess


def log_probabilities(lines: list[Line], blur: float = 0.0) -> Array:
    """Each line's log probability of failure: Phi(-d) of Eq. 5, extended to any number of roots.

    Noise of variance `blur` in the roots acts like a wider normal distribution along the line.
    """
    rows = [(i, low, high) for i, line in enumerate(lines) for low, high in line.failing()]
    owner, low, high = np.array(rows).reshape(-1, 3).T
    log_p, wider = np.full(len(lines), -np.inf), math.sqrt(1 + blur)
    np.logaddexp.at(log_p, owner.astype(int), normal.log_between(low / wider, high / wider))
    return log_p


def failing_points(lines: list[Line]) -> Array:
    """A point on each line, from the normal distribution on its failing part. It costs no call."""
    rng, t = np.random.default_rng(0), np.zeros(len(lines))
    rows = np.array([(i, low, high) for i, line in enumerate(lines) for low, high in line.failing()]).reshape(-1, 3)
    order = np.argsort(normal.log_between(*rows.T[1:]) + rng.gumbel(size=len(rows)))  # a line's last is by its chance
    owner, low, high = rows[order].T
    t[owner.astype(int)] = np.clip(normal.truncate(rng.standard_normal(len(rows)), low, high), -40, 40)
    return np.array([line.point(place) for line, place in zip(lines, t, strict=True)])


def combine(lines: list[Line], log_weights: Array) -> tuple[Estimate, Array]:
    """The weighted mean of the lines' probabilities with its error, and those probabilities."""
    log_weights = log_weights - logsumexp(log_weights)
    log_p = log_probabilities(lines)
    log_pf = logsumexp(log_weights + log_p)
    if log_pf == -np.inf:
        warning = f"None of {len(lines):,} lines met the failure domain. Try another direction or method."
        return Estimate(0.0, math.inf, exact_interval(0, len(lines)), "no_failure_found", (warning,)), np.exp(log_p)

    # What the search may have got wrong does not average out, and is all the error there is on a plane.
    rows = [(i, root.t, root.error, root.blur) for i, line in enumerate(lines) for root in line.roots]
    owner, t, error, blur = np.array(rows).reshape(-1, 4).T
    leverage = np.exp(log_weights[owner.astype(int)] + normal.log_pdf(t) - log_pf)  # d log(pf) / d root
    search_error = float(leverage @ error)
    if blur @ leverage > 0:
        # A fit averages noise away, but noise is part of g and adds to the probability.
        share = leverage / leverage.sum()
        log_p, without = log_probabilities(lines, float(share @ blur)), log_pf
        log_pf = logsumexp(log_weights + log_p)
        search_error = math.hypot(search_error, (log_pf - without) * math.sqrt(2 * share @ share))

    weights = np.exp(log_weights)
    deviations = np.exp(log_weights + log_p - log_pf) - weights  # w_i (p_i - pf) / pf
    pf, effective = min(float(np.exp(log_pf)), 1.0), 1 / float(weights @ weights)
    if effective < 2 - 1e-9:
        warning = "Nearly all the weight lies on one line, so the error is unknown. Use more lines."
        return Estimate(pf, math.inf, (0.0, 1.0), "not_converged", (warning,)), np.exp(log_p)

    scatter = float(deviations @ deviations)
    variance = scatter * effective / (effective - 1) + search_error**2 + 1e-24  # the last for rounding
    skew = float(np.sum(deviations**3)) / variance**1.5
    # Satterthwaite: where few lines make up the variance, it is itself uncertain.
    wobble = float(np.sum(deviations**4)) - scatter**2 / len(lines)
    freedom = min(effective - 1, 2 * variance**2 / wobble if wobble > 0 else math.inf)
    cov, count = math.sqrt(variance), len(lines)
    # Without any root, each line fails or not as a whole, like a Monte Carlo sample.
    interval = mean_interval(pf, cov, max(freedom, 1), skew) if rows else exact_interval(round(pf * count), count)
    # However well the lines agree, 3 / N of all lines may be unlike any that was drawn.
    unseen = min(pf, 1 - pf) * min(3 / effective, 1)
    estimate = Estimate(pf, cov, (min(interval[0], pf - unseen), max(interval[1], pf + unseen)))
    if cov > _WORST_COV:
        estimate = estimate.not_converged(
            f"A few lines carry the estimate (CoV {cov:.2f}). Use more lines, or another direction or method."
        )
    return estimate, np.exp(log_p)
