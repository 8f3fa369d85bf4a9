"""A piece of a batch, and its evaluation: the only place where a model is called."""

import time
import traceback
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reliab.engine.case import Case
from reliab.errors import BadReturn
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.fingerprint import in_library


@dataclass(frozen=True, eq=False)
class Piece:
    quantity: str
    start: int  # its first row in the batch
    x: Array  # in physical space
    seeds: Seeds


@dataclass(frozen=True, eq=False)
class Outcome:
    start: int
    values: Array  # a row for each point that was tried; NaN where it failed
    seconds: float
    error: str | None = None  # about the first failed call
    fatal: bool = False  # the run cannot go on
    repeats: int = 0  # further calls, spent on finding the points at fault in a vectorised call

    @property
    def calls(self) -> int:
        return len(self.values) + self.repeats


def evaluate(case: Case, piece: Piece) -> Outcome:
    quantity, stop_on_error = case.quantities[piece.quantity], case.on_error == "stop"
    began = time.perf_counter()
    parts: list[Array | float] = []
    error, fatal, repeats = None, False, 0
    # Blocks of rows still to do, the next one last.
    blocks = [(first, first + quantity.block) for first in range(0, len(piece.x), quantity.block)][::-1]
    while blocks and not fatal:
        first, last = blocks.pop()
        x = piece.x[first:last]
        try:
            values = quantity.compute(x, piece.seeds[first:last])
        except BadReturn as fault:
            values, error, fatal = np.full(len(x), np.nan), str(fault), True
        except (Exception, SystemExit) as fault:
            if len(x) > 1 and not stop_on_error and case.max_calls is None:
                # One point has spoilt a vectorised call, and the others must not share its fate.
                middle = first + len(x) // 2
                blocks += [(middle, first + len(x)), (first, middle)]
                repeats += len(x)
                continue
            where = f"at {quantity.inputs.show(x[0])}" if len(x) == 1 else f"in a batch of {len(x)} points"
            values, raised = np.full(len(x), np.nan), f"the model raised {_explain(fault)} {where}."
            if len(x) > 1 and not stop_on_error:
                error, fatal = f"{raised} Finding the point could exceed max_calls: return NaN for it instead.", True
            error = error or raised
        else:
            if error is None and (values != values if isinstance(values, float) else np.isnan(values).any()):
                row = np.argwhere(np.isnan(np.atleast_1d(values)))[0, 0]
                error = f"the model gave NaN at {quantity.inputs.show(x[row])}."
        parts.append(values)
        if error and stop_on_error and not fatal:
            error += " If such a call means collapse, set on_error=failure; if it is harmless, on_error=safe."
            fatal = True
    return Outcome(piece.start, _stack(parts), time.perf_counter() - began, error, fatal, repeats)


def _stack(parts: list[Array | float]) -> Array:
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
