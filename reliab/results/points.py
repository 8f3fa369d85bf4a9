"""The answers to a question as plain cases: one for each limit state, at each value of a curve."""

import warnings

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from reliab.numerics.arrays import Array
from reliab.results.curves import axis_of, is_curve
from reliab.results.table import BLANK

ANY = "(any)"  # stands for the union of the limit states, and is no valid name of one

_ROUNDING = 1e-12  # of the mean; runs that differ by less are those of a method without chance

_OF_A_POINT = ("pf", "beta", "cov", "ci_low", "ci_high", "status", "verdict", "target_beta")
_OF_A_RUN = ("calls", "reused_calls", "revision")
_OF_THE_UNION = ("pf_instant", "pf_given_survival", "pf_yearly")
_NUMBERS = ("cost", "median", "dispersion", "fit_error", "total_pf", "total_ci_low", "total_ci_high")


def in_tables(runs: xr.Dataset) -> list[str]:
    """The variables that a table needs. The rest may be large."""
    own = (*BLANK, *_OF_A_POINT, *_OF_THE_UNION, *_NUMBERS, "run_status", "parameters")
    return [str(name) for name in runs.data_vars if name in own or str(name).removeprefix("each_") in _OF_A_POINT]


def has_points(runs: xr.Dataset) -> bool:
    return "case" in runs.dims and (is_curve(runs) or "each_pf" in runs or "parameters" in runs)


def as_points(runs: xr.Dataset) -> xr.Dataset:
    """Of a dataset along `case`. The value and the limit state become coordinates, as settings of a sweep are.

    Each point has the calls of its whole run. A design's variables are named `parameters(NAME)`.
    """
    if not has_points(runs):
        return runs
    points = runs[[name for name in (*_OF_A_POINT, *_OF_A_RUN, *_OF_THE_UNION, *_NUMBERS) if name in runs]]
    if "parameters" in runs:
        variables = runs["variable"].values
        points = points.assign({f"parameters({v})": runs["parameters"].sel(variable=v, drop=True) for v in variables})
    along = [axis_of(runs)] if is_curve(runs) else []
    if "each_pf" in runs:
        points = _with_each(points, runs)
        along.append("limit_state")
    points = points.stack(_point=["case", *along], create_index=False)
    is_there = (points["status"] != "absent").any("run")
    points = points.isel(_point=is_there.values).rename(case="_case").rename(_point="case")
    return points.assign_coords(case=points["_case"].values).drop_vars("_case").transpose("case", "run")


def _with_each(union: xr.Dataset, runs: xr.Dataset) -> xr.Dataset:
    each = runs[[f"each_{name}" for name in _OF_A_POINT if f"each_{name}" in runs]]
    each = each.rename({name: str(name).removeprefix("each_") for name in each.data_vars})
    has_own = each["status"].notnull() & (each["status"] != "")
    # A run that ended early has no status of a limit state's own. Nor has a case whose model lacks that limit state.
    each["status"] = each["status"].where(has_own, union["status"].where(has_own.any("run"), "absent"))
    each = each.assign({name: union[name] for name in _OF_A_RUN if name in union})
    each = each.assign_coords(reference=xr.full_like(runs["reference"], np.nan))
    parts = [union.expand_dims(limit_state=[ANY]), each]
    return xr.concat(parts, "limit_state", data_vars="all", coords=["reference"], fill_value={"verdict": ""})


def band_of(runs: xr.Dataset) -> tuple[Array, Array, Array]:
    """The mean pf and its 95 % interval: Student's where the runs scatter, and else the widest of their own."""
    half = half_width_of(runs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # no runs give NaN
        mean = runs["pf"].mean("run").values
        own = runs["ci_low"].min("run").values, runs["ci_high"].max("run").values
    low, high = np.where(half > 0, np.clip([mean - half, mean + half], 0, 1), own)
    return mean, low, high


def half_width_of(runs: xr.Dataset) -> Array:
    """Of Student's 95 % interval of the mean pf. It is 0 where the runs do not scatter, or are too few."""
    pf = runs["pf"].drop_attrs()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # too few runs give NaN
        count, mean, spread = (own.values for own in (pf.count("run"), pf.mean("run"), pf.std("run", ddof=1)))
        half = stdtrit(count - 1, 0.975) * spread / np.sqrt(count)
    return np.where(half > _ROUNDING * mean, half, 0)


def numbers_of(points: xr.Dataset) -> list[str]:
    """The names of what a question finds beside pf, in the order in which they are shown."""
    designed = [str(name) for name in points.data_vars if str(name).startswith("parameters(")]
    return [name for name in (*designed, *_OF_THE_UNION, *_NUMBERS) if name in points]
