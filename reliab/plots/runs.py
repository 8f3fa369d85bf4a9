"""Plots of what `reliab.study` and `reliab.load` give."""

import itertools
import warnings

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.special import stdtrit

from reliab.errors import InputError
from reliab.numerics.intervals import exact_interval
from reliab.plots.canvas import BLUE, COLOURS, RED, canvas, plain
from reliab.results.summary import summarize
from reliab.results.tables import along_case, settings

_MOST_INPUTS = 15
_MOST_DOTS = 500  # of a case


def repeats(runs: xr.Dataset) -> Figure:
    """Every run's estimate beside the reference, a row for each case. Runs that are not "ok" are crosses."""
    runs = along_case(runs).isel(run=slice(_MOST_DOTS))
    relative = bool(runs["reference"].notnull().all()) and len(set(runs["reference"].values)) > 1
    figure, axes = canvas("pf / reference" if relative else "pf", "", height=1.5 + 0.4 * runs.sizes["case"])
    names, rng = _names(runs), np.random.default_rng(0)
    pf = (runs["pf"] / (runs["reference"] if relative else 1)).values
    heights = np.arange(len(pf))[:, None] + rng.uniform(-0.25, 0.25, pf.shape)
    ok, shown = runs["status"].values == "ok", pf > 0
    axes.plot(pf[ok & shown], heights[ok & shown], ".", color=BLUE, alpha=0.5, markeredgewidth=0, label="a run")
    if (~ok & shown).any():
        axes.plot(pf[~ok & shown], heights[~ok & shown], "x", color=RED, markersize=4, label="not ok")
    for row, reference in enumerate(runs["reference"].values):
        if reference > 0:
            axes.plot([1 if relative else reference] * 2, [row - 0.5, row + 0.5], "k", label="reference" * (row == 0))
        if hidden := np.sum(~shown[row] & (runs["status"].values[row] != "absent")):
            names[row] += f"\n({hidden} with 0 or no pf)"
    if shown.any() and pf[shown].max() > 10 * pf[shown].min():
        axes.set_xscale("log")
    else:
        axes.ticklabel_format(axis="x", scilimits=(-2, 3), useMathText=True, useOffset=False)
    axes.set(yticks=range(len(pf)), yticklabels=names, ylim=(len(pf) - 0.5, -0.5))
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def efficiency(runs: xr.Dataset) -> Figure:
    """Accuracy against cost: each case's relative error, with its bootstrap error, against its calls."""
    runs = along_case(runs)
    s, known = summarize(runs), bool(runs["reference"].notnull().all())
    error, spread = (s[name].values for name in (("rmse", "rmse_error") if known else ("cov", "cov_error")))
    if not (error > 0).any():
        raise InputError("this plot needs a reference, or several runs.")
    figure, axes = canvas(
        "model calls in a run", "relative root-mean-square error" if known else "CoV of the runs", 7.2
    )
    sizes = [name for name in ("samples", "target_cov", "max_calls") if name in runs.coords]
    series = np.array(_names(runs, without=sizes))
    styles = zip(itertools.cycle(COLOURS), itertools.cycle("osD^vP"), strict=False)
    for name, (colour, marker) in zip(dict.fromkeys(series), styles, strict=False):
        rows = np.flatnonzero((series == name) & (error > 0))
        rows = rows[np.argsort(s["calls"].values[rows])]
        axes.errorbar(s["calls"].values[rows], error[rows], spread[rows], color=colour, marker=marker, label=name)
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        decades = np.ptp(np.log10(axis.get_view_interval()))
        axis.set_major_locator(LogLocator(subs=range(1, 10) if decades < 1 else (1, 2, 5) if decades < 3 else (1,)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25, which="both")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def convergence(runs: xr.Dataset, run: int = 0) -> Figure:
    """One run's estimate as its samples come in, with its 95 % interval; or, for a method of levels, the runs' mean."""
    runs = _one_case(runs)
    one = runs.isel(run=run)
    history = next(
        (one[name] for name in one.data_vars if str(name).startswith("history_pf") and one[name].notnull().any()), None
    )
    if history is not None:
        kept = history.notnull().values
        along = {str(name): v.values[kept] for name, v in one.items() if v.dims == history.dims and v.notnull().any()}
        pf, cov = history.values[kept], next((v for name, v in along.items() if name.startswith("history_cov")), None)
        count, title = along.get("history_samples", np.flatnonzero(kept) + 1), f"samples of run {one['run'].item()}"
        if cov is None:
            low, high = np.transpose([exact_interval(round(p * n), int(n)) for p, n in zip(pf, count, strict=True)])
        else:
            low, high = pf * np.exp(np.outer([-1, 1], stdtrit(count - 1, 0.975) * np.minimum(cov, 1)))
            if (last := one["pf"].item()) > 0:  # the run's own interval also allows for what no sample showed
                low, high = (
                    np.fmin(low, pf * one["ci_low"].item() / last),
                    np.fmax(high, pf * one["ci_high"].item() / last),
                )
    elif len(values := runs["pf"].dropna("run").values) > 2:
        count, title = np.arange(1, len(values) + 1), "runs"
        pf = np.cumsum(values) / count
        variance = np.maximum(np.cumsum(values**2) / count - pf**2, 0) / np.maximum(count - 1, 1)
        low, high = pf + np.outer([-1, 1], stdtrit(count - 1, 0.975) * np.sqrt(variance))
    else:
        raise InputError("this method keeps no history of its estimate, so the plot needs several runs.")
    figure, axes = canvas(title, "pf")
    axes.fill_between(count, np.maximum(low, 0), high, color=BLUE, alpha=0.2, linewidth=0, label="95 % interval")
    axes.plot(count, pf, color=BLUE, label="estimate")
    top = _reference(axes, runs)
    later = np.nan_to_num(high[len(high) // 4 :], posinf=0)
    axes.set(ylim=(0, min(1.1 * max(later.max(), top), 3 * max(high[-1], top)) or 1))
    axes.set_xscale("log" if count[-1] > 50 * count[0] and title != "runs" else "linear")
    axes.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def exceedance(runs: xr.Dataset) -> Figure:
    """P[g <= b] against b, from the levels of up to 30 runs of subset simulation."""
    runs = _one_case(runs).isel(run=slice(30))
    if "curve_g" not in runs or runs["curve_g"].isnull().all():
        raise InputError("the exceedance curve comes from method=subset.")
    figure, axes = canvas("b", "P[g ≤ b]")
    axes.semilogy(
        runs["curve_g"].values.T, runs["curve_pf"].values.T, color=BLUE, alpha=runs.sizes["run"] ** -0.4, linewidth=1
    )
    axes.axvline(0, color="grey", linewidth=0.8)
    if _reference(axes, runs):
        axes.legend(frameon=False, loc="upper left")
    return figure


def importance(runs: xr.Dataset) -> Figure:
    """The inputs that matter most: the mean of the runs' importance, with its 10-90 % range over them."""
    runs = _one_case(runs)
    if "importance" not in runs or runs["importance"].isnull().all():
        raise InputError("these runs found no failure to judge the inputs by.")
    shares = runs["importance"].dropna("input", how="all").dropna("run", how="all")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        mean, (low, high) = shares.mean("run").values, shares.quantile([0.1, 0.9], "run").values
    rows = np.argsort(-mean, kind="stable")[:_MOST_INPUTS]
    more = f" (the first {len(rows)} of {len(mean):,} inputs)" * (len(mean) > len(rows))
    figure, axes = canvas(f"importance{more}", "", height=1.1 + 0.28 * len(rows))
    axes.barh(range(len(rows)), mean[rows], color=BLUE, alpha=0.7)
    axes.hlines(range(len(rows)), low[rows], high[rows], color="black")
    axes.set_yticks(range(len(rows)), [plain(name) for name in shares["input"].values[rows]])
    axes.invert_yaxis()
    return figure


def _one_case(runs: xr.Dataset) -> xr.Dataset:
    runs = along_case(runs)
    if runs.sizes["case"] > 1:
        raise InputError("this plot takes one case. Pick it with runs.sel(case=NAME) or runs.isel(case=0).")
    return runs.isel(case=0)


def _reference(axes: Axes, runs: xr.Dataset) -> float:
    if (reference := float(runs["reference"])) > 0:
        axes.axhline(reference, color="black", linestyle="--", linewidth=1, label="reference")
    return reference if reference > 0 else 0.0


def _names(runs: xr.Dataset, without: list[str] | None = None) -> list[str]:
    columns = {name: cells for name, cells in settings(runs).items() if name not in (without or ())}
    columns = {name: cells for name, cells in columns.items() if len(set(cells)) > 1} or {"method": columns["method"]}
    return [
        plain(
            ", ".join(
                cell if name in ("model", "method", "case") else f"{name}={cell}"
                for name, cell in zip(columns, row, strict=True)
                if cell
            )
        )
        for row in zip(*columns.values(), strict=True)
    ]
