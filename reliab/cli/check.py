"""`reliab check MODEL`: validate a model, and show a few calls of it."""

import numpy as np

from reliab.cli.display import say
from reliab.engine.case import Case
from reliab.engine.clusters.base import Serial
from reliab.engine.piece import Outcome, Piece, evaluate
from reliab.numerics.arrays import Array
from reliab.problem.model.base import NamedOutputs
from reliab.problem.problem import Problem

_SHOWN_LINES = 12
_SHOWN_CHARACTERS = 200
_SHOWN_NAMES = 20
_SHOWN_ELEMENTS = 4


def check_model(problem: Problem) -> int:
    case = Case(problem, "mc", 0, None, "stop")
    Serial().check(case)
    transform = case.g.transform
    say(f"{problem.name}: {transform.dim:,} variable(s)", "bold")
    for name in transform.inputs.names:
        say(f"  {name}: {transform.summary(name)}")

    values = []
    failed = False
    for seed, (title, u) in enumerate(_points(transform.dim).items()):
        say(f"\nAt {title}", "bold")
        at_median = seed == 0
        outcome = _shown_call(case, u, seed, preview=at_median)
        if not outcome.error:
            values.append(float(outcome.values[0]))
        elif outcome.fatal or at_median:  # far away, a declared collapse is to be expected
            failed = True
            if at_median:
                break
    if len(values) > 1 and len(set(values)) == 1:
        say("\nwarning: g is the same at every point. Do the inputs reach the model?", "yellow")
    say("\nSome calls failed." if failed else "\nThe model works.", "bold")
    return int(failed)


def _points(dim: int) -> dict[str, Array]:
    """Methods go far from the median, so two of the points do too."""
    random, direction = np.random.default_rng(0).standard_normal((2, dim))
    far = max(3.0, np.sqrt(dim)) * direction / np.linalg.norm(direction)
    return {"the median": 0 * far, "a random point": random, "a far point": far, "its opposite": -far}


def _shown_call(case: Case, u: Array, seed: int, preview: bool) -> Outcome:
    transform = case.g.transform
    x = transform.from_normal(u[None])
    say(f"  inputs   {_listed(transform.inputs.by_name(x[0]))}")
    outcome = evaluate(case, Piece(case.limit_state, 0, x, np.array([seed]), keeps_outputs=True))
    message = outcome.faults[0].message if outcome.faults else outcome.error or ""
    if preview and case.program and not message.startswith("cannot fill in"):
        for name, lines in case.program.preview(x[0], seed).items():
            say(f"  {name}", "dim")
            for line in lines[:_SHOWN_LINES]:
                say(f"    {line[:_SHOWN_CHARACTERS]}")
            if len(lines) > _SHOWN_LINES:
                say(f"    ... and {len(lines) - _SHOWN_LINES:,} more lines")
    outputs = outcome.answers[0].outputs
    if isinstance(outputs, NamedOutputs) and outputs:
        say(f"  outputs  {_listed({name: np.squeeze(value) for name, value in outputs.items()})}")
    if outcome.error:
        say(f"  failed   {message}", "yellow")
    else:
        g = outcome.values[0]
        say(f"  g        {g:.7g} ({'fails' if g <= 0 else 'safe'})")
    say(f"  time     {outcome.seconds:.3g} s")
    return outcome


def _listed(values: dict[str, Array]) -> str:
    def shown(value: Array) -> str:
        numbers = _first([f"{number:.7g}" for number in np.ravel(value)[: _SHOWN_ELEMENTS + 1]], _SHOWN_ELEMENTS)
        return f"[{numbers}]" if np.ndim(value) else numbers

    return _first([f"{name}={shown(value)}" for name, value in values.items()], _SHOWN_NAMES)


def _first(items: list[str], most: int) -> str:
    return ", ".join(items if len(items) <= most else [*items[:most], "..."])
