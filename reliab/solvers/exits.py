"""What the exit code of a solver's command means. A signal's code is its negative number."""

import signal
from collections.abc import Iterable

from reliab.errors import InputError, unknown

_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")
_BY_A_SHELL = 128  # a shell script reports its child's signal as this much more
_LARGEST_CODE = 255


def was_killed(code: int) -> bool:
    """Whether a queue, a user or a lack of memory has ended the command."""
    by_signal = any(-code == signal.Signals[name] for name in _FROM_OUTSIDE)
    return by_signal or code - _BY_A_SHELL in (signal.SIGKILL, signal.SIGTERM)


def checked_exit(given: object) -> int | str:
    """An entry of `ok_exit` as an exit code, or as a signal's full name."""
    if isinstance(given, signal.Signals):
        given = given.name
    text = str(given).strip().upper()
    entry: int | str
    if isinstance(given, str) and text[:1].isalpha():
        entry = "SIG" + text.removeprefix("SIG")
        if entry not in signal.Signals.__members__:
            raise InputError(unknown("signal", given, signal.Signals.__members__))
    elif text.isdecimal() and int(text) <= _LARGEST_CODE:
        entry = int(text)
    else:
        raise InputError(f"must be an exit code from 0 to {_LARGEST_CODE}, or a name such as SIGSEGV; got {given!r}.")
    if any(map(was_killed, successes([entry]))):
        raise InputError(f"{entry} means a kill from outside, which is never a result. Leave it out.")
    return entry


def successes(ok_exit: Iterable[int | str]) -> set[int]:
    """The codes that count as success."""
    codes = {0}
    for entry in ok_exit:
        if isinstance(entry, int):
            codes.add(entry)
        else:
            number = signal.Signals[entry].value
            codes |= {-number, _BY_A_SHELL + number}
    return codes


def entry_for(code: int) -> str:
    """As `ok_exit` would list it."""
    names = {-member.value: member.name for member in signal.Signals}
    return names.get(code, str(code))
