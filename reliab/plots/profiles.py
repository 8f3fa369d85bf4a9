"""The performance profile of a benchmark."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from reliab.errors import InputError
from reliab.plots.canvas import COLOURS, canvas, plain
from reliab.results.league import TARGET
from reliab.text import counted

_DASHES = ("-", "--", ":", "-.")  # one for each turn through the colours
_RIVAL_WIDTH, _OWN_WIDTH = 1.3, 3.0  # points
_LEAST_FACTOR = 10  # at the end of the axis
_ROOM = 2  # the factor beyond the last step, so that each curve shows where it ends
_LEGEND_ROW = 0.21  # inches
_SPREAD = 0.02  # of the axis' height; the curves are set apart by this much in all, or equal ones would hide others


def profile(league: xr.Dataset) -> Figure:
    """For each method, the share of the problems that it solved within a factor of the least cost of any method.

    It takes what `reliab.benchmark` gives. The methods that were ranked against rivals have thick lines.
    """
    needed = ("each_cost", "each_solved")
    if not (isinstance(league, xr.Dataset) and all(name in league and league[name].ndim == 2 for name in needed)):
        raise InputError("profile takes the dataset that reliab.benchmark gives.")
    cost = np.where(league["each_solved"].values, league["each_cost"].values, np.inf)
    least = cost.min(axis=0)
    factors = cost / np.where(np.isfinite(least), least, 1)
    end = max(_LEAST_FACTOR, _ROOM * factors[np.isfinite(factors)].max(initial=1))
    methods, problems = cost.shape
    is_rival = league["rival"].values if "rival" in league.coords else np.zeros(methods, bool)

    figure, axes = canvas(
        f"cost for {100 * TARGET:.0f} % error / the least cost of any method",
        f"share of the {counted(problems, 'problem')} solved",
        width=8.4,
        height=max(4.2, 0.6 + _LEGEND_ROW * methods),
    )
    for rank, label in enumerate(league["label"].values):
        steps = np.sort(factors[rank][np.isfinite(factors[rank])])
        x = np.array([1, *steps, end])
        shares = np.searchsorted(steps, x, side="right") / problems
        stands_out = is_rival.any() and not is_rival[rank]
        turn, colour = divmod(rank, len(COLOURS))
        axes.step(
            x,
            shares - _SPREAD * rank / methods,
            where="post",
            color=COLOURS[colour],
            linestyle=_DASHES[turn % len(_DASHES)],
            linewidth=_OWN_WIDTH if stands_out else _RIVAL_WIDTH,
            zorder=3 if stands_out else 2,
            label=plain(str(label)),
        )
    axes.set(xscale="log", xlim=(1, end), ylim=(-2 * _SPREAD, 1 + _SPREAD))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(loc="outside right upper", frameon=False, fontsize="small", handlelength=3)
    return figure
