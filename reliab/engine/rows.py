"""From a piece's outcome to the journal's rows, and from a row back to the model's answer."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from reliab.engine.case import Case
from reliab.engine.faults import Fault
from reliab.engine.journal import Call
from reliab.engine.piece import Answer, Outcome, Piece
from reliab.engine.run import Run
from reliab.problem.limit_states.structure import COMPONENTS
from reliab.problem.model.base import NamedOutputs
from reliab.problem.model.calls import Policy


def seeds_of(case: Case, piece: Piece) -> list[int | None]:
    """None where the value does not depend on a seed."""
    return piece.seeds.tolist() if case.quantities[piece.quantity].stochastic else [None] * len(piece.x)


def as_calls(run: Run, piece: Piece, outcome: Outcome) -> list[Call]:
    case = run.case
    count = len(outcome.values)
    ended = time.time()
    outputs = dict(_outputs_by_row(outcome))
    shared = {first + row for first in outcome.taken_over for row in range(outcome.answers[first].points)}
    values = outcome.values.tolist()
    if piece.quantity == COMPONENTS:
        for first, _, rows in outcome.rows:
            values[first : first + len(rows)] = rows.tolist()
    calls = []
    for row, seed in enumerate(seeds_of(case, piece)[:count]):
        status, message = _verdict(outcome, row)
        calls.append(
            Call(
                run=run.job.index,
                call=run.answered + piece.start + row,
                quantity=piece.quantity,
                x=piece.x[row],
                seed=seed,
                value=values[row],
                outputs=outputs.get(row, {}),
                status=status,
                message=message,
                seconds=outcome.seconds / count,
                ended=ended,
                timeout=case.program.timeout if case.program else None,
                shared=row in shared,
                revision=run.method.revision,
            )
        )
    return calls


def _outputs_by_row(outcome: Outcome) -> Iterator[tuple[int, dict[str, Any]]]:
    for first, answer in outcome.answers.items():
        if isinstance(answer.outputs, NamedOutputs):
            # One number is kept as a number, and not as a list.
            plain = {name: a[:, 0] if a.shape[1:] == (1,) else a for name, a in answer.outputs.items()}
            for row in range(answer.points):
                yield first + row, {name: array[row].tolist() for name, array in plain.items()}


def _verdict(outcome: Outcome, row: int) -> tuple[str, str]:
    """A call's status and message."""
    if not np.isnan(outcome.values[row]):
        return "ok", ""
    alone = len(outcome.values) == 1
    fault = outcome.faults.get(row) or Fault((outcome.error or "") if alone else "")
    # A fault that `on_error` does not cover, or that spoilt a whole vectorised call, is not this point's.
    if fault.status == "failed" and outcome.fatal and (fault.policy == "stop" or not alone):
        return "error", fault.message
    return fault.status, fault.message


def as_answer(case: Case, call: Call, for_another_limit_state: bool = False) -> Answer | None:
    """What the model gave. None if the row has a value and not the outputs behind it, as format 1 allowed."""
    quantity = case.quantities[call.quantity]
    if call.status != "ok" and not (for_another_limit_state and call.outputs):
        fault = Fault(call.message or "the model gave NaN.", call.status, _policy(case, call))
        return Answer(1, fault, call.seconds)
    if call.outputs or quantity.model.is_formula:
        outputs = NamedOutputs({name: np.atleast_1d(value)[None] for name, value in call.outputs.items()})
        return Answer(1, outputs, call.seconds)
    return Answer(1, float(call.value), call.seconds) if quantity.model.gives_value else None


def _policy(case: Case, call: Call) -> Policy | None:
    """What takes the place of `on_error` for a failed call, under this case's settings."""
    program = case.program
    if call.status == "timeout" and program and program.timeout and program.timeout <= (call.timeout or 0):
        return program.on_timeout
    policies: dict[str, Policy | None] = {"collapse": "failure", "failed": None}
    return policies.get(call.status, "stop")
