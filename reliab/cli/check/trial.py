"""The calls of a check, and what each input did in them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from reliab.cli.check.plan import FAR, NEAR, Move, Plan
from reliab.engine.case import Case
from reliab.engine.piece import Piece, evaluate
from reliab.numerics.arrays import Array
from reliab.problem.limit_states.structure import EACH
from reliab.problem.model.base import NamedOutputs

SEED = 1  # of every call, so that a model with a seed must repeat too. Some programs take 0 for "any".
_ROUNDING = 1e-10  # relative; a solver's threads may add in another order each time
_MOST_RETRIED = 5  # failed calls
_MOST_SECOND_LOOKS = 10  # at inputs without an effect; the last look takes all that are left


@dataclass(frozen=True, eq=False)
class Call:
    """This is one call of the model."""

    x: Array
    g: float  # NaN if it failed, but infinite if the model says what its failure means
    outputs: dict[str, Array]
    seconds: float
    error: str | None
    limit_states: dict[str, float]  # g of each, if the user has named them and the call gave their values

    @property
    def failing(self) -> list[str]:
        """The named limit states that fail."""
        return [name for name, g in self.limit_states.items() if g <= 0]

    @property
    def failed(self) -> bool:
        return bool(np.isnan(self.g))

    def changed_outputs(self, other: "Call") -> list[str]:
        both = [name for name in self.outputs if name in other.outputs]
        return [name for name in both if differ(self.outputs[name], other.outputs[name])]


@dataclass(eq=False)
class Effect:
    """An effect is what a move did, down and up."""

    move: Move
    low: Call
    high: Call
    outputs: list[str] = field(default_factory=list)  # those that it changed
    moves_g: bool = False
    elsewhere: bool = False  # it changed nothing at the median, but something at the random point

    @property
    def shows(self) -> bool:
        return self.moves_g or self.elsewhere or bool(self.outputs)


@dataclass(frozen=True)
class Failure:
    """A failure is a call that would stop a run, at a point that a method may well ask for."""

    move: Move
    distance: float  # in standard deviations, with its sign
    call: Call
    nearer: Call | None = None  # on the same side, if that one gave a result


def differ(a: Array | float, b: Array | float) -> bool:
    """By more than rounding."""
    a, b = np.asarray(a), np.asarray(b)
    if a.shape != b.shape:
        return True
    largest = np.abs(a[np.isfinite(a)]).max(initial=0)
    return not np.allclose(a, b, rtol=0, atol=_ROUNDING * largest, equal_nan=True)


class Trial:
    """A trial makes the calls of a plan: the median at once, and the others in `finish`."""

    def __init__(self, case: Case, plan: Plan) -> None:
        self._case = case
        self.plan = plan
        self._limit_states: list[str] = case.problem.parts.definition.get("limit_states", [])
        self._count: Callable[[int], None] = lambda calls: None
        self.calls: list[Call] = []
        self.effects: list[Effect] = []
        self.failures: list[Failure] = []
        self.shared_file: str | None = None  # a scratch file that all isolated calls use
        self.median = self.random = self.again = self._call(plan.median)

    def finish(self, count: Callable[[int], None]) -> None:
        """`count` is told the calls so far."""
        self._count = count
        plan = self.plan
        self.effects = [Effect(move, self._far(move, -FAR), self._far(move, FAR)) for move in plan.moves]
        for move, distance in plan.sign_changes:
            if not any(move.names[0] in failure.move.names for failure in self.failures):
                self._far(move, distance)
        self.random = self._call(plan.random)
        self.again = self._call(plan.median)  # after other points, so that state which the model keeps shows too
        for effect in self.effects:
            sides = effect.low, effect.high
            effect.moves_g = any(differ(self.median.g, side.g) for side in sides)
            effect.outputs = self._moved_outputs(self.median, sides)
        if self.repeats and not self.random.failed:
            self._look_again([effect for effect in self.effects if not effect.shows])

    @property
    def unsteady_outputs(self) -> list[str]:
        """Those of the limit state that differ between the two calls at the median. Another may be a run time."""
        used = self._case.problem.parts.in_limit_states
        return [name for name in self.median.changed_outputs(self.again) if name in used]

    @property
    def repeats(self) -> bool:
        if self.again.failed or self.unsteady_outputs:
            return False
        from_outputs = self._case.problem.parts.in_limit_states & set(self.median.outputs)
        return bool(from_outputs) or not differ(self.median.g, self.again.g)  # in a margin, rounding is magnified

    def _moved_outputs(self, start: Call, others: Iterable[Call]) -> list[str]:
        changed = {name for other in others for name in start.changed_outputs(other)}
        changed -= set(self.median.changed_outputs(self.again))
        return [name for name in start.outputs if name in changed]

    def _call(self, x: Array) -> Call:
        quantity = EACH if self._limit_states else self.plan.quantity
        piece = Piece(quantity, 0, x[None], np.array([SEED]), keeps_outputs=True)
        outcome = evaluate(self._case, piece)
        self.shared_file = self.shared_file or outcome.shared_file
        g = float(outcome.values[0])
        fault = outcome.faults.get(0)
        if fault and not outcome.fatal:
            g = -np.inf if fault.policy == "failure" else np.inf
        outputs = outcome.answers[0].outputs
        named = dict(outputs) if isinstance(outputs, NamedOutputs) else {}
        each = {}
        if outcome.rows and not outcome.error:
            _, _, rows = outcome.rows[0]
            each = dict(zip(self._limit_states, rows[0].tolist(), strict=True))
        self.calls.append(Call(x, g, named, outcome.seconds, outcome.error, each))
        self._count(len(self.calls))
        return self.calls[-1]

    def _far(self, move: Move, distance: float) -> Call:
        call = self._call(self.plan.alone(move, distance))
        if call.failed:
            self._trace(move, distance, call)
        return call

    def _trace(self, move: Move, distance: float, call: Call) -> None:
        """Record a failure, unless it came only from parting the inputs from those that depend on them."""
        likeliest = self.plan.together(move, distance)
        if not np.array_equal(likeliest, call.x):
            call = self._call(likeliest)
            if not call.failed:
                return
        if len(self.failures) >= _MOST_RETRIED:
            self.failures.append(Failure(move, distance, call))
            return
        near = float(np.copysign(NEAR, distance))
        nearer = self._call(self.plan.together(move, near))
        self.failures.append(Failure(move, near, nearer) if nearer.failed else Failure(move, distance, call, nearer))

    def _look_again(self, still: list[Effect]) -> None:
        """At the median, an input's effect may be multiplied by zero, or cancel among a vector's elements."""
        last = _MOST_SECOND_LOOKS - 1
        for effects in filter(None, [*([effect] for effect in still[:last]), still[last:]]):
            columns = np.concatenate([effect.move.columns for effect in effects])
            x = self.plan.random.copy()
            x[columns] = self.plan.across[columns]
            call = self._call(x)
            for effect in effects:
                effect.elsewhere = differ(self.random.g, call.g) or bool(self._moved_outputs(self.random, [call]))
