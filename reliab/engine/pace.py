"""The measured cost of a model call, which decides how work is cut up, placed and kept, but never a number."""

from collections import deque
from statistics import median, median_low

import numpy as np

from reliab.engine.piece import Outcome

TASK_SECONDS = 0.25  # work worth one task: far above Dask's overhead, and still a lively progress bar
CHEAP_CALL = 0.005  # about what Dask spends on a task
_RECENT = 8  # pieces that count, so that a slow first import is forgotten
_FEWEST = 3  # pieces before the pace is known
_GROWTH = 8  # of a piece, over the largest recent one


class Pace:
    """This is how long the latest calls of one model took.

    Three decisions hang on whether a call takes over `CHEAP_CALL`, and each wants its own evidence: `cheap` moves runs
    to the workers, `slow` looks for equal calls, and `expensive` writes the journal. At first none of them holds.
    """

    def __init__(self, external: bool = False) -> None:
        self._external = external
        self._calls = deque[int](maxlen=_RECENT)
        self._seconds = deque[float](maxlen=_RECENT)
        self._worked = False
        self.known = False
        self.call_seconds = float("inf")  # until there is some evidence
        self.cheap = False  # whole runs may go to the workers

    def add(self, outcome: Outcome) -> None:
        if len(outcome.values):
            self._calls.append(len(outcome.values))
            self._seconds.append(outcome.seconds)
            self._worked = self._worked or not np.isnan(outcome.values).all()
            self.known = len(self._calls) >= _FEWEST
            if self.known:
                self.call_seconds = sum(self._seconds) / sum(self._calls) + 1e-9
                self.cheap = self.call_seconds < CHEAP_CALL and not self._external

    @property
    def expensive(self) -> bool:
        """Whether calls belong in the journal. The median, so that one stall of a cheap model does not count."""
        if self._external or self.cheap or not self.known:
            return self._external
        least = CHEAP_CALL if self.warm else 10 * CHEAP_CALL
        return median(self._each_call) >= least

    @property
    def slow(self) -> bool:
        """Whether to look for an equal call before making one. That is harmless, so it takes less evidence."""
        if self._external or self.cheap or not self._calls:
            return self._external
        least = CHEAP_CALL if len(self._calls) > 1 else 10 * CHEAP_CALL
        return median_low(self._each_call) >= least

    @property
    def _each_call(self) -> list[float]:
        return [seconds / calls for calls, seconds in zip(self._calls, self._seconds, strict=True)]

    @property
    def warm(self) -> bool:
        """Whether the pace is more than that of the first calls, which pay for imports."""
        return self.cheap or len(self._calls) == _RECENT

    @property
    def piece_size(self) -> int:
        """Points for the next piece. It grows gradually, since a few quick calls may have been luck."""
        if not (self.cheap and self._worked):
            return 1  # each call comes back, and is safe, as soon as it ends
        return min(int(TASK_SECONDS / self.call_seconds), _GROWTH * max(self._calls))
