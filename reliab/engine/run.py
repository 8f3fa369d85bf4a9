"""One run of a method. The transform, the call count, the budget and the failed-call policy live here."""

import logging
import time
from bisect import insort
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from reliab.engine.batch import Batch, Streaks
from reliab.engine.case import Case
from reliab.engine.evidence import Evidence
from reliab.engine.faults import Fault
from reliab.engine.gauge import RUNS_WITH_A_FIGURE, Gauge
from reliab.engine.guard import STRAYED, Crashed, MethodCrashed, steps_of, strays
from reliab.engine.interpretation import interpreted
from reliab.engine.piece import Outcome, Piece
from reliab.engine.points import GivenPoints, Points
from reliab.engine.question import suffix_of
from reliab.engine.taking_over import Prepared, TableRefused, TakingOver, draw_seeds
from reliab.methods.base import BudgetExhausted, CallFailed, Estimate, Forecast, Request, Reserve, Space
from reliab.methods.own.crash import Crash
from reliab.methods.registry import is_built_in
from reliab.numerics.arrays import Array
from reliab.numerics.commentary import LISTENER, Commentary, phase, usually
from reliab.numerics.estimation.predictions import PREDICTIONS
from reliab.problem.limit_states.structure import OUTPUTS
from reliab.text import counted

_PATIENCE = 20  # a model that fails this many times before it ever works is broken, not collapsing
_LOSSES = 3  # points that keep losing their worker, before the rest of their batch is given up too
_HISTORY_CALLS = 100_000
_WORTH_ANNOUNCING = 60.0  # seconds


@dataclass(frozen=True)
class Job:
    """A job names one run of a case."""

    case: Case
    index: int


@dataclass(slots=True)
class Progress:
    """A runner reports further model calls, and the run that they finished, if any."""

    calls: int = 0
    finished: tuple[Job, Estimate] | None = None
    slots: int | None = None  # the calls that the cluster can make at once, if the runner has counted them


class Watcher(Protocol):
    """A watcher sees what passes between a run and its method, and changes none of it."""

    def batch(self, quantity: str, u: Array, g: Array) -> None: ...
    def returned(self, estimate: Estimate) -> None: ...


class Run:
    """A run hands out pieces of the method's current batch, takes their outcomes in any order, and moves on.

    Its numbers depend on the job alone, so recording the same outcomes in a new `Run` restores it.
    """

    def __init__(
        self,
        job: Job,
        watcher: Watcher | None = None,
        revision: int | None = None,
        defers: bool = False,
        gauge: Gauge | None = None,
    ) -> None:
        """`revision` is that of the method which began the run, if an earlier start did.

        A run that `defers` leaves its method's computing in `deferred`, for its runner to call and then to clear.
        """
        self._defers = defers
        self.gauge = gauge or Gauge()
        self._commentary = Commentary()
        self.deferred: Callable[[], None] | None = None
        self._watcher = watcher
        self.job = job
        self.case = job.case
        self.method = job.case.method if revision is None else job.case.method.at_revision(revision)
        self._is_built_in = is_built_in(self.method)
        self._structures = {"": self.case.new_structure()}  # by the suffix of their quantities
        earlier = self.case.earlier
        self._reuse = TakingOver(self.case, earlier, self.method, self._structures[""]) if earlier else None
        lessons = self._reuse.lessons if self._reuse else None
        stream = (job.index, earlier.digest) if earlier and lessons else (job.index,)
        for_method, for_model = np.random.SeedSequence(self.case.seed, spawn_key=stream).spawn(2)
        rng = np.random.default_rng(for_method)
        question = self.case.question
        self._steps = (
            question.run(self.method, self._space, rng) if question else steps_of(self.method, self._space(""), rng)
        )
        self._seeds = np.random.PCG64(for_model)
        if self._reuse:
            self._steps = self._reuse.around(self._steps, self._seeds, self._count_reused)
        self.result: Estimate | None = None
        self.history: list[Outcome] | None = []  # dropped once it is long or of no use, to bound memory
        self._history_before = 0  # its length before this batch
        self.calls = 0
        self._rounds = 0
        self.answered = 0  # points in earlier batches
        self._out = 0  # pieces taken and not yet recorded
        self._failed = self._as_failure = self._unknown = 0  # in earlier batches
        self._misfits = 0  # calls whose rows did not fit the structure
        self._seconds = 0.0  # in the method
        self._model_seconds = 0.0
        self._over_budget = False
        self._error: str | None = None  # about the first failed call
        self._fatal: str | None = None
        self._lost: list[str] = []
        self._streaks = Streaks()
        self._evidence = Evidence(self.case) if job.index == 0 and self.case.keeps_evidence else None
        self._asked: Array  # the batch in normal space
        self._batch: Batch
        self._compute(lambda: self._advance(None))

    def _space(self, suffix: str) -> Space:
        if suffix not in self._structures:
            self._structures[suffix] = self.case.new_structure(suffix)
        space = self.case.space(self._structures[suffix], suffix)
        return replace(space, earlier=self._reuse.lessons if self._reuse else None)

    @property
    def batch_size(self) -> int:
        return self._batch.size

    @property
    def waiting(self) -> int:
        """The points of the batch that are still to be taken."""
        return 0 if self.deferred or self.result or self._fatal else self._batch.size - self._batch.taken

    @property
    def movable(self) -> bool:
        """Whether `history` holds all that the run has paid for, so that it can go on elsewhere."""
        return self.result is None and self.history is not None and self._batch.taken == 0

    def take(self, points: int) -> Piece:
        self._out += 1
        piece = self._batch.take(points)
        self.gauge.pieces_out = self._out
        self.gauge.points_out += len(piece.x)
        return piece

    @property
    def has_worked(self) -> bool:
        return self._failed < self.answered or not self._batch.failed[: self._batch.taken - 1].all()

    def put_back(self, points: int) -> None:
        """The end of the piece that was taken last."""
        self._batch.taken -= points
        self.gauge.points_out -= points

    def lose(self, reason: str) -> None:
        """A piece cannot be had. The run ends with its batch, whose other calls a later start will need."""
        self._out -= 1
        self.gauge.pieces_out = self._out
        self._lost.append(reason)
        self.history = None
        if len(self._lost) >= _LOSSES:
            self._fatal = self._fatal or reason
        if self._out == 0 and not self.waiting:
            self._compute(self._end_batch)

    def refuses(self, outcome: Outcome) -> bool:
        """Whether a replayed outcome is of other points than a user's method now asks for. That ends the run."""
        if self._is_built_in or not strays(outcome, self._asked):
            return False
        self._crash(STRAYED)
        return True

    def _crash(self, crash: Crash) -> None:
        self._close(Crashed(status="model_error", warnings=(crash.message,), crash=crash))

    def record(self, outcome: Outcome) -> None:
        if self.refuses(outcome):
            return
        self._out -= 1
        self.calls += outcome.calls
        self._model_seconds += outcome.seconds
        self._batch.record(outcome)
        if self.history is None or self.calls > _HISTORY_CALLS:
            self.history = None
        else:
            # In the order of the batch, whatever the order of arrival.
            insort(self.history, outcome, lo=self._history_before, key=lambda item: item.start)
        if outcome.fatal:
            self._fatal = self._fatal or outcome.error
        elif outcome.error and self._never_worked():
            self._fatal = f"the first {_PATIENCE} model calls all failed; {self._error or self._batch.error}"
        self._count(outcome)
        if self._out == 0 and not self.waiting:
            self._compute(self._end_batch)
        elif self.gauge.seconds > self.gauge.due and not self._fatal:
            self._look()

    def _count(self, outcome: Outcome) -> None:
        gauge = self.gauge
        gauge.calls = self.calls
        gauge.seconds = self._seconds + self._model_seconds
        gauge.pieces_out = self._out
        gauge.points_out -= len(outcome.values)
        if outcome.error:
            gauge.failed += int(np.isnan(outcome.values).sum())

    def _look(self) -> None:
        batch = self._batch
        in_batch = batch.size - batch.taken + self.gauge.points_out
        unnamed = f"batch {self._rounds + 1:,}, of {counted(batch.size, 'point')}"
        self.gauge.has_figure = self.job.index < RUNS_WITH_A_FIGURE
        self.gauge.take_look(self._commentary, unnamed, self._asked, batch.first_values, in_batch)

    def restore(self, history: list[Outcome]) -> None:
        for _, outcome in self.replay(deque(history)):
            self.record(outcome)

    def replay(self, history: deque[Outcome]) -> Iterator[tuple[Piece, Outcome]]:
        """Take outcomes from `history` until a step is deferred, each with its piece, for the caller to record.

        A user's method may end before its history does.
        """
        while history and not (self.deferred or self.result):
            outcome = history.popleft()
            yield self.take(len(outcome.values)), outcome
        if history and self.result and not isinstance(self.result, Crashed):
            self._crash(STRAYED)

    def drop(self) -> None:
        """Let the method clean up, if the run is not to go on here."""
        self._steps.close()
        self.gauge.is_on_worker = self.result is None

    def _compute(self, step: Callable[[], None]) -> None:
        if self._defers:
            self.deferred = step
        else:
            step()

    def _never_worked(self) -> bool:
        needed = _PATIENCE - self.answered
        return self._failed == self.answered and 0 < needed <= self._batch.size and all(self._batch.failed[:needed])

    def _end_batch(self) -> None:
        batch = self._batch
        self._rounds += 1
        self._fatal = self._fatal or next(iter(self._lost), None)
        self._streaks.add(batch)
        self._seconds += batch.points.seconds
        self._count_failed(batch)
        if not self._fatal:
            self.answered += batch.size
            self._history_before = len(self.history or ())
            if self._watcher:
                self._watcher.batch(batch.quantity, self._asked.copy(), batch.values.copy())
            reply = self._reply(batch)
            self._keep_evidence(batch, reply)
            self._advance(reply)
            return
        try:
            self._steps.throw(CallFailed())
            raise AssertionError("a method asked for more after CallFailed")
        except StopIteration as end:
            warning = f"The estimate is complete, but a check of it could not be: {self._fatal}"
            self._finish(end.value.not_converged(warning))
        except (CallFailed, MethodCrashed):
            self._fail(self._fatal)

    def _keep_evidence(self, batch: Batch, reply: Array) -> None:
        if self._evidence:
            structure = self._structures[suffix_of(batch.quantity)]
            has_outputs = self.case.quantities[batch.quantity].rows_of == OUTPUTS and not structure.is_formula
            outputs = structure.outputs if has_outputs else {}
            self._evidence.add(batch, self._asked, self.answered - batch.size, reply, outputs)

    def _count_failed(self, batch: Batch) -> None:
        if batch.error:
            self._error = self._error or batch.error
            self._failed += int(batch.failed.sum())
            self._as_failure += batch.counted_as_failure()
            self._unknown += batch.left_unknown()

    def _count_reused(self, batch: Batch) -> None:
        self._count_failed(batch)
        self._streaks.add(batch)
        self.answered += batch.size

    def _reply(self, batch: Batch) -> Array:
        rows_of = self.case.quantities[batch.quantity].rows_of
        if rows_of is None:
            return batch.values
        rows, misfits = self._structures[suffix_of(batch.quantity)].lay_out(rows_of, batch.values, batch.rows)
        self._misfits += misfits
        return rows

    def _advance(self, values: Array | None) -> None:
        """Take the method's next step, and hear what it says of its progress."""
        gauge, commentary = self.gauge, self._commentary
        commentary.calls = self.calls
        commentary.batch = None
        gauge.points_out = 0
        gauge.is_computing = True
        token = LISTENER.set(commentary)
        try:
            self._step(values)
        finally:
            LISTENER.reset(token)
            gauge.is_computing = False
        if self.result is None:
            gauge.seconds = self._seconds + self._model_seconds
            # Before the first call nobody knows how long it will take, and there is no figure to pay for.
            batch_seconds = self._batch.size * self._model_seconds / self.calls if self.calls else np.inf
            if gauge.seconds + batch_seconds > gauge.due:
                self._look()

    def _step(self, values: Array | None) -> None:
        """Run the method up to its next batch that fits the budget, or to its end."""
        began = time.perf_counter()
        remaining = np.inf if self.case.max_calls is None else self.case.max_calls - self.calls
        try:
            asked = next(self._steps) if values is None else self._steps.send(values)
            while True:
                if isinstance(asked, Forecast):
                    self._announce(asked)
                    asked = self._steps.send(np.empty(0))
                    continue
                request = Request(asked, self.case.limit_state) if isinstance(asked, np.ndarray) else asked
                if (request.calls if isinstance(request, Reserve) else len(request.points)) > remaining:
                    self._over_budget = True
                    asked = self._steps.throw(BudgetExhausted(int(remaining)))
                elif isinstance(request, Reserve) or len(request.points) == 0:
                    asked = self._steps.send(np.empty(0))
                else:
                    break
        except CallFailed as reason:  # the method cannot answer for the calls that it let fail
            self._fail(Fault(f"{self._error}").with_advice(str(reason)))
            return
        except MethodCrashed as end:
            self._crash(end.crash)
            return
        except TableRefused as reason:
            self._fail(str(reason))
            return
        except (StopIteration, BudgetExhausted) as end:
            self._seconds += time.perf_counter() - began
            if self._failed == self.answered > 0:
                self._fail(f"every model call failed; {self._error}")
            else:
                self._finish(end.value if isinstance(end, StopIteration) else Estimate())
            return
        quantity = self.case.quantities[request.quantity]
        self._asked = request.points
        points: Points | GivenPoints
        if isinstance(request, Prepared):
            points, seeds = GivenPoints(request.x), request.seeds
        else:
            points = Points(quantity.transform, request.points, quantity.model.block)
            seeds = draw_seeds(self._seeds, len(request.points), quantity.stochastic)
        like = Piece(request.quantity, 0, np.empty(0), seeds, may_fail=request.may_fail)
        self._batch = Batch(like, points, quantity.model.block, like.on_error(self.case))
        self._seconds += time.perf_counter() - began

    def _announce(self, forecast: Forecast) -> None:
        phase(str(forecast.work))
        usually(forecast.calls)
        seconds = forecast.calls * self._model_seconds / max(self.calls, 1)
        if seconds > _WORTH_ANNOUNCING and self.job.index == 0:
            logging.getLogger("reliab").warning(
                "%s. Expect about %s more calls, or %.2g hours of the model's time. max_calls sets a limit.",
                forecast.work,
                f"{round(forecast.calls, -2):,}",
                seconds / 3600,
            )

    def _finish(self, estimate: Estimate) -> None:
        if self._watcher:
            self._watcher.returned(estimate)
        case = self.case
        if not case.question:
            estimate = interpreted(
                estimate, self.method, case.parts.transform, case.g.transform, "rice" in case.quantities
            )
        judged = self._failed - self._unknown
        as_safe = judged - self._as_failure
        asked = max(self.calls, self.answered)  # with those that were taken over
        notes = []
        if self._over_budget:
            assert self.case.max_calls is not None
            notes.append(f"The budget of {counted(self.case.max_calls, 'call')} ran out before the method finished.")
            estimate = replace(estimate, status="budget_exhausted")
        if self._unknown:
            notes.append(f"{self._unknown:,} of {asked:,} model calls failed. First, {self._error}")
        if judged and not self._fatal:
            meaning = "safe" if not self._as_failure else "failure" if not as_safe else f"failure, {as_safe} as safe"
            notes.append(f"{judged:,} of {asked:,} model calls failed and count as {meaning}. First, {self._error}")
            estimate = self.method.with_failed_calls(estimate, self._as_failure, as_safe)
            length = self._streaks.suspect(anywhere=self.method.independent)
            if length:
                estimate = estimate.not_converged(
                    f"{length:,} calls in a row failed, as if a licence or a disk had been lost. "
                    "Run it with on_error=stop, which makes failed calls again."
                )
        if self._misfits:
            estimate = estimate.with_warning(
                f"In {counted(self._misfits, 'call')} a vector had another length than at first, "
                "so the method saw only g there."
            )
        self._close(self._with_derived(replace(estimate, warnings=(*notes, *estimate.warnings))))

    def _with_derived(self, estimate: Estimate) -> Estimate:
        low, high = estimate.interval
        for derived in self.case.derived:
            known = {**estimate.details, "ci_low": low, "ci_high": high, "status": estimate.status}
            estimate = estimate.with_details(**derived.of(estimate.pf, known))
        return estimate

    def _fail(self, reason: str) -> None:
        self._close(Estimate(status="model_error", warnings=(f"The run stopped: {reason}",)))

    def _close(self, estimate: Estimate) -> None:
        details = dict(estimate.details)
        predictions = details.pop(PREDICTIONS, None)
        if self._evidence and not isinstance(estimate, Crashed):
            estimate = self._evidence.beside(estimate, predictions)
        self.result = replace(
            estimate,
            details=details,
            warnings=(*estimate.warnings, *self.case.slips),
            calls=self.calls,
            rounds=self._rounds,
            failed_calls=self._failed,
            reused_calls=self._reuse.calls if self._reuse else 0,
            seconds=self._seconds + self._model_seconds,
            revision=self.method.revision,
        )
