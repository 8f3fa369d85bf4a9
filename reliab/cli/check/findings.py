"""The slips that only calls can show, each as a warning with its cure."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

from reliab.cli.check.trial import Failure, Trial
from reliab.problem.fingerprint import FromFiles
from reliab.problem.inputs import Inputs
from reliab.problem.model.function import Function
from reliab.problem.parts import Parts
from reliab.problem.slips import listed, the_inputs

_MOST_FAILURES = 5  # that get a warning of their own


def findings(trial: Trial, parts: Parts) -> Iterator[str]:
    if trial.median.g <= 0:
        which = f" in {listed(trial.median.failing)}" if trial.median.failing else ""
        yield (
            f"g is {trial.median.g:.4g} at the median, so the structure fails{which} "
            "with every input at its typical value. "
            "Failure is g <= 0. Is the sign reversed, as in load - resistance, or are the units mixed?"
        )
    if trial.repeats:
        yield from _without_effect(trial, parts)
    else:
        yield _not_repeated(trial, parts)
    inputs = trial.plan.transform.inputs
    for number, failure in enumerate(trial.failures[:_MOST_FAILURES]):
        yield _failed_far_out(failure, trial, inputs) + _cause(failure.call.error, whole=number == 0)
    if trial.failures[_MOST_FAILURES:]:
        names = dict.fromkeys(name for failure in trial.failures[_MOST_FAILURES:] for name in failure.move.names)
        yield f"The model also fails far out in {the_inputs(list(names))}."
    if trial.random.failed:
        yield "The model fails at an ordinary random point." + _cause(trial.random.error, whole=True)


def _cause(error: str | None, whole: bool) -> str:
    lines = (error or "").splitlines()
    return "".join(f"\n  {line}" for line in (lines if whole else lines[:1]))


def _without_effect(trial: Trial, parts: Parts) -> Iterator[str]:
    if len({call.g for call in trial.calls}) == 1:
        yield "g is the same at every point. Do the inputs reach the model, and its outputs the limit state?"
        return
    still = [name for effect in trial.effects if not effect.shows for name in effect.move.names]
    # One that the limit state names is in plain sight, in a member or a branch that does not govern.
    names = [name for name in still if name not in parts.in_limit_states]
    names = [name for name in names if len(parts.transform.coordinates_behind([name]))]  # a constant never moves
    if names:
        yield (
            f"Neither g nor any output changed with {the_inputs(names)}. Does the value land in a comment or an unused "
            "variable, or is its effect below the digits that are written? If it acts only in a failure mode that "
            "did not govern here, return each mode's margin as an output."
        )


def _not_repeated(trial: Trial, parts: Parts) -> str:
    first, second = trial.median, trial.again
    if second.failed:
        fact = "The call at the median failed when it was made again."
    else:
        what = f"g was {first.g:.12g} and then {second.g:.12g}"
        if trial.unsteady_outputs:
            what = f"{listed(trial.unsteady_outputs)} changed, and {what}"
        fact = f"The model does not repeat: in two calls at the median, {what}."
    stochastic = parts.routine and parts.routine.stochastic
    if stochastic:
        cure = "Both had the same seed, so draw every random number from it."
    elif parts.function:
        cure = "If the function draws random numbers, give it an argument seed, and draw them from that."
    else:
        cure = "If the solver draws random numbers, pass it {{ seed }}."
    if isinstance(parts.routine, Function):
        cure += " If it keeps state from call to call, as in a global model, reset that or set isolate: true."
    else:
        cure += " Otherwise look for a file outside the call's directory that it writes and reads."
    return f"{fact} {cure}" + _cause(second.error, whole=True)


def _failed_far_out(failure: Failure, trial: Trial, inputs: Inputs) -> str:
    move = failure.move
    side = "below" if failure.distance < 0 else "above"
    if len(move.columns) > 1:
        return (
            f"The model fails with {the_inputs(move.names)} moved as a whole {abs(failure.distance):g} standard "
            f"deviations {side} the median. If such values cannot occur, bound them with truncate."
        )
    column = move.columns[0]
    value = failure.call.x[column]
    fact = (
        f"The model fails at {inputs.labels[column]} = {value:.4g}, "
        f"{abs(failure.distance):g} standard deviations {side} its median"
    )
    if failure.nearer:
        fact += f", though not at {failure.nearer.x[column]:.4g}"
    bound = "0" if value * trial.median.x[column] <= 0 else "BOUND"
    bounds = f"[{bound}, null]" if failure.distance < 0 else f"[null, {bound}]"
    return (
        f"{fact}. Methods go that far. If the value cannot occur, give {move.names[0]} truncate: {bounds}, "
        "or a distribution that stays in range."
    )


def shared_scratch(file: str | None, isolated: bool) -> Iterator[str]:
    if file:
        cure = "Give it a relative name" if isolated else "Set isolate: true, and give it a relative name"
        yield (
            f"The calls write and read {file}, so they can only run one at a time, and one that fails may read "
            f"what the one before has left. {cure}."
        )


def unlisted_data(parts: Parts, read: Collection[Path], began: float, folder: Path) -> Iterator[str]:
    """Of the files that were `read` during the calls. One that has changed since they `began` is scratch."""
    function = parts.function
    if not isinstance(function, FromFiles):
        return
    watched = {(function.path.parent / name).resolve() for name in function.fingerprint()}
    data = [path for path in sorted(read) if path not in watched and path.stat().st_mtime < began]
    names = [os.path.relpath(path, folder.resolve()) for path in data]
    if names:
        yield (
            f"The function reads {listed(names)} when it is called. After an edit, a store would still give the old "
            f"answer. List such files in the model file, as in files: [{names[0]}]."
        )
