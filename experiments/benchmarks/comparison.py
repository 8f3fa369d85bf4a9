"""What the benchmarks of `auto` record of a run, and how they compare and print runs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

TARGET = 0.1  # the relative RMSE that is asked for
FAR_OFF = 3  # the factor beyond which an estimate counts as wrong


class Run(NamedTuple):
    """This is what one run gave."""

    ratio: float  # of pf to the reference
    calls: float  # infinite if a baseline raised an error
    covered: bool
    ok: bool
    seconds: float


def mean_calls(runs: list[Run]) -> float:
    return float(np.mean([run.calls for run in runs]))


def relative_rmse(runs: list[Run]) -> float:
    return float(np.sqrt(np.mean([(run.ratio - 1) ** 2 for run in runs])))


def cost(runs: list[Run]) -> float:
    """The calls for the target's accuracy, and never less than those of one run."""
    return mean_calls(runs) * max(1, (relative_rmse(runs) / TARGET) ** 2)


def coverage(runs: list[Run]) -> float:
    return float(np.mean([run.covered for run in runs]))


def wrong_in_silence(runs: list[Run]) -> float:
    """The share of the runs that are `ok` and far off."""
    return float(np.mean([run.ok and not 1 / FAR_OFF < run.ratio < FAR_OFF for run in runs]))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a table in Markdown."""
    titles = list(header)
    lines = [titles, ["---"] * len(titles), *rows]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n")
