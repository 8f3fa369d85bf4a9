"""A problem of two variables, with what a method does on it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reliab.engine.case import Case
from reliab.engine.clusters.base import Serial
from reliab.engine.guard import unless_crashed
from reliab.engine.ledger import Ledger
from reliab.engine.piece import Piece, evaluate
from reliab.engine.run import Job, Run
from reliab.engine.serial import step
from reliab.engine.threads import one_thread
from reliab.errors import InputError
from reliab.methods.base import FAILING, Estimate, Method
from reliab.numerics.arrays import Array, unit_rows
from reliab.plots.canvas import BLUE, RED, canvas, plain
from reliab.problem.model.calls import Policy
from reliab.problem.problem import Problem
from reliab.text import counted

_GRID = 151
_GRID_SECONDS = 5.0  # a grid that would take longer is left out
_MOST_DOTS = 4000
_MOST_LINES = 60
_ALONG_LINES = ("ls", "als", "cls", "form_update", "sorm_update")
_ALONG_RAYS = ("sdis", "directional")


@dataclass
class _Seen:
    """This is what a run asked of the limit state, and the details that its method returned."""

    case: Case
    u: list[Array] = field(default_factory=list)
    g: list[Array] = field(default_factory=list)
    details: Any = field(default_factory=dict)

    def batch(self, quantity: str, u: Array, g: Array) -> None:
        if quantity == self.case.limit_state or self.case.quantities[quantity].rows_of:
            self.u.append(u)
            self.g.append(g)

    def returned(self, estimate: Estimate) -> None:
        self.details = estimate.details


def _watched_run(case: Case) -> tuple[Estimate, _Seen]:
    """The very run that `estimate` makes."""
    Serial().check(case)
    seen = _Seen(case)
    ledger = Ledger(case)
    with one_thread():
        run = Run(Job(case, 0), watcher=seen)
        while run.result is None:
            step(run, ledger)
    return unless_crashed(case, run.result), seen


def limit_state(
    problem: Problem, method: str | Method, *, seed: int = 0, max_calls: int | None = None, on_error: Policy = "stop"
) -> Figure:
    """Run a method once on a problem of two variables, and show its calls in standard normal space.

    The failure domain comes from a grid of further calls if the model is quick.
    """
    case = Case(problem, method, seed, max_calls, on_error)
    method = case.method
    if case.g.transform.dim != 2:
        hint = ' A first passage has fewer with form="conditional".' if case.limit_state == "full" else ""
        raise InputError(f"this plot needs two variables, and the problem has {case.g.transform.dim:,}.{hint}")
    result, seen = _watched_run(case)
    if not seen.u:
        raise InputError(f"the run made no calls of the limit state to show. {' '.join(result.warnings)}")
    u, g = np.concatenate(seen.u), np.concatenate(seen.g)
    details = seen.details
    edge = float(np.clip(1.1 * np.percentile(np.abs(u), 95), np.nan_to_num(abs(result.beta), posinf=0) + 1.5, 12))

    x, y = (f"{plain(label)}, in standard normal space" for label in case.labels["normal"])
    figure, axes = canvas(x, y, 5.6, 5.8)
    if not case.program:
        _domain(axes, Case(problem, method, 0, None, "safe"), edge)
    _paths(axes, method.name, details, edge)
    rows = np.random.default_rng(0).permutation(len(u))[:_MOST_DOTS]
    for chosen, colour, label in ((g[rows] > 0, BLUE, "safe call"), (g[rows] <= 0, RED, "failing call")):
        axes.plot(
            *u[rows[chosen]].T, ".", color=colour, markersize=5 if len(u) < 500 else 2.5, markeredgewidth=0, label=label
        )
    points = details.get("design_point_u", ())
    if len(points):
        axes.plot(*np.transpose(points), "k*", markersize=10, label="design point")
    axes.plot(0, 0, "k+")
    axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    axes.set_title(
        plain(f"{method.name} on {problem.name}: pf = {result.pf:.3g} in {counted(result.calls, 'call')}"), fontsize=11
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False, markerscale=1.5)
    return figure


def _domain(axes: Axes, case: Case, edge: float) -> None:
    ticks = np.linspace(-edge, edge, _GRID)
    x = case.g.transform.from_normal(np.stack(np.meshgrid(ticks, ticks), -1).reshape(-1, 2))
    block = case.g.model.block
    trials = [evaluate(case, Piece(case.limit_state, 0, x[:1], np.zeros(1, dtype=np.int64))).seconds for _ in range(2)]
    if min(trials) * len(x) / min(block, 100) > _GRID_SECONDS:
        return
    values = evaluate(case, Piece(case.limit_state, 0, x, np.arange(len(x)))).values
    if len(values) == len(x) and (values <= 0).any() and (values > 0).any():
        largest = np.abs(values[np.isfinite(values)]).max(initial=1)
        g = np.clip(values, -largest, largest).reshape(_GRID, _GRID)
        axes.contourf(ticks, ticks, g, [-2 * largest, 0], colors=[RED], alpha=0.15)
        axes.contour(ticks, ticks, g, [0], colors="black", linewidths=1)


def _paths(axes: Axes, name: str, details: Any, edge: float) -> None:
    """The lines or the rays that the estimate rests on."""
    if FAILING not in details or name not in _ALONG_LINES + _ALONG_RAYS:
        return
    u = details[FAILING].u[:_MOST_LINES]
    if name in _ALONG_RAYS:
        label = "direction"
        directions = unit_rows(u)
        starts = np.zeros_like(u)
    else:
        label = "line"
        directions = details[FAILING].directions[:_MOST_LINES]
        starts = u - np.vecdot(u, directions)[:, None] * directions
    ends = np.stack([starts, starts + 2 * edge * directions])
    lines = axes.plot(ends[..., 0], ends[..., 1], color="grey", linewidth=0.5, alpha=0.6)
    lines[0].set_label(label)
