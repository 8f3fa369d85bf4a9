"""The first screen: the question, the verdict, the answer and the warnings."""

from collections import Counter

import numpy as np
from scipy.special import ndtr, ndtri

from reliab.cli.answers import points_table
from reliab.cli.display import warnings_of
from reliab.cli.report.blocks import Block, Pairs, Text, Verdict, number, of_comparison, probability
from reliab.cli.report.stored import Stored
from reliab.engine.verdicts import MET, NOT_MET, UNDECIDED
from reliab.results.points import band_of
from reliab.text import counted

_MOST_WARNINGS = 50
_DOUBTS = {
    "model_error": "a model call failed and stopped the run",
    "budget_exhausted": "the budget of calls ran out",
    "not_converged": "the method doubts its own result",
    "infeasible": "no design within the bounds does what was asked",
    "pending": "the run has not finished",
}


def title_of(case: Stored) -> str:
    name = case.model["name"]
    if case.kind == "curve":
        relation = {"input": "given", "time": "over time"}.get(case.question["role"], "against")
        return f"Failure probability of {name} {relation} {case.question['over']}"
    return f"Design of {name}" if case.kind == "design" else f"Failure probability of {name}"


def opening(case: Stored) -> list[Block]:
    description = case.notes.get("description", "").strip()
    blocks: list[Block] = [Text(description, "question")] if description else []
    blocks.append(verdict_of(case))
    if case.has_estimate:
        blocks.append(Pairs(_of_a_curve(case) if case.kind == "curve" else _of_an_estimate(case), "figures"))
    blocks.append(Text(_how(case), "note"))
    each = points_table(case.runs) if case.kind != "curve" and case.has_estimate else None
    if each:
        blocks += of_comparison(each)
    warnings = warnings_of(case.runs, most=_MOST_WARNINGS)
    return blocks + [Text(warning[0].upper() + warning[1:], "warning") for warning in warnings]


def _how(case: Stored) -> str:
    calls, reused = (int(case.runs[name].clip(min=0).sum()) for name in ("calls", "reused_calls"))
    text = f"By {case.method}, in {counted(case.count, 'run')} with {counted(calls, 'model call')}"
    text += f" and {counted(reused, 'earlier call')}" if reused else ""
    text += f", on {case.runs.attrs['date']}" if "date" in case.runs.attrs else ""
    statuses = Counter(case.statuses).most_common()
    text += f". Status: {', '.join(f'{n} {status}' if case.count > 1 else status for status, n in statuses)}."
    if case.count > 1 and case.has_estimate:
        text += " The figures are means of the runs that gave one."
    if case.count > 1 and case.has_estimate and "model_error" in case.statuses:
        text += " They are biased, since models tend to crash near failure."
    return text


def _of_an_estimate(case: Stored) -> list[tuple[str, str]]:
    pf, low, high = map(float, band_of(case.runs))
    rows: list[tuple[str, str]] = []
    found = case.numbers("parameters", "variable") if case.kind == "design" else None
    if found is not None:
        rows += zip(map(str, case.runs["variable"].values), (number(v, 5) for v in np.nanmean(found, 0)), strict=True)
    of_what = "pf of any limit state" if "limit_states" in case.model else "failure probability pf"
    if pf == 0 and high < 1:
        rows += [(of_what, f"at most {probability(high)}"), ("reliability index beta", f"at least {beta_of(high)}")]
    else:
        interval = f"{probability(low)} to {probability(high)}" if case.has_interval else "none"
        rows += [(of_what, probability(pf)), ("95 % interval", interval), ("reliability index beta", beta_of(pf))]
    return rows + ([("target beta", f"{case.targets['']:g}")] if "" in case.targets else [])


def _of_a_curve(case: Stored) -> list[tuple[str, str]]:
    over, values = case.question["over"], np.array(case.question["values"])
    pf = band_of(case.runs)[0]
    known = np.flatnonzero(~np.isnan(pf))
    ends = dict.fromkeys(known[[values[known].argmin(), values[known].argmax()]])
    relation = "by" if case.question["role"] == "time" else "at"
    unit = case.note(over, "unit")
    rows = [(f"pf {relation} {over} = {number(values[i], 6)} {unit}".strip(), probability(pf[i])) for i in ends]
    if case.numbers("total_pf") is not None:
        total, low, high = (float(case.runs[f"total_{name}"].mean()) for name in ("pf", "ci_low", "ci_high"))
        is_own = case.runs.attrs["hazard"]["source"] == "own"
        rows.append((f"pf over all {over}" if is_own else "pf over the hazard", probability(total)))
        rows += [] if np.isnan(low) else [("its 95 % interval", f"{probability(low)} to {probability(high)}")]
    return rows


def beta_of(pf: float) -> str:
    beta = 0.0 - ndtri(pf)
    return f"{beta:.2f}" if np.isfinite(beta) else "none"


# The verdict


def verdict_of(case: Stored) -> Verdict:
    doubt = _doubt(case)
    if not case.has_estimate:
        return Verdict("No answer", f"There is no estimate: {doubt or 'the method gave none'}. {_asked(case)}", "bad")
    if case.kind == "design":
        return _of_a_design(case, doubt)
    verdicts = _verdicts(case)
    failing = [name for name, own in verdicts.items() if own[NOT_MET] == case.count]
    if failing:
        reason = f"The whole 95 % interval{_of(failing)} lies on the unsafe side{_in_all(case)}."
        return Verdict("Target not met", f"{_asked(case)} {reason}", "bad")
    if doubt:
        title = "Target not decided" if verdicts else "Do not take the number at face value"
        return Verdict(title, f"{_asked(case)} The result is in doubt: {doubt}. {_counted(case, verdicts)}", "doubt")
    if not verdicts:
        reason = "No target was given. The same command with target=BETA adds the verdict, and makes no call."
        return Verdict(
            "No verdict", "A curve is not judged against a target." if case.kind == "curve" else reason, "plain"
        )
    undecided = [name for name, own in verdicts.items() if own[MET] < case.count]
    if not undecided:
        reason = f"{'Each' if len(verdicts) > 1 else 'The'} 95 % interval lies wholly on the safe side{_in_all(case)}."
        return Verdict("Targets met" if len(verdicts) > 1 else "Target met", f"{_asked(case)} {reason}", "good")
    if not case.has_interval:
        reason = f"{case.method} gives no interval, and only an interval can decide. Confirm it with method=auto."
    elif case.count > 1:
        reason = _counted(case, verdicts)
    else:
        reason = f"The 95 % interval{_of(undecided)} reaches to both sides of it."
        reason += (
            " More samples, or a smaller method.target_cov, would narrow it." if (case.runs["pf"] > 0).all() else ""
        )
    return Verdict("Target not decided", f"{_asked(case)} {reason}", "doubt")


def _verdicts(case: Stored) -> dict[str, Counter[str]]:
    """For each limit state with a target, how many runs gave each verdict."""
    runs, found = case.runs, {}
    for name in case.targets:
        variable = runs.get("each_verdict" if name else "verdict")
        given = [""] * case.count if variable is None else (variable.sel(limit_state=name) if name else variable).values
        found[name] = Counter(verdict if verdict in (MET, NOT_MET) else UNDECIDED for verdict in given)
    return found


def _counted(case: Stored, verdicts: dict[str, Counter[str]]) -> str:
    if case.count == 1 or not verdicts:
        return ""
    counts = [
        ", ".join(f"{n} {verdict}" for verdict, n in own.most_common()) + (f" for {name}" if name else "")
        for name, own in verdicts.items()
    ]
    return f"The runs' own verdicts are: {'; '.join(counts)}."


def _doubt(case: Stored) -> str:
    counts = Counter(status for status in case.statuses if status in _DOUBTS).most_common()
    return "; ".join(
        _DOUBTS[status] + (f" ({n} of {case.count} runs)" if case.count > 1 else "") for status, n in counts
    )


def _asked(case: Stored) -> str:
    targets = case.targets
    if "" in targets:
        return f"The target is beta ≥ {targets['']:g}, or pf ≤ {probability(ndtr(-targets['']))}."
    each = ", ".join(f"beta ≥ {beta:g} for {name}" for name, beta in targets.items())
    return f"{'The targets are' if len(targets) > 1 else 'The target is'} {each}." if targets else ""


def _of(names: list[str]) -> str:
    return f" of {' and of '.join(names)}" if any(names) else ""


def _in_all(case: Stored) -> str:
    return f", in all {case.count:,} runs" if case.count > 1 else ""


def _of_a_design(case: Stored, doubt: str) -> Verdict:
    if doubt:
        is_infeasible = set(case.statuses) == {"infeasible"}
        reason = f"{_asked(case)} The values below are only the nearest that were found: {doubt}."
        return (
            Verdict("No design found", reason, "bad") if is_infeasible else Verdict("Design in doubt", reason, "doubt")
        )
    reason = (
        "The search aims at the target itself, so the true beta may lie a little below it. "
        "For a verdict, round the design to the safe side and estimate it."
    )
    if not case.has_interval:
        reason += f" {case.method} gives no interval, so its error is not known."
    return Verdict("Design found", f"{_asked(case)} {reason}", "plain")
