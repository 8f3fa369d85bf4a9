"""One estimate, or a study of many: joins the engine to the store."""

import os
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from reliab.engine.case import Case, OnError
from reliab.engine.run import Job, Progress
from reliab.engine.serial import run_serially
from reliab.errors import InputError
from reliab.methods.base import Estimate, Method
from reliab.problem.problem import Problem
from reliab.validation import Runs, check

if TYPE_CHECKING:
    from distributed import Client
    from xarray import Dataset

_HOPELESS = 5  # a study stops when this many first runs all end in a model error

StorePath = str | os.PathLike[str]


def estimate(
    problem: Problem,
    method: str | Method,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    on_error: OnError = "stop",
    store: StorePath | None = None,
    client: "Client | None" = None,
) -> Estimate:
    """Estimate the probability of failure once. It equals run 0 of `study` with the same seed.

    Args:
        problem: A `Problem`, as `load_problem` gives too.
        method: A name such as "cls", or an object from `reliab.methods`.
        seed: Decides every random number.
        max_calls: The budget of model calls. It is never exceeded.
        on_error: What a model call that raises or gives NaN means: "stop", "failure" or "safe".
        store: A zarr store to keep the run in, or to take it from.
        client: A Dask client. Without one, the model runs in this process.
    """
    case = Case(problem, method, seed, max_calls, on_error)
    if store is None:
        (result,) = [event.finished[1] for event in _execute([Job(case, 0)], client) if event.finished]
        return result

    from reliab.results.table import as_estimate

    return as_estimate(run_study(case, 1, store, lambda: nullcontext(client))[0].isel(run=0))


def study(
    problem: Problem,
    method: str | Method,
    *,
    runs: int = 1,
    seed: int = 0,
    max_calls: int | None = None,
    on_error: OnError = "stop",
    store: StorePath | None = None,
    client: "Client | None" = None,
) -> "Dataset":
    """Repeat an estimate `runs` times, and return the runs as an xarray dataset. Arguments as for `estimate`.

    With a `store`, only the runs that it lacks are done.
    """
    return run_study(Case(problem, method, seed, max_calls, on_error), runs, store, lambda: nullcontext(client))[0]


def run_study(
    case: Case,
    runs: int,
    store: StorePath | None,
    cluster: Callable[[], AbstractContextManager["Client | None"]],
    watch: Callable[[int, int], None] = lambda done, calls: None,
) -> tuple["Dataset", int]:
    """The runs, and how many of them the store already had.

    `cluster` is started only if there is work to do. `watch` is told the runs done and the calls made.
    """
    from reliab.results.recorder import Recorder

    runs = check(Runs, runs, "runs")
    recorder = Recorder(case.describe, case.problem.reference, case.method.dims, case.labels)
    with ExitStack() as stack:
        if store is not None:
            if not isinstance(store, str | os.PathLike) or not os.fspath(store):
                raise InputError(f"must be a path; got {store!r}.", ("store",))
            stack.enter_context(recorder.storing(Path(store), runs))
        recorder.extend(runs)
        missing = recorder.missing(runs)
        done, calls = runs - len(missing), 0
        unbroken = set(range(_HOPELESS))  # of the first runs, those that may yet give a result
        if missing:
            watch(done, calls)
            client = stack.enter_context(cluster())
            for event in stack.enter_context(closing(_execute([Job(case, i) for i in missing], client))):
                calls += event.calls
                if event.finished:
                    job, result = event.finished
                    recorder.put(job.index, result)
                    done += 1
                    if result.status == "model_error":
                        unbroken.discard(job.index)
                recorder.save_if_due()
                watch(done, calls)
                if not unbroken:
                    break
    return recorder.dataset().isel(run=slice(runs)), runs - len(missing)


def _execute(jobs: Sequence[Job], client: "Client | None") -> Generator[Progress, None, None]:
    if client is None:
        return run_serially(jobs)

    from reliab.engine.dask_runner import run_on_dask

    return run_on_dask(client, jobs)
