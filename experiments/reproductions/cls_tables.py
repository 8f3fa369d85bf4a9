"""Tables 1-3 of Papaioannou and Straub (2021), ours beside the paper's, from the experiments cls_table1 to 3.

    for n in 1 2 3; do reliab experiment=cls_table$n; done && python experiments/reproductions/cls_tables.py

Beside each of our figures stands the central 95 % range that a study of the paper's size gives, by resampling our runs.
The paper's figure agrees within sampling error if it lies there, give or take its rounding.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stored import cases, header, pick, row

Array = NDArray[np.float64]

# The coefficient of variation over 500 runs, for each first direction, method and number of lines.
TABLE_1 = {
    (0.0, 1.0): {"ALS": {20: 0.46, 30: 0.30, 50: 0.21}, "CLS": {20: 0.26, 30: 0.13, 50: 0.07}},
    (0.5, 1.0): {"ALS": {20: 0.14, 30: 0.10, 50: 0.07}, "CLS": {20: 0.12, 30: 0.09, 50: 0.06}},
}
TABLE_2 = {
    (0.35, 0.24, 0.24, 0.35, 0.63, 0.50): {
        "LS": {80: 1.02, 100: 0.96, 150: 0.84},
        "ALS": {80: 0.50, 100: 0.32, 150: 0.21},
        "CLS": {80: 0.21, 100: 0.19, 150: 0.14},
    }
}
# The 10th and 90th percentiles over 50 runs, in units of 1e-5.
TABLE_3 = {
    "ALS": {20: (2.09, 5.70), 30: (2.91, 5.19), 50: (2.92, 4.68)},
    "CLS": {20: (2.54, 5.21), 30: (3.31, 4.41), 50: (3.47, 4.40)},
}


def compare(pf: Array, statistic: Callable[..., Any], paper: float, papers_runs: int) -> str:
    """The cells for our figure, its range at the paper's size, the paper's figure, and the verdict."""
    resampled = np.random.default_rng(0).choice(pf, (2000, papers_runs))
    low, high = np.percentile(statistic(resampled, axis=-1), [2.5, 97.5])
    verdict = "yes" if low - 0.005 <= paper <= high + 0.005 else "**no**"
    return f"{statistic(pf, axis=-1):.2f} ({low:.2f}-{high:.2f}) | {paper:.2f} | {verdict}"


def cov(pf: Array, axis: int) -> Any:
    return pf.std(axis=axis, ddof=1) / pf.mean(axis=axis)


def cov_table(experiment: str, model: str, table: dict[Any, dict[str, dict[int, float]]]) -> None:
    stored = cases(experiment)
    header("first direction", "method", "lines", "mean / reference", "CoV (range)", "paper", "agrees")
    for direction, methods in table.items():
        for name, papers in methods.items():
            for lines, paper in papers.items():
                case = pick(stored, model, name=name.lower(), samples=lines, direction=list(direction))
                shown = list(direction) if len(direction) == 2 else "the paper's"
                row(shown, name, lines, case.mean(), compare(case.ratios, cov, paper, 500))


def percentile_table() -> None:
    stored = cases("cls_table3")
    header("method", "lines", "mean / reference", "10 % (range)", "paper", "agrees", "90 % (range)", "paper", "agrees")
    for name, papers in TABLE_3.items():
        for lines, paper in papers.items():
            case = pick(stored, "oscillator", name=name.lower(), samples=lines)
            pf, levels = case.runs["pf"].values / 1e-5, zip((10, 90), paper, strict=True)
            row(
                name,
                lines,
                case.mean(),
                *(compare(pf, partial(np.percentile, q=q), figure, 50) for q, figure in levels),
            )


if __name__ == "__main__":
    cov_table("cls_table1", "convex", TABLE_1)
    cov_table("cls_table2", "noisy", TABLE_2)
    percentile_table()
