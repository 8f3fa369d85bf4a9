"""The table that compares cases, and its export. Users' text stays text in every format."""

import csv
import io
import math
import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from reliab.errors import InputError, ReliabError
from reliab.paths import expanded
from reliab.results.summary import summarize
from reliab.text import printable

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
}
# pdfLaTeX has no Greek letters in text.
_LATEX |= {c: f"$\\{unicodedata.name(c).split()[-1].lower()}$" for c in "αβγδεζηθικμνξπρστυφχψω"}
_LATEX |= {c: f"$\\{unicodedata.name(c).split()[-1].title()}$" for c in "ΓΔΘΞΠΣΦΨΩ"}
_LATEX |= {"λ": r"$\lambda$", "Λ": r"$\Lambda$"}


@dataclass(frozen=True)
class Comparison:
    header: list[str]
    rows: list[list[str]]
    labels: int  # the first columns, which say what each case is


def along_case(runs: xr.Dataset) -> xr.Dataset:
    """A single study as a sweep of one."""
    if not isinstance(runs, xr.Dataset) or "pf" not in runs or "run" not in runs.dims:
        raise InputError("this takes the dataset that reliab.study or reliab.load gives.")
    if "case" in runs.dims:
        return runs
    if "case" in runs.coords:  # one that was picked from a sweep
        return runs.expand_dims("case").assign_coords(
            {n: ("case", [c.item()]) for n, c in runs.coords.items() if not c.dims}
        )
    config = runs.attrs.get("config", {"method": {"name": ""}, "model": {"name": ""}})
    known = {"method": config["method"]["name"], "model": config["model"]["name"]}
    known["reference"] = runs.attrs.get("reference", np.nan)
    return runs.expand_dims(case=[""]).assign_coords({name: ("case", [value]) for name, value in known.items()})


def settings(runs: xr.Dataset) -> dict[str, list[str]]:
    """What tells the cases apart, as text."""
    names = [str(n) for n, c in runs.coords.items() if c.dims == ("case",) and n not in ("case", "reference")]
    names.sort(key=lambda name: {"model": 0, "method": 1}.get(name, 2))
    found = {name: [_setting(value) for value in runs[name].values.tolist()] for name in names}
    if len(set(zip(*found.values(), strict=True))) < runs.sizes["case"]:
        found["case"] = [str(name) for name in runs["case"].values]
    return found


def _setting(value: Any) -> str:
    return "" if value != value else f"{value:.10g}" if isinstance(value, float) else str(value)


def comparison(runs: xr.Dataset) -> Comparison:
    runs = along_case(runs)
    s, labels = {str(name): variable.values for name, variable in summarize(runs).items()}, settings(runs)
    one = s["runs"] == 1
    bounded = one | (s["mean"] == 0)  # where the runs have no scatter to show
    low, high = (runs[name].values[:, 0] for name in ("ci_low", "ci_high"))
    statuses = [Counter(row[row != "absent"].tolist()) for row in runs["status"].values]
    columns = {
        # Models tend to crash near failure, so the runs that are left are no fair sample.
        "pf": [
            _number(value, ".3e") + " (biased)" * bool(errors and value == value)
            for value, errors in zip(s["mean"], s["model_errors"], strict=True)
        ],
        "95 % interval": [
            f"{a:.2e} to {b:.2e}" * bool(only and a == a) for a, b, only in zip(low, high, bounded, strict=True)
        ],
        "bias, %": _with_error(100 * s["bias"], 100 * s["standard_error"] / runs["reference"].values, "+.1f", ".1f"),
        "CoV": _with_error(s["cov"], s["cov_error"], ".2g", ".1g"),
        "reported": [_number(value, ".2g") for value in s["reported_cov"]],
        "coverage": ["" if only else _number(value, ".0%") for value, only in zip(s["coverage"], one, strict=True)],
        "calls": [_number(value, ",.0f") for value in s["calls"]],
        "efficiency": _with_error(
            np.where(one, np.nan, s["relative_efficiency"]), s["relative_efficiency_error"], ".3g", ".2g"
        ),
        "runs": [", ".join(f"{n} {status}" for status, n in counts.most_common()) for counts in statuses],
    }
    columns = labels | {f"{name} " * (name in labels) or name: cells for name, cells in columns.items() if any(cells)}
    return Comparison(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], len(labels))


def _number(value: float, form: str) -> str:
    if not math.isfinite(value):
        return ""
    text = format(value, form)
    return f"{float(text):,.0f}" if form.endswith("g") and 100 <= abs(value) < 1e6 else text


def _with_error(values: Any, errors: Any, form: str, error_form: str) -> list[str]:
    return [
        " ± ".join(filter(None, [text := _number(value, form), text and error > 0 and _number(error, error_form)]))
        for value, error in zip(values, errors, strict=True)
    ]


def export(runs: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write the table that compares the cases of `runs`, as `path` ends: .csv, .md or .tex.

    CSV has every statistic of `summarize`, unrounded.
    """
    path = expanded(path)
    writers = {".csv": _csv, ".md": _markdown, ".tex": _latex}
    if path.suffix.lower() not in writers:
        raise InputError(f"a table's file must end in {', '.join(writers)}; got {path}.")
    text = writers[path.suffix.lower()](runs)
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise ReliabError(f"cannot write {path}: {error.strerror}.") from None


def _csv(runs: xr.Dataset) -> str:
    def inert(text: str) -> str:
        """A spreadsheet would run a cell that starts like a formula."""
        return (
            "'" + text
            if re.match(r"\s*[-+=@]|[\t\r]", text) and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text)
            else text
        )

    runs = along_case(runs)
    labels, numbers = settings(runs), {"reference": runs["reference"], **summarize(runs).data_vars}
    table = csv.writer(out := io.StringIO())
    table.writerow([*map(inert, labels), *numbers])
    for row in range(runs.sizes["case"]):
        values = (column.values[row].item() for column in numbers.values())
        table.writerow([*(inert(cells[row]) for cells in labels.values()), *("" if v != v else v for v in values)])
    return out.getvalue()


def _one_line(text: str) -> str:
    return " ".join(printable(text).split())


def _markdown(runs: xr.Dataset) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|&~$!])", r"\\\1", _one_line(cell)) for cell in cells) + " |"

    table = comparison(runs)
    rule = "|---" * table.labels + "|--:" * (len(table.header) - table.labels) + "|"
    return "\n".join([line(table.header), rule, *map(line, table.rows), ""])


def _latex(runs: xr.Dataset) -> str:
    def line(cells: list[str], labels: int) -> str:
        texts = ["".join(_LATEX.get(c, c) for c in _one_line(cell)) for cell in cells]
        powers = [re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r"$\\times10^{\1\2}$", text) for text in texts[labels:]]
        return " & ".join([*texts[:labels], *powers]).replace("^{}", "^{0}") + r" \\"

    table = comparison(runs)
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    body = [line(table.header, len(table.header)), r"\hline", *(line(row, table.labels) for row in table.rows)]
    return "\n".join([f"\\begin{{tabular}}{{{columns}}}", r"\hline", *body, r"\hline", r"\end{tabular}", ""])
