"""The short summary that the terminal shows once a study has ended."""

import math
import re
import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text
from scipy.special import ndtri

from reliab.cli.answers import Rows, asked, curve_rows, design_rows, points_table, total_warnings, verdict_rows
from reliab.cli.places import factor_lines, place_rows
from reliab.results.collection import join
from reliab.results.curves import flat, is_curve
from reliab.results.factors import by_limit_state, factor_warnings
from reliab.results.points import band_of, half_width_of, in_tables
from reliab.results.revisions import pooling, revisions_in
from reliab.results.summary import statistics_of
from reliab.results.table import split_warnings
from reliab.results.tables import WHY_BIASED, Comparison, biased, comparison, settings
from reliab.studies import HOPELESS
from reliab.text import counted, printable

if TYPE_CHECKING:
    from xarray import Dataset

_SAME_RUNS = 0.01  # the runs of an approximation differ by less, from the tolerance of its search


def say(text: str, style: str = "", console: Console | None = None) -> None:
    """As a Text object, so that brackets in a user's names are not read as markup."""
    (console or Console()).print(Text(printable(text), style=style), highlight=False, soft_wrap=True)


def show(runs: "Dataset", variables: int, store: Path | None, reused: int, shared_calls: int) -> None:
    config = runs.attrs["config"]
    count = runs.sizes["run"]
    form = f", {config['model']['form']} form" if "form" in config["model"] else ""
    title = (
        f"{asked(runs)}{config['method']['name']} on {config['model']['name']} "
        f"({counted(variables, 'variable')}{form}), {counted(count, 'run')}"
    )
    rows = answer(runs)
    if shared_calls:
        rows.insert(-1, ("shared", _shared(shared_calls, [runs])))
    rows.append(("store", _stored(store, reused)))
    console = Console(highlight=False, soft_wrap=True)
    say(title, "bold")
    if table := points_table(runs):
        say("")
        show_table(table, _styles(table))
    for label, value in rows:
        style = "bold yellow" if label == "status" and set(re.findall("[a-z_]+", value)) != {"ok"} else ""
        console.print(Text.assemble((f"  {printable(label):<20} ", "dim"), (printable(value), style)))
    for limit_state, own in by_limit_state(runs).items():
        for i, line in enumerate(factor_lines(own, limit_state)):
            say(line, ("bold", "dim", "")[min(i, 2)])
    for line in warnings_of(runs):
        say(line, "yellow", Console(stderr=True))


def show_sweep(cases: dict[str, "Dataset"], folder: Path, reused: int, shared_calls: int) -> None:
    joined = join({name: runs[in_tables(runs)] for name, runs in cases.items()})
    table = comparison(joined)
    lines = show_table(table, _styles(table))
    if any("+-" in cell for cells in lines for cell in cells[table.labels :]):
        say("+- is one standard error.", "dim")
    if table.has_biased:
        say(WHY_BIASED, "dim")
    if shared_calls:
        say(f"{_shared(shared_calls, cases.values())}.", "dim")
    reused_calls = sum(int(runs["reused_calls"].clip(min=0).sum()) for runs in cases.values())
    if reused_calls:
        say(f"The runs also took over {counted(reused_calls, 'earlier call')}.", "dim")
    say(f"stores: {_stored(folder, reused)}", "dim")
    for cells, runs in zip(zip(*settings(joined).values(), strict=True), cases.values(), strict=False):
        label = " ".join(printable(" ".join(cells)).split())
        for name, value in curve_rows(runs):
            say(f"{label}: {name}: {value}")
        for line in warnings_of(runs, most=2):
            say(f"{label}: {line}", "yellow", Console(stderr=True))


def _styles(table: Comparison) -> list[str]:
    return ["" if re.fullmatch(r"(\d+ )?ok", cells[-1]) else "yellow" for cells in table.rows]


def show_table(table: Comparison, styles: list[str]) -> list[list[str]]:
    """`styles` has one for each row. It returns the cells as they were shown, the header's first."""
    lines = [
        [" ".join(printable(cell).split()).replace("±", "+-") for cell in row] for row in (table.header, *table.rows)
    ]
    for block in _blocks(lines, table.labels, shutil.get_terminal_size(fallback=(1000, 0)).columns):
        for text, style in zip(block, ["bold", *styles], strict=True):
            say(text, style)
        say("")
    return lines


def _shared(calls: int, cases: Iterable["Dataset"]) -> str:
    total = sum(int(runs["calls"].clip(min=0).sum()) for runs in cases)
    return f"{calls:,} of all {total:,} calls {'was' if calls == 1 else 'were'} equal to others, and cost nothing"


def _stored(path: Path | None, reused: int) -> str:
    return f"{path} (already had {counted(reused, 'run')})" if reused else str(path)


def _blocks(lines: list[list[str]], labels: int, width: int) -> list[list[str]]:
    """The table's rows, in as many blocks of columns as the width takes. Each block repeats the labels."""
    columns = [
        [(str.rjust if labels <= i < len(lines[0]) - 1 else str.ljust)(cell, max(map(len, column))) for cell in column]
        for i, column in enumerate(zip(*lines, strict=True))
    ]
    blocks = [columns[:labels]]
    for column in columns[labels:]:
        if len(blocks[-1]) > labels + 1 and sum(len(c[0]) + 2 for c in blocks[-1]) + len(column[0]) > width:
            blocks.append(columns[:labels])
        blocks[-1].append(column)
    return [["  ".join(cells).rstrip() for cells in zip(*block, strict=True)] for block in blocks]


def answer(runs: "Dataset") -> Rows:
    count = runs.sizes["run"]
    statuses = Counter(flat(runs)["status"].values.tolist())
    if is_curve(runs):
        rows = curve_rows(runs) + (_account(runs) if count == 1 else [])
    else:
        rows = [] if runs["pf"].isnull().all() else _one_run(runs) if count == 1 else _repeats(runs)
        rows = design_rows(runs) + rows[:3] + verdict_rows(runs) + rows[3:]
    calls = runs["calls"].values[runs["calls"].values >= 0]
    if len(calls):
        failed = int(runs["failed_calls"].clip(min=0).sum())
        each = f" a run, {calls.sum():,} in all" if count > 1 else ""
        rows.append(("calls", f"{calls.mean():,.0f}{each}" + (f", {failed:,} failed" if failed else "")))
    reused = runs["reused_calls"].values[runs["reused_calls"].values >= 0]
    if len(reused) and "reuse" in runs.attrs["config"]:
        rows.append(("reused calls", f"{reused.mean():,.0f}{' a run' if count > 1 else ''}, which cost nothing"))
    return [*rows, ("status", ", ".join(f"{n} {status}" if count > 1 else status for status, n in statuses.items()))]


def _one_run(runs: "Dataset") -> Rows:
    pf, beta, cov, low, high = (runs[name].item() for name in ("pf", "beta", "cov", "ci_low", "ci_high"))
    rows = [("pf", _p(pf)), ("beta", f"{beta:.3f}"), ("95 % interval", f"[{_p(low)}, {_p(high)}]")]
    if math.isnan(low):
        rows[-1] = ("95 % interval", "none: an approximation, whose error is not known")
    if math.isfinite(cov):
        rows.append(("CoV", f"{cov:.2g}"))
    if "reference" in runs.attrs:
        rows.append(("reference", _p(runs.attrs["reference"])))
    return rows + _account(runs) + place_rows(runs)


def _account(run: "Dataset") -> Rows:
    steps = run["account"].item().split("; ") if "account" in run else []
    return [("" if i else "what it did", step) for i, step in enumerate(steps)]


def _repeats(runs: "Dataset") -> Rows:
    s = {str(name): value.item() for name, value in statistics_of(runs).items()}
    rows = [("pf", f"{_p(s['mean'])} (mean of {s['estimates']})"), ("beta", f"{0.0 - ndtri(s['mean']):.3f}")]
    if s["model_errors"]:  # models tend to crash near failure
        return [
            ("pf", f"{_p(s['mean'])}, BIASED: the mean of the {counted(s['estimates'], 'run')} without a model error")
        ]
    if runs["ci_low"].isnull().all():
        if s["cov"] > _SAME_RUNS:  # no one run may stand for them
            return [*rows, ("95 % interval", "none: the method gives none"), ("CoV", f"{s['cov']:.2g} observed")]
        return _one_run(runs.isel(run=[int(runs["pf"].notnull().values.argmax())]))
    _, low, high = map(float, band_of(runs))
    half = half_width_of(runs).item()
    # Runs may agree, say on no failure at all, which is not certainty.
    rows.append(("95 % interval", f"[{_p(low)}, {_p(high)}] of {'the mean' if half > 0 else 'a run'}"))
    if "reference" in runs.attrs:
        reference = runs.attrs["reference"]
        rows.append(("reference", f"{_p(reference)}, inside {100 * s['coverage']:.0f} % of the runs' intervals"))
        rows.append(
            (
                "bias",
                f"{100 * s['bias']:+.1f} %" + (f" +- {100 * half / reference:.1f} % (95 %)" if half > 0 else ""),
            )
        )
    if math.isfinite(s["cov"]):
        rows.append(("CoV", f"{s['cov']:.2g} observed, {s['reported_cov']:.2g} reported"))
    rows.append(("10, 50, 90 %", ", ".join(_p(s[name]) for name in ("p10", "p50", "p90"))))
    efficiency = s["relative_efficiency"]
    if math.isfinite(efficiency) and biased(s):
        return [*rows, ("relative efficiency", "none, as the mean is biased")]
    if math.isfinite(efficiency):
        shown = f"{efficiency:,.0f}" if 100 <= efficiency < 1e7 else f"{efficiency:.3g}"
        rows.append(("relative efficiency", f"{shown} (Monte Carlo: 1)"))
    if math.isfinite(s["figure_of_merit"]):
        rows.append(("figure of merit", f"{s['figure_of_merit']:.3g}"))
    return rows


def warnings_of(runs: "Dataset", most: int = 5) -> list[str]:
    """One line for each kind of warning, however many runs gave it."""
    runs = flat(runs)
    kinds: dict[str, list[tuple[int, str]]] = {}
    for index, text in enumerate(runs["warnings"].values):
        for warning in split_warnings(text):
            kinds.setdefault(re.sub(r"[-+.,\d]+(e[-+]\d+)?", "", warning).partition("\n")[0][:60], []).append(
                (index, warning)
            )
    lines = []
    for (index, warning), *others in list(kinds.values())[:most]:
        where = f" (run {index}{f'; {len(others)} more are alike' if others else ''})" if runs.sizes["run"] > 1 else ""
        stopped = runs["status"].values[index] == "model_error" and runs["warnings"].values[index].startswith(warning)
        lines.append(f"{'error' if stopped else 'warning'}{where}: {warning}")
    lines += [f"warning: {line}" for line in factor_warnings(runs) + total_warnings(runs)]
    revisions = revisions_in(runs["revision"].values, runs["pf"].values)
    if len(revisions) > 1:
        lines.append(f"warning: {pooling(revisions)}")
    pending = int((runs["status"] == "pending").sum())
    if pending:
        lines.append(
            "error: the study stopped early, because its first runs all ended in a model error."
            if (runs["status"] == "model_error").sum() >= HOPELESS
            else f"warning: {counted(pending, 'run')} to go. The same command carries on."
        )
    return lines


def _p(probability: float) -> str:
    return "0" if probability == 0 else f"{probability:.3e}"
