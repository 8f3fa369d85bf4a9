"""One estimate, or a study of many: joins the engine to the store."""

import logging
import os
import shutil
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from reliab.engine.case import Case
from reliab.engine.clusters.base import Cluster, Given
from reliab.engine.journal import Journal, journal_path, read_journal
from reliab.engine.ledger import Ledger
from reliab.engine.run import Job, Progress
from reliab.engine.serial import run_serially
from reliab.errors import InputError
from reliab.methods.base import Estimate, Method
from reliab.paths import expanded
from reliab.problem.calls import RUNNING, Policy
from reliab.problem.problem import Problem
from reliab.validation import Runs, check

if TYPE_CHECKING:
    from distributed import Client
    from xarray import Dataset

    from reliab.results.recorder import Recorder

_HOPELESS = 5  # a study stops when this many first runs all end in a model error

StorePath = str | os.PathLike[str]


def estimate(
    problem: Problem,
    method: str | Method,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    on_error: Policy = "stop",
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
        Given(client).check(case)
        with closing(_execute([Job(case, 0)], Ledger(case), client)) as events:
            (result,) = [event.finished[1] for event in events if event.finished]
        return result

    from reliab.results.table import as_estimate

    return as_estimate(run_study(case, 1, store, Given(client))[0].isel(run=0))


def study(
    problem: Problem,
    method: str | Method,
    *,
    runs: int = 1,
    seed: int = 0,
    max_calls: int | None = None,
    on_error: Policy = "stop",
    store: StorePath | None = None,
    client: "Client | None" = None,
) -> "Dataset":
    """Repeat an estimate `runs` times, and return the runs as an xarray dataset. Arguments as for `estimate`.

    With a `store`, only the runs that it lacks are done.
    """
    return run_study(Case(problem, method, seed, max_calls, on_error), runs, store, Given(client))[0]


def load_journal(store: StorePath) -> "Dataset":
    """The expensive calls of a store's study, along `call`: inputs, outputs, g, status and time.

    It can be read while the study runs.
    """
    from reliab.results.calls import calls_dataset

    path = expanded(store).resolve()
    path = path if path.is_file() else journal_path(path)
    if not path.is_file():
        raise InputError(f"there is no journal {path}. Calls that take under 5 ms are not journalled.")
    return calls_dataset(*read_journal(path))


def run_study(
    case: Case,
    runs: int,
    store: StorePath | None,
    cluster: Cluster,
    watch: Callable[[int, int], None] = lambda done, calls: None,
) -> tuple["Dataset", int]:
    """The runs, and how many of them the store already had.

    `cluster` is started only if there is work to do. `watch` is told the runs done and the calls made.
    """
    from reliab.results.recorder import Recorder

    runs = check(Runs, runs, "runs")
    if store is not None and not (isinstance(store, str | os.PathLike) and os.fspath(store)):
        raise InputError(f"must be a path; got {store!r}.", ("store",))
    recorder = Recorder(case.describe, case.problem.reference, case.method.dims, case.labels)
    if store is None or not expanded(store).exists():
        cluster.check(case)  # a finished study can be read where its solver is not installed
    with ExitStack() as stack:
        journal = None
        if store is not None:
            stack.enter_context(recorder.storing(Path(store), runs))
            journal = stack.enter_context(_beside_store(case, expanded(store).resolve(), recorder))
        recorder.extend(runs)
        missing = recorder.missing(runs)
        done, calls = runs - len(missing), 0
        # Of the first runs, and of the first new ones, those that may yet give a result.
        new = sorted(set(missing) - recorder.failed())[:_HOPELESS]
        unbroken = [set(range(_HOPELESS)), set(new if len(new) == _HOPELESS else range(_HOPELESS))]
        if missing:
            cluster.check(case)
            watch(done, calls)
            workers = stack.enter_context(cluster.start(case))
            events = _execute([Job(case, i) for i in missing], Ledger(case, journal, recorder.failed()), workers.client)
            for event in stack.enter_context(closing(events)):
                calls += event.calls
                if event.finished:
                    job, result = event.finished
                    recorder.put(job.index, result)
                    done += 1
                    if result.status == "model_error":
                        unbroken = [indices - {job.index} for indices in unbroken]
                recorder.save_if_due()
                watch(done, calls)
                if not all(unbroken):
                    break
                workers.tend()
    return recorder.dataset().isel(run=slice(runs)), runs - len(missing)


@contextmanager
def _beside_store(case: Case, store: Path, recorder: "Recorder") -> Iterator[Journal]:
    """The study's journal, and its folder for working directories, which stays only if something is kept there."""
    from reliab.results.identity import case_name

    columns = {name: quantity.inputs.layout() for name, quantity in case.quantities.items()}
    case.folder = store.with_name(f"{store.name}.work")
    with closing(Journal(journal_path(store), case.describe(), columns)) as journal:
        if journal.config and not recorder.continues(journal.config):
            logging.getLogger("reliab").warning("A journal of an earlier store is now %s.", journal.set_aside())
        # Under other limits the case has a second default store, but its calls are the same.
        first = journal_path(store.with_name(case_name(case.describe())))
        if journal.config is None and store.name == case_name(case.describe(), with_limits=True) and first.is_file():
            with suppress(InputError):
                journal.adopt(read_journal(first)[0])
        try:
            yield journal
        finally:
            for stale in case.folder.glob(f"{RUNNING}*"):  # of calls whose node died
                shutil.rmtree(stale, ignore_errors=True)
            with suppress(OSError):
                case.folder.rmdir()


def _execute(jobs: Sequence[Job], ledger: Ledger, client: "Client | None") -> Generator[Progress, None, None]:
    ledgers = {jobs[0].case: ledger}
    if client is None:
        return run_serially(jobs, ledgers)

    from reliab.engine.dask_runner import run_on_dask

    return run_on_dask(client, jobs, ledgers)
