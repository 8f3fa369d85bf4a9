"""`reliab check MODEL`: validate a model, and show a few calls of it."""

import numpy as np

from reliab.cli.display import say
from reliab.engine.case import Case
from reliab.engine.clusters.base import Serial
from reliab.engine.piece import Note, Piece, evaluate
from reliab.numerics.arrays import Array
from reliab.problem.problem import Problem

_SHOWN_LINES = 12


def check_model(problem: Problem) -> int:
    case = Case(problem, "mc", 0, None, "stop")
    Serial().check(case)
    inputs = case.quantities[case.limit_state].inputs
    say(f"{problem.name}: {inputs.dim:,} variable(s)", "bold")
    for name, marginal in inputs.marginals.items():
        low, median, high = marginal.from_normal(np.array([-3.09, 0, 3.09]))
        say(f"  {name}: {marginal!r}, median {median:.4g}, 0.1 % to 99.9 %: {low:.4g} to {high:.4g}")

    rng, values, failed = np.random.default_rng(0), [], False
    # Methods go far from the median, so two of the points do too.
    ways = rng.standard_normal((2, inputs.dim))
    far = max(3.0, np.sqrt(inputs.dim)) * ways[1] / np.linalg.norm(ways[1])
    points = {"the median": 0 * far, "a random point": ways[0], "a far point": far, "its opposite": -far}
    for seed, (title, u) in enumerate(points.items()):
        x = inputs.from_normal(u[None])
        say(f"\nAt {title}", "bold")
        say(f"  inputs   {_listed(dict(inputs.by_name(x[0])))}")
        outcome = evaluate(case, Piece(case.limit_state, 0, x, np.array([seed])), noted=True)
        note = outcome.notes.get(0, Note())
        if seed == 0 and case.program and not note.message.startswith("cannot fill in"):
            for name, lines in case.program.preview(x[0], seed).items():
                more = [f"... and {len(lines) - _SHOWN_LINES:,} more lines"] * (len(lines) > _SHOWN_LINES)
                say(f"  {name}", "dim")
                for line in lines[:_SHOWN_LINES] + more:
                    say(f"    {line[:200]}")
        if note.outputs:
            say(f"  outputs  {_listed(dict(note.outputs))}")
        if outcome.error:
            say(f"  failed   {note.message or outcome.error}", "yellow")
            failed |= outcome.fatal or seed == 0  # far away, a declared collapse is to be expected
        else:
            values.append(float(outcome.values[0]))
            say(f"  g        {values[-1]:.7g} ({'fails' if values[-1] <= 0 else 'safe'})")
        say(f"  time     {outcome.seconds:.3g} s")
        if failed and seed == 0:
            break
    if len(values) > 1 and len(set(values)) == 1:
        say("\nwarning: g is the same at every point. Do the inputs reach the model?", "yellow")
    say("\nSome calls failed." if failed else "\nThe model works.", "bold")
    return int(failed)


def _listed(values: dict[str, Array]) -> str:
    def shown(value: Array) -> str:
        numbers = [f"{number:.7g}" for number in np.ravel(value)[:4]] + ["..."] * (np.size(value) > 4)
        return f"[{', '.join(numbers)}]" if np.ndim(value) else numbers[0]

    return ", ".join([f"{name}={shown(value)}" for name, value in values.items()][:20] + ["..."] * (len(values) > 20))
