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

_LOOK_SECONDS = 2.0
_SLOWEST_LOOK = 60.0  # while nothing changes, the batch system is asked less and less often
_SILENT_SECONDS = 300.0  # a job that runs this long without a worker is replaced
_FALSE_STARTS = 3  # for each job, before giving up
_SUBMISSIONS_AT_ONCE = 10

_log = logging.getLogger("reliab")


@dataclass(frozen=True)
class BatchSystem:
    submit: str  # reads the script from its standard input
    cancel: str
    list: tuple[str, ...]  # prints a line for each job, which starts with its number
    state_column: int
    running: tuple[str, ...]
    over: tuple[str, ...]


@dataclass
class _Job:
    name: str
    heard: float  # when it last had a worker, or was last seen not running
    worked: bool = False


class Keeper:
    def __init__(
        self,
        system: BatchSystem,
        wanted: int,
        script: Callable[[str], str],
        workers: Callable[[], Collection[str]],
        folder: Path,
    ) -> None:
        self._system, self._wanted, self._script, self._workers, self._folder = system, wanted, script, workers, folder
        self._jobs: dict[str, _Job] = {}  # by the batch system's number
        self._names = (f"job{n}" for n in itertools.count(1))
        self._due, self._pause = 0.0, _LOOK_SECONDS
        self._staffed: set[str] = set()
        self._accepted = False  # a job has ever been submitted
        self._false_starts = 0  # in a row
        self._said = ""

    def tend(self) -> None:
        staffed = {name.partition("-")[0] for name in self._workers()}
        if staffed != self._staffed:
            self._staffed, self._pause = staffed, _LOOK_SECONDS
            self._due = min(self._due, time.monotonic() + _LOOK_SECONDS)
            for job in self._jobs.values():
                if job.name in staffed and not job.worked:
                    job.worked, self._false_starts = True, 0
        if time.monotonic() < self._due:
            return
        self._drop_lost_jobs()
        for _ in range(min(self._wanted - len(self._jobs), _SUBMISSIONS_AT_ONCE)):
            if not self._submit():
                break
            self._pause = _LOOK_SECONDS
        self._due, self._pause = time.monotonic() + self._pause, min(1.5 * self._pause, _SLOWEST_LOOK)

    def _drop_lost_jobs(self) -> None:
        now = time.monotonic()
        for job in self._jobs.values():
            job.heard = now if job.name in self._staffed else job.heard
        idle = {number: job for number, job in self._jobs.items() if job.name not in self._staffed}
        if not idle or (states := self._states()) is None:
            return
        for number, job in idle.items():
            state = states.get(number, "").partition(" ")[0]
            if state and state not in (*self._system.running, *self._system.over):
                job.heard = now
            elif state not in self._system.running or now > job.heard + _SILENT_SECONDS:
                self._run([self._system.cancel, number])
                del self._jobs[number]
                self._lost(number, job)
        if not self._staffed and (waiting := Counter(states[number] for number in self._jobs if number in states)):
            self._say(
                "Waiting for the queue: " + ", ".join(f"{n} job(s) {state}" for state, n in waiting.items()) + "."
            )

    def _lost(self, number: str, job: _Job) -> None:
        if job.worked:
            self._say(f"Job {number} has ended, and is being replaced.")
            return
        self._false_starts += 1
        log = self._folder / f"{job.name}.log"
        lines = log.read_text(errors="replace").splitlines()[-8:] if log.is_file() else []
        if self._false_starts >= _FALSE_STARTS * self._wanted and not self._staffed:
            evidence = f"The end of {log}:" if log.is_file() else f"They wrote no log: can they reach {self._folder}?"
            raise ReliabError(
                f"{self._false_starts} jobs in a row ended before a worker connected. Check cluster.interface, "
                f"cluster.python and cluster.prologue. {evidence}" + "".join(f"\n  {line[:200]}" for line in lines)
            )
        self._say(f"Job {number} ended before a worker connected, and is being replaced.")

    def _states(self) -> dict[str, str] | None:
        """Each job's state; None if the batch system does not answer, which is no news of any job."""
        done = self._run([word.format(user=getpass.getuser()) for word in self._system.list])
        if done.returncode and not re.search(r"No (unfinished )?job found", done.stderr):
            self._say(f"Waiting for {self._system.list[0]}, which fails: {done.stderr.strip()[:200]}")
            return None
        states, column = {}, self._system.state_column
        for words in map(str.split, done.stdout.splitlines()):
            if len(words) > column and (number := re.match(r"[0-9]+", words[0])):
                reason = " ".join(words[column + 1 :])
                states[number.group()] = words[column] + (
                    f" {reason}" if re.fullmatch(r"\((?!None).*\)", reason) else ""
                )
        return states

    def _submit(self) -> bool:
        name = next(self._names)
        done = self._run([self._system.submit], self._script(name))
        # A site's banner may hold numbers too.
        number = re.search(r"[Jj]ob <?([0-9]+)", done.stdout) or re.search(r"^([0-9]+)", done.stdout, re.MULTILINE)
        if done.returncode or not number:
            reason = f"{self._system.submit} refused the job: {' '.join((done.stderr or done.stdout).split())[:300]}"
            if not self._accepted:
                raise InputError(reason)
            self._say(f"{reason} It will be tried again.")
            return False
        self._jobs[number[1]], self._accepted = _Job(name, time.monotonic()), True
        return True

    def cancel_all(self) -> None:
        if self._jobs:
            self._run([self._system.cancel, *self._jobs])

    def _run(self, command: list[str], text: str = "") -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(command, input=text, capture_output=True, text=True, errors="replace", timeout=60)
        except (OSError, subprocess.TimeoutExpired) as error:
            return subprocess.CompletedProcess(command, 1, "", str(error))

    def _say(self, message: str) -> None:
        if message != self._said:
            _log.warning(message)
        self._said = message
