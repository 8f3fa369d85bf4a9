"""Brings a point towards the origin while something holds there, with no use of a gradient."""

from collections.abc import Callable

import numpy as np

from reliab.methods.surrogate.guide import Work
from reliab.numerics.arrays import Array

Test = Callable[[Array], Work[Array]]  # whether it holds at each point

_MOST_ROUNDS = 8
_GROUPS = 4  # of coordinates, each tried at 0 in a round


def without_needless(u: Array, free: Array, holds: Test) -> Work[Array]:
    """The point with as many of the `free` coordinates at 0 as a few rounds of group tests allow."""
    u = u.copy()
    groups = _split(np.flatnonzero(free & (u != 0)))
    for _ in range(_MOST_ROUNDS):
        if not groups:
            break
        trials = np.tile(u, (len(groups), 1))
        for trial, group in zip(trials, groups, strict=True):
            trial[group] = 0
        needless = yield from holds(trials)
        needed = [group for group, alone in zip(groups, needless, strict=True) if not alone]
        dropped = [group for group, alone in zip(groups, needless, strict=True) if alone]
        if len(dropped) > 1:  # either may have made up for the other
            together = trials[needless].prod(axis=0) != 0
            (still,) = yield from holds(np.where(together, u, 0)[None])
            if not still:
                needed += [np.concatenate(dropped[1:])] if len(dropped) > 2 or len(dropped[1]) > 1 else []
                dropped = dropped[:1]
        for group in dropped:
            u[group] = 0
        groups = [part for group in needed if len(group) > 1 for part in _split(group)][: 3 * _GROUPS]
    return u


def _split(coordinates: Array) -> list[Array]:
    return [part for part in np.array_split(coordinates, _GROUPS) if len(part)]


def nearest_on_segment(start: Array, end: Array, holds: Test, width: int, steps: int = 16) -> Work[tuple[Array, Array]]:
    """The points on either side of where it first holds, between `start` and `end`, to one part in `steps`."""
    low, high = 0.0, 1.0
    while high - low > 1.01 / steps:
        count = min(width, steps - 1)
        t = np.linspace(low, high, count + 2)
        held = yield from holds(start + np.outer(t[1:-1], end - start))
        first = int(np.argmax(np.append(held, True)))
        low, high = t[first], t[first + 1]
    return start + low * (end - start), start + high * (end - start)
