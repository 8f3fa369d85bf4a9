"""Many searches advanced as one, so that their points share a batch."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.line import Line
from reliab.numerics.steps import BudgetExhausted, Reserve, Steps

# Like `Steps[None]`, but it may also announce how many calls it needs.
Solving: TypeAlias = Generator[Array | Reserve, Array, None]


def lockstep(searches: Iterable[Steps[None]]) -> Steps[None]:
    """Run every search to its end, asking for one step of each at a time."""
    asking: list[tuple[Steps[None], Array]] = []
    for search in searches:
        with suppress(StopIteration):
            asking.append((search, next(search)))
    while asking:
        values = yield np.concatenate([points for _, points in asking])
        answered = asking
        asking = []
        start = 0
        for search, points in answered:
            with suppress(StopIteration):
                asking.append((search, search.send(values[start : start + len(points)])))
            start += len(points)


def together(jobs: Sequence[tuple[Line, Callable[[], Steps[None]]]], fewest_calls: int, done: list[Line]) -> Solving:
    """Run each line's search, all in lockstep, and add the lines to `done`.

    A line that has no values yet takes at least `fewest_calls`. A search must be safe to start again.
    """
    unstarted = sum(not line.t for line, _ in jobs)
    try:
        yield Reserve(fewest_calls * unstarted)
        yield from lockstep(search() for _, search in jobs)
    except BudgetExhausted:
        if len(jobs) == 1:
            raise
        # Finish what can be finished, in the order drawn: the lines that end first are no fair sample.
        half = len(jobs) // 2
        yield from together(jobs[:half], fewest_calls, done)
        yield from together(jobs[half:], fewest_calls, done)
    else:
        done += [line for line, _ in jobs]
