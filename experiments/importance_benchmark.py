"""The benchmark of Engelund and Rackwitz (1993): every scheme on every example.

    python experiments/importance_benchmark.py [RUNS]

A cell has the mean over the truth and the CoV, both at N = 500; then the calls to a CoV of 0.1, search included.
A mark says that over half of those runs doubted their result. No run gets more than 30,000 calls.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

import reliab
from reliab.engine.clusters.local import Local
from reliab.methods import AdaptiveImportance, Asymptotic, Directional, FORMUpdate, Importance, SORMUpdate
from reliab.methods.base import Method

STORES, MOST_CALLS = Path("results/importance_benchmark"), 30_000

# The model, its parameters, and the covariance factor that the paper's method A2 had.
EXAMPLES: list[tuple[str, dict[str, float], float]] = [
    *[("hyperplane", {"n": n, "beta": beta}, 1) for n, beta in ((2, 5), (10, 1), (10, 5), (10, 10), (50, 5), (50, 10))],
    *[("exponential_sum", {"sign": 1, "C": C}, 1.2) for C in (25.9, 36.72, 48.932)],
    *[("exponential_sum", {"sign": -1, "C": C}, 0.88) for C in (16.175, 8.951, 5.343)],
    ("hyperbola", {}, 0.8),
    ("series_system", {}, 1),
    ("parallel_system", {}, 0.8),
    ("noisy_mild", {}, 1),
]


def schemes(factor: float) -> dict[str, Callable[..., Method]]:
    return {
        "A1": Importance,
        "A2": partial(Importance, covariance_factor=factor),
        "B": Asymptotic,
        "C": FORMUpdate,
        "D": SORMUpdate,
        "E": Directional,
        "adaptive": AdaptiveImportance,
    }


def figures(runs: xr.Dataset) -> tuple[dict[str, Any], str]:
    s = {key: value.item() for key, value in reliab.summarize(runs).items()}
    return s, "†" * (s["ok"] < s["runs"] / 2)


def main(runs: int) -> None:
    print(f"| example | `form`, `sorm`; calls | {' | '.join(schemes(1))} |\n" + "|---" * 9 + "|")
    missed = total = 0
    with Local().client() as client:
        for row, (model, parameters, factor) in enumerate(EXAMPLES):
            problem = reliab.load_problem(model, parameters=parameters)
            study = partial(reliab.study, problem, seed=row, max_calls=MOST_CALLS, client=client)
            (form, mark), (sorm, second) = (figures(study(name)) for name in ("form", "sorm"))
            cells = [f"{1 + form['bias']:.3g}{mark}, {1 + sorm['bias']:.3g}{second}; {form['calls']:.0f}"]
            for name, scheme in schemes(factor).items():
                if name == "A2" and factor == 1:
                    cells.append("")
                    continue
                both = [
                    study(scheme(**settings), runs=runs, store=STORES / f"{row}_{name}_{next(iter(settings))}.zarr")
                    for settings in ({"samples": 500}, {"target_cov": 0.1})
                ]
                (fixed, mark), (target, second) = map(figures, both)
                cells.append(f"{1 + fixed['bias']:.2f}, {fixed['cov']:.2f}{mark}; {target['calls']:.0f}{second}")
                for each in both:
                    inside = (each["ci_low"] <= each.attrs["reference"]) & (each.attrs["reference"] <= each["ci_high"])
                    missed, total = missed + int(((each["status"] == "ok") & ~inside).sum()), total + runs
            title = f"`{model}`" + "".join(f" {key} = {value}" for key, value in parameters.items())
            print(f"| {title} | {' | '.join(cells)} |", flush=True)
    print(f"\n{missed / total:.1%} of {total:,} runs were ok with an interval that missed the truth.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
