"""Many runs at once on a Dask cluster.

The driver holds the runs and submits pieces of their batches as futures, so that while one run waits for a
straggler the others fill the slots. Once a model has proved cheaper than a task, whole runs go to the workers.
"""

from __future__ import annotations

import logging
import math
import pickle
import queue
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Future, KilledWorker, LocalCluster

import reliab
from reliab.engine.case import Case
from reliab.engine.pace import CHEAP_CALL, TASK_SECONDS, Pace
from reliab.engine.piece import Outcome
from reliab.engine.run import Job, Progress, Run
from reliab.engine.shipping import entry_point, pack
from reliab.engine.threads import one_thread
from reliab.errors import InputError, ReliabError
from reliab.methods.base import Estimate

_ROUND_TRIP = 0.03  # seconds; a batch that takes less is not worth spreading
_PATIENCE_SECONDS = 15.0  # with no workers, before saying so

Moved = list[tuple[Job, list[Outcome]]]  # runs on a worker, and the history that each went with


@dataclass
class _CaseState:
    payload: Future[Any]
    pace: Pace = field(default_factory=Pace)
    run_seconds: float = math.inf  # of the latest whole run
    pinned: bool = False  # its runs stay in the driver

    @property
    def cheap(self) -> bool:
        return not self.pinned and self.pace.call_seconds < CHEAP_CALL


def run_on_dask(client: Client, jobs: Sequence[Job]) -> Generator[Progress, None, None]:
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError("must be a running, synchronous dask.distributed.Client.", ("client",))
    runner = _Runner(client, jobs)
    try:
        with one_thread():
            yield from runner.drive()
    finally:
        with suppress(Exception):  # the cluster may be gone, and that error has been raised already
            client.cancel(list(runner.in_flight))


class _Runner:
    def __init__(self, client: Client, jobs: Sequence[Job]) -> None:
        self._client, self._task = client, entry_point(reliab.__version__)
        self._jobs, self._total = deque(jobs), len(jobs)
        self._cases = {case: self._ship(case) for case in dict.fromkeys(job.case for job in jobs)}
        self._ready: deque[Run] = deque()  # runs in the driver with points to submit, or with a result
        self.in_flight: dict[Future[Any], Run | Moved] = {}
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._slots, self._counted = 1, -math.inf
        self._staffed, self._warned = time.monotonic(), False  # when there last was a worker

    def _ship(self, case: Case) -> _CaseState:
        # A task and not scattered data, so that it outlives the workers that hold it.
        return _CaseState(self._client.submit(bytes, pack(case), key=f"reliab-case-{uuid.uuid4().hex}"))

    def drive(self) -> Iterator[Progress]:
        while self._jobs or self._ready or self.in_flight:
            if time.monotonic() > self._counted + 2:
                self._count_slots()
            yield from self._fill()
            if self.in_flight:
                yield from self._collect()

    def _count_slots(self) -> None:
        threads, now = sum(self._client.nthreads().values()), time.monotonic()
        self._slots, self._counted = max(1, threads), now
        if threads:
            self._staffed, self._warned = now, False
        elif now - self._staffed > _PATIENCE_SECONDS:
            # A queue may keep workers waiting for hours, but a local cluster has no queue.
            if isinstance(self._client.cluster, LocalCluster) and now - self._staffed > 3 * _PATIENCE_SECONDS:
                raise ReliabError("the cluster has no workers left. Look for a crash in the model, and restart it.")
            if not self._warned:
                logging.getLogger("reliab").warning("The cluster has no workers. Waiting for one.")
                self._warned = True

    def _fill(self) -> Iterator[Progress]:
        """Keep two tasks in flight for each slot: enough to hide the round trip, and a bound on memory."""
        while len(self.in_flight) < 2 * self._slots and (self._ready or self._jobs):
            if not self._ready:
                self._start()
                continue
            run = self._ready[0]
            state = self._cases[run.case]
            if run.result:
                yield Progress(finished=(run.job, run.result))
            elif run.movable and state.cheap and not self._worth_spreading(run, state):
                self._move([(run.job, run.history or [])])
            elif run.waiting:
                share = max(run.batch_size / self._slots, _ROUND_TRIP / state.pace.call_seconds)
                piece = run.take(min(state.pace.piece_size, math.ceil(share)))
                self._submit(run, "evaluate_piece", state, piece.quantity, piece.start, piece.x, piece.seeds)
                if run.waiting:
                    continue
            self._ready.popleft()

    def _worth_spreading(self, run: Run, state: _CaseState) -> bool:
        return self._total < self._slots and run.batch_size * state.pace.call_seconds > _ROUND_TRIP

    def _start(self) -> None:
        case = self._jobs[0].case
        state = self._cases[case]
        if not (state.cheap and self._total >= self._slots):
            self._ready.append(Run(self._jobs.popleft()))
            return
        # Several short runs share a task, but not so many that the other slots starve at the end.
        count = max(1, min(int(TASK_SECONDS / state.run_seconds), len(self._jobs) // (2 * self._slots)))
        moved: Moved = []
        while len(moved) < count and self._jobs and self._jobs[0].case is case:
            moved.append((self._jobs.popleft(), []))
        self._move(moved)

    def _move(self, moved: Moved) -> None:
        runs = pickle.dumps([(job.index, history) for job, history in moved])
        self._submit(moved, "finish_runs", self._cases[moved[0][0].case], runs)

    def _submit(self, owner: Run | Moved, name: str, state: _CaseState, *args: Any) -> None:
        future = self._client.submit(self._task, name, state.payload, *args, key=f"reliab-{uuid.uuid4().hex}")
        self.in_flight[future] = owner
        future.add_done_callback(self._done.put)

    def _collect(self) -> Iterator[Progress]:
        try:
            futures = [self._done.get(timeout=0.5)]
        except queue.Empty:
            yield Progress()
            return
        while not self._done.empty():
            futures.append(self._done.get())
        try:
            results = self._client.gather(futures)
        except Exception:
            results = [_result_or_none(future) for future in futures]
        for future, result in zip(futures, results, strict=True):
            owner = self.in_flight.pop(future)
            if isinstance(owner, Run):
                yield self._piece_ended(owner, result)
            else:
                yield from self._runs_ended(owner, result or [history for _, history in owner])

    def _piece_ended(self, run: Run, outcome: Outcome | None) -> Progress:
        if outcome is None:
            run.abandon("a model call killed its worker again and again. Look for a crash, or too little memory.")
        else:
            self._cases[run.case].pace.add(outcome)
            run.record(outcome)
        if (run.result or run.waiting) and run not in self._ready:
            self._ready.append(run)
        return Progress(outcome.calls if outcome else 0)

    def _runs_ended(self, moved: Moved, ends: Sequence[Estimate | list[Outcome]]) -> Iterator[Progress]:
        for (job, history), end in zip(moved, ends, strict=True):
            state, before = self._cases[job.case], sum(outcome.calls for outcome in history)
            if isinstance(end, Estimate):
                state.run_seconds = end.seconds + 1e-4
                yield Progress(end.calls - before, (job, end))
            else:  # the model is slow after all, or it kills workers
                state.pinned = True
                self._ready.append(run := Run(job, end))
                yield Progress(run.calls - before)


def _result_or_none(future: Future[Any]) -> Any:
    """The task's result, or None if it keeps killing its worker."""
    try:
        return future.result()
    except KilledWorker:
        return None
    except ImportError as error:
        raise ReliabError(f"a worker cannot import reliab {reliab.__version__} ({error}). Install it there.") from None
    except Exception as error:
        if future.status == "error":
            raise
        raise ReliabError(f"the cluster was lost ({type(error).__name__}). Run the study again to go on.") from None
