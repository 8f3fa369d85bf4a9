"""Runs a command under the supervisor."""

import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reliab.errors import BadReturn
from reliab.problem.model.calls import SURROUNDINGS, Cancelled

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_POLL_SECONDS = 0.2  # a cancelled call is noticed within this time


@dataclass(frozen=True)
class Ending:
    """An ending says how a command ended."""

    code: int  # negative for a signal
    left_processes: bool = False  # which the supervisor then ended


def run(
    command: Sequence[str], directory: Path, environment: Mapping[str, str], stdin: str | None, deadline: float
) -> Ending | None:
    """How the command ended, or None if it ran past the deadline. No process outlives it."""
    cancelled = SURROUNDINGS.get().cancelled
    with subprocess.Popen(
        [sys.executable, "-I", "-S", _SUPERVISOR, stdin or os.devnull, *command],
        cwd=directory,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,  # so that a signal to our whole group leaves it to clean up
    ) as supervisor:
        assert supervisor.stdin and supervisor.stdout
        try:
            watched = select.poll()
            watched.register(supervisor.stdout, select.POLLIN)
            while not watched.poll(_milliseconds_to_wait(deadline)):
                if cancelled():
                    raise Cancelled
                if time.monotonic() >= deadline:
                    with suppress(BrokenPipeError):
                        supervisor.stdin.write(b"!")  # any byte tells the supervisor to stop the command
                    break  # the command may have ended in time, and only its children be slow to go
            word, _, rest = supervisor.stdout.read().decode().partition(" ")
        finally:
            supervisor.stdin.close()
            supervisor.wait()
    if word == "stopped":
        return None
    if word == "error":
        raise BadReturn(f"cannot start {command[0]}{f' on {stdin}' if stdin else ''}: {rest}.")
    if word in ("exit", "left"):
        return Ending(int(rest), left_processes=word == "left")
    _end_session(supervisor.pid)
    return Ending(-signal.SIGKILL)


def _milliseconds_to_wait(deadline: float) -> float:
    seconds_left = max(0, deadline - time.monotonic())
    return 1000 * min(_POLL_SECONDS, seconds_left)


def _end_session(leader: int) -> None:
    """Kill what is left of a supervisor's session, when it was killed itself and could not clean up."""
    import psutil

    for pid in psutil.pids():
        with suppress(OSError):
            if os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)
