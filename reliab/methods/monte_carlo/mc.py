"""Crude Monte Carlo."""

import math
from dataclasses import dataclass, replace

import numpy as np

from reliab.methods.base import Asking, Estimate, Failing, Method, Space, Status
from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.numerics.commentary import Figure
from reliab.numerics.intervals import exact_interval
from reliab.numerics.steps import evaluate_within_budget
from reliab.text import counted
from reliab.validation import Count, Positive

_DEFAULT_SAMPLES = 10**5
_DEFAULT_LIMIT = 10**8  # of the samples, with `target_cov`
_MAX_BATCH = 2**16  # points
_MAX_COORDINATES = 2**21  # in a batch: 16 MB of points at a time, whatever N
_MAX_KEPT = 10_000  # failing points, which are enough for sensitivities
_FIRST_LOOK = 100  # samples before the first test of `target_cov`
_MIN_LOOK = 25  # and between two tests, so that the last batches are not tiny
_FEW_FAILURES = 10  # with fewer, the CoV is a poor guide to the error
_MARKS = np.unique(np.round(10 ** np.arange(1, 15, 0.1)).astype(np.int64))  # where the history is kept


@dataclass(frozen=True, kw_only=True)
class MC(Method):
    """Crude Monte Carlo counts the failures among independent samples.

    Args:
        samples: The number of samples; with `target_cov`, the most. Default 1e5, and 1e8 with `target_cov`.
        target_cov: Stop once the coefficient of variation is this small.
    """

    samples: Count | None = None
    target_cov: Positive | None = None

    name = "mc"
    independent = True
    dims = {"history_samples": ("step",), "history_pf": ("step",)}  # noqa: RUF012

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        max_batch = min(_MAX_BATCH, max(1, _MAX_COORDINATES // space.dim))
        max_kept = min(_MAX_KEPT, max_batch)
        samples = failures = 0
        history: list[tuple[int, int]] = []  # of those two counts
        kept = np.empty((0, space.dim))
        while True:
            size = min(max_batch, self._wanted(samples, failures))
            if size == 0:
                break
            u = rng.standard_normal((size, space.dim))
            self._comment(u, samples, failures)
            g = yield from evaluate_within_budget(u)
            failing = np.flatnonzero(g <= 0)

            kept = np.vstack([kept, u[failing[: max_kept - len(kept)]]])
            marks = _MARKS[(samples < _MARKS) & (samples + len(g) >= _MARKS)]
            history += zip(marks, failures + np.searchsorted(failing, marks - samples), strict=True)

            samples += len(g)
            failures += len(failing)
            if len(g) < size:  # the budget has ended
                break
        return self._estimate(samples, failures, history).with_details(failing=Failing(kept))

    def _comment(self, u: Array, samples: int, failures: int) -> None:
        def figure(g: Array | None) -> Figure | None:
            count = samples + (0 if g is None else len(g))
            failed = failures + (0 if g is None else int(np.count_nonzero(g <= 0)))
            return Figure(failed / count, exact_interval(failed, count)) if count else None

        if self.target_cov is None:
            total = self.samples or _DEFAULT_SAMPLES
            commentary.phase(f"drawing {counted(total, 'sample')}", total - samples, is_last=True)
        else:
            needed = samples * (_cov(samples, failures) / self.target_cov) ** 2 if failures else math.inf
            left = min(needed, self.samples or math.inf) - samples
            commentary.phase(f"sampling until the CoV is {self.target_cov:g}", left, is_last=True)
        commentary.so_far(figure)
        commentary.batch_gives(u, lambda g: g)

    def _wanted(self, samples: int, failures: int) -> int:
        """How many more samples to draw: all that are left, or those before the target is tested again."""
        if self.target_cov is None:
            return (self.samples or _DEFAULT_SAMPLES) - samples
        left = (self.samples or _DEFAULT_LIMIT) - samples
        if samples < _FIRST_LOOK:
            return min(left, _FIRST_LOOK - samples)
        shortfall = (_cov(samples, failures) / self.target_cov) ** 2 - 1  # the variance falls as 1 / N
        if shortfall <= 0:
            return 0
        # Half of what seems to be missing, and at most half as many again, so that little is overshot.
        return min(left, max(_MIN_LOOK, int(samples * min(shortfall, 1) / 2)))

    def _estimate(self, samples: int, failures: int, history: list[tuple[int, int]]) -> Estimate:
        cov = _cov(samples, failures)
        interval = exact_interval(failures, samples)
        status: Status = "ok"
        warnings = []
        if failures == 0:
            status = "no_failure_found"
            warnings.append(f"None of {samples:,} samples failed, so pf < {interval[1]:.3g} at 95 %.")
        elif self.target_cov and cov > self.target_cov:
            status = "not_converged"
            warnings.append(
                f"The CoV is {cov:.3g} after {counted(samples, 'sample')}, above the target of {self.target_cov:g}."
            )
        elif failures < min(_FEW_FAILURES, samples):
            warnings.append(f"Only {failures} of {samples:,} samples failed. Rely on the interval, which is exact.")
        failures_after = dict(history) | {samples: failures}  # the end may be a mark already
        counts, failed = np.array(list(failures_after.items())).T
        details = {"failures": failures, "history_samples": counts, "history_pf": failed / counts}
        return Estimate(failures / samples, cov, interval, status, tuple(warnings), details)

    def with_failed_calls(self, estimate: Estimate, as_failure: int, as_safe: int) -> Estimate:
        if "failures" not in estimate.details:
            return estimate
        failures = estimate.details["failures"]
        samples = int(estimate.details["history_samples"][-1])
        low = (failures - as_failure) / samples
        high = (failures + as_safe) / samples
        warning = f"pf is {low:.3e} if the failed calls are all safe, and {high:.3e} if they are all failures."
        details = {**estimate.details, "pf_lower_bound": low, "pf_upper_bound": high}
        return replace(estimate, warnings=(warning, *estimate.warnings), details=details)


def _cov(samples: int, failures: int) -> float:
    """sqrt((1 - pf) / (N pf))"""
    return math.sqrt(1 / failures - 1 / samples) if failures else math.inf
