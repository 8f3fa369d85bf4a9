"""Keeps a number of jobs in a batch system. dask-jobqueue's own clusters never replace one that is lost."""

import itertools
import logging
import re
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from reliab.engine.clusters.batch_system import BatchSystem, JobId, Listed, NoAnswer, run
from reliab.errors import InputError, ReliabError
from reliab.text import counted

POLL_SECONDS = 2.0  # between questions to the batch system, just after a change
_POLL_GROWTH = 1.5  # while nothing changes, the batch system is asked less and less often
_LONGEST_POLL_SECONDS = 60.0
_SILENT_SECONDS = 300.0  # a job that runs this long without a worker is replaced
_FALSE_STARTS = 3  # for each job, before giving up
_SUBMISSIONS_AT_ONCE = 10  # the study waits while jobs are submitted
_TRIES = 3  # of the first submission and the last cancellation, if the batch system does not answer
# After such a failure the job may be in the queue all the same, or get there later.
_NO_REPLY = re.compile(r"timed out|time-?out|unable to contact|not responding|zero bytes|end of file", re.IGNORECASE)

# How much of a job's log, or of a command's output, a message quotes.
_LOG_LINES = 8
_LINE_CHARACTERS = 200
_REFUSAL_CHARACTERS = 300

_log = logging.getLogger("reliab")


@dataclass
class _Job:
    """This is what the keeper knows of a job that it has submitted."""

    name: str
    silent_since: float  # when it last had a worker, or was last seen not running
    had_worker: bool = False


class Keeper:
    """A keeper submits `wanted` jobs, and replaces each one that ends or runs without a worker.

    `script` gives the script of the job with a name, and `workers` the names of the connected workers. The jobs
    write their logs in `folder`. `clusters` are those that they may be sent to, if not to the default one.
    """

    def __init__(
        self,
        system: BatchSystem,
        wanted: int,
        script: Callable[[str], str],
        workers: Callable[[], Collection[str]],
        folder: Path,
        clusters: Sequence[str] = (),
    ) -> None:
        self._system = system
        self._wanted = wanted
        self._script = script
        self._workers = workers
        self._folder = folder
        self._clusters = clusters or ("",)
        self._jobs: dict[JobId, _Job] = {}
        self._unconfirmed: dict[str, str] = {}  # by label, the names of jobs that were submitted without a receipt
        self._names = (f"job{n}" for n in itertools.count(1))
        self._next_poll = 0.0
        self._poll_seconds = POLL_SECONDS
        self._connected: set[str] = set()  # the names of the jobs that have a worker
        self._ever_submitted = False
        self._false_starts = 0  # jobs in a row that ended before a worker connected
        self._last_warning = ""

    def tend(self) -> None:
        """Replace lost jobs. It may be called often, since it asks the batch system only when a poll is due."""
        self._note_workers()
        if time.monotonic() < self._next_poll:
            return
        self._poll()
        for _ in range(min(self._wanted - len(self._jobs), _SUBMISSIONS_AT_ONCE)):
            submitted = self._submit()
            if not submitted:
                break
            self._poll_seconds = POLL_SECONDS
        self._next_poll = time.monotonic() + self._poll_seconds
        self._poll_seconds = min(_POLL_GROWTH * self._poll_seconds, _LONGEST_POLL_SECONDS)

    def _note_workers(self) -> None:
        """A worker that has come or gone brings the next poll forward."""
        connected = {name.partition("-")[0] for name in self._workers()}  # job1's workers are job1-0, job1-1, ...
        for job in self._jobs.values():
            if job.name in connected and not job.had_worker:
                job.had_worker = True
                self._false_starts = 0
        if connected == self._connected:
            return
        self._connected = connected
        self._poll_seconds = POLL_SECONDS
        self._next_poll = min(self._next_poll, time.monotonic() + POLL_SECONDS)

    def _poll(self) -> None:
        for job in self._jobs.values():
            if job.name in self._connected:
                job.silent_since = time.monotonic()
        if not self._unconfirmed and all(job.name in self._connected for job in self._jobs.values()):
            return
        listed, failures = self._look()
        for failure in failures.values():
            self._warn(f"Waiting for {self._system.list[0]}, which fails: {failure[:_LINE_CHARACTERS]}")
        for job_id, job in list(self._jobs.items()):
            if job.name not in self._connected and job_id.cluster not in failures:
                self._drop_if_lost(job_id, listed.get(job_id))
        lines = [listed[job_id] for job_id in self._jobs if job_id in listed]
        waiting = Counter(f"{line.state} {line.reason}".strip() for line in lines)
        if waiting and not self._connected:
            counts = ", ".join(f"{counted(n, 'job')} {state}" for state, n in waiting.items())
            self._warn(f"Waiting for the queue: {counts}.")

    def _look(self) -> tuple[dict[JobId, Listed], dict[str, str]]:
        """The queue, and the error of each cluster that does not answer. Unconfirmed jobs that show are taken on."""
        clusters = {job_id.cluster for job_id in self._jobs}
        if self._unconfirmed:
            clusters.update(self._clusters)
        listed: dict[JobId, Listed] = {}
        failures = {}
        for cluster in sorted(clusters):
            try:
                listed |= self._system.jobs(cluster)
            except NoAnswer as error:
                failures[cluster] = str(error)
        for job_id, line in listed.items():
            for label in self._unconfirmed.keys() & line.words:
                self._confirm(label, job_id)
        return listed, failures

    def _confirm(self, label: str, job_id: JobId) -> None:
        self._jobs[job_id] = _Job(self._unconfirmed[label], time.monotonic())
        del self._unconfirmed[label]
        self._ever_submitted = True

    def _drop_if_lost(self, job_id: JobId, line: Listed | None) -> None:
        """`line` is what the queue says of this job, which has no worker."""
        job = self._jobs[job_id]
        if line and line.state in self._system.running:
            if time.monotonic() <= job.silent_since + _SILENT_SECONDS:
                return
        elif line and line.state not in (*self._system.over, *self._system.stuck):
            job.silent_since = time.monotonic()
            return
        cancelled = self._system.cancel_jobs([job_id])
        if not cancelled and self._is_there(line):
            return  # the next poll tries again
        del self._jobs[job_id]
        self._report_loss(job_id.number, job)

    def _is_there(self, line: Listed | None) -> bool:
        return line is not None and line.state not in self._system.over

    def _report_loss(self, number: str, job: _Job) -> None:
        """Warn of a lost job, or stop the study if too many in a row never had a worker."""
        if job.had_worker:
            self._warn(f"Job {number} has ended, and is being replaced.")
            return
        self._false_starts += 1
        log = self._folder / f"{job.name}.log"
        lines = log.read_text(errors="replace").splitlines()[-_LOG_LINES:] if log.is_file() else []
        if self._false_starts >= _FALSE_STARTS * self._wanted and not self._connected:
            evidence = f"The end of {log}:" if log.is_file() else f"They wrote no log: can they reach {self._folder}?"
            evidence += "".join(f"\n  {line[:_LINE_CHARACTERS]}" for line in lines)
            raise ReliabError(
                f"{self._false_starts} jobs in a row ended before a worker connected. Check cluster.interface, "
                f"cluster.python and cluster.prologue. {evidence}"
            )
        self._warn(f"Job {number} ended before a worker connected, and is being replaced.")

    def _submit(self) -> bool:
        """Submit one job, and say whether it was accepted. A refusal of the very first is a fault in the settings."""
        name = next(self._names)
        script = self._script(name)
        label = self._system.label(self._folder, name)
        self._unconfirmed[label] = name  # beforehand, since Ctrl-C may fall in the command
        done = run([self._system.submit], script)
        job_id = None if done.returncode else self._system.receipt(done.stdout, self._clusters)
        if job_id:
            self._confirm(label, job_id)
        else:
            self._look()
        if label not in self._unconfirmed:
            return True

        output = " ".join((done.stderr or done.stdout).split())
        no_reply = _NO_REPLY.search(output)
        if done.returncode and not no_reply:
            del self._unconfirmed[label]
        verdict = "got no answer" if no_reply else "refused the job"
        reason = f"{self._system.submit} {verdict}: {output[:_REFUSAL_CHARACTERS]}"
        worth_retrying = no_reply and len(self._unconfirmed) < _TRIES
        if not (self._ever_submitted or worth_retrying):
            raise InputError(reason)
        self._warn(f"{reason} It will be tried again.")
        return False

    def cancel_all(self) -> None:
        """Cancel every job, and tell the user of any that may be left."""
        try:
            for attempt in range(_TRIES):
                if attempt:
                    self._warn("Still cancelling the jobs. Ctrl-C stops this, and says which are left.")
                    time.sleep(POLL_SECONDS)
                answered = self._cancel_and_look()
                if answered and not self._jobs:
                    self._unconfirmed.clear()  # they never reached the queue
                    return
        finally:
            self._warn_of_leftovers()

    def _cancel_and_look(self) -> bool:
        """Keep only the jobs that may still be in the queue, and say whether every cluster answered."""
        cancelled = self._system.cancel_jobs(list(self._jobs))
        if cancelled:
            self._jobs.clear()
        listed, failures = self._look()
        for job_id in list(self._jobs):
            if job_id.cluster not in failures and not self._is_there(listed.get(job_id)):
                del self._jobs[job_id]
        return not failures

    def _warn_of_leftovers(self) -> None:
        if self._jobs:
            self._warn(f"Some jobs could not be cancelled. Run: {self._system.how_to_cancel(list(self._jobs))}")
        if self._unconfirmed:
            self._warn(f"If the queue has a job named {' or '.join(self._unconfirmed)}, cancel it.")

    def _warn(self, message: str) -> None:
        """Log a warning, unless it repeats the last one."""
        if message != self._last_warning:
            _log.warning(message)
        self._last_warning = message
