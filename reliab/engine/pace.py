"""The measured cost of a model call, which decides how work is cut up, placed and kept, but never a number."""

from collections import deque
from statistics import median

from reliab.engine.piece import Outcome, failed_rows

TASK_SECONDS = 0.25  # work worth one task: far above Dask's overhead, and still a lively progress bar
CHEAP_CALL = 0.005  # about what Dask spends on a task


class Pace:
    def __init__(self, external: bool = False) -> None:
        self._external = external
        self._recent: deque[tuple[int, float]] = deque(maxlen=8)  # so that a slow first import is forgotten
        self._worked = False

    def add(self, outcome: Outcome) -> None:
        if len(outcome.values):
            self._recent.append((len(outcome.values), outcome.seconds))
            self._worked = self._worked or not failed_rows(outcome.values).all()

    @property
    def known(self) -> bool:
        return len(self._recent) >= 3

    @property
    def call_seconds(self) -> float:
        """Infinite until there is some evidence."""
        if not self.known:
            return float("inf")
        return sum(seconds for _, seconds in self._recent) / sum(calls for calls, _ in self._recent) + 1e-9

    @property
    def cheap(self) -> bool:
        """Whether whole runs may go to the workers."""
        return not self._external and self.call_seconds < CHEAP_CALL

    @property
    def expensive(self) -> bool:
        """Whether calls belong in the journal. The median, so that one stall of a cheap model does not count."""
        if self._external or self.cheap or not self.known:
            return self._external
        least = CHEAP_CALL if self.warm else 10 * CHEAP_CALL
        return median(seconds / calls for calls, seconds in self._recent) >= least

    @property
    def warm(self) -> bool:
        """Whether the pace is more than that of the first calls, which pay for imports."""
        return self.cheap or len(self._recent) == self._recent.maxlen

    @property
    def piece_size(self) -> int:
        """Points for the next piece. It grows gradually, since a few quick calls may have been luck."""
        if not (self.cheap and self._worked):
            return 1  # each call comes back, and is safe, as soon as it ends
        return max(1, min(int(TASK_SECONDS / self.call_seconds), 8 * max(calls for calls, _ in self._recent)))
