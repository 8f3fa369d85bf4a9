"""What runs on a worker."""

import threading
from collections.abc import Callable
from functools import cache

from distributed import get_worker
from distributed.core import Status

from reliab.engine.ledger import Ledger
from reliab.engine.pace import CHEAP_CALL
from reliab.engine.piece import Outcome, Piece, evaluate
from reliab.engine.run import Job, Run
from reliab.engine.serial import step
from reliab.engine.shipping import unpack
from reliab.methods.base import Estimate
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.model.calls import Cancelled

_SLOW_SECONDS = 2.0  # of slow calls, after which a run goes back to the driver


def _cancellation() -> Callable[[], bool]:
    """Whether nobody waits for this task any more. Dask cannot interrupt a thread, so the task must ask."""
    worker = get_worker()
    key = worker.get_current_task()

    def cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or worker.status in (Status.closing, Status.closed)

    return cancelled


@cache
def _slots(worker: str, count: int) -> threading.Semaphore:
    return threading.Semaphore(count)


_SLOTS_LOCK = threading.Lock()


def evaluate_piece(payload: bytes, quantity: str, start: int, x: Array, seeds: Seeds) -> Outcome | None:
    """None if the task was cancelled."""
    case, worker, cancelled = unpack(payload), get_worker(), _cancellation()
    with _SLOTS_LOCK:  # a worker's threads stand for its cores
        slots = _slots(worker.address, max(1, worker.state.nthreads // case.cores))
    with slots:
        try:
            return None if cancelled() else evaluate(case, Piece(quantity, start, x, seeds), cancelled)
        except Cancelled:
            return None


def finish_runs(payload: bytes, runs: list[tuple[int, list[Outcome]]]) -> list[Estimate | list[Outcome]] | None:
    """Take runs from their history to their result; or to a longer history, if the model turns out to be slow."""
    case, cancelled = unpack(payload), _cancellation()
    ledger = Ledger(case)
    ends: list[Estimate | list[Outcome]] = []
    for index, history in runs:
        run, slow = Run(Job(case, index)), 0.0
        run.restore(history)
        while run.result is None and not (slow > _SLOW_SECONDS and run.movable):
            if cancelled():
                return None
            calls = step(run, ledger)
            if 10 * CHEAP_CALL < ledger.pace.call_seconds < float("inf"):
                slow += calls * ledger.pace.call_seconds
        ends.append(run.result or run.history or [])
    return ends
