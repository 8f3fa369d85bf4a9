"""The section on what the model gives at the median and at failure.

A report makes no call, and few methods call at these very points. So it shows the nearest true calls, and says how
near they are; and beside them a regression's predictions at the points themselves.
"""

import math
from collections.abc import Mapping
from typing import Any

from reliab.cli.report.blocks import Block, Section, Text, number, span, table
from reliab.cli.report.stored import Stored
from reliab.engine.evidence import extremes
from reliab.numerics.estimation.predictions import G

_TITLE = "The model at the median and at failure"
_AT_THE_MEDIAN = 1e-9  # standard deviations
_MOST_INPUTS = 12  # more would hide the outputs
_ROUNDING = 1e-5  # the store has g to six digits


def outputs(case: Stored) -> Section:
    central, failing = (_call(case, role) for role in ("central", "failing"))
    predicted = case.evidence.get("predicted_outputs", {})
    at_failure = dict(predicted.get("design_point", {}))
    if at_failure and abs(float(at_failure[G][0])) < _ROUNDING * abs(float(predicted["median"][G][0])):
        at_failure[G] = [0]  # what is left is the tolerance of the search
    is_exact = bool(central) and central["distance"] < _AT_THE_MEDIAN
    columns = {
        "predicted at\nthe median": {"outputs": predicted.get("median", {})},
        "true call at\nthe median" if is_exact else "true call nearest\nthe median": central,
        "predicted at the\ndesign point": {"outputs": at_failure},
        "likeliest true call\nthat fails": failing,
    }
    names = list(dict.fromkeys(name for own in columns.values() for name in own.get("outputs", {}) if name != G))
    if not (central or failing or names):
        return Section(_TITLE, [Text(f"This is not known, since {_lack(case)}.")])
    inputs = list((central or failing).get("inputs", {}))
    inputs = inputs if len(inputs) <= _MOST_INPUTS else []
    labels = [*(f"output {name}" for name in names), "g", *(f"input {name}" for name in inputs), "distance"]
    units = [*(case.output_note(name, "unit") for name in names), "", *(case.note(name, "unit") for name in inputs), ""]
    cells = [(title, _cells(own, names, inputs)) for title, own in columns.items()]
    blocks: list[Block] = table([("", labels), ("unit", units), *cells], texts=2)
    notes = ["The distance is from the median, in standard deviations of normal space."]
    if any(len(values) > 1 for own in columns.values() for values in own.get("outputs", {}).values()):
        notes.append("A vector is given by its least and its largest value.")
    if predicted:
        notes.append("Predictions are the regression's, and no call was made at those very points.")
    if not failing:
        notes.append("No call gave a finite g of 0 or less.")
    if not names and _has_outputs(case):
        notes.append(f"The model's outputs were not kept: {case.journal.lack or 'the journal lacks these calls'}.")
    if case.runs["reused_calls"].values[0] > 0:
        notes.append("Earlier calls that the method learned from are not searched, so one of those may lie nearer.")
    if case.count > 1:
        notes.append("The calls are those of run 0.")
    return Section(_TITLE, [*blocks, Text(" ".join(notes), "note")])


def _has_outputs(case: Stored) -> bool:
    """Whether an expression reads a model's outputs. A formula has none, and nor has a function that gives g."""
    return bool("limit_state" in case.model and (case.model["code"] or "solver" in case.model))


def _lack(case: Stored) -> str:
    if not case.evidence:
        return lack_of_evidence(case)
    if "first_passage" in case.model:
        return "the calls of this first passage gave probabilities, and no g"
    if case.kind == "design":
        return "no call was made at this very design"
    return "no call of the first run gave a finite g"


def lack_of_evidence(case: Stored) -> str:
    return (
        "the first run has not finished" if case.statuses[0] == "pending" else "an earlier release made the first run"
    )


def _call(case: Stored, role: str) -> dict[str, Any]:
    """With the journal's outputs if it has the call, since those are all that the model gave."""
    call = dict(case.evidence.get(role, {}))
    for own in case.journal.calls if call and _has_outputs(case) else ():
        is_same = (own.run, own.call) == (0, call["number"]) and isinstance(own.value, float)
        if is_same and own.outputs and math.isclose(own.value, call["g"], rel_tol=_ROUNDING):
            call["outputs"] = extremes(own.outputs)
    return call


def _cells(call: Mapping[str, Any], names: list[str], inputs: list[str]) -> list[str]:
    return [
        *(span(call.get("outputs", {}).get(name, ())) for name in names),
        number(call["g"]) if "g" in call else span(call.get("outputs", {}).get(G, ())),
        *(span(call.get("inputs", {}).get(name, ())) for name in inputs),
        number(call.get("distance", math.nan), 3),
    ]
