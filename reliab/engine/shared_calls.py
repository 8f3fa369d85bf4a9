"""Within one command, equal calls are made once.

Two calls are equal if the same model reads the same numbers, and gets the same seed if it takes one. A vectorised
model's points are equal only as whole blocks, since its rounding may depend on the block.
"""

import hashlib
import pickle
import sqlite3
from collections import deque
from collections.abc import Hashable, Sequence
from contextlib import suppress

from reliab.engine.case import Case
from reliab.engine.piece import Answer, Piece
from reliab.engine.run import Job, Run
from reliab.numerics.arrays import Array, Seeds

_QUICK_BYTES = 2**28  # of quick calls' answers, beyond which the oldest are forgotten
_ROW_BYTES = 64  # that SQLite adds to each


def call_key(case: Case, quantity: str, x: Array, seeds: Seeds) -> bytes:
    model = case.quantities[quantity].model
    content = hashlib.sha256(f"{case.model_keys[quantity]} {len(x)} ".encode())
    content.update(x[:, model.columns].tobytes())
    if model.stochastic:
        content.update(seeds.tobytes())
    return content.digest()[:16]


def team_of(case: Case) -> Hashable:
    """Cases of one team call one model at the same points, whatever their limit states give."""
    if case.method.independent and not case.g.model.is_formula:
        return case.model_keys[case.limit_state], case.method.name, case.seed, case.g.transform.dim
    return case


def in_teams(jobs: Sequence[Job]) -> list[Job]:
    """In their order, but with the runs that ask for the same points side by side."""
    teams: dict[Hashable, list[Job]] = {}
    for job in jobs:
        teams.setdefault(team_of(job.case), []).append(job)
    return [job for team in teams.values() for job in sorted(team, key=lambda job: job.index)]


class SharedCalls:
    """These are the answers that a command has had so far, and the calls that are on their way.

    The answers lie in a temporary SQLite database, which moves to disk as it grows and vanishes with the process.
    """

    def __init__(self) -> None:
        self._database: sqlite3.Connection | None = None
        self._quick = deque[tuple[bytes, int]]()  # keys and sizes, the oldest first
        self._quick_bytes = 0
        self.repeats: dict[str, bool] = {}  # for each model that has been tested: whether equal calls agreed
        self._claims: dict[Piece, list[bytes]] = {}
        self._waiting: dict[bytes, list[tuple[Run, Piece]]] = {}  # for each call that is on its way

    def get(self, key: bytes, earlier_too: bool) -> Answer | None:
        if self._database is None:
            return None
        with suppress(sqlite3.Error):
            row = self._database.execute("SELECT answer, earlier FROM answers WHERE key = ?", (key,)).fetchone()
            if row and (earlier_too or not row[1]):
                answer: Answer = pickle.loads(row[0])
                return answer
        return None

    def put(self, key: bytes, answer: Answer, quick: bool = False, earlier: bool = False) -> None:
        """An `earlier` answer is from an interrupted start of the command."""
        content = pickle.dumps(answer)
        with suppress(sqlite3.Error):  # on a full disk, calls are merely made again
            database = self._database or self._open()
            database.execute("INSERT OR REPLACE INTO answers VALUES (?, ?, ?)", (key, content, earlier))
            if quick:
                self._quick.append((key, len(content) + _ROW_BYTES))
                self._quick_bytes += len(content) + _ROW_BYTES
            while self._quick_bytes > _QUICK_BYTES:
                oldest, size = self._quick.popleft()
                self._quick_bytes -= size
                database.execute("DELETE FROM answers WHERE key = ?", (oldest,))

    def _open(self) -> sqlite3.Connection:
        self._database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        self._database.execute("CREATE TABLE answers (key BLOB PRIMARY KEY, answer BLOB, earlier INTEGER)")
        return self._database

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def on_its_way(self, key: bytes) -> bool:
        return key in self._waiting

    def claim(self, piece: Piece, keys: list[bytes]) -> None:
        """Note that these calls are being made."""
        self._claims[piece] = keys
        self._waiting.update({key: [] for key in keys})

    def wait(self, key: bytes, run: Run, piece: Piece) -> None:
        self._waiting[key].append((run, piece))

    def release(self, piece: Piece) -> list[tuple[Run, Piece]]:
        """The pieces that waited for this one, which has ended in whatever way."""
        return [waiter for key in self._claims.pop(piece, ()) for waiter in self._waiting.pop(key)]
