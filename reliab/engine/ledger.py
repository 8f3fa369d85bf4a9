"""Between the runs of a case and its journal: answers what is known, and keeps what was expensive."""

import time
from collections.abc import Collection

import numpy as np

from reliab.engine.case import Case
from reliab.engine.journal import Call, Journal
from reliab.engine.pace import CHEAP_CALL, TASK_SECONDS, Pace
from reliab.engine.piece import Note, Outcome, Piece, failed_rows
from reliab.engine.run import Job, Run
from reliab.problem.model.calls import Policy

_QUICKEST = 1e-3  # seconds; a quicker call is not worth a second look


class Ledger:
    def __init__(self, case: Case, journal: Journal | None = None, retried: Collection[int] = ()) -> None:
        """`retried` runs ended in a model error, so their failed calls are made again."""
        self._case, self._journal, self._retried = case, journal, retried
        self.pace = Pace(external=case.program is not None)
        self.abandoned = False  # no more of its runs are to be started
        self._resumed: set[int] = set()
        self._held: list[Call] = []  # until it is clear whether the model is expensive

    def knows(self, job: Job) -> bool:
        return self._journal is not None and self._journal.knows(job.index)

    def open(self, job: Job) -> Run:
        run = Run(job)
        if self.knows(job):
            self._resumed.add(job.index)
            run.history = None  # it cannot move away from the journal
        return run

    def take(self, run: Run, points: int) -> Piece | int:
        """The run's next piece; or, if the journal has answered that, its number of calls."""
        if self._journal is None or run.job.index not in self._resumed:
            return run.take(points)
        piece = run.take(1)
        calls = []
        for x, seed in zip(piece.x, self._seeds(piece), strict=True):
            call = self._journal.find(run.job.index, piece.quantity, x, seed)
            if call is None or not self._stands(call, run):
                break
            calls.append(call)
        if not calls:
            return piece
        run.put_back(len(piece.x) - len(calls))
        notes = {row: Note(c.status, policy=self._policy(c)) for row, c in enumerate(calls) if c.status != "ok"}
        error = next((call.message or "the model gave NaN." for call in calls if call.status != "ok"), None)
        values = np.array([call.value for call in calls], dtype=float)
        run.record(Outcome(piece.start, values, sum(call.seconds for call in calls), error, notes=notes))
        return len(calls)

    def _policy(self, call: Call) -> Policy:
        program = self._case.program
        if call.status == "timeout" and program and program.timeout and program.timeout <= (call.timeout or 0):
            return program.on_timeout
        return "failure" if call.status == "collapse" else self._case.on_error if call.status == "failed" else "stop"

    def _stands(self, call: Call, run: Run) -> bool:
        """A call that would stop the run is made again: its cause may have been a licence, or a short time-out."""
        suspect = call.run in self._retried and (call.status == "failed" or not run.has_worked)
        return call.status == "ok" or not (suspect or self._policy(call) == "stop")

    def _seeds(self, piece: Piece) -> list[int | None]:
        return piece.seeds.tolist() if self._case.quantities[piece.quantity].stochastic else [None] * len(piece.x)

    def record(self, run: Run, piece: Piece, outcome: Outcome) -> None:
        """Note the outcome and hand it to its run. It is durable after the next `commit`."""
        self.pace.add(outcome)
        if self._journal and (self.pace.expensive or outcome.seconds > _QUICKEST * len(outcome.values)):
            self._held += self._calls(run, piece, outcome)
            spent = sum(call.seconds for call in self._held)
            begun = self._journal.config is not None and not self.pace.cheap
            if self.pace.expensive or begun or spent > max(TASK_SECONDS, CHEAP_CALL * len(self._held)):
                for call in self._held:
                    self._journal.add(call)
                self._held = []
        if self.pace.warm:
            self._held = []
        run.record(outcome)

    def lost(self, run: Run, piece: Piece, reason: str) -> None:
        """Mark a point that keeps losing its worker. That is no model result, whatever `on_error` says."""
        if self._journal and len(piece.x) == 1:
            outcome = Outcome(piece.start, np.array([np.nan]), 0.0, notes={0: Note("lost", reason)})
            self._journal.add(*self._calls(run, piece, outcome))
        run.lose(reason)

    def _calls(self, run: Run, piece: Piece, outcome: Outcome) -> list[Call]:
        values, count, now = outcome.values, len(outcome.values), time.time()
        calls = []
        for row, (seed, failed) in enumerate(zip(self._seeds(piece), failed_rows(values), strict=False)):
            note = outcome.notes.get(row, Note())
            status = note.status if note.status != "ok" or not failed else "failed"
            # A fault that `on_error` does not cover, or that spoilt a whole vectorised call, is not this point's.
            if status == "failed" and outcome.fatal and (note.policy == "stop" or count > 1):
                status = "error"
            calls.append(
                Call(
                    run=run.job.index,
                    call=run.answered + piece.start + row,
                    quantity=piece.quantity,
                    x=piece.x[row],
                    seed=seed,
                    value=values[row].tolist(),
                    outputs={name: value.tolist() for name, value in note.outputs.items()},
                    status=status,
                    message=note.message or (outcome.error or "") * bool(failed and count == 1),
                    seconds=outcome.seconds / count,
                    ended=now,
                    timeout=self._case.program.timeout if self._case.program else None,
                )
            )
        return calls

    def restore(self, job: Job, history: list[Outcome]) -> Run:
        """A run that comes back from a worker, with its slow calls kept."""
        run = Run(job)
        for outcome in history:
            self.record(run, run.take(len(outcome.values)), outcome)
        return run

    def commit(self) -> None:
        if self._journal:
            self._journal.commit()
