"""A piece of a batch, and its evaluation: the only place where a model is called."""

import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from reliab.engine.case import Case
from reliab.errors import BadReturn
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.model.calls import SURROUNDINGS, CallError, Policy, Surroundings
from reliab.problem.model.fingerprint import in_library
from reliab.problem.quantity import Quantity, WithOutputs

_NOTED_SECONDS = 1e-3  # quicker calls never reach the journal, so their outputs need not travel


@dataclass(eq=False, slots=True)
class Piece:
    quantity: str
    start: int  # its first row in the batch
    x: Array  # in physical space
    seeds: Seeds


@dataclass(frozen=True, eq=False)
class Note:
    """What there is to say about one call, beside its value."""

    status: str = "ok"  # or failed, timeout, collapse, lost
    message: str = ""
    policy: Policy | None = None  # in place of on_error
    outputs: Mapping[str, Array] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Outcome:
    start: int
    values: Array  # a row for each point that was tried; NaN where it failed
    seconds: float
    error: str | None = None  # about the first failed call, or the fatal one
    fatal: bool = False  # the run cannot go on
    repeats: int = 0  # further calls, spent on finding the points at fault in a vectorised call
    notes: Mapping[int, Note] = field(default_factory=dict)  # by row

    @property
    def calls(self) -> int:
        return len(self.values) + self.repeats


def failed_rows(values: Array) -> Array:
    return np.asarray(np.isnan(values).any(axis=tuple(range(1, values.ndim))))


def evaluate(case: Case, piece: Piece, cancelled: Callable[[], bool] = lambda: False, noted: bool = False) -> Outcome:
    """`noted` keeps the outputs of quick calls too."""
    if case.program is None:
        return _evaluate(case, case.quantities[piece.quantity], piece, noted)
    token = SURROUNDINGS.set(Surroundings(case.folder, cancelled))
    try:
        return _evaluate(case, case.quantities[piece.quantity], piece, noted)
    finally:
        SURROUNDINGS.reset(token)


def _evaluate(case: Case, quantity: Quantity, piece: Piece, noted: bool) -> Outcome:
    began = time.perf_counter()
    parts: list[Array | float] = []
    notes: dict[int, Note] = {}
    error, fatal, repeats = None, False, 0
    # Blocks of rows still to do, the next one last.
    blocks = [(0, size := quantity.block)]
    if len(piece.x) > size:
        blocks = [(first, first + size) for first in range(0, len(piece.x), size)][::-1]
    while blocks and not fatal:
        first, last = blocks.pop()
        x, fault, called = piece.x[first:last], None, time.perf_counter()
        try:
            values = quantity.compute(x, piece.seeds[first:last])
        except (Exception, SystemExit) as raised:
            if len(x) > 1 and case.on_error != "stop" and case.max_calls is None and not isinstance(raised, BadReturn):
                # One point has spoilt a vectorised call, and the others must not share its fate.
                middle = first + len(x) // 2
                blocks += [(middle, first + len(x)), (first, middle)]
                repeats += len(x)
                continue
            values, fault = np.full(len(x), np.nan), _fault(raised, quantity, x, case)
            notes[first] = fault
        if isinstance(values, WithOutputs):
            if noted or quantity.program or time.perf_counter() - called > _NOTED_SECONDS * len(x):
                notes |= {first + i: Note(outputs=outputs) for i, outputs in enumerate(values.rows())}
            values = values.values
        if not fault and (values != values if isinstance(values, float) else np.count_nonzero(np.isnan(values))):
            row = np.argwhere(np.isnan(np.atleast_1d(values)))[0, 0]
            fault = Note("failed", f"the model gave NaN at {quantity.inputs.show(x[row])}.")
        parts.append(values)
        if fault:
            fatal = (fault.policy or case.on_error) == "stop"
            advice = _ADVICE if fatal and not fault.policy else ""
            error = _with_advice(fault.message, advice) if fatal or not error else error
    return Outcome(piece.start, _stack(parts), time.perf_counter() - began, error, fatal, repeats, notes)


_ADVICE = " If such a call means collapse, set on_error=failure; if it is harmless, on_error=safe."


def _with_advice(message: str, advice: str) -> str:
    headline, newline, evidence = message.partition("\n")
    return headline + advice + newline + evidence


def _fault(raised: BaseException, quantity: Quantity, x: Array, case: Case) -> Note:
    point = quantity.inputs.show(x[0])
    if isinstance(raised, BadReturn):
        return Note("failed", str(raised), "stop")
    if isinstance(raised, CallError):
        headline, _, evidence = str(raised).partition("\n")
        return Note(raised.status, f"{headline}\n  inputs: {point}\n{evidence}".rstrip(), raised.policy)
    if len(x) == 1:
        return Note("failed", f"the model raised {_explain(raised)} at {point}.")
    message = f"the model raised {_explain(raised)} in a batch of {len(x)} points."
    if case.on_error != "stop":
        return Note("failed", f"{message} Finding the point could exceed max_calls: return NaN for it instead.", "stop")
    return Note("failed", message)


def _stack(parts: list[Array | float]) -> Array:
    if len(parts) == 1 and isinstance(parts[0], np.ndarray):
        return parts[0]
    if all(isinstance(part, float) for part in parts):
        return np.array(parts)
    arrays = [np.atleast_1d(part) for part in parts]
    row = max((array.shape[1:] for array in arrays), key=len)  # a call that raised gave no row of values
    return np.concatenate([a if a.shape[1:] == row else np.full((len(a), *row), np.nan) for a in arrays])


def _explain(fault: BaseException) -> str:
    """The exception, and the last line of the user's own code that it passed."""
    frames = [frame for frame in traceback.extract_tb(fault.__traceback__) if not in_library(frame.filename)]
    place = f", {Path(frames[-1].filename).name} line {frames[-1].lineno}" if frames else ""
    return f"{type(fault).__name__} ({' '.join(str(fault).split())[:500]}{place})"
