"""Follows a failing point to the design point of its mode.

The steps are those of HL-RF, but each ends on the edge of failure, as the signs along a ray show it. So g may jump
there, and a mode that another hides on its safe side is still seen. These are tried in turn:

1. Gradients on the failing side.
2. A switch, among the inputs that the gradient shows to be idle; or a step at a threshold of one that is not.
3. Gradients on the safe side, as before a collapse.
4. No gradient. The mode is then rough, and the classifier has to find its plane.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from reliab.methods.surrogate.modes.gradients import gradient_at, step_at
from reliab.methods.surrogate.modes.planes import Mode, Reader, cosine, gaps, least_gap
from reliab.methods.surrogate.shrinking import nearest_on_segment, without_needless
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array, length, unit_rows
from reliab.numerics.steps import Steps

# Along a ray, from the distance at which a plane puts the edge of failure. The first two mostly bracket it.
_RAY_OFFSETS = np.array([0.2, -0.2, 0.6, -0.6, 1.2, -1.2, 2.0, -2.0, 3.0, -3.0, 4.5])
_BRACKET = 0.4
_JUMP_BRACKET = 0.1  # where no value shows the edge between the two
_JUMP = 2  # times the fall that the gradients account for
_LEAST_STEP = 0.5  # as a distance, within such a bracket; a slope accounts for a fifth of it
_GATE_STEPS = 64  # a gate's error is not learned later, and 0.05 in it is a sixth of its probability
_CLEAR = 0.1  # of the edge, so that no step of a gradient crosses it
_MOST_GATES = 4  # of one mode
_GATE_SLOPE = 0.1  # of the largest; an input with more acts smoothly
_GATE_DEPTHS = (0.2, 1.0, 2.5)  # behind a plane, at which an open gate should give failure
_NEAREST_GATE = 0.5  # a nearer switch is no rare state, and the other steps serve
_FEWEST_TO_SHRINK = 4  # coordinates; in fewer, the classifier soon finds the nearest point
_FEWEST_FOR_A_MEDIAN = 3  # modes, whose median normal is the part that they share


class NoMode(Enum):
    """These are the reasons why a failing point has led to no new mode."""

    KNOWN = auto()  # it belongs to a known one
    LOST = auto()  # the gradients lead to no failure


@dataclass(frozen=True, eq=False)
class Bracket:
    """A bracket is a safe point and a failing one on a ray."""

    safe: Array
    failing: Array

    @property
    def middle(self) -> Array:
        return np.asarray((self.safe + self.failing) / 2)


class Gradients:
    """This takes gradients, and keeps what one trace can teach the next."""

    def __init__(self, readers: list[Reader], rng: np.random.Generator) -> None:
        self.readers = readers
        self.usual = min(1, len(readers) - 1)  # the scale that fitted last; at first the physical one
        self._rng = rng
        self._step: float | None = None

    def at(self, u: Array, guesses: list[Array], tolerance: float, width: int) -> Steps[tuple[float, Array]]:
        if self._step is None:
            self._step = yield from step_at(u)
        table = unit_rows(np.reshape(guesses, (-1, len(u))))
        return (yield from gradient_at(u, table, tolerance, self._step, width, self._rng))

    def tangents(self, u: Array, g: float, gradient: Array) -> list[Mode]:
        """A plane in each scale."""
        return [Mode.tangent(read, u, g, gradient) for read in self.readers]


class Trace:
    """This follows one failing point.

    Args:
        start: The point.
        known: The modes so far.
        beta: Of the whole limit state, as far as it is known.
        relevant: The distance beyond which a mode hardly adds to pf.
        gradients: Shared by all traces.
        width: The points in a batch.
        tuning: The tuned numbers.
    """

    def __init__(
        self,
        start: Array,
        known: list[Mode],
        beta: float,
        relevant: float,
        gradients: Gradients,
        width: int,
        tuning: Tuning,
    ) -> None:
        self._start = start
        self._known = known
        self._beta = beta
        self._relevant = relevant
        self._gradients = gradients
        self._width = width
        self._tuning = tuning
        self._called = np.empty((0, len(start)))
        self._values = np.empty(0)
        self.mask: Mode | None = None  # the tangent at the start, if that has led anywhere
        self.is_curved = False  # g has gradients on both sides of the edge, and no plane fits

    def run(self) -> Steps[Mode | None]:
        """The mode, or None if it is a known one."""
        start = self._start
        nearest = [self._known[int(np.argmin(gaps(self._known, start[None])))]] if self._known else []
        guesses = [mode.gradient(start) for mode in nearest]
        g, gradient = yield from self._gradient(start, guesses)
        if g > 0:  # a model with noise need not repeat
            return None
        self._keep(start, g)
        if not gradient.any():
            return (yield from self._from_safe_side(gradient))

        # It goes through the start, since the value there may hold a jump.
        self.mask = Mode.tangent(self._gradients.readers[self._gradients.usual], start, 0, gradient)
        planes = self._gradients.tangents(start, g, gradient)
        found: Mode | NoMode = NoMode.KNOWN
        if not (nearest and nearest[0].is_plain and cosine(guesses[0], gradient) > self._tuning.same_mode_cosine):
            found = yield from self._descended(planes, on_failing_side=True)
        if found is not NoMode.LOST and self._explains(found, start):
            return _new(found)

        # A load that only acts beyond a threshold has the gradient of the mode that it adds to.
        plane = planes[self._gradients.usual]
        gated = yield from self._behind_a_switch(plane)
        if gated is not NoMode.LOST:
            return _new(gated)
        step = yield from self._step_towards(plane)
        if step:
            gated = yield from self._behind_a_step(step, plane)
            if gated is not NoMode.LOST:
                return _new(gated)
        elif found is not NoMode.LOST:
            return _new(found)  # it only bends so far out
        self.mask = None
        return (yield from self._from_safe_side(gradient))

    def _from_safe_side(self, failing_gradient: Array) -> Steps[Mode | None]:
        edge = yield from self._narrowed(Bracket(0 * self._start, self._start), _BRACKET)
        if not edge.safe.any():
            return None
        _, gradient = yield from self._gradient(edge.safe * (1 - _CLEAR / length(edge.safe)), [])
        if gradient.any():
            planes = self._gradients.tangents(edge.middle, 0, gradient)
            found = yield from self._descended(planes, on_failing_side=False)
            # What g shows on the safe side may be another mode altogether.
            if self._explains(found, edge.middle):
                return _new(found)
            self.is_curved = found is NoMode.LOST and self._is_continuous(edge, failing_gradient, gradient)
        return (yield from self._rough(edge.failing))

    def _explains(self, found: Mode | NoMode, u: Array) -> bool:
        """Whether this failing point is near the mode that was found, or else near a known one."""
        modes = [found] if isinstance(found, Mode) else self._known
        return bool(least_gap(modes, u[None])[0] < self._tuning.explained_gap)

    def _gradient(self, u: Array, guesses: list[Array]) -> Steps[tuple[float, Array]]:
        normals = [mode.normal for mode in self._known]
        if len(normals) >= _FEWEST_FOR_A_MEDIAN:
            normals.append(np.median(normals, axis=0))
        return self._gradients.at(u, guesses + normals, self._tuning.gradient_tolerance, self._width)

    def _fails(self, u: Array) -> Steps[Array]:
        g = yield u
        self._keep(u, g)
        return np.asarray(g <= 0)

    def _keep(self, u: Array, g: Array | float) -> None:
        self._called = np.vstack([self._called, u])
        self._values = np.append(self._values, g)

    def _value_at(self, u: Array) -> float:
        """g at a point that has been called, and otherwise NaN."""
        same = np.flatnonzero(np.isclose(self._called, u, rtol=0, atol=1e-9).all(axis=1))
        return float(self._values[same[0]]) if len(same) else math.nan

    def _is_continuous(self, edge: Bracket, *gradients: Array) -> bool:
        """Whether the gradients on the two sides of the edge account for the fall of g across it."""
        safe, failing = (self._value_at(u) for u in (edge.safe, edge.failing))
        steepest = max(abs(gradient @ (edge.failing - edge.safe)) for gradient in gradients)
        has_both = all(gradient.any() for gradient in gradients)
        return has_both and not safe - failing > _JUMP * steepest

    # With gradients

    def _descended(self, planes: list[Mode], on_failing_side: bool) -> Steps[Mode | NoMode]:
        """From a tangent plane in each scale to the one that holds at its own design point."""
        tuning = self._tuning
        mode = planes[self._gradients.usual]
        for _ in range(tuning.tracing_steps):
            if min(plane.beta for plane in planes) > self._relevant + tuning.far_mode_margin:
                return mode  # it serves only to explain other probes
            if is_known(mode, self._known, tuning):
                return NoMode.KNOWN
            bracket = yield from self._bracket(mode)
            if bracket is None:
                return NoMode.LOST
            confirmed = self._confirmed(planes, bracket) if on_failing_side else None
            if confirmed:
                return confirmed

            if not on_failing_side:  # only close to a collapse does the gradient point at it
                bracket = yield from self._narrowed(bracket, _JUMP_BRACKET)
            outwards = bracket.failing / length(bracket.failing)
            u = bracket.failing + _CLEAR * outwards if on_failing_side else bracket.safe - _CLEAR * outwards
            guesses = [plane.gradient(u) for plane in planes]
            g, gradient = yield from self._gradient(u, guesses)
            if (g <= 0) != on_failing_side or cosine(-gradient, outwards) < tuning.least_descent_cosine:
                return NoMode.LOST
            jumps = not _crosses_in(bracket, u, g, gradient)
            if jumps:
                bracket = yield from self._narrowed(bracket, _JUMP_BRACKET)
                g = float(gradient @ (u - bracket.middle))
            self._gradients.usual = int(np.argmax([cosine(guess, gradient) for guess in guesses]))
            planes = self._gradients.tangents(u, g, gradient)
            mode = planes[self._gradients.usual]
            if cosine(mode.centre, u) > tuning.converged_cosine:
                # The edge of a jump need not be at right angles to the gradient beside it.
                return replace(mode, tilt=tuning.least_tilt, witness=bracket.failing) if jumps else mode
        return NoMode.LOST

    def _bracket(self, mode: Mode) -> Steps[Bracket | None]:
        """The edge of failure on the ray through the mode's design point. None if there is none near enough."""
        direction = mode.centre / mode.beta
        furthest = min(max(mode.beta, self._relevant) + self._tuning.ray_margin, length(self._start) + _BRACKET)
        radii = np.append(mode.beta + _RAY_OFFSETS, furthest)
        radii = radii[(radii > 0) & (radii <= furthest)]
        low, high = 0.0, math.inf
        while len(radii):
            tried = radii[: self._width]
            failing = yield from self._fails(np.outer(tried, direction))
            high = tried[failing].min(initial=high)
            low = tried[~failing & (tried < high)].max(initial=low if low < high else 0)
            radii = radii[(radii > low) & (radii < high)]
        if math.isinf(high):
            return None
        return (yield from self._narrowed(Bracket(low * direction, high * direction), _BRACKET))

    def _narrowed(self, bracket: Bracket, size: float) -> Steps[Bracket]:
        steps = round(length(bracket.failing - bracket.safe) / size)
        if steps < 2:
            return bracket
        safe, failing = yield from nearest_on_segment(bracket.safe, bracket.failing, self._fails, self._width, steps)
        return Bracket(safe, failing)

    def _confirmed(self, planes: list[Mode], bracket: Bracket) -> Mode | None:
        """The plane that has foretold g in the bracket from afar, if any. It needs no second gradient."""
        tuning = self._tuning
        g = self._value_at(bracket.failing)
        at_safe, at_failing = gaps(planes, np.array([bracket.safe, bracket.failing]))
        errors = np.abs(at_failing - [g / plane.steepness for plane in planes])
        best = int(np.argmin(errors))
        is_on_ray = cosine(planes[best].centre, bracket.failing) > tuning.same_mode_cosine
        if not (errors[best] < tuning.confirming_error and at_safe[best] > 0 and is_on_ray):
            return None
        self._gradients.usual = best
        return planes[best]

    def _behind_a_switch(self, plane: Mode) -> Steps[Mode | NoMode]:
        """The plane, and a gate in each of its idle inputs that it needs in order to fail."""
        tuning = self._tuning
        idle = np.abs(plane.normal) < tuning.idle_slope
        if not idle.any():
            return NoMode.LOST
        trials = np.array([np.where(idle, self._start, plane.centre - depth * plane.normal) for depth in _GATE_DEPTHS])
        failing = yield from self._fails(trials)
        if not failing.any():
            return NoMode.LOST
        u = yield from without_needless(trials[np.argmax(failing)], idle, self._fails)
        needed = np.flatnonzero(idle & (u != 0))
        if not 1 <= len(needed) <= _MOST_GATES:
            return NoMode.LOST
        gate = np.zeros(len(u))
        for coordinate in needed:
            closed = np.where(np.arange(len(u)) == coordinate, 0, u)
            closed, u = yield from nearest_on_segment(closed, u, self._fails, self._width, _GATE_STEPS)
            gate[coordinate] = (closed[coordinate] + u[coordinate]) / 2
            u[coordinate] += _CLEAR * np.sign(u[coordinate])

        g, gradient = yield from self._gradient(u, [plane.gradient(u)])
        if g > 0:
            return NoMode.LOST
        # An input may have been idle only because its effect saturates far out.
        is_smooth = np.abs(gradient) > _GATE_SLOPE * np.abs(gradient).max()
        gate[is_smooth | (np.abs(gate) < _NEAREST_GATE)] = 0
        if not (gate.any() and gradient.any()):
            return NoMode.LOST
        plane = Mode.tangent(plane.read, u, g, np.where(gate == 0, gradient, 0))
        return replace(plane, gate=gate, centre=plane.centre + gate)

    def _step_towards(self, plane: Mode) -> Steps[Bracket | None]:
        """Where g jumps back to safety, on the way from the start to the plane's design point. None if it does not."""
        inside = plane.centre - _BRACKET * plane.normal
        (fails,) = yield from self._fails(inside[None])
        if fails:
            return None
        edge = yield from self._narrowed(Bracket(inside, self._start), _JUMP_BRACKET)
        fall = self._value_at(edge.safe) - self._value_at(edge.failing)
        return edge if fall > _LEAST_STEP * plane.steepness else None

    def _behind_a_step(self, edge: Bracket, plane: Mode) -> Steps[Mode | NoMode]:
        """The plane, and a gate in the one input at whose threshold g jumps, although it has a slope as well."""
        suspects = np.arange(len(edge.safe))
        while len(suspects) > 1:
            first, second = np.array_split(suspects, 2)
            trial = edge.failing.copy()
            trial[first] = edge.safe[first]
            (still_fails,) = yield from self._fails(trial[None])
            suspects = second if still_fails else first
        gate = np.where(np.arange(len(edge.safe)) == suspects[0], edge.middle, 0)
        others = np.where(gate == 0, plane.normal, 0)
        if length(gate) < _NEAREST_GATE or not others.any():
            return NoMode.LOST
        # The nearest point of the plane at the threshold, which must fail on one side of it and not on the other
        depth = max(least_gap([plane], gate[None])[0], 0)
        corner = gate - depth * others / (others @ others)
        inside = corner - _BRACKET * others / length(others)
        across = _CLEAR * gate / length(gate)
        opened, closed = yield from self._fails(np.array([inside + across, inside - across]))
        return replace(plane, gate=gate, centre=corner) if opened and not closed else NoMode.LOST

    # Without a gradient

    def _rough(self, u: Array) -> Steps[Mode]:
        if len(u) >= _FEWEST_TO_SHRINK:
            u = yield from without_needless(u, u != 0, self._fails_unexpectedly)
            _, u = yield from nearest_on_segment(0 * u, u, self._fails_unexpectedly, self._width)
        return Mode.rough(u, self._beta, self._tuning.least_tilt)

    def _fails_unexpectedly(self, u: Array) -> Steps[Array]:
        failing = yield from self._fails(u)
        return np.asarray(failing & u.any(axis=1) & (least_gap([mode for mode in self._known if not mode.tilt], u) > 0))


def _new(found: Mode | NoMode) -> Mode | None:
    return found if isinstance(found, Mode) else None


def _crosses_in(bracket: Bracket, u: Array, g: float, gradient: Array) -> bool:
    """Whether the tangent at u, which lies on the bracket's ray, reaches 0 within the bracket."""
    zero = length(u) - g / (gradient @ u / length(u))
    return bool(length(bracket.safe) - _CLEAR < zero < length(bracket.failing) + _CLEAR)


def is_known(mode: Mode, known: list[Mode], tuning: Tuning) -> bool:
    """Whether a known mode is about parallel to this one, and no further out."""
    return any(
        not other.tilt
        and (other.gate is None or (mode.gate is not None and (np.sign(mode.gate) == np.sign(other.gate)).all()))
        and cosine(mode.centre, other.centre) > tuning.same_mode_cosine
        and mode.beta > other.beta - tuning.same_mode_distance
        for other in known
    )
