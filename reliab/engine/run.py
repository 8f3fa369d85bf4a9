"""One run of a method. The transform, the call count, the budget and the failed-call policy live here."""

import time
from dataclasses import dataclass, replace

import numpy as np

from reliab.engine.case import Case
from reliab.engine.piece import Outcome, Piece
from reliab.methods.base import BudgetExhausted, CallFailed, Estimate, Request, Reserve
from reliab.numerics.arrays import Array

_PATIENCE = 20  # a model that fails this many times before it ever works is broken, not collapsing
_HISTORY_CALLS = 100_000


@dataclass(frozen=True)
class Job:
    case: Case
    index: int


@dataclass(frozen=True)
class Progress:
    """What a runner reports: further model calls, and the run that they finished, if any."""

    calls: int = 0
    finished: tuple[Job, Estimate] | None = None


class Run:
    """Hands out pieces of the method's current batch, takes their outcomes in any order, and moves on.

    Its numbers depend on the job alone, so recording the same outcomes in a new `Run` restores it.
    """

    def __init__(self, job: Job, history: list[Outcome] | None = None) -> None:
        self.job, self.case = job, job.case
        for_method, for_model = np.random.SeedSequence(self.case.seed, spawn_key=(job.index,)).spawn(2)
        self._steps = self.case.method.run(self.case.space, np.random.default_rng(for_method))
        self._seeds = np.random.PCG64(for_model)
        self.result: Estimate | None = None
        self.history: list[Outcome] | None = []  # of whole batches; dropped once it is long, to bound memory
        self.calls = 0
        self._taken = 0  # rows of the batch
        self.out = 0  # pieces taken and not yet recorded
        self._failed, self._seconds, self._over_budget = 0, 0.0, False
        self._answered, self._worked = 0, False  # points in earlier batches, and whether any succeeded
        self._error: str | None = None  # about the first failed call
        self._fatal: str | None = None
        self._advance(None)
        for outcome in history or []:
            self.take(len(outcome.values))
            self.record(outcome)

    @property
    def batch_size(self) -> int:
        return len(self._batch.x)

    @property
    def waiting(self) -> int:
        """The points of the batch that are still to be taken."""
        return 0 if self.result or self._fatal else self.batch_size - self._taken

    @property
    def movable(self) -> bool:
        """Whether `history` holds all that the run has paid for, so that it can go on elsewhere."""
        return self.result is None and self.history is not None and self._taken == 0

    def take(self, points: int) -> Piece:
        """The next `points` points, rounded up to whole blocks."""
        batch, block = self._batch, self.case.quantities[self._batch.quantity].block
        rows = slice(self._taken, min(self._taken + -(-points // block) * block, self.batch_size))
        self._taken, self.out = rows.stop, self.out + 1
        return Piece(batch.quantity, rows.start, batch.x[rows], batch.seeds[rows])

    def record(self, outcome: Outcome) -> None:
        self.out -= 1
        self.calls += outcome.calls
        self._seconds += outcome.seconds
        self._outcomes.append(outcome)
        if outcome.error:
            self._failed += int(_failed_rows(outcome.values).sum())
            if outcome.fatal:
                self._fatal = self._fatal or outcome.error
            elif self._never_worked():
                self._fatal = f"the first {_PATIENCE} model calls all failed; {self._first_error()}"
        if self.out == 0 and self._fatal:
            self._stop(self._fatal)
        elif self.out == 0 and not self.waiting:
            self._answer()

    def abandon(self, reason: str) -> None:
        """A piece that was taken will never come back. That is no model result, whatever `on_error` says."""
        self.record(Outcome(self.batch_size, np.empty(0), 0.0, reason, fatal=True))

    def _stop(self, reason: str) -> None:
        try:
            self._steps.throw(CallFailed())
            raise AssertionError("a method asked for more after CallFailed")
        except StopIteration as end:
            self._fatal = None
            self._finish(end.value._doubted(f"The estimate is complete, but a check of it could not be: {reason}"))
        except CallFailed:
            self._finish(Estimate())

    def _first_error(self) -> str | None:
        self._outcomes.sort(key=lambda outcome: outcome.start)
        return self._error or next((outcome.error for outcome in self._outcomes if outcome.error), None)

    def _never_worked(self) -> bool:
        """Whether the run's first calls all failed; first as asked, so that their order of arrival is moot."""
        if self._worked:
            return False
        row = 0
        for outcome in sorted(self._outcomes, key=lambda outcome: outcome.start):
            if outcome.start != row:
                break
            row += int(np.cumprod(_failed_rows(outcome.values)).sum())
        return self._answered + row >= _PATIENCE

    def _answer(self) -> None:
        self._error = self._first_error()
        if self.history is None or self.calls > _HISTORY_CALLS:
            self.history = None
        else:
            self.history += self._outcomes
        row = max((outcome.values.shape[1:] for outcome in self._outcomes), key=len)
        values = np.full((self.batch_size, *row), np.nan)
        for outcome in self._outcomes:
            if outcome.values.shape[1:] == row:
                values[outcome.start : outcome.start + len(outcome.values)] = outcome.values
        self._answered += self.batch_size
        self._worked = self._failed < self._answered
        if self._failed:
            values[np.isnan(values)] = -np.inf if self.case.on_error == "failure" else np.inf
        self._advance(values)

    def _advance(self, values: Array | None) -> None:
        """Run the method up to its next batch that fits the budget, or to its end."""
        began = time.perf_counter()
        remaining = np.inf if self.case.max_calls is None else self.case.max_calls - self.calls
        try:
            asked = next(self._steps) if values is None else self._steps.send(values)
            while True:
                request = Request(asked, self.case.limit_state) if isinstance(asked, np.ndarray) else asked
                if (request.calls if isinstance(request, Reserve) else len(request.points)) > remaining:
                    self._over_budget = True
                    asked = self._steps.throw(BudgetExhausted(int(remaining)))
                elif isinstance(request, Reserve) or len(request.points) == 0:
                    asked = self._steps.send(np.empty(0))
                else:
                    break
        except (StopIteration, BudgetExhausted) as end:
            self._seconds += time.perf_counter() - began
            self._finish(end.value if isinstance(end, StopIteration) else Estimate())
            return
        x = self.case.quantities[request.quantity].inputs.from_normal(request.points)
        seeds = (self._seeds.random_raw(len(x)) >> 33).astype(np.int64)  # 31 bits suit any solver
        self._batch, self._taken = Piece(request.quantity, 0, x, seeds), 0
        self._outcomes: list[Outcome] = []
        self._seconds += time.perf_counter() - began

    def _finish(self, estimate: Estimate) -> None:
        self._steps.close()
        if self._answered and not self._worked and not self._fatal:
            self._fatal = f"every model call failed; {self._error}"
        if self._fatal:
            estimate = Estimate(status="model_error", warnings=(self._fatal[0].upper() + self._fatal[1:],))
        else:
            notes = []
            if self._over_budget:
                notes.append(f"The budget of {self.case.max_calls:,} calls ran out before the method finished.")
                estimate = replace(estimate, status="budget_exhausted")
            if self._failed and self.case.on_error != "stop":
                notes.append(
                    f"{self._failed:,} of {self.calls:,} model calls failed and count as {self.case.on_error}. "
                    f"First, {self._error}"
                )
            estimate = replace(estimate, warnings=(*notes, *estimate.warnings))
        self.result = replace(estimate, calls=self.calls, failed_calls=self._failed, seconds=self._seconds)


def _failed_rows(values: Array) -> Array:
    return np.asarray(np.isnan(values).any(axis=tuple(range(1, values.ndim))))
