"""The measured cost of a model call, which decides how work is cut up and placed but never a number."""

from collections import deque

from reliab.engine.piece import Outcome

TASK_SECONDS = 0.25  # work worth one task: far above Dask's overhead, and still a lively progress bar
CHEAP_CALL = 0.005  # about what Dask spends on a task


class Pace:
    def __init__(self) -> None:
        self._recent: deque[tuple[int, float]] = deque(maxlen=8)  # so that a slow first import is forgotten

    def add(self, outcome: Outcome) -> None:
        if len(outcome.values):
            self._recent.append((len(outcome.values), outcome.seconds))

    @property
    def call_seconds(self) -> float:
        """Infinite until there is some evidence."""
        if len(self._recent) < 2:
            return float("inf")
        return sum(seconds for _, seconds in self._recent) / sum(calls for calls, _ in self._recent) + 1e-9

    @property
    def piece_size(self) -> int:
        """Points for the next piece. It grows gradually, since a few quick calls may have been luck."""
        seen = max((calls for calls, _ in self._recent), default=1)
        return max(1, min(int(TASK_SECONDS / self.call_seconds), 8 * seen))
