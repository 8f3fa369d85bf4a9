"""Tables 2, 3 and 5-7 of Cheng, Papaioannou and Straub, ours beside the paper's.

    python experiments/sdis_tables.py [2] [3] [5] [6] [7]

Runs are kept under results/sdis_tables, so a second call only prints. Beside our relative efficiency stands the
central 95 % range that 300 runs give, by resampling ours.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import reliab
from reliab.engine.clusters.local import Local
from reliab.methods import SDIS, Subset

RUNS, STORES = 300, Path("results/sdis_tables")
METHODS = {"subset": Subset(), "enhanced": SDIS(), "standard": SDIS(variant="standard")}

# For each table, model and n, in the order of METHODS: the mean of pf, its CoV, calls, and the relative efficiency.
PAPER = {
    ("2", "camel", 0): [(3.66e-5, 0.37, 5232, 37.78), (3.77e-5, 0.17, 3491, 255.49), (5.09e-6, 0.12, 1249, 2.89)],
    ("3", "metaball", 0): [(1.14e-5, 2.93, 7751, 1.29), (1.07e-5, 0.15, 3562, 1163.58), (1.14e-5, 0.16, 3641, 982.85)],
    ("5", "two_dof", 0): [(4.54e-5, 0.45, 5145, 20.89), (4.16e-5, 0.40, 5698, 27.92), (1.27e-5, 0.30, 13412, 3.28)],
    ("6", "two_branch", 10): [(2.95e-4, 0.28, 4404, 9.68), (2.93e-4, 0.26, 2922, 17.39), (2.94e-4, 0.25, 3936, 13.81)],
    ("6", "two_branch", 100): [(2.94e-4, 0.29, 4405, 9.24), (2.84e-4, 0.31, 4531, 8.15), (2.88e-4, 0.29, 6829, 6.11)],
    ("6", "two_branch", 1000): [(3.03e-4, 0.29, 4397, 8.69), (2.87e-4, 0.31, 5260, 7.06), (2.73e-4, 0.29, 8946, 5.01)],
    ("7", "log_sum", 10): [(5.04e-5, 0.32, 5094, 38.40), (4.81e-5, 0.24, 2070, 170.76), (4.99e-5, 0.25, 3254, 102.25)],
    ("7", "log_sum", 100): [(4.94e-5, 0.33, 5105, 37.54), (4.76e-5, 0.44, 4211, 26.53), (4.88e-5, 0.45, 6905, 15.18)],
    ("7", "log_sum", 1000): [(5.13e-5, 0.34, 5089, 32.39), (4.91e-5, 0.51, 4988, 16.09), (4.70e-5, 0.50, 11851, 7.48)],
}


def cells(runs: xr.Dataset, paper: tuple[float, float, int, float]) -> str:
    s = {key: value.item() for key, value in reliab.summarize(runs).items()}
    truth, (mean, cov, calls, efficiency) = runs.attrs["reference"], paper
    errors = np.random.default_rng(0).choice((runs["pf"].values - truth) ** 2, (2000, RUNS)).mean(axis=1)
    low, high = np.percentile(truth * (1 - truth) / (errors * s["calls"]), [2.5, 97.5])
    verdict = "beats" if efficiency < low else "matches" if efficiency <= high else "**misses**"
    return (
        f"{1 + s['bias']:.2f} / {mean / truth:.2f} | {s['cov']:.2f} / {cov:.2f} | {s['calls']:.0f} / {calls} "
        f"| {s['relative_efficiency']:.4g} ({low:.4g}-{high:.4g}) / {efficiency:.4g} | {verdict} "
        f"| {s['reported_cov']:.2f}, {runs['paper_cov'].mean().item():.2f} | {s['coverage']:.0%} | {s['ok'] / RUNS:.0%}"
    )


def main(wanted: list[str]) -> None:
    print("| model | method | mean | CoV | calls | relative efficiency | | `cov`, `paper_cov` | coverage | `ok` |")
    print("|---" * 10 + "|")
    with Local().client() as client:
        for (table, model, n), rows in PAPER.items():
            if wanted and table not in wanted:
                continue
            problem = reliab.load_problem(model, parameters={"n": n} if n else {})
            for (name, method), paper in zip(METHODS.items(), rows, strict=True):
                store = STORES / f"{model}_{n}_{name}.zarr"
                runs = reliab.study(problem, method, runs=RUNS, store=store, client=client)
                print(f"| `{model}`{f', {n}' * bool(n)} | {name} | {cells(runs, paper)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
