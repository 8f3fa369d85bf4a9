"""Safeguarded root finding on a line, for a function that is costly and may jump or be infinite.

A search first brackets the roots, by `follow`, `scan` or `explore`, and then narrows each bracket by `refine`.
`interpolate` is a cheaper stand-in for both steps, with a fixed number of calls.

SciPy's solvers call the function themselves. These searches yield their points instead, so that many can
share a batch. Distances are in standard deviations; no test depends on the scale of g.
"""

import math

from reliab.numerics.line import Line, Root
from reliab.numerics.steps import Steps

TOLERANCE = 1e-3  # of a root; a shift of this size changes Phi(-5) by 0.5 %

# Following g to a sign change
_MAX_STEP = 2.5  # far points are the ones that crash solvers
_OVERSHOOT = 0.005  # steps aim just past the root, to bracket it
_MAX_POINTS_BEFORE_DOUBLING = 5  # with more, the search is creeping, and each step is at least twice the last

# Scanning for further sign changes
_GRID_CLEARANCE = 0.3  # a grid point this close to an evaluated one would add little
_MAX_DIP_ROUNDS = 12  # bounds the cost where g has many dips
_THINNEST = 0.02  # a scan does not look for failing intervals thinner than this
_THINNEST_BEFORE_INFINITY = 10 * _THINNEST  # coarser, since only bisection can find them there
_MIN_VERTEX_STEP = 0.15  # of the wider gap; a parabola's vertex nearer to the lowest point would add little
_GOLDEN_SECTION = 0.38  # of the wider gap: the step that is taken instead

# Narrowing a bracket
_MAX_ROUNDS = 100  # only a guard: bisection ends a search long before
_FAST_ROUNDS = 3  # enough for a smooth g; from then on, every other step bisects
_CROWD, _CROWD_RADIUS = 4, 0.5  # more points than this, so near the root, also show that interpolation is slow
_TRUSTED_DISTANCE = 0.0075  # interpolation is trusted this close to an evaluated point
_END_MARGIN = 0.45  # tolerances that a step keeps from the bracket's ends; under half, so that there is always room
_LOCAL_DISTANCE = 0.1  # points within it show the slope at the root
_SLOPE_AGREEMENT = 0.5  # the relative difference of secant slopes up to which g counts as smooth

# Interpolating through a fixed number of points
_MIN_SPACING = 0.05  # closer points would make the polynomial ill-conditioned
_MAX_EXTRAPOLATION = 0.5  # the furthest from the last point that its root is trusted


def follow(line: Line, start: float, slope: float, limit: float) -> Steps[None]:
    """Walk from `start` to where g heads for 0, until it changes sign, turns away, or |t| reaches `limit`.

    `slope` is a guess of dg/dt for the first step, or NaN.
    """
    yield from line.probe(start)
    while not line.brackets():
        target = _first_target(line, slope) if len(line.t) == 1 else _next_target(line)
        if target is None:
            return
        place = max(-limit, min(limit, target))
        if place in line.t:
            return
        yield from line.probe(place)


def _first_target(line: Line, slope: float) -> float:
    """Newton's step from the only point. Without a slope, a unit step as if g fell with t."""
    g = line.g[0]
    step = -g / slope if slope else math.nan
    if not math.isfinite(step):
        step = 1.0 if g > 0 else -1.0
    return line.t[0] + math.copysign(min(abs(step) + _OVERSHOOT, _MAX_STEP), step)


def _next_target(line: Line) -> float | None:
    """A step outwards from the end of the line at which |g| is smaller. None if |g| is not least there."""
    forwards = abs(line.g[-1]) < abs(line.g[0])
    sign = 1 if forwards else -1
    outermost_three = slice(None, -4, -1) if forwards else slice(3)
    t, g = line.t[outermost_three], line.g[outermost_three]
    if abs(g[0]) >= abs(g[1]) or abs(g[0]) > min(map(abs, line.g)):
        return None
    step = _parabola_root(t, g) - t[0]
    if not step * sign > 0:
        step = _secant_root(t, g) - t[0]
    # The step is not finite where the search has just left an infinite stretch.
    if len(line.t) > _MAX_POINTS_BEFORE_DOUBLING or not math.isfinite(step):
        step = max(2 * abs(t[0] - t[1]), abs(step))
    return t[0] + sign * min(abs(step) + _OVERSHOOT, _MAX_STEP)


def scan(line: Line, reach: float) -> Steps[None]:
    """Look for every sign change with |t| <= `reach`, from a grid whose steps are at most 1."""
    steps = math.ceil(reach)
    yield from explore(line, [reach * i / steps for i in range(-steps, steps + 1)])
    line.scanned = True


def explore(line: Line, grid: list[float]) -> Steps[None]:
    """Look for sign changes on the grid, and then wherever g may cross 0 unseen between its points."""
    new = [t for t in grid if all(abs(t - known) > _GRID_CLEARANCE for known in line.t)]
    yield from line.probe(*new)
    for _ in range(_MAX_DIP_ROUNDS):
        candidates = [_place_in_dip(line, i) for i in range(1, len(line.t) - 1)]
        candidates += [_place_before_infinity(line, i) for i in range(len(line.t) - 1)]
        places = [place for place in candidates if place is not None]
        if not places:
            break
        yield from line.probe(*places)


def _place_in_dip(line: Line, i: int) -> float | None:
    """Where to look next if |g| has a local minimum at point i, and g might cross 0 beside it."""
    before, here, after = line.g[i - 1 : i + 2]
    if here <= 0:  # a safe gap in a failing stretch is a dip of -g
        before, here, after = -before, -here, -after
    if not (0 < here <= min(before, after) and here < max(before, after) < math.inf):
        return None
    a, b, c = line.t[i - 1 : i + 2]
    if c - a < 2 * _THINNEST:
        return None
    fall = (before - here) / (b - a)
    rise = (after - here) / (c - b)
    if here > max(fall * (c - b), rise * (b - a)):  # a convex g stays above the chords' extensions
        return None
    vertex = (a + b) / 2 + (c - a) / 2 * fall / (fall + rise)  # of the parabola through the three points
    wider_gap = (a if b - a > c - b else c) - b
    if abs(vertex - b) > _MIN_VERTEX_STEP * abs(wider_gap):
        return vertex
    return b + _GOLDEN_SECTION * wider_gap


def _place_before_infinity(line: Line, i: int) -> float | None:
    """Where to look next if g may cross 0 before it turns to +inf, between the points i and i + 1."""
    finite, infinite = (i, i + 1) if line.g[i + 1] == math.inf else (i + 1, i)
    if not (line.g[infinite] == math.inf and 0 < line.g[finite] < math.inf):
        return None
    low, high = line.t[i], line.t[i + 1]
    if high - low < _THINNEST_BEFORE_INFINITY:
        return None
    behind = 2 * finite - infinite  # the finite point's other neighbour
    if 0 <= behind < len(line.t):
        root = _secant_root([line.t[finite], line.t[behind]], [line.g[finite], line.g[behind]])
        if not low < root < high:
            return None
    return (low + high) / 2


def refine(line: Line, tolerance: float = TOLERANCE) -> Steps[None]:
    """Narrow every sign change down to its root, and keep the roots in the line."""
    for rounds in range(_MAX_ROUNDS):
        found = [_root_or_place(line, i, tolerance, rounds) for i in line.brackets()]
        places = [item for item in found if not isinstance(item, Root)]
        if not places:
            break
        yield from line.probe(*places)
    line.roots = [item for item in found if isinstance(item, Root)]
    line.fails_first = line.g[0] <= 0
    line.interpolated = False


def _root_or_place(line: Line, i: int, tolerance: float, rounds: int) -> Root | float:
    """The root between the points i and i + 1 if it is known well enough, else the place to evaluate next."""
    low, high = line.t[i], line.t[i + 1]
    enters = line.g[i] > 0
    narrow = high - low <= tolerance
    t, g = _points_around(line, i)
    smooth = _is_smooth(t, g)
    t, g = t[:3], g[:3]
    guess = _parabola_root(t, g)
    if not low <= guess <= high:
        guess = _secant_root(t, g)

    if smooth and (narrow or _is_trusted(guess, t[0], g[0], line, high - low, rounds)):
        error = max(abs(guess - _secant_root(t, g)), abs(guess - _secant_root(t[::2], g[::2])))
        if error < tolerance:
            slope = (g[1] - g[0]) / (t[1] - t[0])
            return Root(guess, enters, slope, error)
    if narrow:  # a jump, or the edge of a plateau
        return Root((low + high) / 2, enters, math.nan, (high - low) / 2)

    if len(t) == 3 and not math.isfinite(g[1]):
        guess = _secant_root(t[::2], g[::2])  # from the finite side alone
    # Interpolation crawls at a jump or a plateau. Bisecting there, and every other time once a search has
    # run long, bounds the cost.
    plateau = len(t) == 3 and g[2] in g[:2]
    bisection_due = rounds >= _FAST_ROUNDS and rounds % 2 == 1
    if plateau or bisection_due or not low <= guess <= high:
        return (low + high) / 2
    margin = _END_MARGIN * tolerance
    return min(max(guess, low + margin), high - margin)


def _points_around(line: Line, i: int) -> tuple[list[float], list[float]]:
    """t and g at the bracket's end with the smaller |g|, its other end, and its finite neighbours, nearest first."""
    t, g = line.t, line.g
    best, other = (i, i + 1) if abs(g[i]) <= abs(g[i + 1]) else (i + 1, i)
    neighbours = [j for j in (i - 1, i + 2) if 0 <= j < len(t) and math.isfinite(g[j])]
    neighbours.sort(key=lambda j: abs(t[j] - t[best]))
    used = [best, other, *neighbours]
    return [t[j] for j in used], [g[j] for j in used]


def _is_smooth(t: list[float], g: list[float]) -> bool:
    """Whether the points agree on the slope at the first. One must be close: far ones may line up by chance."""
    if len(t) < 3:
        return False
    close = [abs(place - t[0]) < _LOCAL_DISTANCE for place in t]
    if not any(close[1:]):
        return False
    pairs = [(0, 2), (1, 2)]
    if len(t) > 3 and close[3]:
        pairs.append((0, 3))
    slope = (g[1] - g[0]) / (t[1] - t[0])
    allowed = _SLOPE_AGREEMENT * abs(slope)
    return allowed < math.inf and all(abs((g[j] - g[i]) / (t[j] - t[i]) - slope) < allowed for i, j in pairs)


def _is_trusted(guess: float, best_t: float, best_g: float, line: Line, width: float, rounds: int) -> bool:
    """Whether an interpolated root may stand, although its bracket's `width` is above the tolerance."""
    # An exact 0 proves little by itself: it may be anywhere on a plateau, as with max(0, x) or a rounded output.
    if best_g == 0 or not abs(guess - best_t) < _TRUSTED_DISTANCE:
        return False
    # Where interpolation has been slow to get here, it is trusted only inside a small bracket.
    slow = rounds >= _FAST_ROUNDS or sum(abs(place - best_t) < _CROWD_RADIUS for place in line.t) > _CROWD
    return not slow or width < 2 * _TRUSTED_DISTANCE


def interpolate(line: Line, start: float, slope: float, points: int) -> Steps[bool]:
    """The root of the polynomial through two or three points, each placed where those before it put the root.

    False if g is not as `slope` predicts, or the root lies far from the points.
    """
    if not (slope and math.isfinite(slope)):
        return False
    t: list[float] = []  # the latest first
    g: list[float] = []
    root = start
    for _ in range(points):
        place = root
        if any(abs(root - known) < _MIN_SPACING for known in t):
            place = max(t) + _MIN_SPACING if root > sum(t) / len(t) else min(t) - _MIN_SPACING
        yield from line.probe(place)
        t.insert(0, place)
        g.insert(0, line.value(place))
        root = t[0] - g[0] / slope if len(t) == 1 else _parabola_root(t, g)
        if not abs(root - place) < _MAX_STEP:
            return False
    measured_slope = (g[0] - g[-1]) / (t[0] - t[-1])
    if not measured_slope * slope > 0 or abs(root - t[0]) > _MAX_EXTRAPOLATION:
        return False
    line.roots = [Root(root, measured_slope < 0, measured_slope, 0.0)]
    line.fails_first = measured_slope > 0
    line.interpolated = True
    return True


def _secant_root(t: list[float], g: list[float]) -> float:
    """The root of the straight line through the first two points, or NaN."""
    if g[0] == g[1] or not math.isfinite(g[1] - g[0]):
        return math.nan
    return t[0] - (t[1] - t[0]) * (g[0] / (g[1] - g[0]))


def _parabola_root(t: list[float], g: list[float]) -> float:
    """The root nearest t[0] of the parabola through three points, or of the line through two; else NaN.

    This is Muller's step. The parabola is a d^2 + b d + c in d = t - t[0], after division by the first secant's
    slope, which keeps the scale of g from overflowing.
    """
    if len(t) < 3 or not all(map(math.isfinite, g)) or g[0] == g[1]:
        return _secant_root(t, g)
    secant_slope = (g[1] - g[0]) / (t[1] - t[0])
    a = ((g[2] - g[1]) / (t[2] - t[1]) - secant_slope) / (t[2] - t[0]) / secant_slope
    b = 1 + a * (t[0] - t[1])
    c = g[0] / secant_slope
    discriminant = b * b - 4 * a * c
    if not discriminant > 0:
        return math.nan
    return t[0] - 2 * c / (b + math.copysign(math.sqrt(discriminant), b))
