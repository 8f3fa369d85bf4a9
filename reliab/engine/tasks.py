"""What runs on a worker."""

import pickle

from reliab.engine.pace import CHEAP_CALL, Pace
from reliab.engine.piece import Outcome, Piece, evaluate
from reliab.engine.run import Job, Run
from reliab.engine.serial import step
from reliab.engine.shipping import unpack
from reliab.methods.base import Estimate
from reliab.numerics.arrays import Array, Seeds

_SLOW_SECONDS = 2.0  # of slow calls, after which a run goes back to the driver


def evaluate_piece(payload: bytes, quantity: str, start: int, x: Array, seeds: Seeds) -> Outcome:
    return evaluate(unpack(payload), Piece(quantity, start, x, seeds))


def finish_runs(payload: bytes, runs: bytes) -> list[Estimate | list[Outcome]]:
    """Take runs from their history to their result; or to a longer history, if the model turns out to be slow."""

    case, pace = unpack(payload), Pace()
    ends: list[Estimate | list[Outcome]] = []
    for index, history in pickle.loads(runs):
        run, slow = Run(Job(case, index), history), 0.0
        while run.result is None and not (slow > _SLOW_SECONDS and run.movable):
            calls = step(run, pace)
            if 10 * CHEAP_CALL < pace.call_seconds < float("inf"):
                slow += calls * pace.call_seconds
        ends.append(run.result or run.history or [])
    return ends
