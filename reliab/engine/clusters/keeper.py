"""Keeps a number of jobs in a batch system. dask-jobqueue's own clusters never replace one that is lost."""

import getpass
import itertools
import logging
import re
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from reliab.errors import InputError, ReliabError

POLL_SECONDS = 2.0  # between questions to the batch system, just after a change
_POLL_GROWTH = 1.5  # while nothing changes, the batch system is asked less and less often
_LONGEST_POLL_SECONDS = 60.0
_SILENT_SECONDS = 300.0  # a job that runs this long without a worker is replaced
_COMMAND_SECONDS = 60  # a batch command that takes longer counts as failed
_FALSE_STARTS = 3  # for each job, before giving up
_SUBMISSIONS_AT_ONCE = 10  # the study waits while jobs are submitted

# How much of a job's log, or of a command's output, a message quotes.
_LOG_LINES = 8
_LINE_CHARACTERS = 200
_REFUSAL_CHARACTERS = 300

_log = logging.getLogger("reliab")


@dataclass(frozen=True)
class BatchSystem:
    """A batch system is known by its three commands, and by how it lists a job's state."""

    submit: str  # reads the script from its standard input
    cancel: str
    list: tuple[str, ...]  # prints a line for each job, which starts with its number
    state_column: int
    running: tuple[str, ...]
    over: tuple[str, ...]  # any other state means that the job waits in the queue


@dataclass
class _Job:
    """This is what the keeper knows of a job that it has submitted."""

    name: str
    silent_since: float  # when it last had a worker, or was last seen not running
    had_worker: bool = False


class Keeper:
    """A keeper submits `wanted` jobs, and replaces each one that ends or runs without a worker.

    `script` gives the script of the job with a name, and `workers` the names of the connected workers. The jobs
    write their logs in `folder`.
    """

    def __init__(
        self,
        system: BatchSystem,
        wanted: int,
        script: Callable[[str], str],
        workers: Callable[[], Collection[str]],
        folder: Path,
    ) -> None:
        self._system = system
        self._wanted = wanted
        self._script = script
        self._workers = workers
        self._folder = folder
        self._jobs: dict[str, _Job] = {}  # by the batch system's number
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
        self._drop_lost_jobs()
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
        if connected == self._connected:
            return
        self._connected = connected
        self._poll_seconds = POLL_SECONDS
        self._next_poll = min(self._next_poll, time.monotonic() + POLL_SECONDS)
        for job in self._jobs.values():
            if job.name in connected and not job.had_worker:
                job.had_worker = True
                self._false_starts = 0

    def _drop_lost_jobs(self) -> None:
        now = time.monotonic()
        without_worker = {}
        for number, job in self._jobs.items():
            if job.name in self._connected:
                job.silent_since = now
            else:
                without_worker[number] = job
        if not without_worker:
            return
        states = self._states()
        if states is None:
            return
        for number, job in without_worker.items():
            state = states.get(number, "").partition(" ")[0]
            queued = state and state not in (*self._system.running, *self._system.over)
            if queued:
                job.silent_since = now
            elif state not in self._system.running or now > job.silent_since + _SILENT_SECONDS:
                self._run([self._system.cancel, number])
                del self._jobs[number]
                self._report_loss(number, job)
        waiting = Counter(states[number] for number in self._jobs if number in states)
        if waiting and not self._connected:
            counts = ", ".join(f"{n} job(s) {state}" for state, n in waiting.items())
            self._warn(f"Waiting for the queue: {counts}.")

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

    def _states(self) -> dict[str, str] | None:
        """Each job's state; None if the batch system does not answer, which is no news of any job."""
        done = self._run([word.format(user=getpass.getuser()) for word in self._system.list])
        if done.returncode and not re.search(r"No (unfinished )?job found", done.stderr):
            self._warn(f"Waiting for {self._system.list[0]}, which fails: {done.stderr.strip()[:_LINE_CHARACTERS]}")
            return None
        column = self._system.state_column
        states = {}
        for line in done.stdout.splitlines():
            words = line.split()
            number = re.match(r"[0-9]+", words[0]) if len(words) > column else None
            if not number:
                continue
            state = words[column]
            reason = " ".join(words[column + 1 :])
            if re.fullmatch(r"\((?!None).*\)", reason):  # Slurm says why a job waits, as in "PENDING (Priority)"
                state += f" {reason}"
            states[number.group()] = state
        return states

    def _submit(self) -> bool:
        """Submit one job, and say whether it was accepted. A refusal of the very first is a fault in the settings."""
        name = next(self._names)
        done = self._run([self._system.submit], self._script(name))
        # A site's banner may hold numbers too.
        number = re.search(r"[Jj]ob <?([0-9]+)", done.stdout) or re.search(r"^([0-9]+)", done.stdout, re.MULTILINE)
        if done.returncode or not number:
            output = " ".join((done.stderr or done.stdout).split())
            reason = f"{self._system.submit} refused the job: {output[:_REFUSAL_CHARACTERS]}"
            if not self._ever_submitted:
                raise InputError(reason)
            self._warn(f"{reason} It will be tried again.")
            return False
        self._jobs[number[1]] = _Job(name, time.monotonic())
        self._ever_submitted = True
        return True

    def cancel_all(self) -> None:
        if self._jobs:
            self._run([self._system.cancel, *self._jobs])

    def _run(self, command: list[str], text: str = "") -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                command, input=text, capture_output=True, text=True, errors="replace", timeout=_COMMAND_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return subprocess.CompletedProcess(command, 1, "", str(error))

    def _warn(self, message: str) -> None:
        """Log a warning, unless it repeats the last one."""
        if message != self._last_warning:
            _log.warning(message)
        self._last_warning = message
