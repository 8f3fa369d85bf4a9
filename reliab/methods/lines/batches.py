"""The order in which lines are searched, and how many at once."""

import math
from functools import partial

import numpy as np

from reliab.methods.lines.direction import Direction
from reliab.methods.lines.search import Search
from reliab.numerics.line import Line
from reliab.numerics.lockstep import Solving, together


def solve(lines: list[Line], direction: Direction, search: Search, width: int, ordered: bool) -> Solving:
    """Search the lines, `width` at a time, and add them to their direction."""
    solved: list[Line] = []
    for batch in _nearest_first(lines, width) if ordered else [lines]:
        starts = [_warm_start(line, solved, direction.root) for line in batch]
        find = partial(search.line, slope=direction.slope, beta=abs(direction.root))
        jobs = [(line, partial(find, line, start)) for line, start in zip(batch, starts, strict=True)]
        yield from together(jobs, search.fewest_calls, direction.lines)
        solved += batch
        for line in batch:
            if len(line.roots) == 1 and not line.roots[0].slope * direction.slope < 0:
                direction.slope = line.roots[0].slope


def _nearest_first(lines: list[Line], width: int) -> list[list[Line]]:
    """Batches of lines, along a path that starts at the origin and always goes to the nearest line left."""
    bases = np.array([line.base for line in lines])
    left, here, path = list(range(len(lines))), np.zeros(bases.shape[1]), []
    while left:
        path.append(left.pop(int(np.argmin(np.linalg.norm(bases[left] - here, axis=1)))))
        here = bases[path[-1]]
    return [[lines[i] for i in path[first : first + width]] for first in range(0, len(path), width)]


def _warm_start(line: Line, solved: list[Line], at_origin: float) -> float:
    """The root of the nearest line that has one, which may be the line through the origin."""
    known = [(other.base, root.t) for other in solved if (root := other.nearest())]
    if not known:
        return at_origin
    known += [(np.zeros_like(line.base), at_origin)] * math.isfinite(at_origin)
    bases, roots = zip(*known, strict=True)
    return float(roots[int(np.argmin(np.linalg.norm(np.array(bases) - line.base, axis=1)))])
