"""One case's part in the calls that a command shares: which of its points need no call, and what it has to offer."""

import logging
from collections import Counter
from collections.abc import Callable

import numpy as np

from reliab.engine.case import Case
from reliab.engine.faults import Fault
from reliab.engine.piece import Answer, Outcome, Piece
from reliab.engine.run import Run
from reliab.engine.shared_calls import SharedCalls, call_key
from reliab.problem.model.base import NamedOutputs, Outputs

# A model that draws random numbers without taking a seed would give one draw to all equal points. So the call that is
# wanted this often is made a second time, once in a command.
_USES_BEFORE_A_TEST = 10
_SAME_OUTPUT = 1e-6  # relative; a solver's threads may round differently each time
_MOST_COUNTED = 10_000  # keys, to bound memory


class Sharing:
    """This joins one case to the shared calls.

    Args:
        in_team: Another case asks for the same points, so even quick calls are shared.
        resumed: The case had a store, so it may take the calls of an interrupted start.
    """

    def __init__(self, case: Case, calls: SharedCalls, in_team: bool, resumed: bool) -> None:
        self._case = case
        self.calls = calls
        self.in_team = in_team
        self._resumed = resumed
        self._model = case.model_keys[case.limit_state]
        self._uses = Counter[bytes]()
        self._under_test: dict[bytes, Answer] = {}

    @property
    def possible(self) -> bool:
        return self.calls.repeats.get(self._model, True)

    def mark_known(self, run: Run, piece: Piece, stands: Callable[[Answer], bool], concurrent: bool) -> bool:
        """Tell the piece which of its blocks need no call. False if it must wait for one that is on its way."""
        block = self._case.quantities[piece.quantity].model.block
        keys = {first: self._key(piece, first, block) for first in range(0, len(piece.x), block)}
        awaited = next((key for key in keys.values() if self.calls.on_its_way(key)), None)
        if awaited:
            self.calls.wait(awaited, run, piece)
            return False
        known: dict[int, Answer | int] = {}
        new: dict[bytes, int] = {}
        for first, key in keys.items():
            answer = None if key in new else self.calls.get(key, earlier_too=self._resumed)
            if key in new:
                known[first] = new[key]
            elif answer and stands(answer) and not self._chosen_for_test(key, answer):
                known[first] = answer
            else:
                new[key] = first
        piece.known = known
        if concurrent and new:
            self.calls.claim(piece, list(new))
        return True

    def _key(self, piece: Piece, first: int, points: int) -> bytes:
        rows = slice(first, first + points)
        return call_key(self._case, piece.quantity, piece.x[rows], piece.seeds[rows])

    def _chosen_for_test(self, key: bytes, answer: Answer) -> bool:
        if self._model in self.calls.repeats or self._under_test or isinstance(answer.outputs, Fault):
            return False
        if len(self._uses) > _MOST_COUNTED:
            self._uses.clear()
        self._uses[key] += 1
        if self._uses[key] >= _USES_BEFORE_A_TEST:
            self._under_test[key] = answer
        return key in self._under_test

    def offer(self, piece: Piece, outcome: Outcome, quick: bool) -> None:
        """Let other runs have the answers of the calls that were made."""
        taken_over = set(outcome.taken_over)
        for first, answer in outcome.answers.items():
            # An exception from a vectorised call says nothing of any one point.
            if first in taken_over or (answer.points > 1 and isinstance(answer.outputs, Fault)):
                continue
            key = self._key(piece, first, answer.points)
            if key in self._under_test:
                self._judge(self._under_test.pop(key).outputs, answer.outputs)
            self.calls.put(key, answer, quick)

    def _judge(self, before: Outputs | Fault, now: Outputs | Fault) -> None:
        if isinstance(before, Fault) or isinstance(now, Fault):
            return
        self.calls.repeats[self._model] = repeats = _agree(before, now)
        if not repeats:
            logging.getLogger("reliab").warning(
                "The model gave other outputs for the same inputs, so equal calls are no longer shared. "
                "If it draws random numbers, give it an argument named seed."
            )


def _agree(first: Outputs, second: Outputs) -> bool:
    if isinstance(first, NamedOutputs) and isinstance(second, NamedOutputs):
        return first.keys() == second.keys() and all(_agree(first[name], second[name]) for name in first)
    a, b = np.asarray(first), np.asarray(second)
    return a.shape == b.shape and bool(np.allclose(a, b, rtol=_SAME_OUTPUT, atol=0, equal_nan=True))
