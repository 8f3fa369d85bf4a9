"""The section that shows why to believe the answer: checks of a surrogate, convergence, and the calls themselves."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from reliab import plots
from reliab.cli.report import pictures
from reliab.cli.report.blocks import Block, Pairs, Picture, Points, Section, Text, number, probability, table
from reliab.cli.report.outputs import lack_of_evidence
from reliab.cli.report.pictures import picture
from reliab.cli.report.stored import Stored
from reliab.results.summary import statistics_of
from reliab.text import counted

_WITHOUT_CHECKS = "this run did not end with one surrogate that true calls had checked"
_MEANINGS = {
    "stop": "A failed call stops its run, unless auto finds that too little probability lies there to matter.",
    "failure": "A failed call counts as failure of the structure.",
    "safe": "A failed call counts as safe, which makes pf too low if the model fails where the structure does.",
}


def evidence(case: Stored) -> Section:
    parts = {
        "What the method did": _account(case),
        "Predicted against true values": _checks(case),
        "Convergence": _convergence(case),
        "Failed calls": _failed(case),
        "How far out the model was called": _reach(case),
    }
    blocks = [block for title, own in parts.items() if own for block in (Text(title, "heading"), *own)]
    return Section("Evidence", blocks)


def _of_first(case: Stored) -> str:
    return "In run 0, the" if case.count > 1 else "The"


def _account(case: Stored) -> list[Block]:
    account = case.runs["account"].values[0] if "account" in case.runs else ""
    if not (isinstance(account, str) and account):
        return []
    steps = [f"{step[:1].upper()}{step[1:]}." for step in account.split("; ")]
    return [Points(steps), Text("This is run 0.", "note")] if case.count > 1 else [Points(steps)]


def _checks(case: Stored) -> list[Block]:
    if case.method == "ak":
        return [Text("ak makes no calls to check its surrogate.")]
    of_each = case.evidence.get("checks")
    if not of_each:
        reason = _WITHOUT_CHECKS if case.evidence else lack_of_evidence(case)
        return [Text(f"There are none, since {reason}.")] if case.method == "auto" else []
    text = (
        f"{_of_first(case)} surrogate was tested on {counted(of_each[0]['calls'], 'call')} "
        "that it had not learned from, "
        "most of them close to failure, where a small error changes the sign of g. Its errors there correct pf."
    )
    own = case.numbers("surrogate_pf") if case.kind != "curve" else None
    if own is not None and own[0] > 0:
        text += f" By itself it gave {probability(own[0])}, and the answer is {probability(case.runs['pf'].values[0])}."
    columns = [
        ("limit state", [own["limit_state"] for own in of_each]),
        ("calls", [f"{own['calls']:,}" for own in of_each]),
        ("failed, but predicted safe", [f"{own['missed_failures']:,}" for own in of_each]),
        ("safe, but predicted to fail", [f"{own['false_failures']:,}" for own in of_each]),
        ("largest error of g", [_largest_error(own) for own in of_each]),
    ]
    caption = "Each point is a call of the model. Failure is g ≤ 0."
    if len(of_each[0]["true"]) < of_each[0]["calls"]:
        caption += f" It shows {len(of_each[0]['true'])} of them, and the largest error is of these."
    if "score" in of_each[0]:
        caption += " This surrogate predicts the side on which a point lies, and how sure it is of that."
    return [Text(text), *table(columns, texts=1), *picture(caption, pictures.checks, of_each)]


def _largest_error(checks: Mapping[str, Any]) -> str:
    if "predicted" not in checks:
        return ""
    errors = np.abs([float(said) - float(true) for said, true in zip(checks["predicted"], checks["true"], strict=True)])
    return number(errors[np.isfinite(errors)].max(), 2) if np.isfinite(errors).any() else ""


def _convergence(case: Stored) -> list[Block]:
    if case.kind == "curve" or not (case.runs["pf"] > 0).any():
        return []
    runs = case.runs
    blocks: list[Block] = []
    if case.count > 1:
        blocks += [Pairs(_of_repeats(case)), *picture("Every run's estimate", plots.repeats, runs)]
    elif "reference" in runs.attrs:
        blocks.append(Text(f"The model's reference value is {probability(runs.attrs['reference'])}."))
    target, cov = case.config["method"].get("target_cov"), runs["cov"].values[0]
    if case.count == 1 and isinstance(target, float) and np.isfinite(cov):
        blocks.append(Text(f"The method was asked for a CoV of {target:g}, and reached {cov:.2g}."))
    if case.has_interval:
        blocks += picture("The estimate so far, with its 95 % interval", plots.convergence, _with_history(case))
    if "running" in case.evidence and runs["ci_high"].values[0] < 1:
        shown = case.evidence["running"], runs["ci_low"].values[0], runs["ci_high"].values[0]
        caption = f"{_of_first(case)} estimate begins at the surrogate's own, and each true call corrects it"
        blocks += picture(caption, pictures.correction, shown)
    if case.method == "subset":
        blocks += picture("The probability that g is at most b", plots.exceedance, runs)
    if case.count == 1 and not any(isinstance(block, Picture) for block in blocks):
        advice = "Repeats, with runs=10, would show its scatter." if case.has_interval else "It draws no samples."
        blocks.append(Text(f"This run kept no history of its estimate. {advice}"))
    return blocks


def _with_history(case: Stored) -> xr.Dataset:
    """Without a history that is too short for a line, or that a user's method has given a shape of its own."""
    histories = [name for name in case.runs if str(name).startswith("history_")]
    fits = all(case.runs[name].ndim == 2 and case.runs[name].dtype.kind == "f" for name in histories)
    if fits and any(case.runs[name][0].count() > 1 for name in histories):
        return case.runs
    return case.runs.drop_vars(histories)


def _of_repeats(case: Stored) -> list[tuple[str, str]]:
    s = {str(name): value.item() for name, value in statistics_of(case.runs).items()}
    rows = [("10, 50 and 90 % of the runs", ", ".join(probability(s[name]) for name in ("p10", "p50", "p90")))]
    rows += [("CoV of the runs", number(s["cov"], 2)), ("CoV that they reported", number(s["reported_cov"], 2))]
    if "reference" in case.runs.attrs:
        rows += [("reference", probability(case.runs.attrs["reference"])), ("bias", f"{s['bias']:+.1%}")]
        rows += [("intervals that hold the reference", f"{s['coverage']:.0%}")] if case.has_interval else []
    return [(label, value) for label, value in rows if value]


def _failed(case: Stored) -> list[Block]:
    calls, reused, failed = (
        int(case.runs[name].clip(min=0).sum()) for name in ("calls", "reused_calls", "failed_calls")
    )
    if not failed:
        return [Text(f"None of the {calls + reused:,} calls ended in an error.")] if calls + reused else []
    blocks: list[Block] = [
        Text(f"{failed:,} of {calls + reused:,} calls gave no value. {_MEANINGS[case.config['on_error']]}")
    ]
    faults = [call for call in case.journal.calls if call.status != "ok"]
    counts = Counter(call.status for call in faults)
    first = {call.status: call.message for call in reversed(faults)}
    if "collapse" in counts:
        blocks.append(Text("A collapse that the solver reported counts as failure, whatever on_error is."))
    if "timeouts" in case.config:
        blocks.append(Text(f"A time-out counts as {case.config['timeouts'][0]}."))
    columns = [("in the journal", list(counts)), ("the first", [first[status] for status in counts])]
    return blocks + table([*columns, ("calls", [f"{n:,}" for n in counts.values()])], texts=2)


def _reach(case: Stored) -> list[Block]:
    found = case.evidence
    if found and not found["calls"]:
        return [Text("The first run completed no batch of calls.")]
    if found:
        text = (
            f"{_of_first(case)} furthest call lay {float(found['furthest']):.1f} standard deviations from the median "
            f"in normal space, and one variable alone went up to {float(found['furthest_coordinate']):.1f}."
        )
        if found["calls"] < case.runs["calls"].values[0]:
            text += f" This covers its first {counted(found['calls'], 'call')}."
        if case.runs["reused_calls"].values[0] > 0:
            text += " Earlier calls that it learned from are not covered, and may lie further out."
        ranges = found["ranges"]
    else:
        ranges = _journalled_ranges(case)
        text = f"The distance in normal space is not known, since {lack_of_evidence(case)}."
        text += " These values are those of the journal." if ranges else ""
    if not ranges:
        return [Text(text)]
    columns = [
        ("input", list(ranges)),
        ("unit", [case.note(name, "unit") for name in ranges]),
        ("least", [number(low) for low, _ in ranges.values()]),
        ("largest", [number(high) for _, high in ranges.values()]),
    ]
    return [Text(f"{text} Check that the model still holds at these values."), *table(columns, texts=2)]


def _journalled_ranges(case: Stored) -> dict[str, tuple[float, float]]:
    ranges: dict[str, tuple[float, float]] = {}
    for call in case.journal.calls:
        for name, values in case.journal.inputs_of(call).items():
            low, high = ranges.get(name, (np.inf, -np.inf))
            ranges[name] = min(low, values.min()), max(high, values.max())
    return ranges
