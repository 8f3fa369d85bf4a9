"""Runs in this process, one after another."""

from collections.abc import Generator, Iterable

from reliab.engine.pace import Pace
from reliab.engine.piece import evaluate
from reliab.engine.run import Job, Progress, Run
from reliab.engine.threads import one_thread


def step(run: Run, pace: Pace) -> int:
    """Evaluate the run's next piece here. Returns the calls made."""
    piece = run.take(1 if run.waiting == 1 else pace.piece_size)
    outcome = evaluate(run.case, piece)
    pace.add(outcome)
    run.record(outcome)
    return outcome.calls


def run_serially(jobs: Iterable[Job]) -> Generator[Progress, None, None]:
    with one_thread():
        for job in jobs:
            run, pace = Run(job), Pace()
            while run.result is None:
                yield Progress(step(run, pace))
            yield Progress(finished=(job, run.result))
