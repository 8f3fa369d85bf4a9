"""The statistics of a benchmark: of each method on each problem, and of each method over all problems."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from reliab.numerics.arrays import Array
from reliab.results.league_table import is_league, league_columns
from reliab.results.table import split_warnings

TARGET = 0.1  # the relative root-mean-square error that a cost is for
FAR_OFF = 3  # the factor beyond which an estimate counts as wrong
_LEAST_PENALTY = 1e5  # calls, the default budget; at a large pf, crude sampling costs less than most methods' one run
_BIAS_QUANTILE = 0.975  # of Student's t, for a two-sided 95 % interval of the bias
_RESAMPLES = 300  # a standard error is then good to 4 %
_ONE_SIGMA = (15.87, 84.13)  # percentiles; a cost has a long tail, which would rule a standard deviation
_WITH_ERRORS = ("cost", "calls", "rounds", "bias", "coverage", "silent", "not_ok")


class League(xr.Dataset):  # type: ignore[no-untyped-call]  # xarray leaves __init_subclass__ untyped
    """This dataset shows itself as its league table, for as long as it has what that takes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self._frame().to_string(index=False)) if is_league(self) else super().__repr__()

    def _repr_html_(self) -> str:
        return str(self._frame().to_html(index=False)) if is_league(self) else super()._repr_html_()

    def _frame(self) -> Any:
        return xr.Dataset({name: ("row", cells) for name, cells in league_columns(self).items()}).to_dataframe()


class _Runs(NamedTuple):
    """These arrays end in the axis of the runs. They are NaN where a method refused a problem."""

    ratio: Array  # of pf to the reference; 0 for a run that failed
    calls: Array  # NaN for a run that never began
    rounds: Array  # and where they were not recorded
    covered: Array
    ok: Array


def league_of(
    methods: Sequence[str], references: Mapping[str, float], cases: Mapping[tuple[str, str], xr.Dataset | str]
) -> League:
    """`cases` has, for each method and problem, equally many runs or the reason for a refusal.

    The methods lie along `label`, since xarray's `sel` has a keyword `method` of its own.
    """
    count = next(case.sizes["run"] for case in cases.values() if not isinstance(case, str))
    grid = [[cases[method, problem] for problem in references] for method in methods]
    reference = np.array(list(references.values()))
    numbers = [[_numbers(case, truth, count) for case, truth in zip(row, reference, strict=True)] for row in grid]
    runs = _Runs(*np.moveaxis(np.array(numbers), 2, 0))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # the mean of no runs is NaN
        bias_error = runs.ratio.std(axis=-1, ddof=1) / np.sqrt(count)
        each = _of_each_case(runs, reference, bias_error)
        overall = _over_problems(each)
        errors, each["cost_error"] = _bootstrap(runs, reference, bias_error)
    each["status"] = np.array([[_statuses(case) for case in row] for row in grid], dtype=object)
    each["note"] = np.array([[_note(case) for case in row] for row in grid], dtype=object)
    league = League(
        {name: ("label", values) for name, values in (overall | errors).items()}
        | {f"each_{name}": (("label", "problem"), values) for name, values in each.items()},
        coords={"label": list(methods), "problem": list(references), "reference": ("problem", reference)},
    )
    return league.isel(label=np.argsort(overall["cost"], kind="stable"))


def _numbers(case: xr.Dataset | str, reference: float, count: int) -> _Runs:
    if isinstance(case, str):
        return _Runs(*np.full((len(_Runs._fields), count), np.nan))
    pf, calls, rounds = (case[name].values for name in ("pf", "calls", "rounds"))
    return _Runs(
        ratio=np.where(np.isfinite(pf) & (pf > 0), pf / reference, 0),
        calls=np.where(calls < 0, np.nan, calls),
        rounds=np.where(rounds < 0, np.nan, rounds),
        covered=(case["ci_low"].values <= reference) & (reference <= case["ci_high"].values),
        ok=case["status"].values == "ok",
    )


def _of_each_case(runs: _Runs, reference: Array, bias_error: Array) -> dict[str, Array]:
    """cost = calls max(1, (rmse / TARGET)^2), since the mean of n runs has 1 / n of their variance.

    No number of runs removes a bias. So a problem is not solved if the mean is biased. Nor is it if most runs failed,
    since the mean then rests on a lucky few. Its cost is then a penalty: what crude Monte Carlo would take,
    (1 - pf) / (pf TARGET^2). So is that of a refusal. No cost is higher, or it would pay to refuse.
    """
    count = runs.ratio.shape[-1]
    refused = np.isnan(runs.ratio[..., 0])
    bias = runs.ratio.mean(axis=-1) - 1
    failed = (runs.ratio == 0).sum(axis=-1)
    solved = np.isfinite(bias_error) & ~is_biased(bias, bias_error, count) & (failed <= count / 2)
    rmse = np.sqrt(np.mean((runs.ratio - 1) ** 2, axis=-1))
    calls = np.nanmean(runs.calls, axis=-1)
    by_repeating = np.maximum(calls, 1) * np.maximum(1, (rmse / TARGET) ** 2)
    penalty = np.maximum((1 - reference) / (reference * TARGET**2), _LEAST_PENALTY)
    return {
        "solved": solved,
        "refused": refused,
        "cost": np.where(solved, np.minimum(by_repeating, penalty), penalty),
        "calls": calls,
        "rounds": np.nanmean(runs.rounds, axis=-1),
        "rmse": rmse,
        "bias": bias,
        "bias_error": bias_error,
        "coverage": runs.covered.mean(axis=-1),
        "silent": (runs.ok * _is_far_off(runs.ratio)).mean(axis=-1),
        "not_ok": 1 - runs.ok.mean(axis=-1),
        "failed": failed,
        "runs": np.where(refused, 0, count),
    }


def is_biased(bias: Array, bias_error: Array, count: Array | int) -> Array:
    """Whether the relative bias of a mean of so many runs is beyond the target for certain.

    So is that of a mean that is far off, which a wide scatter must not excuse. A bias that is not known is none.
    """
    is_certain = np.abs(bias) > TARGET + stdtrit(count - 1, _BIAS_QUANTILE) * bias_error
    return np.asarray(is_certain | _is_far_off(1 + bias))


def _is_far_off(ratio: Array) -> Array:
    return (ratio > FAR_OFF) | (ratio < 1 / FAR_OFF)


def _over_problems(each: Mapping[str, Array]) -> dict[str, Array]:
    """The cost is over all problems, so that a refusal gains nothing. The rest is over those that were run."""
    has_run = ~each["refused"].all(axis=-1)
    return {
        **{name: each[name].sum(axis=-1) for name in ("solved", "refused", "failed", "runs")},
        "cost": np.where(has_run, _geometric_mean(each["cost"]), np.nan),
        **{name: _geometric_mean(each[name]) for name in ("calls", "rounds")},
        "bias": np.nanmedian(each["bias"], axis=-1),
        **{name: np.nanmean(each[name], axis=-1) for name in ("coverage", "silent", "not_ok")},
    }


def _geometric_mean(counts: Array) -> Array:
    mean: Array = np.exp(np.nanmean(np.log(np.maximum(counts, 1)), axis=-1))
    return mean


def _bootstrap(runs: _Runs, reference: Array, bias_error: Array) -> tuple[dict[str, Array], Array]:
    """The standard errors of each method's figures over all problems, and of its cost on each.

    Run i draws the same random numbers on every problem, so it is resampled on all of them together.
    Each resample keeps the runs' own `bias_error`, since one that repeats a few runs would seem sure of its bias.
    """
    count = runs.ratio.shape[-1]
    overall, costs = [], []
    for drawn in np.random.default_rng(0).integers(count, size=(_RESAMPLES, count)):
        each = _of_each_case(_Runs(*(values[..., drawn] for values in runs)), reference, bias_error)
        overall.append(_over_problems(each))
        costs.append(each["cost"])

    def error(resampled: list[Array]) -> Array:
        low, high = np.percentile(resampled, _ONE_SIGMA, axis=0)
        bessel = np.sqrt(count / (count - 1))  # resamples scatter less than new runs would
        return np.asarray(bessel * (high - low) / 2)

    return {f"{name}_error": error([figures[name] for figures in overall]) for name in _WITH_ERRORS}, error(costs)


def _statuses(case: xr.Dataset | str) -> str:
    if isinstance(case, str):
        return "refused"
    statuses, counts = np.unique(case["status"].values.astype(str), return_counts=True)
    return ", ".join(f"{counts[i]} {statuses[i]}" for i in np.argsort(-counts, kind="stable"))


def _note(case: xr.Dataset | str) -> str:
    """The reason for a refusal, or the first warning of a run that failed, or else of one that is not ok."""
    if isinstance(case, str):
        return case
    texts = case["warnings"].values
    in_order = [*texts[~(case["pf"].values > 0)], *texts[case["status"].values != "ok"]]
    return next((split_warnings(text)[0] for text in in_order if text), "")
