"""Many searches advanced as one, so that their points share a batch."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from reliab.numerics.arrays import Array, Steps


def lockstep(searches: Iterable[Steps[None]]) -> Steps[None]:
    """Run every search to its end, asking for one step of each at a time."""
    asking: list[tuple[Steps[None], Array]] = []
    for search in searches:
        with suppress(StopIteration):
            asking.append((search, next(search)))
    while asking:
        values = yield np.concatenate([points for _, points in asking])
        answered, asking, start = asking, [], 0
        for search, points in answered:
            with suppress(StopIteration):
                asking.append((search, search.send(values[start : start + len(points)])))
            start += len(points)
