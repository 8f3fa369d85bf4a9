"""Tables 1-3 of Papaioannou and Straub (2021), ours beside the paper's.

    python experiments/cls_tables.py [1] [2] [3]

Runs are kept under results/cls_tables, so a second call only prints. Beside each of our figures stands the
central 95 % range that a study of the paper's size gives, by resampling our runs; the paper's figure agrees
within sampling error if it lies there, give or take its rounding.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import reliab
from reliab.engine.clusters.local import Local
from reliab.methods import ALS, CLS, LS

Array = NDArray[np.float64]
Study = Callable[[str, LS, int], Array]

STORES = Path("results/cls_tables")
ALGORITHMS: dict[str, type[LS]] = {"LS": LS, "ALS": ALS, "CLS": CLS}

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
DIRECTION_3 = (-0.573, 0.397, -0.717)


def compare(pf: Array, statistic: Callable[..., Any], paper: float, papers_runs: int) -> str:
    """The cells for our figure, its range at the paper's size, the paper's figure, and the verdict."""
    resampled = np.random.default_rng(0).choice(pf, (2000, papers_runs))
    low, high = np.percentile(statistic(resampled, axis=-1), [2.5, 97.5])
    verdict = "yes" if low - 0.005 <= paper <= high + 0.005 else "**no**"
    return f"{statistic(pf, axis=-1):.2f} ({low:.2f}-{high:.2f}) | {paper:.2f} | {verdict}"


def cov(pf: Array, axis: int) -> Any:
    return pf.std(axis=axis, ddof=1) / pf.mean(axis=axis)


def cov_table(study: Study, model: str, table: dict[Any, dict[str, dict[int, float]]]) -> Iterator[str]:
    yield "| first direction | method | lines | mean / reference | CoV (range) | paper | agrees |"
    yield "|---" * 7 + "|"
    for direction, methods in table.items():
        shown = list(direction) if len(direction) == 2 else "the paper's"
        for name, papers in methods.items():
            for lines, paper in papers.items():
                ratio = study(model, ALGORITHMS[name](samples=lines, direction=direction), 2000)
                yield f"| {shown} | {name} | {lines} | {mean(ratio)} | {compare(ratio, cov, paper, 500)} |"


def percentile_table(study: Study) -> Iterator[str]:
    yield "| method | lines | mean / reference | 10 % (range) | paper | agrees | 90 % (range) | paper | agrees |"
    yield "|---" * 9 + "|"
    unit = (reliab.load_problem("oscillator").reference or np.nan) / 1e-5
    for name, papers in TABLE_3.items():
        for lines, paper in papers.items():
            ratio = study("oscillator", ALGORITHMS[name](samples=lines, direction=DIRECTION_3), 300)
            cells = [
                compare(unit * ratio, partial(np.percentile, q=q), figure, 50)
                for q, figure in zip((10, 90), paper, strict=True)
            ]
            yield f"| {name} | {lines} | {mean(ratio)} | {' | '.join(cells)} |"


def mean(ratio: Array) -> str:
    return f"{ratio.mean():.3f} ± {ratio.std(ddof=1) / np.sqrt(len(ratio)):.3f}"


def main(wanted: list[str]) -> None:
    with Local().client() as client:

        def study(model: str, method: LS, runs: int) -> Array:
            """Each run's estimate over the reference."""
            problem = reliab.load_problem(model)
            store = STORES / f"{model}_{method.name}_{method.samples}_{method.direction[0]}.zarr"
            result = reliab.study(problem, method, runs=runs, store=store, client=client)
            return np.asarray(result["pf"].values / result.attrs["reference"])

        tables = {
            "1": cov_table(study, "convex", TABLE_1),
            "2": cov_table(study, "noisy", TABLE_2),
            "3": percentile_table(study),
        }
        for number, rows in tables.items():
            if number in wanted or not wanted:
                print(f"\nTable {number}\n")
                for row in rows:
                    print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
