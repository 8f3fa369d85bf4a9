"""Modes that can fail only where some inputs lie beyond thresholds, as under a rare load. Each such is a gate."""

from dataclasses import replace

import numpy as np

from reliab.methods.surrogate.modes.explorer import BRACKET, CLEAR, JUMP_BRACKET, Bracket, Explorer, NoMode
from reliab.methods.surrogate.modes.planes import Mode, least_gap
from reliab.methods.surrogate.shrinking import nearest_on_segment, without_needless
from reliab.numerics.arrays import length
from reliab.numerics.steps import Steps

_GATE_STEPS = 64  # a gate's error is not learned later, and 0.05 in it is a sixth of its probability
_MOST_GATES = 4  # of one mode
_GATE_SLOPE = 0.1  # of the largest; an input with more acts smoothly
_GATE_DEPTHS = (0.2, 1.0, 2.5)  # behind a plane, at which an open gate should give failure
_NEAREST_GATE = 0.5  # a nearer switch is no rare state, and the other steps serve
_LEAST_STEP = 0.5  # as a distance, within the bracket of a jump; a slope accounts for a fifth of it


def behind_a_switch(explorer: Explorer, plane: Mode) -> Steps[Mode | NoMode]:
    """The plane, and a gate in each of its idle inputs that it needs in order to fail."""
    tuning = explorer.tuning
    idle = np.abs(plane.normal) < tuning.idle_slope
    if not idle.any():
        return NoMode.LOST
    trials = np.array([np.where(idle, explorer.start, plane.centre - depth * plane.normal) for depth in _GATE_DEPTHS])
    failing = yield from explorer.fails(trials)
    if not failing.any():
        return NoMode.LOST
    u = yield from without_needless(trials[np.argmax(failing)], idle, explorer.fails)
    needed = np.flatnonzero(idle & (u != 0))
    if not 1 <= len(needed) <= _MOST_GATES:
        return NoMode.LOST
    gate = np.zeros(len(u))
    for coordinate in needed:
        closed = np.where(np.arange(len(u)) == coordinate, 0, u)
        closed, u = yield from nearest_on_segment(closed, u, explorer.fails, explorer.width, _GATE_STEPS)
        gate[coordinate] = (closed[coordinate] + u[coordinate]) / 2
        u[coordinate] += CLEAR * np.sign(u[coordinate])

    g, gradient = yield from explorer.gradient(u, [plane.gradient(u)])
    if g > 0:
        return NoMode.LOST
    # An input may have been idle only because its effect saturates far out.
    is_smooth = np.abs(gradient) > _GATE_SLOPE * np.abs(gradient).max()
    gate[is_smooth | (np.abs(gate) < _NEAREST_GATE)] = 0
    if not (gate.any() and gradient.any()):
        return NoMode.LOST
    plane = Mode.tangent(plane.read, u, g, np.where(gate == 0, gradient, 0))
    return replace(plane, gate=gate, centre=plane.centre + gate)


def step_towards(explorer: Explorer, plane: Mode) -> Steps[Bracket | None]:
    """Where g jumps back to safety, on the way from the start to the plane's design point. None if it does not."""
    inside = plane.centre - BRACKET * plane.normal
    (fails,) = yield from explorer.fails(inside[None])
    if fails:
        return None
    edge = yield from explorer.narrowed(Bracket(inside, explorer.start), JUMP_BRACKET)
    fall = explorer.value_at(edge.safe) - explorer.value_at(edge.failing)
    return edge if fall > _LEAST_STEP * plane.steepness else None


def behind_a_step(explorer: Explorer, edge: Bracket, plane: Mode) -> Steps[Mode | NoMode]:
    """The plane, and a gate in the one input at whose threshold g jumps, although it has a slope as well."""
    suspects = np.arange(len(edge.safe))
    while len(suspects) > 1:
        first, second = np.array_split(suspects, 2)
        trial = edge.failing.copy()
        trial[first] = edge.safe[first]
        (still_fails,) = yield from explorer.fails(trial[None])
        suspects = second if still_fails else first
    gate = np.where(np.arange(len(edge.safe)) == suspects[0], edge.middle, 0)
    others = np.where(gate == 0, plane.normal, 0)
    if length(gate) < _NEAREST_GATE or not others.any():
        return NoMode.LOST
    # The nearest point of the plane at the threshold, which must fail on one side of it and not on the other
    depth = max(least_gap([plane], gate[None])[0], 0)
    corner = gate - depth * others / (others @ others)
    inside = corner - BRACKET * others / length(others)
    across = CLEAR * gate / length(gate)
    opened, closed = yield from explorer.fails(np.array([inside + across, inside - across]))
    return replace(plane, gate=gate, centre=corner) if opened and not closed else NoMode.LOST
