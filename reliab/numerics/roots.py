"""Safeguarded root finding on a line, for a function that is costly and may jump or be infinite.

SciPy's solvers call the function themselves. These searches yield their points instead, so that many can
share a batch. Distances are in standard deviations; no test depends on the scale of g.
"""

import math

from reliab.numerics.line import Line, Root
from reliab.numerics.steps import Steps

TOLERANCE = 1e-3  # of a root; a shift of this size changes Phi(-5) by 0.5 %
_NEAR = 0.0075  # interpolation is trusted this close to an evaluated point
_OVERSHOOT = 0.005  # steps aim just past the root, to bracket it
_STRIDE = 2.5  # the longest step; far points are the ones that crash solvers
_APART = 0.05  # the least distance between the points of an interpolation
_LEAP = 0.5  # the furthest that it is trusted from its last point
_THINNEST = 0.02  # a scan does not look for failing stretches thinner than this


def follow(line: Line, start: float, slope: float, limit: float) -> Steps[None]:
    """Walk from `start` to where g heads for 0, until it changes sign, turns away, or |t| reaches `limit`."""
    yield from line.probe(start)
    while not line.brackets():
        t, g = line.t, line.g
        if len(t) == 1:
            here = t[0]
            step = -g[0] / slope if slope and math.isfinite(g[0] / slope) else 1.0 if g[0] > 0 else -1.0
            way = math.copysign(1, step)
        else:
            way, order = (1, slice(None, -4, -1)) if abs(g[-1]) < abs(g[0]) else (-1, slice(3))
            t, g = t[order], g[order]
            if abs(g[0]) >= abs(g[1]) or abs(g[0]) > min(map(abs, line.g)):
                return
            here, step = t[0], _interpolate(t, g) - t[0]
            if not step * way > 0:
                step = _secant(t, g) - here
            if len(line.t) > 5 or not math.isfinite(step):  # creeping, or just out of an infinite stretch
                step = max(2 * abs(t[0] - t[1]), abs(step))
        place = max(-limit, min(limit, here + way * min(abs(step) + _OVERSHOOT, _STRIDE)))
        if place in line.t:
            return
        yield from line.probe(place)


def scan(line: Line, reach: float) -> Steps[None]:
    """Look for every sign change within `reach`: on a grid, and then wherever g dips towards 0."""
    steps = math.ceil(reach)
    yield from explore(line, [reach * i / steps for i in range(-steps, steps + 1)])
    line.scanned = True


def explore(line: Line, grid: list[float]) -> Steps[None]:
    yield from line.probe(*(t for t in grid if all(abs(t - known) > 0.3 for known in line.t)))
    for _ in range(12):
        dips = [place for i in range(1, len(line.t) - 1) if (place := _dip(line, i)) is not None]
        dips += [place for i in range(len(line.t) - 1) if (place := _edge(line, i)) is not None]
        if not dips:
            break
        yield from line.probe(*dips)


def refine(line: Line, tolerance: float = TOLERANCE) -> Steps[None]:
    """Narrow every sign change down to its root, and keep the roots in the line."""
    for attempt in range(100):
        found = [_root_or_place(line, i, tolerance, attempt) for i in line.brackets()]
        places = [item for item in found if not isinstance(item, Root)]
        if not places:
            break
        yield from line.probe(*places)
    line.roots = [item for item in found if isinstance(item, Root)]
    line.fails_first, line.interpolated = line.g[0] <= 0, False


def interpolate(line: Line, start: float, slope: float, points: int) -> Steps[bool]:
    """The root of the polynomial through two or three points, each placed where those before it put the root.

    False if g is not as `slope` foretells, or the root lies far from the points.
    """
    if not (slope and math.isfinite(slope)):
        return False
    t, g, root = list[float](), list[float](), start
    for _ in range(points):
        if any(abs(root - place) < _APART for place in t):
            root = max(t) + _APART if root > sum(t) / len(t) else min(t) - _APART
        yield from line.probe(root)
        t, g = [root, *t], [line.value(root), *g]
        root = t[0] - g[0] / slope if len(t) == 1 else _interpolate(t, g)
        if not abs(root - t[0]) < _STRIDE:
            return False
    found = (g[0] - g[-1]) / (t[0] - t[-1])
    if not found * slope > 0 or abs(root - t[0]) > _LEAP:
        return False
    line.roots, line.fails_first, line.interpolated = [Root(root, found < 0, found, 0.0)], found > 0, True
    return True


def _secant(t: list[float], g: list[float]) -> float:
    if g[0] == g[1] or not math.isfinite(g[1] - g[0]):
        return math.nan
    return t[0] - (t[1] - t[0]) * (g[0] / (g[1] - g[0]))


def _interpolate(t: list[float], g: list[float]) -> float:
    """The root nearest t[0] of the parabola through three points, or of the line through two; else NaN."""
    if len(t) < 3 or not all(map(math.isfinite, g)) or g[0] == g[1]:
        return _secant(t, g)
    first = (g[1] - g[0]) / (t[1] - t[0])
    bend = ((g[2] - g[1]) / (t[2] - t[1]) - first) / (t[2] - t[0]) / first
    slope, height = 1 + bend * (t[0] - t[1]), g[0] / first
    square = slope * slope - 4 * bend * height
    if not square > 0:
        return math.nan
    return t[0] - 2 * height / (slope + math.copysign(math.sqrt(square), slope))


def _root_or_place(line: Line, i: int, tolerance: float, attempt: int) -> Root | float:
    """The root between the points i and i + 1 if it is known well enough, else the place to evaluate next."""
    low, high = line.t[i], line.t[i + 1]
    enters = line.g[i] > 0
    best, other = (i, i + 1) if abs(line.g[i]) <= abs(line.g[i + 1]) else (i + 1, i)
    outer = [j for j in (i - 1, i + 2) if 0 <= j < len(line.t) and math.isfinite(line.g[j])]
    # The better end, the other end, and the further points, nearest first.
    used = [best, other, *sorted(outer, key=lambda j: abs(line.t[j] - line.t[best]))]
    t, g = [line.t[j] for j in used], [line.g[j] for j in used]
    slope, smooth = (g[1] - g[0]) / (t[1] - t[0]), _is_smooth(t, g)
    t, g = t[:3], g[:3]
    guess = _interpolate(t, g)
    if not low <= guess <= high:
        guess = _secant(t, g)

    # An exact 0 proves little by itself: it may be anywhere on a plateau, as with max(0, x) or a rounded output.
    narrow = high - low <= tolerance
    # Where interpolation has been slow to get here, it is trusted only inside a small bracket.
    slow = attempt >= 3 or sum(abs(place - t[0]) < 0.5 for place in line.t) > 4
    near = abs(guess - t[0]) < _NEAR and (not slow or high - low < 2 * _NEAR)
    if smooth and (narrow or (near and g[0] != 0)):
        error = max(abs(guess - _secant(t, g)), abs(guess - _secant(t[::2], g[::2])))
        if error < tolerance:
            return Root(guess, enters, slope, error)
    if narrow:
        return Root((low + high) / 2, enters, math.nan, (high - low) / 2)

    if len(t) == 3 and not math.isfinite(g[1]):
        guess = _secant(t[::2], g[::2])  # from the finite side alone
    # Interpolation crawls at a jump or a plateau. Bisecting there, and every other time once a search has
    # run long, bounds the cost.
    flat = len(t) == 3 and g[2] in g[:2]
    if not low <= guess <= high or flat or (attempt >= 3 and attempt % 2):
        return (low + high) / 2
    margin = 0.45 * tolerance
    return min(max(guess, low + margin), high - margin)


def _is_smooth(t: list[float], g: list[float]) -> bool:
    """Whether the points agree on the slope at the first. One must be close: far ones may line up by chance."""
    close = [abs(place - t[0]) < 0.1 for place in t]
    if len(t) < 3 or not any(close[1:]):
        return False
    pairs = [(0, 1), (0, 2), (1, 2), *[(0, 3)] * any(close[3:])]
    slopes = [(g[j] - g[i]) / (t[j] - t[i]) for i, j in pairs]
    return all(abs(other - slopes[0]) < 0.5 * abs(slopes[0]) < math.inf for other in slopes[1:])


def _dip(line: Line, i: int) -> float | None:
    """Where to look next if g turns at point i and might cross 0 unseen beside it."""
    (a, b, c), g = line.t[i - 1 : i + 2], line.g[i - 1 : i + 2]
    before, here, after = (value if g[1] > 0 else -value for value in g)
    if not (0 < here <= min(before, after) and here < max(before, after) < math.inf) or c - a < 2 * _THINNEST:
        return None
    fall, rise = (before - here) / (b - a), (after - here) / (c - b)
    if here > max(fall * (c - b), rise * (b - a)):  # a convex g stays above the chords' extensions
        return None
    vertex = (a + b) / 2 + (c - a) / 2 * fall / (fall + rise)
    wider = a if b - a > c - b else c
    return vertex if abs(vertex - b) > 0.15 * abs(wider - b) else b + 0.38 * (wider - b)


def _edge(line: Line, i: int) -> float | None:
    """Where to look next if g may cross 0 before it turns infinite, between the points i and i + 1."""
    near, far = (i, i + 1) if line.g[i + 1] == math.inf else (i + 1, i)
    if not (line.g[far] == math.inf > line.g[near] > 0) or line.t[i + 1] - line.t[i] < 10 * _THINNEST:
        return None
    if 0 <= (back := 2 * near - far) < len(line.t):
        root = _secant([line.t[near], line.t[back]], [line.g[near], line.g[back]])
        if not line.t[i] < root < line.t[i + 1]:
            return None
    return (line.t[i] + line.t[i + 1]) / 2
