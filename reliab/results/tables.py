"""The table that compares cases, and its export. Users' text stays text in every format."""

import csv
import io
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from reliab.errors import InputError, ReliabError
from reliab.numerics.arrays import Array
from reliab.paths import expanded
from reliab.results.factors import factor_columns
from reliab.results.league import FAR_OFF, TARGET, is_biased
from reliab.results.league_table import is_league, league_columns
from reliab.results.netcdf import config_of
from reliab.results.points import as_points, band_of, has_points, numbers_of
from reliab.results.revisions import revisions_in
from reliab.results.summary import statistics_of, summarize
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

_TITLES = {"pf_instant": "instant", "pf_given_survival": "given survival", "pf_yearly": "yearly"}
_ONLY_IN_CSV = ("median", "dispersion", "fit_error", "total_pf", "total_ci_low", "total_ci_high")  # of a whole curve
_BIASED = "biased"  # stands in place of an efficiency
WHY_BIASED = (
    f"A biased mean has no efficiency: it is over {100 * TARGET:.0f} % off for certain, or over {FAR_OFF} times off."
)


@dataclass(frozen=True)
class Comparison:
    """A comparison is a table of text with a row for each case."""

    header: list[str]
    rows: list[list[str]]
    labels: int  # the first columns, which say what each case is

    @property
    def has_biased(self) -> bool:
        return any(_BIASED in row[self.labels :] for row in self.rows)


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
    config = config_of(runs) or {"method": {"name": ""}, "model": {"name": ""}}
    known = {"method": config["method"]["name"], "model": config["model"]["name"]}
    known["reference"] = runs.attrs.get("reference", np.nan)
    return runs.expand_dims(case=[""]).assign_coords({name: ("case", [value]) for name, value in known.items()})


def settings(runs: xr.Dataset) -> dict[str, list[str]]:
    """What tells the cases apart, as text."""
    names = [str(n) for n, c in runs.coords.items() if c.dims == ("case",) and n not in ("case", "reference")]
    names.sort(key=lambda name: {"model": 0, "method": 1, "limit_state": 3}.get(name, 2))
    found = {name: [_setting(value) for value in runs[name].values.tolist()] for name in names}
    if len(set(zip(*found.values(), strict=True))) < runs.sizes["case"]:
        found["case"] = [str(name) for name in runs["case"].values]
    return found


def _setting(value: Any) -> str:
    return "" if value != value else f"{value:.10g}" if isinstance(value, float) else str(value)


def comparison(runs: xr.Dataset) -> Comparison:
    if is_league(runs):
        cells = league_columns(runs)
        return Comparison(list(cells), [list(row) for row in zip(*cells.values(), strict=True)], labels=1)
    is_question = has_points(along_case(runs))
    runs = as_points(along_case(runs))
    s = {str(name): variable.values for name, variable in statistics_of(runs).items()}
    labels = settings(runs)
    one = s["runs"] == 1
    no_scatter = one | (s["mean"] == 0)
    low, high = (runs[name].values[:, 0] for name in ("ci_low", "ci_high"))
    if is_question:  # it has no reference for a bias, so the interval of the mean says how well that is known
        _, low, high = band_of(runs)
        no_scatter = np.ones_like(no_scatter)
    found = {_title(name): runs[name] for name in numbers_of(runs) if name not in _ONLY_IN_CSV}
    statuses = [Counter(row[row != "absent"].tolist()) for row in runs["status"].values]
    columns = {
        "pf": [_mean(value, errors) for value, errors in zip(s["mean"], s["model_errors"], strict=True)],
        "beta": [_number(beta, ".3f") for beta in 0.0 - ndtri(s["mean"])],
        "95 % interval": [
            f"{a:.2e} to {b:.2e}" if shown and not math.isnan(a) else ""
            for a, b, shown in zip(low, high, no_scatter, strict=True)
        ],
        "target": [_number(beta, ".4g") for beta in _targets(runs)],
        "verdict": _verdicts(runs),
        **{name: _found(values) for name, values in found.items()},
        "bias, %": _with_error(100 * s["bias"], 100 * s["standard_error"] / runs["reference"].values, "+.1f", ".1f"),
        "CoV": _with_error(s["cov"], s["cov_error"], ".2g", ".1g"),
        "reported": [_number(value, ".2g") for value in s["reported_cov"]],
        "coverage": ["" if only else _number(value, ".0%") for value, only in zip(s["coverage"], one, strict=True)],
        "calls": [_number(value, ",.0f") for value in s["calls"]],
        "efficiency": _efficiencies(s),
        "revision": _revisions(runs),
        "runs": [", ".join(f"{n} {status}" for status, n in counts.most_common()) for counts in statuses],
    }
    # A setting may have a column's name.
    filled = {f"{name} " if name in labels else name: cells for name, cells in columns.items() if any(cells)}
    columns = labels | filled
    return Comparison(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], len(labels))


def biased(statistics: Mapping[Any, Any]) -> Array:
    """Whether each mean is wrong by the rule of the league table, so that its efficiency means nothing.

    A pf that is too low has a relative error of at most 1, so a cheap method would look efficient however wrong it is.
    """
    bias, mean, error, count = (
        np.asarray(statistics[name]) for name in ("bias", "mean", "standard_error", "estimates")
    )
    with np.errstate(all="ignore"):  # a mean of 0 is far off, whatever its error
        return is_biased(bias, (1 + bias) * error / mean, count)


def _efficiencies(s: Mapping[str, Array]) -> list[str]:
    values = np.where(s["runs"] == 1, np.nan, s["relative_efficiency"])
    cells = _with_error(values, s["relative_efficiency_error"], ".3g", ".2g")
    return [_BIASED if cell and is_wrong else cell for cell, is_wrong in zip(cells, biased(s), strict=True)]


def _title(name: str) -> str:
    """A design variable may have a column's name, so it gets a space after it."""
    return f"{name.removeprefix('parameters(')[:-1]}  " if name.endswith(")") else _TITLES.get(name, name)


def _targets(runs: xr.Dataset) -> Any:
    return runs["target_beta"].max("run").values if "target_beta" in runs else []


def verdicts_of(verdicts: Array, statuses: Array) -> str:
    """Of one case's runs. Several are counted, so that the only one with a verdict does not speak for all."""
    counts = Counter(verdict for verdict in verdicts.tolist() if isinstance(verdict, str) and verdict)
    has_several = (statuses != "absent").sum() > 1
    return ", ".join(f"{n} {verdict}" if has_several else verdict for verdict, n in counts.most_common())


def _verdicts(runs: xr.Dataset) -> list[str]:
    if "verdict" not in runs:
        return []
    return [verdicts_of(*rows) for rows in zip(runs["verdict"].values, runs["status"].values, strict=True)]


def _found(values: xr.DataArray) -> list[str]:
    form = ".3e" if str(values.name).startswith(("pf_", "total_")) else ".5g"
    return ["" if math.isnan(value) else format(value, form) for value in values.mean("run").values]


def _mean(value: float, model_errors: int) -> str:
    """Models tend to crash near failure, so the runs that are left are no fair sample."""
    text = _number(value, ".3e")
    return f"{text} (biased)" if text and model_errors else text


def _revisions(runs: xr.Dataset) -> list[str]:
    """Each case's, if some method has run in more than one revision."""
    if "revision" not in runs:
        return []
    of_cases = [revisions_in(*rows) for rows in zip(runs["revision"].values, runs["pf"].values, strict=True)]
    of_methods: dict[str, set[int]] = {}
    for method, revisions in zip(runs["method"].values.tolist(), of_cases, strict=True):
        of_methods.setdefault(method, set()).update(revisions)
    if all(len(revisions) <= 1 for revisions in of_methods.values()):
        return []
    return [" and ".join(map(str, revisions)) for revisions in of_cases]


def _number(value: float, form: str) -> str:
    if not math.isfinite(value):
        return ""
    text = format(value, form)
    return f"{float(text):,.0f}" if form.endswith("g") and 100 <= abs(value) < 1e6 else text


def _with_error(values: Any, errors: Any, form: str, error_form: str) -> list[str]:
    cells = []
    for value, error in zip(values, errors, strict=True):
        text = _number(value, form)
        cells.append(f"{text} ± {_number(error, error_form)}" if text and 0 < error < math.inf else text)
    return cells


def export(runs: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write the table that compares the cases of `runs`, as `path` ends: .csv, .md or .tex.

    CSV has every statistic of `summarize`, unrounded, and `biased` says where the efficiency means nothing.
    Of what `benchmark` gives, it writes the league table.
    """
    path = expanded(path)
    writers = {".csv": _csv, ".md": _markdown, ".tex": _latex}
    if path.suffix.lower() not in writers:
        raise InputError(f"a table's file must end in {', '.join(writers)}; got {path}.")
    _write(writers[path.suffix.lower()](runs), path)


def export_cases(league: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each method on each problem of a benchmark."""
    cases = league[[name for name, each in league.items() if each.ndim == 2]].stack(case=("label", "problem"))
    columns = [(str(name).removeprefix("each_"), cases[name]) for name in ("problem", "reference", *cases)]
    _write(_as_csv([("method", cases["label"]), *columns]), path)


def _write(text: str, path: Path) -> None:
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise ReliabError(f"cannot write {path}: {error.strerror}.") from None


def _csv(runs: xr.Dataset) -> str:
    if is_league(runs):
        columns = [(str(name), column) for name, column in runs.items() if column.dims == ("label",)]
        return _as_csv([("method", runs["label"]), *columns])
    cases = along_case(runs)
    runs = as_points(cases)
    summary = summarize(runs)
    numbers: dict[Any, Any] = {"reference": runs["reference"], **summary.data_vars}
    numbers["beta"] = 0.0 - ndtri(summary["mean"].values)
    _, numbers["ci_low"], numbers["ci_high"] = band_of(runs)
    is_judged = summary["bias"].notnull() & (summary["runs"] > 1)
    numbers["biased"] = np.where(is_judged, np.where(biased(summary), "yes", "no"), "")
    if "target_beta" in runs:
        numbers |= {"target": _targets(runs), "verdict": _verdicts(runs) or [""] * runs.sizes["case"]}
    numbers |= {name: runs[name].mean("run") for name in numbers_of(runs)}
    for name, column in factor_columns(cases).items():
        numbers[name] = column.values[cases.get_index("case").get_indexer(runs["case"].values)]
    return _as_csv([*settings(runs).items(), *numbers.items()])


def _as_csv(named: Iterable[tuple[str, Any]]) -> str:
    """Of columns with their names, which need not differ."""

    def inert(text: str) -> str:
        """A spreadsheet would run a cell that starts like a formula."""
        return (
            "'" + text
            if re.match(r"\s*[-+=@]|[\t\r]", text) and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text)
            else text
        )

    names, columns = zip(*named, strict=True)
    out = io.StringIO()
    table = csv.writer(out)
    table.writerow(map(inert, names))
    for row in zip(*(np.asarray(column).tolist() for column in columns), strict=True):
        table.writerow(inert(v) if isinstance(v, str) else "" if v != v else v for v in row)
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
