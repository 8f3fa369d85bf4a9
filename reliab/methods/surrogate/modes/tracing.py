"""Follows a failing point to its mode. These are tried in turn:

1. Gradients on the failing side.
2. A switch, among the inputs that the gradient shows to be idle; or a step at a threshold of one that is not.
3. Gradients on the safe side, as before a collapse.
4. No gradient. The mode is then rough, and the classifier has to find its plane.
"""

import numpy as np

from reliab.methods.surrogate.modes.descent import descended
from reliab.methods.surrogate.modes.explorer import BRACKET, CLEAR, Bracket, Explorer, NoMode
from reliab.methods.surrogate.modes.gates import behind_a_step, behind_a_switch, step_towards
from reliab.methods.surrogate.modes.planes import Mode, cosine, gaps, least_gap
from reliab.methods.surrogate.shrinking import nearest_on_segment, without_needless
from reliab.numerics.arrays import Array, length
from reliab.numerics.steps import Steps

_JUMP = 2  # times the fall that the gradients account for
_FEWEST_TO_SHRINK = 4  # coordinates; in fewer, the classifier soon finds the nearest point


class Trace:
    """This follows one failing point.

    Args:
        explorer: Makes the calls around it.
        beta: Of the whole limit state, as far as it is known.
        relevant: The distance beyond which a mode hardly adds to pf.
    """

    def __init__(self, explorer: Explorer, beta: float, relevant: float) -> None:
        self._explorer = explorer
        self._beta = beta
        self._relevant = relevant
        self.mask: Mode | None = None  # the tangent at the start, if that has led anywhere
        self.is_curved = False  # g has gradients on both sides of the edge, and no plane fits

    def run(self) -> Steps[Mode | None]:
        """The mode, or None if it is a known one."""
        explorer = self._explorer
        start = explorer.start
        nearest = [explorer.known[int(np.argmin(gaps(explorer.known, start[None])))]] if explorer.known else []
        guesses = [mode.gradient(start) for mode in nearest]
        g, gradient = yield from explorer.gradient(start, guesses)
        if g > 0:  # a model with noise need not repeat
            return None
        explorer.keep(start, g)
        if not gradient.any():
            return (yield from self._from_safe_side(gradient))

        # It goes through the start, since the value there may hold a jump.
        self.mask = Mode.tangent(explorer.gradients.readers[explorer.gradients.usual], start, 0, gradient)
        planes = explorer.gradients.tangents(start, g, gradient)
        found: Mode | NoMode = NoMode.KNOWN
        if not (nearest and nearest[0].is_plain and cosine(guesses[0], gradient) > explorer.tuning.same_mode_cosine):
            found = yield from descended(explorer, planes, self._relevant, on_failing_side=True)
        if found is not NoMode.LOST and self._explains(found, start):
            return _new(found)

        # A load that only acts beyond a threshold has the gradient of the mode that it adds to.
        plane = planes[explorer.gradients.usual]
        gated = yield from behind_a_switch(explorer, plane)
        if gated is not NoMode.LOST:
            return _new(gated)
        step = yield from step_towards(explorer, plane)
        if step:
            gated = yield from behind_a_step(explorer, step, plane)
            if gated is not NoMode.LOST:
                return _new(gated)
        elif found is not NoMode.LOST:
            return _new(found)  # it only bends so far out
        self.mask = None
        return (yield from self._from_safe_side(gradient))

    def _from_safe_side(self, failing_gradient: Array) -> Steps[Mode | None]:
        explorer = self._explorer
        edge = yield from explorer.narrowed(Bracket(0 * explorer.start, explorer.start), BRACKET)
        if not edge.safe.any():
            return None
        _, gradient = yield from explorer.gradient(edge.safe * (1 - CLEAR / length(edge.safe)), [])
        if gradient.any():
            planes = explorer.gradients.tangents(edge.middle, 0, gradient)
            found = yield from descended(explorer, planes, self._relevant, on_failing_side=False)
            # What g shows on the safe side may be another mode altogether.
            if self._explains(found, edge.middle):
                return _new(found)
            self.is_curved = found is NoMode.LOST and self._is_continuous(edge, failing_gradient, gradient)
        return (yield from self._rough(edge.failing))

    def _explains(self, found: Mode | NoMode, u: Array) -> bool:
        """Whether this failing point is near the mode that was found, or else near a known one."""
        explorer = self._explorer
        modes = [found] if isinstance(found, Mode) else explorer.known
        return bool(least_gap(modes, u[None])[0] < explorer.tuning.explained_gap)

    def _is_continuous(self, edge: Bracket, *gradients: Array) -> bool:
        """Whether the gradients on the two sides of the edge account for the fall of g across it."""
        safe, failing = (self._explorer.value_at(u) for u in (edge.safe, edge.failing))
        steepest = max(abs(gradient @ (edge.failing - edge.safe)) for gradient in gradients)
        has_both = all(gradient.any() for gradient in gradients)
        return has_both and not safe - failing > _JUMP * steepest

    def _rough(self, u: Array) -> Steps[Mode]:
        explorer = self._explorer
        if len(u) >= _FEWEST_TO_SHRINK:
            u = yield from without_needless(u, u != 0, self._fails_unexpectedly)
            _, u = yield from nearest_on_segment(0 * u, u, self._fails_unexpectedly, explorer.width)
        return Mode.rough(u, self._beta, explorer.tuning.least_tilt)

    def _fails_unexpectedly(self, u: Array) -> Steps[Array]:
        explorer = self._explorer
        failing = yield from explorer.fails(u)
        return np.asarray(
            failing & u.any(axis=1) & (least_gap([mode for mode in explorer.known if not mode.tilt], u) > 0)
        )


def _new(found: Mode | NoMode) -> Mode | None:
    return found if isinstance(found, Mode) else None
