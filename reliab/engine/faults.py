"""How a model call went wrong, in words for the user."""

from dataclasses import dataclass, replace

from reliab.errors import BadReturn
from reliab.problem.model.calls import CallError, Handling, Policy
from reliab.problem.model.raised import Raised
from reliab.text import counted

_ADVICE = " If such a call means collapse, set on_error=failure; if it is harmless, on_error=safe."
# It stands in the message, since that is all that a run and its journal keep of a fault.
_NO_COLLAPSE = " Nothing here points to a collapse of the structure."
_REPEATS = "With isolate: true such a call is made again."


@dataclass(frozen=True)
class Fault:
    """A fault says how a call failed."""

    message: str
    status: str = "failed"  # or timeout, collapse, lost
    policy: Policy | None = None  # in place of on_error
    # If there is one, the message is to go on with the point and then this. A call may serve several points,
    # which differ in inputs that the model does not read.
    after_point: str | None = None

    def at(self, point: str) -> "Fault":
        """With its whole message."""
        if self.after_point is None:
            return self
        return replace(self, message=self.message + point + self.after_point, after_point=None)

    def stops(self, on_error: Handling) -> bool:
        return (self.policy or on_error) == "stop"

    def with_advice(self, more: str = "") -> str:
        """The message for a run that it has stopped."""
        headline, newline, evidence = self.message.partition("\n")
        advice = "" if _NO_COLLAPSE in headline else _ADVICE
        return self.message if self.policy else f"{headline} {more}".rstrip() + advice + newline + evidence


NOT_A_NUMBER = Fault("the model gave NaN at ", after_point=".")
OUTSIDE_A_TABLE = Fault(
    "the model or interp gave NaN at ",
    after_point=". Outside its table, interp needs values: interp(x, xs, ys, below, above).",
)


def fault_of(raised: BaseException, points: int, on_error: Handling) -> Fault:
    """Of an exception from a call on so many points."""
    if isinstance(raised, BadReturn):
        return Fault(str(raised), policy="stop")
    if isinstance(raised, MemoryError):  # it says nothing of the structure, whatever on_error is
        return Fault(
            f"the model ran out of memory: {Raised.of(raised).text}. Allow more, or use fewer workers.", policy="stop"
        )
    if isinstance(raised, CallError):
        headline, _, evidence = str(raised).partition("\n")
        verdict = "" if raised.like_collapse or raised.policy else _NO_COLLAPSE
        return Fault(f"{headline}{verdict}\n  inputs: ", raised.status, raised.policy, f"\n{evidence}".rstrip())
    error = Raised.of(raised)
    if error.killed:
        return Fault(f"a program that the model runs was killed: {error.text}. {_REPEATS}", "lost", "stop")
    verdict = "" if error.like_collapse else _NO_COLLAPSE
    if isinstance(raised, SystemExit):
        verdict += " A model that exits is safer with isolate: true."
    if points == 1:
        return Fault(f"the model raised {error.text} at ", after_point=f".{verdict}")
    message = f"the model raised {error.text} in a batch of {counted(points, 'point')}."
    if on_error == "stop":
        return Fault(message + verdict)
    return Fault(f"{message} Finding the point could exceed max_calls: return NaN for it instead.", policy="stop")
