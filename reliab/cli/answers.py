"""The lines of a summary that a question adds: a verdict, a curve's fit and total, a design."""

import math
from typing import TYPE_CHECKING

import numpy as np

from reliab.progress import snapshot
from reliab.results.curves import axis_of, is_curve
from reliab.results.tables import Comparison, comparison, verdicts_of

if TYPE_CHECKING:
    from xarray import Dataset

Rows = list[tuple[str, str]]

_GOOD_FIT = 0.1  # the most by which a lognormal fit may miss a beta without a remark
_OF_THE_WHOLE = ("model", "method", "calls", "efficiency", "revision", "cost")  # the summary's own lines have these


def asked(runs: "Dataset") -> str:
    """The question, as a title's first words. An estimate needs none."""
    return snapshot.asked(runs.attrs["config"].get("question", {}))


def verdict_rows(runs: "Dataset") -> Rows:
    if "target_beta" not in runs or runs["target_beta"].isnull().all():
        return []
    target = f"beta >= {runs['target_beta'].max().item():g}"
    if "verdict" not in runs:
        return [("target", target)]
    words = verdicts_of(runs["verdict"].values, runs["status"].values)
    return [("target", f"{target}: {words.replace('not decided', 'not decided by this interval')}")]


def design_rows(runs: "Dataset") -> Rows:
    if "parameters" not in runs:
        return []
    found = {str(name): runs["parameters"].sel(variable=name).values for name in runs["variable"].values}
    found["cost "] = runs["cost"].values  # a variable may be named cost
    return [(name, _over_runs(values, ".6g")) for name, values in found.items() if not np.isnan(values).all()]


def curve_rows(runs: "Dataset") -> Rows:
    rows = []
    if "median" in runs and runs["median"].notnull().any():
        median, dispersion, error = (_mean(runs[name].values) for name in ("median", "dispersion", "fit_error"))
        remark = f"; a poor fit, which misses a beta by {error:.2f}" if error > _GOOD_FIT else ""
        values = runs[axis_of(runs)].values
        remark += "; the median lies beyond the values" * (not values.min() <= median <= values.max())
        rows.append(("lognormal fit", f"median {median:.4g}, dispersion {dispersion:.3g}{remark}"))
    if "total_pf" in runs and runs["total_pf"].notnull().any():
        is_own = runs.attrs["hazard"]["source"] == "own"
        label = f"pf over all {axis_of(runs)}" if is_own else "pf over the hazard"
        rows.append((label, _total(runs)))
    return rows


def _total(runs: "Dataset") -> str:
    """The runs share the error of the interpolation, so the scatter of their totals is no interval."""
    total, low, high = (_mean(runs[f"total_{name}"].values) for name in ("pf", "ci_low", "ci_high"))
    interval = "" if math.isnan(low) else f", 95 % interval [{low:.3e}, {high:.3e}]"
    return f"{total:.3e}{interval}{' (means of the runs)' if runs.sizes['run'] > 1 else ''}"


def total_warnings(runs: "Dataset") -> list[str]:
    """Those of the first run that has any."""
    texts = runs["total_warnings"].values.tolist() if "total_warnings" in runs else []
    return next(filter(None, texts), "").splitlines()


def points_table(runs: "Dataset") -> Comparison | None:
    """A row for each limit state and each value of one case; or None if it has only one."""
    if not (is_curve(runs) or "each_pf" in runs):
        return None
    table = comparison(runs.drop_vars("parameters", errors="ignore"))
    dropped = (*_OF_THE_WHOLE, "reported") if runs.sizes["run"] == 1 else _OF_THE_WHOLE
    kept = [i for i, name in enumerate(table.header) if name not in dropped]
    rows = [[row[i] for i in kept] for row in table.rows]
    header = [table.header[i].replace("limit_state", "limit state") for i in kept]
    if runs.sizes["run"] == 1:
        header[-1] = "status"
        rows = [[*row[:-1], row[-1].removeprefix("1 ")] for row in rows]
    return Comparison(header, rows, sum(i < table.labels for i in kept))


def _mean(values: np.ndarray) -> float:
    return float(values[~np.isnan(values)].mean()) if (~np.isnan(values)).any() else math.nan


def _over_runs(values: np.ndarray, form: str) -> str:
    values = values[~np.isnan(values)]
    if len(values) == 1:
        return format(values[0], form)
    return f"{values.mean():{form}} (mean; from {values.min():{form}} to {values.max():{form}})"
