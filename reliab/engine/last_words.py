"""A message for when a Python model ends the study's own process, by an exit or a crash that Python never sees."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_MESSAGE = (
    "reliab: the study's process has ended in the middle of its work. If nobody stopped it, the model may have "
    "exited or crashed. Then set isolate: true, which makes that a failed call."
)
# A line on its input means that all is well. Without one, the input ends only when this process does.
_WITNESS = ["/bin/sh", "-c", 'read line || echo "$0" >&2', _MESSAGE]


@contextmanager
def witnessed() -> Iterator[None]:
    with ExitStack() as stack:
        if sys.platform != "win32":
            with suppress(OSError):
                witness = subprocess.Popen(
                    _WITNESS, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, cwd="/", start_new_session=True
                )
                stack.callback(witness.communicate, b"\n")
        yield
