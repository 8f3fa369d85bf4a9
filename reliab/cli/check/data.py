"""What a check shows of the inputs that come from data, and its plot of the inputs."""

from pathlib import Path

import numpy as np
from scipy.special import ndtri

from reliab.cli.display import say
from reliab.errors import InputError
from reliab.problem.problem import Problem
from reliab.problem.transform.base import Transform
from reliab.problem.transform.evidence import goodness
from reliab.problem.transform.fitted import Fitted
from reliab.problem.transform.marginal import Marginal
from reliab.text import counted

_SHOWN_INPUTS = 20
_FAR = 1e-5  # the probability of the outermost quantile, about where a design value lies
_PLOT_FORMATS = (".png", ".svg", ".pdf")
_PLOT_DPI = 130


def show_data(transform: Transform) -> None:
    with_data = [(name, marginal) for name, marginal in transform.marginals.items() if marginal.sample]
    for name, marginal in with_data[:_SHOWN_INPUTS]:
        _show_sample(name, marginal)
        if isinstance(marginal, Fitted):
            _show_fit(marginal)
            _show_tails(marginal)
    if len(with_data) > _SHOWN_INPUTS:
        say(f"\n... and the data of {counted(len(with_data) - _SHOWN_INPUTS, 'more input')}")


def _show_sample(name: str, marginal: Marginal) -> None:
    sample = marginal.sample
    assert sample
    say(f"\nThe data of {name}" + (f": {sample.source}" if sample.source else ""), "bold")
    say(f"  {sample.extent}, mean {sample.values.mean():.5g}, std {sample.values.std(ddof=1):.4g}")
    for note in sample.notes:
        say(f"  {note}", "yellow")
    if not isinstance(marginal, Fitted):
        say("  It takes only these values, so it has no tail.")


def _show_fit(marginal: Fitted) -> None:
    fit = marginal.fit
    parameters = (f"{k} {v:.5g}{'' if k in fit.estimated else ' (given)'}" for k, v in fit.parameters.items())
    say(f"  fitted {marginal.family}: {', '.join(parameters)}")
    found = goodness(marginal)
    verdict = "rejected" if found.statistic > found.limit else "not rejected"
    say(f"  Anderson-Darling statistic {found.statistic:.3g}, limit {found.limit:g}: {verdict}")


def _show_tails(marginal: Fitted) -> None:
    """The two outermost values of each tail, at their plotting positions i / (n + 1), and a quantile beyond them."""
    values = marginal.sample.values
    n = len(values)
    ranks = range(1, min(2, n // 2) + 1)
    far = min(_FAR, 0.1 / n)
    rows = [(far, -1, ""), *((i / (n + 1), -1, f"{values[i - 1]:.5g}") for i in ranks)]
    rows += [*((i / (n + 1), 1, f"{values[-i]:.5g}") for i in reversed(ranks)), (far, 1, "")]
    curves = {"fitted": marginal.plain} | ({"predictive": marginal} if marginal.predictive else {})
    before = "  (before its options)" if marginal.value_options() else ""
    say(f"    {'probability':<16}" + "".join(f"{title:>12}" for title in ("data", *curves)) + before)
    for probability, side, datum in rows:
        score = np.array([-side * ndtri(probability)])
        cells = [datum, *(f"{curve.uncut_from_normal(score)[0]:.5g}" for curve in curves.values())]
        label = f"{probability:.2g} {'below' if side < 0 else 'above'}"
        say(f"    {label:<16}" + "".join(f"{cell:>12}" for cell in cells))


def write_plot(problem: Problem, path: Path) -> None:
    if path.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"--plot takes a file that ends in {', '.join(_PLOT_FORMATS)}; got {path}.")

    from reliab.plots import inputs

    try:
        inputs(problem).savefig(path, dpi=_PLOT_DPI)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    say(f"\nThe inputs are plotted in {path}.")
