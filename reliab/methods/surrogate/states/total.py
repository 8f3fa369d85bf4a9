"""One estimate from those of the strata."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliab.methods.base import FAILING, Estimate, Failing
from reliab.methods.surrogate.likeliest import as_details
from reliab.methods.surrogate.regions import MOST_SHOWN
from reliab.numerics.estimation.predictions import PREDICTIONS, Predictions
from reliab.numerics.weights import normalised
from reliab.text import counted

_NAMED, _LEAST_NAMED = 3, 0.05  # states in the account, and their share of pf
_MATTERS = 0.5  # of target_cov times pf: a doubt about less than that is not passed on


@dataclass(frozen=True, eq=False)
class Term:
    """A term is a stratum's probability, and the estimate given that stratum."""

    title: str
    probability: float
    given: Estimate

    @property
    def pf(self) -> float:
        return self.probability * self.given.pf if self.given.pf > 0 else 0.0

    @property
    def interval(self) -> tuple[float, float]:
        low, high = self.given.interval
        if self.given.status == "no_failure_found" and high == 1:  # g never varied, and its warning says so
            high = 0.0
        return self.probability * (low if low > 0 else 0), self.probability * (high if high < 1 else 1)


def total(terms: Sequence[Term], unseen: float, target_cov: float) -> Estimate:
    """`unseen` is the probability of the states that have no term, all of which may fail."""
    parts = np.array([term.pf for term in terms])
    pf = min(float(parts.sum()), 1.0)
    lows, highs = np.array([term.interval for term in terms]).reshape(-1, 2).T
    # Independent errors add in squares, on each side by itself (Zou and Donner 2008).
    low = max(pf - float(np.linalg.norm(parts - lows)), 0.0)
    high = min(pf + float(np.linalg.norm(highs - parts)) + unseen, 1.0)
    errors = [term.pf * term.given.cov for term in terms if term.pf > 0]
    estimate = Estimate(pf, math.hypot(*errors) / pf if pf else math.inf, (low, high), details=_details(terms, pf))
    if not any(term.given.pf >= 0 for term in terms):
        return Estimate(interval=(0.0, 1.0), details=estimate.details)

    mattering = [
        term
        for term, most in zip(terms, highs, strict=True)
        if most > _MATTERS * target_cov * pf or term.given.interval[1] == 1
    ]
    titles: dict[str, list[str]] = {}
    for term in mattering:
        for warning in term.given.warnings:
            titles.setdefault(warning, []).append(term.title)
    for warning, (first, *others) in titles.items():
        more = f", and in {counted(len(others), 'more state')}" if others else ""
        estimate = estimate.with_warning(f"Where {first}{more}: {warning}")
    if pf == 0:
        return Estimate(0.0, math.inf, (0.0, high), "no_failure_found", estimate.warnings, estimate.details)
    for term in mattering:
        if term.given.status != "ok" and term.interval[1] > _MATTERS * target_cov * pf:
            return estimate.not_converged(f"The estimate where {term.title} is in doubt, and could matter.")
    return estimate


def _design_points(ranked: Sequence[Term], pf: float) -> dict[str, Any]:
    """Those of the states with the most of pf. There are none if the first state has none."""
    if not ranked or "design_point_u" not in ranked[0].given.details:
        return {}
    terms = [term for term in ranked if "design_point_u" in term.given.details]
    shares = [term.pf / pf * term.given.details["design_point_share"] for term in terms]
    main = terms[int(np.argmax([own.max() for own in shares]))]
    points = np.vstack([term.given.details["design_point_u"] for term in terms])
    return as_details(points, np.concatenate(shares), f"{main.given.details['design_basis']} where {main.title}")


def _details(terms: Sequence[Term], pf: float) -> dict[str, Any]:
    ranked = sorted((term for term in terms if term.pf > 0), key=lambda term: -term.pf)
    account = [f"took {counted(len(terms), 'state')} of the inputs one by one"]
    named = [term for term in ranked[:_NAMED] if term.pf >= _LEAST_NAMED * pf]
    account += [f"{term.pf / pf:.0%} of pf lies where {term.title}" for term in named]
    details: dict[str, Any] = {"account": "; ".join(account)}
    details |= _design_points(ranked[:MOST_SHOWN], pf)
    predictions = [term.given.details[PREDICTIONS] for term in terms if PREDICTIONS in term.given.details]
    if predictions:
        details[PREDICTIONS] = Predictions.joined(predictions)
    ranked = [term for term in ranked if "region_share" in term.given.details]
    if not ranked:
        return details
    samples: list[Failing] = [term.given.details[FAILING] for term in ranked]
    weights = [
        term.pf * normalised(np.zeros(len(each.u)) if each.log_weights is None else each.log_weights)
        for term, each in zip(ranked, samples, strict=True)
    ]
    with np.errstate(divide="ignore"):
        details[FAILING] = Failing(np.vstack([each.u for each in samples]), np.log(np.concatenate(weights)))
    shares = np.concatenate([term.pf / pf * term.given.details["region_share"] for term in ranked])
    middles = np.vstack([term.given.details["region_middle"] for term in ranked])
    largest = np.argsort(-shares, kind="stable")[:MOST_SHOWN]
    return details | {"region_middle": middles[largest], "region_share": shares[largest]}
