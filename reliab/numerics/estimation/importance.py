"""The estimate of any importance sampler, and its rule for when to stop."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.densities import Density
from reliab.numerics.estimation.estimate import Estimate, Failing
from reliab.numerics.intervals import mean_interval
from reliab.numerics.steps import BudgetExhausted
from reliab.numerics.weights import effective_size, log_mean, normalised

# Ends with the log of each sample's term, and a failing point of each. There are fewer if the budget has ended.
Drawing = Generator[Any, Array, Failing]
HISTORY = dict.fromkeys(("history_samples", "history_pf", "history_cov"), ("step",))

_MOST_SAMPLES = 200_000  # for a target
_BATCH_NUMBERS = 2**21
_COLLAPSED = 10  # effective samples


def failure_terms(density: Density, count: int, rng: np.random.Generator) -> Drawing:
    """The weights of so many samples where they fail, and 0 elsewhere."""
    u = density.sample(count, rng)
    return Failing(u, np.where((yield u) <= 0, -density.log_ratio(u), -np.inf))


@dataclass
class Terms:
    """Independent terms whose mean is pf."""

    draw: Callable[[int], Drawing]
    dim: int
    log: Array = field(default_factory=lambda: np.empty(0))
    usual: int = 1000  # how many, unless the user says
    look: int = 100  # between tests of a target: M0 of Kanjilal, Papaioannou and Straub's Algorithm 2
    widest: int = 10_000  # in one draw
    doubt: str = ""
    _kept: list[Failing] = field(default_factory=list)

    def take(self, drawn: Failing) -> None:
        assert drawn.log_weights is not None
        self.log, rows = np.append(self.log, drawn.log_weights), np.isfinite(drawn.log_weights)
        if sum(part.u.size for part in self._kept) < _BATCH_NUMBERS:
            self._kept.append(
                Failing(drawn.u[rows], drawn.log_weights[rows], None if drawn.ways is None else drawn.ways[rows])
            )

    def estimate(self) -> Estimate:
        estimate = mean_of(self.log)
        if not estimate.pf > 0:
            return estimate
        counts = np.unique(np.geomspace(min(10, len(self.log)), len(self.log), 40).round().astype(int))
        sums, squares = (np.cumsum(normalised(self.log) ** power)[counts - 1] for power in (1, 2))
        u, log_weights, ways = zip(*((part.u, part.log_weights, part.ways) for part in self._kept), strict=True)
        return estimate.with_details(
            history_samples=counts,
            history_pf=estimate.pf * sums * len(self.log) / counts,
            history_cov=np.sqrt(np.maximum(squares / np.maximum(sums**2, 1e-200) - 1 / counts, 0)),
            failing=Failing(np.vstack(u), np.concatenate(log_weights), None if ways[0] is None else np.vstack(ways)),
        )

    def add(self, count: int) -> Generator[Any, Array, bool]:
        """So many more, or as many as the budget allows; then False."""
        whole = True
        while count > 0:
            size = min(count, self.widest, max(1, _BATCH_NUMBERS // self.dim))
            try:
                self.take(drawn := (yield from self.draw(size)))
            except BudgetExhausted as budget:
                count, whole = min(budget.remaining, size - 1), False
            else:
                if len(drawn.u) < size:
                    return False
                count -= size
        return whole

    def complete(
        self, samples: int, target_cov: float | None, most: int | None = None
    ) -> Generator[Any, Array, Estimate]:
        """The estimate from so many terms; or, with a target, from as many as that takes."""
        if target_cov is None:
            yield from self.add(samples - len(self.log))
            return self.estimate()
        while (excess := min(self._recent_cov() / target_cov, 10) ** 2 - 1) > 0:
            left = (most or (_MOST_SAMPLES if np.isfinite(self.log).any() else 20 * samples)) - len(self.log)
            if left <= 0:
                warning = f"The CoV is above the target of {target_cov:g} after {len(self.log):,} samples."
                estimate = self.estimate()
                return estimate if estimate.cov <= target_cov else estimate.not_converged(warning)
            # Half of what seems to be missing, so that a cluster gets wide batches and little is overshot.
            looks = max(1, int(len(self.log) * min(excess, 2) / 2 / self.look))
            if not (yield from self.add(min(looks * self.look, left))):
                break
        return self.estimate()

    def _recent_cov(self) -> float:
        """The CoV, or its mean over the last quarter of a look if that is larger (Algorithm 2, steps 18-20)."""
        window = self.look // 4
        if len(self.log) < self.look or effective_size(self.log[:-window]) == 0:
            return math.inf
        terms, n = normalised(self.log), np.arange(len(self.log))[-window:] + 1
        sums, squares = np.cumsum(terms)[-window:], np.cumsum(terms**2)[-window:]
        covs = np.sqrt(np.maximum(n * squares / np.maximum(sums**2, 1e-200) - 1, 0) / (n - 1))
        return float(max(covs.mean(), covs[-1]))


def mean_of(log_terms: Array) -> Estimate:
    count, size = len(log_terms), effective_size(log_terms)
    if count < 2:
        return Estimate()
    if size == 0:
        warning = f"None of {count:,} importance samples failed. Try another method."
        return Estimate(0.0, math.inf, (0.0, 1.0), "no_failure_found", (warning,))
    pf, deviations = math.exp(min(log_mean(log_terms), 0)), normalised(log_terms) - 1 / count
    scatter = float(deviations @ deviations)
    variance = scatter * count / (count - 1) + 1e-24
    wobble = float(np.sum(deviations**4)) - scatter**2 / count  # where few terms make up the variance
    freedom = min(count - 1, max(1, 2 * variance**2 / wobble) if wobble > 0 else count)
    cov = math.sqrt(variance)
    low, high = mean_interval(pf, cov, freedom, float(np.sum(deviations**3)) / variance**1.5)
    unseen = 3 / count  # however well the terms agree, such a share may be unlike them
    interval = max(0.0, min(low, pf * (1 - max(unseen, 2 * cov * (pf > 0.5))))), min(1.0, max(high, pf * (1 + unseen)))
    estimate = Estimate(pf, cov, interval, details={"effective_samples": size})
    if size < min(max(_COLLAPSED, 0.02 * np.isfinite(log_terms).sum()), 100):
        estimate = replace(estimate, interval=(interval[0], 1.0)).not_converged(
            f"The weights have collapsed: {count:,} samples are worth {size:.1f}, and pf may be far higher. "
            "Use more samples, or another method."
        )
    return estimate
