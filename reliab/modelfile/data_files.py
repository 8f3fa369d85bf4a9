"""The files that a Python model depends on beside its source, so that a store notices when they change."""

import hashlib
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from reliab.paths import expanded
from reliab.problem.model.fingerprint import in_library

_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/run")
_opened: dict[int, list[tuple[Any, ...]]] = {}  # for each thread that is watching


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _opened and event == "open" and threading.get_ident() in _opened:
            _opened[threading.get_ident()].append(arguments)

    sys.addaudithook(hook)  # it cannot be removed, so there is only ever one


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """A set that gets the user's files that Python code in the block read and did not write."""
    _install_hook()
    read: set[Path] = set()
    written: set[Path] = set()
    _opened[threading.get_ident()] = []
    try:
        yield read
    finally:
        opened = _opened.pop(threading.get_ident())
    for name, _, flags in opened:
        if not isinstance(name, int):
            path = Path(os.fsdecode(name)).resolve()
            with suppress(ValueError):
                path = Path(source_from_cache(path)) if path.suffix == ".pyc" else path
            (written if flags & (os.O_WRONLY | os.O_RDWR) else read).add(path)
    read -= written | {path for path in read if not _is_users(path)}


def _is_users(path: Path) -> bool:
    # Libraries keep their caches and settings in the home folder's hidden folders.
    home = expanded("~")
    elsewhere = str(path).startswith((*(f"{folder}/" for folder in _SYSTEM), f"{home}{os.sep}."))
    return path.is_file() and not elsewhere and not in_library(str(path))


def file_digests(paths: Iterable[Path], folder: Path) -> dict[str, str]:
    digests = {}
    for path in sorted(paths):
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256")
        digests[Path(os.path.relpath(path, folder)).as_posix()] = content.hexdigest()[:16]
    return digests
