"""What a report says of a problem beyond its config. It is no part of the case, so the user may reword it."""

from typing import Any

import numpy as np

from reliab.engine.evidence import extremes
from reliab.problem.model.routine import Program
from reliab.problem.problem import Problem


def notes_of(problem: Problem) -> dict[str, Any]:
    """The user's description, the units and descriptions of inputs and outputs, and the inputs' medians."""
    transform = problem.parts.transform
    inputs = {
        name: {"unit": marginal.options.unit or "", "description": marginal.options.description or ""}
        for name, marginal in transform.marginals.items()
        if marginal.options.unit or marginal.options.description
    }
    # That of a conditional input would take a sample.
    medians = {name: own.from_normal(np.zeros(1)) for name, own in transform.marginals.items() if not own.parents}
    routine = problem.parts.routine
    outputs = routine.output_notes() if isinstance(routine, Program) else {}
    return {"description": problem.description, "inputs": inputs, "outputs": outputs, "medians": extremes(medians)}
