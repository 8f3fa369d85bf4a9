"""Between the runs of a case and its model: answers what is known, and keeps what was expensive."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np

from reliab.engine.calls import as_answer, as_calls, seeds_of
from reliab.engine.case import Case
from reliab.engine.faults import Fault
from reliab.engine.journal import Call, Journal
from reliab.engine.pace import CHEAP_CALL, TASK_SECONDS, Pace
from reliab.engine.piece import QUICKEST_KEPT, Answer, Outcome, Piece, outcome_of
from reliab.engine.run import Job, Run
from reliab.engine.sharing import SharedCalls, call_key, team_of
from reliab.numerics.arrays import Array


class Ledger:
    """A ledger hands out a run's pieces, but for the points that its journal or an equal call has already answered."""

    def __init__(
        self, case: Case, journal: Journal | None = None, retried: Collection[int] = (), resumed: bool = False
    ) -> None:
        """`retried` runs ended in a model error, so their failed calls are made again. A `resumed` case had a store."""
        self.case = case
        self._journal = journal
        self._retried = retried
        self.resumed = resumed
        self.abandoned = False  # no more of its runs are to be started
        self.shared_calls = 0  # that it took from equal ones
        self._replaying: set[int] = set()
        self._held: list[Call] = []  # until it is clear whether the model is expensive
        # `sharing` joins the ledgers of a command through these.
        self.pace = Pace(external=case.program is not None)
        self.shared: SharedCalls | None = None
        self.in_team = False  # another case asks for the same points, so even quick calls are shared

    def knows(self, job: Job) -> bool:
        return self._journal is not None and self._journal.knows(job.index)

    def open(self, job: Job) -> Run:
        run = Run(job)
        if self.knows(job):
            self._replaying.add(job.index)
            run.history = None  # it cannot move away from the journal
        return run

    def take(self, run: Run, points: int, concurrent: bool = False) -> Piece | int:
        """The run's next piece to evaluate; or, if that needs no call, the number of points that were answered.

        With `concurrent` pieces, one whose equal is on its way waits, and comes back from `SharedCalls.release`.
        """
        if run.job.index not in self._replaying:
            return self.offer(run, run.take(points), concurrent)
        piece = run.take(1)
        answers = list(self._journalled(run, piece))
        if not answers:
            return self.offer(run, piece, concurrent)
        outcome = outcome_of(self.case, piece, answers)
        outcome.answers = {}
        run.put_back(len(piece.x) - len(outcome.values))
        run.record(outcome)
        return outcome.calls

    def _journalled(self, run: Run, piece: Piece) -> Iterator[Answer]:
        """What earlier starts have of the piece's first points."""
        for x, seed in zip(piece.x, seeds_of(self.case, piece), strict=True):
            call = self._find(run, piece.quantity, x, seed)
            answer = self._replayed(call, piece.quantity) if call else None
            if answer is None or not self._stands(answer) or self._suspect(answer, run):
                return
            yield answer

    def _find(self, run: Run, quantity: str, x: Array, seed: int | None) -> Call | None:
        assert self._journal
        for name in dict.fromkeys([quantity, *self.case.same_model(quantity)]):
            call = self._journal.find(run.job.index, name, x, seed)
            if call:
                return call
        return None

    def _replayed(self, call: Call, quantity: str) -> Answer | None:
        if call.status == "ok" and call.quantity == quantity and self.case.quantities[quantity].rows_of is None:
            # The very value that the run had. Computed again, a block's row might be rounded another way.
            return Answer(1, float(call.value), call.seconds)
        return as_answer(self.case, call)

    def _stands(self, answer: Answer) -> bool:
        """A call that would stop the run is made again: its cause may have been a licence, or a short time-out."""
        return not (isinstance(answer.outputs, Fault) and answer.outputs.stops(self.case.on_error))

    def _suspect(self, answer: Answer, run: Run) -> bool:
        """Whether it is a failed call that may have been the cause of its run's model error."""
        if not (isinstance(answer.outputs, Fault) and run.job.index in self._retried):
            return False
        return answer.outputs.status == "failed" or not run.has_worked

    def offer(self, run: Run, piece: Piece, concurrent: bool) -> Piece | int:
        """As `take`, for a piece that is out. If it has several blocks, it must be the run's last, and may be cut."""
        if self.pace.cheap and not self.in_team:
            return piece
        piece.keeps_outputs = True
        looks_up = self.in_team or self.pace.slow
        if self.shared is None or not (looks_up or concurrent):
            return piece
        block = self.case.quantities[piece.quantity].model.block
        answers: list[Answer] = []
        new: dict[bytes, None] = {}
        # The piece is cut where known blocks turn to new ones, or the other way.
        for first in range(0, len(piece.x), block):
            key = self._key(piece, first, block)
            answer = self.shared.get(key, earlier_too=self.resumed) if looks_up else None
            if answer and self._stands(answer):
                if new:
                    break
                answers.append(answer)
            elif answers or key in new:
                break
            elif self.shared.on_its_way(key):
                if new:
                    break
                self.shared.wait(key, run, self._cut(run, piece, block))
                return 0
            else:
                new[key] = None
        if answers:
            return self._take_over(run, self._cut(run, piece, len(answers) * block), answers)
        piece = self._cut(run, piece, len(new) * block)
        if concurrent:
            self.shared.claim(piece, list(new))
        return piece

    def _key(self, piece: Piece, first: int, points: int) -> bytes:
        rows = slice(first, first + points)
        return call_key(self.case, piece.quantity, piece.x[rows], piece.seeds[rows])

    @staticmethod
    def _cut(run: Run, piece: Piece, points: int) -> Piece:
        if points >= len(piece.x):
            return piece
        run.put_back(len(piece.x) - points)
        return replace(piece, x=piece.x[:points], seeds=piece.seeds[:points])

    def _take_over(self, run: Run, piece: Piece, answers: list[Answer]) -> int:
        outcome = outcome_of(self.case, piece, answers)
        self.shared_calls += outcome.calls
        self._keep(run, piece, outcome, shared=True)
        return outcome.calls

    def record(self, run: Run, piece: Piece, outcome: Outcome) -> None:
        """Note the outcome and hand it to its run. It is durable after the next `commit`."""
        self.pace.add(outcome)
        if self.shared and outcome.answers:
            slow = self.pace.slow or outcome.seconds >= CHEAP_CALL * len(outcome.values)
            for first, answer in outcome.answers.items() if slow or self.in_team else ():
                # An exception from a vectorised call says nothing of any one point.
                if answer.points == 1 or not isinstance(answer.outputs, Fault):
                    self.shared.put(self._key(piece, first, answer.points), answer, quick=not slow)
        self._keep(run, piece, outcome, shared=False)

    def _keep(self, run: Run, piece: Piece, outcome: Outcome, shared: bool) -> None:
        quick = outcome.seconds <= QUICKEST_KEPT * len(outcome.values)
        if self._journal and (self.pace.expensive or not quick):
            self._held += as_calls(run, piece, outcome, shared)
            spent = sum(call.seconds for call in self._held)
            begun = self._journal.config is not None and not self.pace.cheap
            if self.pace.expensive or begun or spent > max(TASK_SECONDS, CHEAP_CALL * len(self._held)):
                for call in self._held:
                    self._journal.add(call)
                self._held = []
        if self._held and self.pace.warm:
            self._held = []
        if quick and outcome.answers:
            outcome.answers = {}  # the run's history need not hold them
        run.record(outcome)

    def lost(self, run: Run, piece: Piece, reason: str) -> None:
        """Mark a point that keeps losing its worker. That is no model result, whatever `on_error` says."""
        if self._journal and len(piece.x) == 1:
            outcome = Outcome(piece.start, np.array([np.nan]), 0.0, faults={0: Fault(reason, "lost")})
            self._journal.add(*as_calls(run, piece, outcome, shared=False))
        run.lose(reason)

    def restore(self, job: Job, history: list[Outcome]) -> Run:
        """A run that comes back from a worker, with its slow calls kept."""
        run = Run(job)
        for outcome in history:
            self.record(run, run.take(len(outcome.values)), outcome)
        return run

    def share_earlier_calls(self, shared: SharedCalls) -> None:
        """Offer the journal's calls to all runs of its model, which an interruption may have left behind."""
        for call in self._journal.earlier_calls() if self._journal else ():
            answer = as_answer(self.case, call) if call.status in ("ok", "collapse") else None
            if answer and self.case.quantities[call.quantity].model.block == 1:
                key = call_key(self.case, call.quantity, call.x[None], np.array([call.seed or 0], dtype=np.int64))
                shared.put(key, answer, earlier=True)

    def commit(self) -> None:
        if self._journal:
            self._journal.commit()


@contextmanager
def sharing(ledgers: Sequence[Ledger], unfinished: Collection[Case]) -> Iterator[Mapping[Case, Ledger]]:
    """Join the ledgers of a command, whose cases have comparable `model_keys`. It gives the unfinished ones."""
    by_model: dict[str, list[Ledger]] = {}
    for ledger in ledgers:
        if not ledger.case.g.model.is_formula:
            by_model.setdefault(ledger.case.model_keys[ledger.case.limit_state], []).append(ledger)
    team_sizes = Counter(team_of(case) for case in unfinished)
    with closing(SharedCalls()) as shared:
        for alike in by_model.values():
            # A new store takes nothing from an old one, since the installed solver may have changed between them.
            catching_up = any(ledger.resumed and ledger.case in unfinished for ledger in alike)
            for ledger in alike:
                ledger.shared = shared
                ledger.pace = alike[0].pace
                ledger.in_team = team_sizes[team_of(ledger.case)] > 1
                if catching_up:
                    ledger.share_earlier_calls(shared)
        yield {ledger.case: ledger for ledger in ledgers if ledger.case in unfinished}
