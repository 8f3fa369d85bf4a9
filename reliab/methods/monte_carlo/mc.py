"""Crude Monte Carlo."""

import math
from dataclasses import dataclass, replace

import numpy as np

from reliab.methods.base import Asking, BudgetExhausted, Estimate, Failing, Method, Space, Status
from reliab.numerics.intervals import exact_interval
from reliab.validation import Count, Positive

_BATCH_NUMBERS = 2**21  # 16 MB of points at a time, whatever N
_FIRST_LOOK = 100  # samples before the first test of `target_cov`
_MARKS = np.unique(np.round(10 ** np.arange(1, 15, 0.1)).astype(np.int64))  # where the history is kept


@dataclass(frozen=True, kw_only=True)
class MC(Method):
    """Counts the failures among independent samples.

    Args:
        samples: How many; with `target_cov`, the most. Default 1e5, and 1e8 with `target_cov`.
        target_cov: Stop once the coefficient of variation is this small.
    """

    samples: Count | None = None
    target_cov: Positive | None = None

    name = "mc"
    independent = True
    dims = {"history_samples": ("step",), "history_pf": ("step",)}  # noqa: RUF012

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        most = self.samples or (10**8 if self.target_cov else 10**5)
        batch = min(2**16, max(1, _BATCH_NUMBERS // space.dim))
        samples = failures = 0
        history: list[tuple[int, int]] = []
        kept = np.empty((0, space.dim))
        while size := min(batch, most - samples, self._wanted(samples, failures)):
            u = rng.standard_normal((size, space.dim))
            try:
                g = yield u
            except BudgetExhausted as budget:
                most = samples + budget.remaining
                g = yield u[: budget.remaining]
            failing = np.flatnonzero(g <= 0)
            kept = np.vstack([kept, u[failing[: max(0, min(10_000, batch) - len(kept))]]])
            marks = _MARKS[(samples < _MARKS) & (samples + len(g) >= _MARKS)]
            history += zip(marks, failures + np.searchsorted(failing, marks - samples), strict=True)
            samples, failures = samples + len(g), failures + len(failing)
        return self._estimate(samples, failures, history).with_details(failing=Failing(kept))

    def _wanted(self, samples: int, failures: int) -> int:
        """How many more samples to draw before the target is tested again."""
        if self.target_cov is None:
            return 2**62
        if samples < _FIRST_LOOK:
            return _FIRST_LOOK - samples
        excess = (_cov(samples, failures) / self.target_cov) ** 2 - 1
        return 0 if excess <= 0 else max(_FIRST_LOOK // 4, int(samples * min(excess, 1) / 2))

    def _estimate(self, samples: int, failures: int, history: list[tuple[int, int]]) -> Estimate:
        cov, interval = _cov(samples, failures), exact_interval(failures, samples)
        status: Status = "ok"
        warnings = []
        if failures == 0:
            status = "no_failure_found"
            warnings.append(f"None of {samples:,} samples failed, so pf < {interval[1]:.3g} at 95 %.")
        elif self.target_cov and cov > self.target_cov:
            status = "not_converged"
            warnings.append(f"The CoV is {cov:.3g} after {samples:,} samples, above the target of {self.target_cov:g}.")
        elif failures < min(10, samples):
            warnings.append(f"Only {failures} of {samples:,} samples failed. Rely on the interval, which is exact.")
        counts, failed = np.array(list(dict([*history, (samples, failures)]).items())).T
        details = {"failures": failures, "history_samples": counts, "history_pf": failed / counts}
        return Estimate(failures / samples, cov, interval, status, tuple(warnings), details)

    def with_failed_calls(self, estimate: Estimate, as_failure: int, as_safe: int) -> Estimate:
        if "failures" not in estimate.details:
            return estimate
        failures, samples = estimate.details["failures"], int(estimate.details["history_samples"][-1])
        low, high = (failures - as_failure) / samples, (failures + as_safe) / samples
        warning = f"pf is {low:.3e} if the failed calls are all safe, and {high:.3e} if they are all failures."
        details = {**estimate.details, "pf_lower_bound": low, "pf_upper_bound": high}
        return replace(estimate, warnings=(warning, *estimate.warnings), details=details)


def _cov(samples: int, failures: int) -> float:
    return math.sqrt(1 / failures - 1 / samples) if failures else math.inf
