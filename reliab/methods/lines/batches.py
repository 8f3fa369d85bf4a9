"""The order in which lines are searched, and how many at once."""

import math
from functools import partial

import numpy as np

from reliab.methods.lines.direction import Direction
from reliab.methods.lines.search import Search
from reliab.numerics.arrays import Array
from reliab.numerics.line import Line
from reliab.numerics.lockstep import Solving, together


def solve(lines: list[Line], direction: Direction, search: Search, width: int, ordered: bool) -> Solving:
    """Search the lines and add them to their direction: all at once, or if `ordered`, `width` at a time."""
    batches = _nearest_first(lines, width) if ordered else [lines]
    solved: list[Line] = []
    for batch in batches:
        jobs = []
        for line in batch:
            start = _warm_start(line, solved, direction.root)
            jobs.append((line, partial(search.line, line, start, direction.slope, abs(direction.root))))
        yield from together(jobs, search.fewest_calls, direction.lines)
        solved += batch
        # The next searches start from the latest slope, unless it has the wrong sign. Either slope may be NaN.
        for line in batch:
            if len(line.roots) == 1 and not line.roots[0].slope * direction.slope < 0:
                direction.slope = line.roots[0].slope


def _nearest_first(lines: list[Line], width: int) -> list[list[Line]]:
    """Batches of lines, along a path that starts at the origin and always goes to the nearest line left."""
    bases = np.array([line.base for line in lines])
    remaining = list(range(len(lines)))
    here = np.zeros(bases.shape[1])
    path = []
    while remaining:
        row = remaining.pop(_nearest_row(bases[remaining], here))
        path.append(lines[row])
        here = bases[row]
    return [path[first : first + width] for first in range(0, len(path), width)]


def _warm_start(line: Line, solved: list[Line], axis_root: float) -> float:
    """The root of the nearest line that has one. That may be the line through the origin, with `axis_root`."""
    bases = []
    roots = []
    for other in solved:
        root = other.nearest()
        if root:
            bases.append(other.base)
            roots.append(root.t)
    if not roots:
        return axis_root
    if math.isfinite(axis_root):
        bases.append(np.zeros_like(line.base))
        roots.append(axis_root)
    return float(roots[_nearest_row(np.array(bases), line.base)])


def _nearest_row(points: Array, target: Array) -> int:
    return int(np.argmin(np.linalg.norm(points - target, axis=1)))
