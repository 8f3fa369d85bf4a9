"""The points that a method has asked for, and their values as they come in."""

import numpy as np

from reliab.engine.piece import Outcome, Piece, failed_rows
from reliab.numerics.arrays import Array
from reliab.problem.calls import Policy


class Batch:
    def __init__(self, whole: Piece, block: int, on_error: Policy) -> None:
        self._whole, self._block, self._on_error = whole, block, on_error
        self.size = len(whole.x)
        self.taken = 0
        self.values = np.empty(self.size)  # a failed call has -inf or inf, as its policy says
        self.failed = np.zeros(self.size, dtype=bool)
        self._first_error: tuple[int, str | None] = (self.size + 1, None)

    @property
    def error(self) -> str | None:
        """About the first failed call; first as asked, so that the order of arrival is moot."""
        return self._first_error[1]

    def take(self, points: int) -> Piece:
        """The next `points` points, rounded up to whole blocks."""
        rows = slice(self.taken, min(self.taken + -(-points // self._block) * self._block, self.size))
        self.taken = rows.stop
        return Piece(self._whole.quantity, rows.start, self._whole.x[rows], self._whole.seeds[rows])

    def record(self, outcome: Outcome) -> None:
        values, rows = outcome.values, slice(outcome.start, outcome.start + len(outcome.values))
        if outcome.error:
            self.failed[rows] = failed_rows(values)
            self._first_error = min(self._first_error, (outcome.start, outcome.error), key=lambda item: item[0])
            stand_in = np.full(len(values), _stand_in(self._on_error))
            for row, note in outcome.notes.items():
                stand_in[row] = _stand_in(note.policy or self._on_error)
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
