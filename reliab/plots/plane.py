"""A problem of two variables, with what a method does on it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reliab.api import estimate
from reliab.engine.case import Case
from reliab.engine.piece import Piece, evaluate
from reliab.errors import InputError
from reliab.methods.base import FAILING, Asking, Estimate, Method, Request, Space
from reliab.methods.registry import as_method
from reliab.numerics.arrays import Array
from reliab.numerics.steps import relayed
from reliab.plots.canvas import BLUE, RED, canvas, plain
from reliab.problem.model.calls import Policy
from reliab.problem.problem import Problem

_GRID, _GRID_SECONDS = 151, 5.0
_MOST_DOTS, _MOST_LINES = 4000, 60
_ALONG_LINES, _ALONG_RAYS = ("ls", "als", "cls", "form_update", "sorm_update"), ("sdis", "directional")


@dataclass(frozen=True, kw_only=True)
class _Watched(Method):
    """Another method, whose points and details are kept."""

    inner: Any
    seen: Any = field(default_factory=dict)

    name = "watched"

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        def ask(request: Any) -> Any:
            self.seen["asked"] = request.points if isinstance(request, Request) else request
            return request

        def tell(values: Array) -> Array:
            if len(values):
                self.seen.setdefault("u", []).append(np.array(self.seen["asked"]))
                rows = values.reshape(len(values), -1)
                cut_sets = space.cut_sets if rows.shape[1] > 1 else [(0,)]
                self.seen.setdefault("g", []).append(
                    np.min([rows[:, list(cut)].max(axis=1) for cut in cut_sets], axis=0)
                )
            return values

        result: Estimate = yield from relayed(self.inner.run(space, rng), ask, tell)
        self.seen["details"] = result.details
        return result


def limit_state(
    problem: Problem, method: str | Method, *, seed: int = 0, max_calls: int | None = None, on_error: Policy = "stop"
) -> Figure:
    """Run a method once on a problem of two variables, and show its calls in standard normal space.

    The failure domain comes from a grid of further calls if the model is quick.
    """
    case, method = Case(problem, method, seed, max_calls, on_error), as_method(method)
    if case.space.dim != 2:
        raise InputError(f"this plot needs two variables, and the problem has {case.space.dim:,}.")
    watched = _Watched(inner=method)
    result = estimate(problem, watched, seed=seed, max_calls=max_calls, on_error=on_error)
    if "u" not in watched.seen:
        raise InputError(f"the run made no calls to show. {' '.join(result.warnings)}")
    u, g, details = (
        np.concatenate(watched.seen["u"]),
        np.concatenate(watched.seen["g"]),
        watched.seen.get("details", {}),
    )
    edge = float(np.clip(1.1 * np.percentile(np.abs(u), 95), np.nan_to_num(abs(result.beta), posinf=0) + 1.5, 12))

    x, y = (f"{plain(label)}, in standard normal space" for label in case.labels)
    figure, axes = canvas(x, y, 5.6, 5.8)
    if not case.program:
        _domain(axes, Case(problem, "mc", 0, None, "safe"), edge)
    _paths(axes, method.name, details, edge)
    rows = np.random.default_rng(0).permutation(len(u))[:_MOST_DOTS]
    for chosen, colour, label in ((g[rows] > 0, BLUE, "safe call"), (g[rows] <= 0, RED, "failing call")):
        axes.plot(
            *u[rows[chosen]].T, ".", color=colour, markersize=5 if len(u) < 500 else 2.5, markeredgewidth=0, label=label
        )
    if len(points := details.get("design_point_u", ())):
        axes.plot(*np.transpose(points), "k*", markersize=10, label="design point")
    axes.plot(0, 0, "k+")
    axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    axes.set_title(
        plain(f"{method.name} on {problem.name}: pf = {result.pf:.3g} in {result.calls:,} calls"), fontsize=11
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False, markerscale=1.5)
    return figure


def _domain(axes: Axes, case: Case, edge: float) -> None:
    ticks = np.linspace(-edge, edge, _GRID)
    x = case.quantities[case.limit_state].inputs.from_normal(np.stack(np.meshgrid(ticks, ticks), -1).reshape(-1, 2))
    block = case.quantities[case.limit_state].block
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
        starts, ways, label = 0 * u, u / np.linalg.norm(u, axis=1, keepdims=True), "direction"
    else:
        ways, label = details[FAILING].ways[:_MOST_LINES], "line"
        starts = u - np.vecdot(u, ways)[:, None] * ways
    ends = np.stack([starts, starts + 2 * edge * ways])
    lines = axes.plot(ends[..., 0], ends[..., 1], color="grey", linewidth=0.5, alpha=0.6)
    lines[0].set_label(label)
