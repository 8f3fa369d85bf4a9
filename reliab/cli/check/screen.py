"""What a check shows: the inputs, one call in full, the inputs' effects on g, and the warnings."""

import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from reliab.cli.check.data import show_data, write_plot
from reliab.cli.check.findings import findings, shared_scratch, unlisted_data
from reliab.cli.check.plan import FAR, NEAR, Plan
from reliab.cli.check.trial import SEED, Call, Effect, Trial, differ
from reliab.cli.display import say
from reliab.cli.progress import progress
from reliab.engine.case import Case
from reliab.engine.clusters.base import Serial
from reliab.engine.last_words import witnessed
from reliab.numerics.arrays import Array
from reliab.problem.model.isolation.servers import close_idle_servers
from reliab.problem.model.scratch import watching
from reliab.problem.parts import Parts
from reliab.problem.problem import Problem
from reliab.problem.slips import listed
from reliab.progress.snapshot import CaseProgress, Snapshot
from reliab.text import counted
from reliab.usercode.data_files import files_read

_SHOWN_LINES = 12
_SHOWN_CHARACTERS = 200
_SHOWN_NAMES = 20
_SHOWN_ELEMENTS = 4
_NO_EFFECT = "not moving g"
_WORTH_ANNOUNCING = 60.0  # seconds


def check_model(problem: Problem, folder: Path, plot: Path | None = None) -> int:
    """The exit code: 1 if the model fails at an ordinary point, and 0 otherwise. `folder` is the model file's."""
    case = Case(problem, "mc", 0, None, "stop")
    Serial().check(case)
    parts = problem.parts
    _show_inputs(case)
    show_data(parts.transform)
    if plot:
        write_plot(problem, plot)
    _warn(list(parts.slips))
    plan = Plan(parts)
    say(f"\nThe check makes {plan.calls} calls, and a few more if one fails or an input shows no effect.")
    if plan.quantity == "conditional":
        say("It takes the conditional form, whose g is the reliability index for given inputs.")

    began = time.time()
    with ExitStack() as stack:
        stack.callback(close_idle_servers)
        files = None
        if case.function:
            stack.enter_context(witnessed())
            files = stack.enter_context(watching(case.listing()))
        read = stack.enter_context(files_read())
        trial = Trial(case, plan)
        _show_median(case, trial)
        if trial.median.error:
            say("\nThe call at the median failed, so no more were made.", "bold")
            return 1
        with progress() as display:
            trial.finish(lambda calls: display(_snapshot(problem.name, trial, time.time() - began)))
    _show_effects(trial, parts)
    found = [*findings(trial, parts), *unlisted_data(parts, read, began, folder)]
    found += shared_scratch((files or trial).shared_file, case.isolated)
    _warn(found)

    count = len(parts.slips) + len(found)
    failed = trial.random.failed or trial.again.failed or any(abs(f.distance) <= NEAR for f in trial.failures)
    if count:
        warnings = "the warning" if count == 1 else f"the {count} warnings"
        say(f"\n{len(trial.calls)} calls. {'Some calls failed. ' if failed else ''}Read {warnings} above.", "bold")
    else:
        say(f"\n{len(trial.calls)} calls found no slip. The model works.", "bold")
    return int(failed)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        say(f"\nwarning: {warning}", "yellow")


def _show_inputs(case: Case) -> None:
    transform = case.g.transform
    say(f"{case.problem.name}: {counted(transform.dim, 'variable')}", "bold")
    names = transform.inputs.names
    for name in names[:_SHOWN_NAMES]:
        say(f"  {name}: {transform.summary(name)}")
    if len(names) > _SHOWN_NAMES:
        say(f"  ... and {counted(len(names) - _SHOWN_NAMES, 'more input')}")


def _snapshot(name: str, trial: Trial, elapsed: float) -> Snapshot:
    failed = sum(bool(call.error) for call in trial.calls)
    return Snapshot((CaseProgress(f"check of {name}", runs=0, calls=len(trial.calls), failed=failed),), elapsed=elapsed)


def _show_median(case: Case, trial: Trial) -> None:
    call = trial.median
    say("\nAt the median", "bold")
    say(f"  inputs   {_listed(trial.plan.transform.inputs.by_name(call.x))}")
    if case.program and not (call.error or "").startswith("cannot fill in"):
        for name, lines in case.program.preview(call.x, SEED).items():
            say(f"  {name}", "dim")
            for line in lines[:_SHOWN_LINES]:
                say(f"    {line[:_SHOWN_CHARACTERS]}")
            if len(lines) > _SHOWN_LINES:
                say(f"    ... and {counted(len(lines) - _SHOWN_LINES, 'more line')}")
    if call.outputs:
        say(f"  outputs  {_listed({name: np.squeeze(value) for name, value in call.outputs.items()})}")
    if call.error:
        say(f"  failed   {call.error}", "yellow")
    else:
        say(f"  g        {_with_state(call.g)}{', the least of:' if call.limit_states else ''}")
        width = max(map(len, call.limit_states), default=0)
        for name, g in call.limit_states.items():
            say(f"    {name:<{width}}  {_with_state(g)}", "yellow" if g <= 0 else "")
    rest = call.seconds * (trial.plan.calls - 1)
    forecast = f", so about {rest / 60:,.0f} min for the others" if rest > _WORTH_ANNOUNCING and not call.error else ""
    say(f"  time     {call.seconds:.3g} s{forecast}")


def _with_state(g: float) -> str:
    return f"{g:.7g} ({'fails' if g <= 0 else 'safe'})"


def _show_effects(trial: Trial, parts: Parts) -> None:
    g = trial.median.g
    moving = sorted((effect for effect in trial.effects if effect.moves_g), key=lambda effect: -_size(effect, g))
    say(f"\nWhat moves g, most first: each input alone, {FAR:g} standard deviations down and up", "bold")
    if not trial.repeats:
        say("  The model does not repeat, so these changes may not be due to the inputs.", "yellow")
    rows = [(_label(e), _g(e.low), _g(e.high), _direction(e, g) + _failing(e)) for e in moving[:_SHOWN_NAMES]]
    width = max(len(row[0]) for row in [("input",), *rows])
    for name, low, high, direction in [("input", "g, down", "g, up", "as it rises"), *rows] if rows else []:
        say(f"  {name:<{width}}  {low:>11}  {high:>11}  {direction}")
    if len(moving) > _SHOWN_NAMES:
        say(f"  less than these: {listed([_label(effect) for effect in moving[_SHOWN_NAMES:]])}")

    others: dict[str, list[str]] = {}
    for effect in trial.effects:
        if not effect.moves_g:
            others.setdefault(_instead(effect, parts), []).append(_label(effect))
    if parts.unread:
        others.setdefault(_NO_EFFECT, []).extend(parts.unread)
    for kind, names in others.items():
        say(f"  {kind}: {listed(names)}")
    if any(len(effect.move.names) > 1 for effect in trial.effects):
        say("  These are groups of inputs, in which one without an effect would not show.")


def _instead(effect: Effect, parts: Parts) -> str:
    """What is known of a move that left g as it was."""
    if effect.outputs:
        return f"moving {listed(effect.outputs)}, but not g here"
    if effect.elsewhere:
        return "with an effect only away from the median"
    if parts.in_limit_states.issuperset(effect.move.names):
        return "in the limit state, but not moving g here"
    return _NO_EFFECT


def _size(effect: Effect, g: float) -> float:
    """The larger change of g, among the calls that gave one."""
    return max((abs(side.g - g) for side in (effect.low, effect.high) if not side.failed and side.g != g), default=0)


def _label(effect: Effect) -> str:
    names = effect.move.names
    if len(names) > 1:
        return f"{names[0]} to {names[-1]}"
    return names[0] + ("[:]" if len(effect.move.columns) > 1 else "")


def _g(call: Call) -> str:
    return "no result" if call.failed else f"{call.g:.5g}"


def _direction(effect: Effect, g: float) -> str:
    steps = (effect.low.g, g), (g, effect.high.g)
    rises = [after > before for before, after in steps if differ(before, after) and not np.isnan([before, after]).any()]
    if len(set(rises)) == 2:
        return "g rises, then falls" if rises[0] else "g falls, then rises"
    return "" if not rises else "g rises" if rises[0] else "g falls"


def _failing(effect: Effect) -> str:
    """Which named limit states fail at either end of the move."""
    sides = {"down": effect.low.failing, "up": effect.high.failing}
    return "".join(
        f"; {side}, {listed(names)} {'fails' if len(names) == 1 else 'fail'}" for side, names in sides.items() if names
    )


def _listed(values: dict[str, Array]) -> str:
    def shown(value: Array) -> str:
        numbers = _first([f"{number:.7g}" for number in np.ravel(value)[: _SHOWN_ELEMENTS + 1]], _SHOWN_ELEMENTS)
        return f"[{numbers}]" if np.ndim(value) else numbers

    return _first([f"{name}={shown(value)}" for name, value in values.items()], _SHOWN_NAMES)


def _first(items: list[str], most: int) -> str:
    return ", ".join(items if len(items) <= most else [*items[:most], "..."])
