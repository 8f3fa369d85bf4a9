"""The section that states the problem: inputs, dependence, parameters, model and limit states."""

import shlex
from collections.abc import Iterator
from typing import Any

from reliab.cli.report.blocks import MOST_ROWS, Block, Pairs, Section, Text, number, span, table, words
from reliab.cli.report.stored import Stored
from reliab.results.factors import middle_of_runs

_DEPENDENCE = ("correlation", "spearman", "kendall", "normal", "copula")  # what such keys of a config hold


def statement(case: Stored) -> Section:
    model, names = case.model, case.model["order"]
    columns = [
        ("input", names),
        ("description", [case.note(name, "description") for name in names]),
        ("unit", [case.note(name, "unit") for name in names]),
        ("distribution", [words(model["inputs"][name]) for name in names]),
        ("median", [span(case.medians.get(name, ())) for name in names]),
        ("characteristic", [_characteristic(case, name) for name in names]),
    ]
    blocks: list[Block] = table(columns, texts=4)
    if "notes" not in case.runs.attrs:
        blocks.append(
            Text("This store is from a release that kept no descriptions of the question or its inputs.", "note")
        )
    rows = [*_dependence(model), *_parameters(case), *_model(case), *_limit_states(model)]
    return Section("Inputs and model", [*blocks, Pairs(rows)])


def _characteristic(case: Stored, name: str) -> str:
    stated = case.runs.attrs.get("characteristic", {}).get(name)
    if not stated:
        return ""
    which = "mean" if stated["characteristic"] == "mean" else f"{100 * stated['characteristic']:.6g} %"
    values = case.numbers("characteristic_value", "input")
    if values is None:
        return which
    own = middle_of_runs(values)[[label.partition("[")[0] == name for label in case.runs["input"].values]]
    value = number(own[0], 5) if len(own) == 1 else span([own.min(), own.max()])
    return f"{value} ({which})".strip()


def _dependence(model: dict[str, Any]) -> Iterator[tuple[str, str]]:
    stated = {key: entries for key, entries in model.items() if any(word in key for word in _DEPENDENCE) and entries}
    for key, entries in stated.items():
        listed = entries if isinstance(entries, list) else [entries]
        more = f"; and {len(listed) - MOST_ROWS:,} more" if len(listed) > MOST_ROWS else ""
        yield key.replace("_", " "), "; ".join(map(_pair, listed[:MOST_ROWS])) + more
    if not stated and len(model["order"]) > 1:
        yield "correlation", "none is stated"


def _pair(entry: Any) -> str:
    is_pair = isinstance(entry, list) and len(entry) == 3 and isinstance(entry[0], str)
    return f"{entry[0]} and {entry[1]}: {words(entry[2])}" if is_pair else words(entry)


def _parameters(case: Stored) -> Iterator[tuple[str, str]]:
    """Without those that the question varies, whose stated values play no part."""
    question = case.question
    varied = [question["over"]] if question.get("role") == "parameter" else question.get("order", [])
    given = [f"{name} = {words(value)}" for name, value in case.model["parameters"].items() if name not in varied]
    if given:
        yield "parameters", "; ".join(given)


def _model(case: Stored) -> Iterator[tuple[str, str]]:
    model = case.model
    files = [name for name in model["code"] if "." in name and " " not in name][:MOST_ROWS]
    if "solver" in model:
        commands = [shlex.join(step["command"]) for step in model["solver"].get("steps", [])]
        yield "solver", "; ".join(commands)
        outputs = [_output(case, name) for name in model["solver"].get("outputs") or ()]
        yield "its outputs", ", ".join(outputs or ["from a Python function"])
    elif model["code"]:
        yield "model", "Python code"
    if files:
        yield "its code", ", ".join(files)
    for name, expression in model.get("let", {}).items():
        yield "definition", f"{name} = {expression}"


def _output(case: Stored, name: str) -> str:
    unit, description = (case.output_note(name, key) for key in ("unit", "description"))
    return name + (f" in {unit}" if unit else "") + (f" ({description})" if description else "")


def _limit_states(model: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "first_passage" in model:
        yield "failure", f"the response passes its threshold: {words(model['first_passage'])}"
        return
    names, whole = model.get("limit_states", []), model.get("limit_state", "")
    members = _members(whole) if names else []
    if names and len(members) == len(names):
        yield from ((f"limit state {name}", f"g = {member}") for name, member in zip(names, members, strict=True))
    else:
        yield "limit state", f"g = {whole}" if whole else "g is the value that the model gives"
    yield "failure", "g ≤ 0"


def _members(system: str) -> list[str]:
    """Of `series(a, b)`, which is how a config holds named limit states."""
    members, depth = [""], 0
    for character in system.removeprefix("series(").removesuffix(")") if system.startswith("series(") else "":
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            members.append("")
        else:
            members[-1] += character
    return [member.strip() for member in members if member]
