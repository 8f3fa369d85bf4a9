"""The points that a method has asked for, and their values as they come in."""

import numpy as np

from reliab.engine.piece import Outcome, Piece, failed_rows
from reliab.numerics.arrays import Array
from reliab.problem.model.calls import Policy


class Batch:
    def __init__(self, whole: Piece, block: int, on_error: Policy) -> None:
        self._whole, self._block, self._on_error = whole, block, on_error
        self.size = len(whole.x)
        self.taken = 0
        self.values = np.empty(self.size)  # a failed call has -inf or inf, as its policy says
        self.failed = np.zeros(self.size, dtype=bool)
        self.declared = np.zeros(self.size, dtype=bool)  # failed in a way that the model gives a meaning
        self._first_error: tuple[int, str | None] = (self.size + 1, None)

    @property
    def error(self) -> str | None:
        """About the first failed call; first as asked, so that the order of arrival is moot."""
        return self._first_error[1]

    def take(self, points: int) -> Piece:
        """The next `points` points, and the rest of their last block."""
        rows = slice(self.taken, min(-(-(self.taken + points) // self._block) * self._block, self.size))
        self.taken = rows.stop
        if rows.stop - rows.start == self.size:
            return self._whole
        return Piece(self._whole.quantity, rows.start, self._whole.x[rows], self._whole.seeds[rows])

    def record(self, outcome: Outcome) -> None:
        values, rows = outcome.values, slice(outcome.start, outcome.start + len(outcome.values))
        if outcome.error:
            self.failed[rows] = failed_rows(values)
            self._first_error = min(self._first_error, (outcome.start, outcome.error), key=lambda item: item[0])
            stand_in = np.full(len(values), _stand_in(self._on_error))
            for row, note in outcome.notes.items():
                stand_in[row] = _stand_in(note.policy or self._on_error)
                self.declared[outcome.start + row] = note.status in ("collapse", "timeout")
            values = np.where(np.isnan(values), stand_in.reshape(-1, *[1] * (values.ndim - 1)), values)
        # Only a call that worked shows how many values a point has.
        if values.ndim > self.values.ndim:
            self.values = np.repeat(self.values[:, None], values.shape[1], axis=1)
        self.values[rows] = values[:, None] if values.ndim < self.values.ndim else values

    def counted_as_failure(self) -> int:
        failed: Array = self.values[self.failed]
        return int(np.isneginf(failed).any(axis=tuple(range(1, failed.ndim))).sum())


def _stand_in(policy: Policy) -> float:
    return -np.inf if policy == "failure" else np.inf


class Streaks:
    """Failed calls in a row, in the order asked. An outage must not pass for the structure's collapse."""

    def __init__(self) -> None:
        self._calls = self._failed = self._latest = self._longest = 0

    def add(self, batch: Batch) -> None:
        self._calls += batch.size
        if not batch.error:
            self._latest = 0
            return
        failed = batch.failed & ~batch.declared
        lengths = np.diff(np.flatnonzero(np.r_[True, ~failed, True])) - 1
        lengths[0] += self._latest
        self._failed += int(failed.sum())
        self._latest, self._longest = int(lengths[-1]), max(self._longest, int(lengths.max()))

    def suspect(self, anywhere: bool) -> int:
        """The length of a streak that chance does not explain, or 0. Adaptive methods make streaks of their own,
        so for them only the last one counts.
        """
        length = self._longest if anywhere else self._latest
        share = (self._failed - length + 1) / (self._calls - length + 2)
        return length if length >= 20 and self._calls * share**length < 1e-6 else 0
