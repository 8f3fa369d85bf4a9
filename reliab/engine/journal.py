"""The journal: every expensive call, in SQLite, as soon as it ends. Only the driver writes it.

Its write-ahead log runs under an exclusive lock, which needs no shared memory and so works on a network file
system.
"""

import hashlib
import json
import logging
import shutil
import sqlite3
import tempfile
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from reliab.engine.journal_lock import Connection
from reliab.errors import InputError, ReliabError
from reliab.numerics.arrays import Array

FORMAT_VERSION = 2
_SYNC_SECONDS = 1.0  # every commit survives a kill; one a second also waits for the disk, to survive a power cut
_SCHEMA = f"""
BEGIN;
CREATE TABLE about (config TEXT NOT NULL, columns TEXT NOT NULL);
CREATE TABLE calls (
    id INTEGER PRIMARY KEY, run INTEGER NOT NULL, key INTEGER NOT NULL,
    call INTEGER NOT NULL, quantity TEXT NOT NULL, x BLOB NOT NULL, seed INTEGER, value TEXT NOT NULL,
    outputs TEXT NOT NULL, status TEXT NOT NULL, message TEXT NOT NULL, seconds REAL NOT NULL, ended REAL NOT NULL,
    timeout REAL, checksum INTEGER NOT NULL, shared INTEGER NOT NULL DEFAULT 0,
    revision INTEGER NOT NULL DEFAULT 1
);
CREATE INDEX lookup ON calls (run, key);
PRAGMA user_version = {FORMAT_VERSION};
"""
_FROM_FORMAT_1 = """
BEGIN;
ALTER TABLE calls ADD COLUMN shared INTEGER NOT NULL DEFAULT 0;
ALTER TABLE calls ADD COLUMN revision INTEGER NOT NULL DEFAULT 1;
PRAGMA user_version = 2;
"""


@dataclass(frozen=True, eq=False)
class Call:
    """This is one row of the journal: the model's outputs at a point, and the value that came of them."""

    run: int
    call: int  # its place among the points that the run asked for
    quantity: str
    x: Array
    seed: int | None  # of a stochastic model only
    value: Any  # a number, or a list of components; NaN if it failed
    outputs: Mapping[str, Any]  # empty where the model gives the value itself
    status: str
    message: str
    seconds: float
    ended: float  # Unix time
    timeout: float | None  # that it had
    shared: bool = False  # an equal call had been made, and its outputs were taken over
    revision: int = 1  # of the method that asked


def journal_path(store: Path) -> Path:
    return store.with_name(f"{store.name}.journal")


def _key(quantity: str, x: Array, seed: int | None) -> int:
    # Coarse, so that a point is found though another machine rounds its last bit another way.
    mantissa, exponent = np.frexp(x + 0.0)
    content = mantissa.astype("<f4").tobytes() + exponent.astype("<i4").tobytes() + repr((quantity, seed)).encode()
    return int.from_bytes(hashlib.blake2b(content, digest_size=7).digest())


def _checksum(fields: tuple[Any, ...]) -> int:
    _, _, quantity, x, seed, value, outputs, status = fields[:8]
    return zlib.crc32(json.dumps([quantity, seed, value, outputs, status]).encode() + x)


def _connect(path: Path, lock: bool = True) -> sqlite3.Connection:
    database = Connection(path)
    try:
        if lock:
            locked = database.lock()
            if not locked:
                logging.getLogger("reliab").warning(
                    "The file system of %s has no locks. Start no second study on this store while this one runs.", path
                )
        database.execute("PRAGMA locking_mode = EXCLUSIVE")  # before the first access, or it is too late
        database.execute("PRAGMA journal_mode = WAL")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(f"{path.name} has format version {version}, from a later reliab. Upgrade to read it.")
        if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("its pages do not fit together")
    except BaseException:
        database.close()
        raise
    return database


def _about(database: sqlite3.Connection) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """The config and each quantity's columns; None for a journal that was killed before its first commit."""
    if not database.execute("PRAGMA user_version").fetchone()[0]:
        return None
    config, columns = database.execute("SELECT config, columns FROM about").fetchone()
    return json.loads(config), json.loads(columns)


_FIELDS = (
    "run, call, quantity, x, seed, value, outputs, status, message, seconds, ended, timeout, shared, revision, checksum"
)


def _is_format_1(database: sqlite3.Connection) -> bool:
    return bool(database.execute("PRAGMA user_version").fetchone() == (1,))


def _selected(database: sqlite3.Connection) -> str:
    """The start of a query for calls. Format 1 is read as it is, and changed only by a new call."""
    fields = _FIELDS.replace("shared, revision", "0, 1") if _is_format_1(database) else _FIELDS
    return f"SELECT {fields} FROM calls"


def _call(row: tuple[Any, ...]) -> Call:
    if _checksum(row) != row[-1]:
        raise sqlite3.DatabaseError("a call's data have changed")
    fields = dict(zip(_FIELDS.split(", ")[:-1], row, strict=False))
    decoded = {
        "x": np.frombuffer(fields["x"], "<f8"),
        "value": json.loads(fields["value"]),
        "outputs": json.loads(fields["outputs"]),
        "shared": bool(fields["shared"]),
    }
    return Call(**fields | decoded)


def _fix_for(error: Exception) -> str:
    cause = str(error).rpartition(": '")[0] or str(error)  # without the file's name
    if "locked" in cause:
        return "Another study or program has it open: close that first."
    if any(words in cause for words in ("unable to open", "readonly", "Read-only", "Permission denied")):
        return "Check the permissions of the file and its folder."
    return "Is the disk full?"


@contextmanager
def _explained(path: Path, kind: type[ReliabError] = ReliabError) -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        fix = _fix_for(error)
        raise kind(f"cannot use the journal {path}: {error}. {fix} The calls in it are safe.") from None
    except sqlite3.DatabaseError as error:
        raise kind(
            f"the journal {path} is damaged: {error}. Restore it, or move it away to go on without it."
        ) from None


class Journal:
    """A journal keeps a case's calls. Its file is made by the first call that it gets, so a cheap model leaves none."""

    def __init__(self, path: Path, config: Mapping[str, Any], columns: Mapping[str, Any]) -> None:
        self._path = path
        self._log_path = Path(f"{path.resolve()}-wal")
        self._config_text = json.dumps(config)
        self._columns_text = json.dumps(columns)
        self._database: sqlite3.Connection | None = None
        self._rows: list[tuple[Any, ...]] = []
        self._synced = -np.inf
        self._earlier = 0  # the last id that an earlier start wrote
        self.config: dict[str, Any] | None = None  # of the study that began it
        if path.exists():
            with _explained(path, InputError):
                self._database = _connect(path)
                about = _about(self._database)
                if about:
                    self.config = about[0]
                    self._earlier = self._database.execute("SELECT coalesce(max(id), 0) FROM calls").fetchone()[0]

    def set_aside(self) -> Path:
        """Start afresh, and keep the old file under a new name."""
        self.close()
        with _explained(self._path, InputError):
            names = (self._path.with_name(f"{self._path.name}.{n}") for n in range(1, 10**6))
            kept = self._path.rename(next(name for name in names if not name.exists()))
        self.config = None
        self._earlier = 0
        return kept

    def adopt(self, calls: list[Call]) -> None:
        """Begin with another journal's calls."""
        for call in calls:
            self.add(call)
        self.commit()
        self._earlier = len(calls)

    def revision_of(self, run: int) -> int | None:
        """That of the method which left this run's last call in an earlier start. None if it left none."""
        if not (self._database and self._earlier):
            return None
        with _explained(self._path):
            column = "1" if _is_format_1(self._database) else "revision"
        rows = self._select(f"SELECT {column} FROM calls WHERE run = ? AND id <= ? ORDER BY id DESC LIMIT 1", run)
        return int(rows[0][0]) if rows else None

    def find(self, run: int, quantity: str, x: Array, seed: int | None) -> Call | None:
        """The latest call that an earlier start made at this point."""
        assert self._database
        with _explained(self._path):
            query = f"{_selected(self._database)} WHERE run = ? AND key = ? AND id <= ? ORDER BY id DESC"
            calls = [_call(row) for row in self._select(query, run, _key(quantity, x, seed))]
        near = [call for call in calls if call.x.shape == x.shape and (abs(call.x - x) <= 1e-13 * abs(x)).all()]
        return min(near, key=lambda call: bool((call.x != x).any()), default=None)

    def earlier_calls(self) -> Iterator[Call]:
        """All that earlier starts made, without holding them in memory."""
        if self._database and self._earlier:
            with _explained(self._path):
                rows = self._database.execute(f"{_selected(self._database)} WHERE id <= ?", (self._earlier,))
                yield from map(_call, rows)

    def _select(self, query: str, *values: Any) -> list[Any]:
        assert self._database
        with _explained(self._path):
            return self._database.execute(query, (*values, self._earlier)).fetchall()

    def add(self, call: Call) -> None:
        x = call.x.astype("<f8").tobytes()
        value, outputs = json.dumps(call.value), json.dumps(call.outputs)
        message = call.message.encode(errors="replace").decode()
        row = (call.run, call.call, call.quantity, x, call.seed, value, outputs, call.status, message)
        key = _key(call.quantity, call.x, call.seed)
        self._rows.append(
            (*row, call.seconds, call.ended, call.timeout, call.shared, call.revision, _checksum(row), key)
        )

    def commit(self) -> None:
        if not self._rows:
            return
        with _explained(self._path):
            self._database = database = self._database or _connect(self._path)
            first_commit = self._synced == -np.inf
            sync = time.monotonic() > self._synced + _SYNC_SECONDS
            if sync:
                self._synced = time.monotonic()
            if database.in_transaction:  # Ctrl-C fell in the last commit
                database.execute("ROLLBACK")
            database.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
            if self.config is None and not _about(database):
                database.executescript(_SCHEMA)
                database.execute("INSERT INTO about VALUES (?, ?)", (self._config_text, self._columns_text))
            else:
                database.executescript(_FROM_FORMAT_1 if _is_format_1(database) else "BEGIN;")
                if first_commit:  # a later reliab may have more quantities
                    database.execute("UPDATE about SET columns = ?", (self._columns_text,))
            database.executemany(f"INSERT INTO calls ({_FIELDS}, key) VALUES ({', '.join('?' * 16)})", self._rows)
            database.execute("COMMIT")
            self._rows = []
            self.config = self.config or json.loads(self._config_text)
            self._replace_lost_log()

    def _replace_lost_log(self) -> None:
        """Where locks do not reach other machines, a reader there deletes the log, and a kill would lose its calls."""
        assert self._database
        if self._log_path.exists():
            return
        self._database.close()  # this moves the calls from the log, which is still open, into the file
        self._database = None  # in case it cannot be opened again
        self._database = _connect(self._path)

    def close(self) -> None:
        try:
            self.commit()
        finally:
            if self._database:
                with suppress(sqlite3.Error):  # what is committed stays in the log beside it
                    self._database.close()
                self._database = None


def read_journal(path: Path) -> tuple[list[Call], dict[str, Any], dict[str, Any]]:
    """All calls, the config and the columns. It reads a copy, since a running study keeps the file locked."""
    for tries_left in (2, 1, 0):  # the copy may have caught a checkpoint halfway
        try:
            with _explained(path, InputError), tempfile.TemporaryDirectory() as folder:
                shutil.copyfile(path, Path(folder, path.name))
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{path}-wal", Path(folder, f"{path.name}-wal"))
                with closing(_connect(Path(folder, path.name), lock=False)) as database:
                    about = _about(database)
                    if not about:
                        raise InputError(f"{path} has no calls yet.")
                    rows = database.execute(f"{_selected(database)} ORDER BY run, call, id")
                    return [_call(row) for row in rows], *about
        except InputError:
            if not tries_left:
                raise
    raise AssertionError
