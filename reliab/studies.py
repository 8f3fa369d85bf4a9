"""Runs the cases of a study or a sweep in one queue, and keeps each in its store."""

import logging
import shutil
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from reliab.engine.capacity import check_memory
from reliab.engine.case import Case
from reliab.engine.clusters.base import Cluster
from reliab.engine.evidence import WithEvidence
from reliab.engine.guard import Crashed, method_error, raise_first
from reliab.engine.journal import Journal, journal_path, read_journal
from reliab.engine.ledger import Ledger, joined
from reliab.engine.notes import notes_of
from reliab.engine.run import Job, Progress
from reliab.engine.serial import run_serially
from reliab.engine.shared_calls import in_teams
from reliab.errors import InputError, MethodError
from reliab.methods.own.crash import Crash
from reliab.numerics.estimation.estimate import Estimate
from reliab.paths import expanded
from reliab.problem.model.calls import RUNNING
from reliab.progress.followed import Followed
from reliab.progress.monitor import Monitor
from reliab.progress.snapshot import Show, Snapshot
from reliab.progress.tally import Tally
from reliab.text import counted

if TYPE_CHECKING:
    from distributed import Client
    from xarray import Dataset

    from reliab.results.recorder import Recorder

HOPELESS = 5  # a study stops when this many first runs all end in a model error
_SAVING_SHARE = 0.05  # of a sweep's time

Watch = Callable[[int, int], None]  # is told the runs done and the calls made


@dataclass(eq=False)
class Study:
    """A study is so many runs of one case, and the store that keeps them."""

    case: Case
    runs: int
    store: Path | None = None
    command: str | None = None  # that makes this case by itself
    reused: int = 0  # the runs that the store already had

    def __post_init__(self) -> None:
        from reliab.results.recorder import Recorder

        case = self.case
        case.keeps_evidence = True
        notes = notes_of(case.problem)
        self._recorder = Recorder(
            case.describe, case.problem.reference, case.dims, case.labels, self.command, case.derived, notes
        )
        self.missing: list[int] = []
        self._crash: tuple[int, Crash] | None = None  # the first run whose method crashed

    def check(self, cluster: Cluster) -> None:
        """Raise `InputError` if it cannot run. Nothing is written."""
        from reliab.reuse.gathering import gather

        if self.store is not None:
            self._recorder.read(self.store)
        self._recorder.extend(self.runs)
        if self._recorder.missing(self.runs):  # a finished study can be read where its solver is not installed
            cluster.check(self.case)
            check_memory(self.case)
            if self.case.reuse and not self._has_journal:
                self.case.earlier = gather(self.case, self.store)

    @property
    def _has_journal(self) -> bool:
        return bool(self.store and self._recorder.resumed and journal_path(expanded(self.store).resolve()).is_file())

    @contextmanager
    def opened(self) -> Iterator[Ledger]:
        from reliab.reuse.gathering import fixed_in, tell_of_unplaced

        with ExitStack() as stack:
            journal = None
            recorder = self._recorder
            if self.store is not None:
                stack.enter_context(recorder.storing(self.store, self.runs))
                journal = stack.enter_context(_beside_store(self.case, expanded(self.store).resolve(), recorder))
            self.missing = recorder.missing(self.runs)
            self.reused = self.runs - len(self.missing)
            self._left = len(self.missing)
            self._warn_of_revisions()
            if self.case.reuse and self.missing and journal and self.store:
                only_errors = bool(recorder.failed()) and not recorder.revisions(but=[])
                self.case.earlier = fixed_in(journal, self.case, self.store, only_errors)
            tell_of_unplaced(self.case)
            # Of the first runs, and of the first new ones, those that may yet give a result.
            new = sorted(set(self.missing) - recorder.failed())[:HOPELESS]
            self._unbroken = [set(range(HOPELESS)), set(new if len(new) == HOPELESS else range(HOPELESS))]
            self._ledger = Ledger(self.case, journal, recorder.failed(), recorder.resumed)
            yield self._ledger

    def _warn_of_revisions(self) -> None:
        method = self.case.method
        others = sorted(self._recorder.revisions(but=self.missing) - {method.revision})
        if others:
            logging.getLogger("reliab").warning(
                "%s has runs by revision %s of %s, which is now at revision %d and gives other numbers. "
                "They are kept. For runs of this revision alone, use a new store.",
                self.store,
                " and ".join(map(str, others)),
                method.name,
                method.revision,
            )

    def put(self, index: int, result: Estimate) -> None:
        misfit = self._recorder.misfit(result)
        if isinstance(result, Crashed) or misfit:  # the run stays pending
            self._crash = self._crash or (index, result.crash if isinstance(result, Crashed) else Crash(misfit))
            self._ledger.abandoned = True
            return
        self._recorder.put(index, result, result.evidence if isinstance(result, WithEvidence) else None)
        self._left -= 1
        if result.status == "model_error" and not self._crash:
            self._unbroken = [indices - {index} for indices in self._unbroken]
            self._ledger.abandoned = not all(self._unbroken)

    @property
    def over(self) -> bool:
        """After a crash it is not: the calls that are in flight are still to be kept."""
        return self._left == 0 or (self._ledger.abandoned and not self._crash)

    @property
    def method_error(self) -> MethodError | None:
        from reliab.reuse.gathering import has_model

        if self._crash is None:
            return None
        can_reuse = self.store and has_model(self.case) and journal_path(expanded(self.store).resolve()).is_file()
        return method_error(self.case, *self._crash, kept_in=self.store if can_reuse else None)

    @property
    def shared_calls(self) -> int:
        """The calls of its runs that were taken over from equal ones."""
        return self._ledger.shared_calls

    def followed(self) -> Followed:
        """For the monitor, once it is `opened`."""
        done = np.setdiff1d(np.arange(self.runs), self.missing)
        store = expanded(self.store).resolve() if self.store else None
        return Followed(self._ledger, self.runs, Tally.of(self._recorder.columns, done), store)

    def save_if_due(self) -> bool:
        return self._recorder.save_if_due()

    def dataset(self) -> "Dataset":
        return self._recorder.dataset().isel(run=slice(self.runs))


def warn_of_slips(cases: Sequence[Case]) -> None:
    """Log each once, with its model's name if there are several."""
    several = len({case.problem.name for case in cases}) > 1
    for name, slip in dict.fromkeys((case.problem.name, slip) for case in cases for slip in case.slips):
        logging.getLogger("reliab").warning("warning%s: %s", f" ({name})" if several else "", slip)


def run_studies(
    studies: Sequence[Study], cluster: Cluster, watch: Watch = lambda done, calls: None, show: Show | None = None
) -> None:
    """The studies must have passed their `check`. `cluster` is started only if there is work to do.

    A user's method that crashes stops its own case. The `MethodError` comes once the other cases are done.
    `watch` hears of every event, in this thread. `show` gets a snapshot about twice a second, from another.
    """
    from reliab.reuse.gathering import hint_at_neighbours

    warn_of_slips([study.case for study in studies])  # also of a finished study, whose answer may be stale
    with ExitStack() as stack:
        monitor = stack.enter_context(Monitor(show))  # first, so that it ends only once the stores are saved
        if show and len(studies) > 1:  # it takes a while to open hundreds of stores
            show(Snapshot(phase=f"opening {counted(len(studies), 'store')}"))
        ledgers = [stack.enter_context(study.opened()) for study in studies]
        going = {study.case: study for study in studies if study.missing}
        if not going:
            return
        monitor.follow([study.followed() for study in studies])
        new = [study for study, ledger in zip(studies, ledgers, strict=True) if not ledger.resumed]
        hint_at_neighbours([(s.case, s.store) for s in new if s.store], [s.store for s in studies if s.store])
        if len(studies) > 1:
            for study in studies:
                study.case.identify_models()
        unfinished = stack.enter_context(joined(ledgers, going))
        done = sum(study.reused for study in studies)
        calls = 0
        watch(done, calls)
        workers = stack.enter_context(cluster.start(max(going, key=lambda case: case.cores)))
        jobs = in_teams([Job(case, index) for case, study in going.items() for index in study.missing])
        monitor.start(is_serial=workers.client is None)
        saver = _Saver()
        for event in stack.enter_context(closing(execute(jobs, unfinished, workers.client))):
            calls += event.calls
            monitor.note(event)
            if event.finished and event.finished[0].case in going:
                job, result = event.finished
                study = going[job.case]
                study.put(job.index, result)
                saver.unsaved[study] = None
                done += 1
                if study.over:
                    del going[job.case]
            saver.save_what_is_due()
            watch(done, calls)
            if not going:
                break
            workers.tend()
    raise_first([error for study in studies if (error := study.method_error)])


class _Saver:
    """This saves the studies that have new runs. Many may advance together, so it bounds the time for all of them."""

    def __init__(self) -> None:
        self.unsaved: dict[Study, None] = {}
        self._due = 0.0

    def save_what_is_due(self) -> None:
        began = time.monotonic()
        if self.unsaved and began >= self._due:
            self.unsaved = {study: None for study in self.unsaved if not study.save_if_due()}
            self._due = began + (time.monotonic() - began) / _SAVING_SHARE


def execute(
    jobs: Sequence[Job], ledgers: Mapping[Case, Ledger], client: "Client | None"
) -> Generator[Progress, None, None]:
    if client is None:
        return run_serially(jobs, ledgers)

    from reliab.engine.dask_runner import run_on_dask

    return run_on_dask(client, jobs, ledgers)


@contextmanager
def _beside_store(case: Case, store: Path, recorder: "Recorder") -> Iterator[Journal]:
    """The study's journal, and its folder for working directories, which stays only if something is kept there."""
    from reliab.results.identity import case_name

    columns = {name: quantity.transform.inputs.layout() for name, quantity in case.quantities.items()}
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
