"""A connection to SQLite whose lock outlasts whatever else its process does with the file.

SQLite's own POSIX lock ends when the process closes any descriptor of the file, as a copy does. The next reader then
takes the write-ahead log for a leftover and deletes it. So SQLite is told to take no lock, and the bytes that it
would lock are locked here, through a descriptor that owns the lock. Other programs' SQLite respects that lock.
"""

import errno
import os
import sqlite3
import struct
import sys
from contextlib import suppress
from pathlib import Path

# The "lock-byte page" of SQLite's file format.
_FIRST_BYTE = 2**30
_BYTES = 512


class Connection(sqlite3.Connection):
    """This connection takes no lock until `lock` is called, and so also works on a file system that has none."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor: int | None = None
        # On Windows a lock belongs to its handle, so SQLite's own is sound.
        name = path if sys.platform == "win32" else f"{path.absolute().as_uri()}?vfs=unix-none"
        super().__init__(name, uri=True, isolation_level=None, timeout=0, check_same_thread=False)

    def lock(self) -> bool:
        """Keep other programs out until `close`. Return False if the file system has no locks."""
        self._descriptor = os.open(self._path, os.O_RDWR)
        try:
            _set_lock(self._descriptor, held=True)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise sqlite3.OperationalError("database is locked") from None
            return False
        return True

    def close(self) -> None:
        try:
            super().close()
        finally:
            if self._descriptor is not None:
                with suppress(OSError):
                    _set_lock(self._descriptor, held=False)  # a model's forked child may share the descriptor
                os.close(self._descriptor)
                self._descriptor = None


def _set_lock(descriptor: int, held: bool) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    if sys.platform == "linux" and hasattr(fcntl, "F_OFD_SETLK"):
        kind = fcntl.F_WRLCK if held else fcntl.F_UNLCK
        request = struct.pack("hhqqi4x", kind, os.SEEK_SET, _FIRST_BYTE, _BYTES, 0)  # C's struct flock
        try:
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)
            return
        except OSError as error:
            if error.errno != errno.EINVAL:  # which a kernel without such locks gives
                raise
    # This lock may be lost, and the journal then has to notice that its log is gone.
    fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN, _BYTES, _FIRST_BYTE)
