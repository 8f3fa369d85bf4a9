"""Tables 1 and 3-6 of Kanjilal, Papaioannou and Straub (2021), ours beside the paper's.

    python experiments/ceis_tables.py RUNS [1] [3] [4] [5] [6]

The paper has 100 runs. Runs are kept under results/ceis_tables, so a second call only adds to them.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import reliab
from reliab.engine.clusters.local import Local
from reliab.methods import CEIS

STORES = Path("results/ceis_tables")
FLOOR, DRIFT = "first_floor", "top_drift"

# Each cell is the paper's mean pf, its CoV and the analyses of a run; None where it did not converge.
TABLE_1 = {  # threshold: fixed N, then adaptive
    0.7: [(1.81e-3, 0.040, 1595), (1.81e-3, 0.046, 1476)],
    0.8: [(2.74e-4, 0.037, 1910), (2.73e-4, 0.046, 1763)],
    0.9: [(4.00e-5, 0.058, 2045), (3.91e-5, 0.048, 1878)],
    1.1: [(7.80e-7, 0.040, 2485), (7.78e-7, 0.043, 2332)],
}
CASE_1: dict[tuple[str, str, float, int], list[Any]] = {  # table, response, threshold, samples: Gaussian, then vMFN
    ("3", FLOOR, 0.052, 125): [(1.70e-4, 0.821, 653), (3.84e-4, 0.165, 406)],
    ("3", FLOOR, 0.052, 250): [(3.66e-4, 0.200, 1178), (3.82e-4, 0.115, 805)],
    ("3", FLOOR, 0.052, 500): [(3.82e-4, 0.134, 1800), (3.79e-4, 0.079, 1540)],
    ("3", FLOOR, 0.052, 1000): [(3.79e-4, 0.053, 3180), (3.78e-4, 0.060, 3020)],
    ("4", DRIFT, 0.01, 125): [(2.21e-3, 7.135, 644), (1.21e-3, 0.205, 404)],
    ("4", DRIFT, 0.01, 250): [(1.18e-3, 0.237, 1135), (1.22e-3, 0.111, 783)],
    ("4", DRIFT, 0.01, 500): [(1.23e-3, 0.104, 1755), (1.21e-3, 0.063, 1540)],
    ("4", DRIFT, 0.01, 1000): [(1.25e-3, 0.053, 3090), (1.22e-3, 0.054, 3000)],
    ("5", FLOOR, 0.052, 250): [None, (3.73e-4, 0.050, 1690)],
    ("5", FLOOR, 0.052, 500): [(3.74e-4, 0.061, 2622), (3.77e-4, 0.053, 2144)],
    ("5", FLOOR, 0.052, 1000): [(3.78e-4, 0.050, 3430), (3.78e-4, 0.051, 3062)],
    ("5", DRIFT, 0.01, 250): [None, (1.22e-3, 0.044, 1682)],
    ("5", DRIFT, 0.01, 500): [(1.23e-3, 0.049, 2722), (1.22e-3, 0.050, 2048)],
    ("5", DRIFT, 0.01, 1000): [(1.22e-3, 0.051, 3190), (1.22e-3, 0.046, 3012)],
}
TABLE_6 = {  # response, threshold: fixed N, then adaptive
    (FLOOR, 0.057): [(9.51e-5, 0.121, 943), (9.51e-5, 0.045, 2096)],
    (FLOOR, 0.073): [(8.68e-7, 0.116, 1225), (8.58e-7, 0.052, 2179)],
    (DRIFT, 0.013): [(5.21e-5, 0.108, 1030), (5.22e-5, 0.053, 2024)],
    (DRIFT, 0.017): [(3.72e-7, 0.104, 1360), (3.76e-7, 0.052, 2205)],
}


def cases() -> Iterator[tuple[str, str, dict[str, Any], CEIS, Any]]:
    for threshold, row in TABLE_1.items():
        for target, paper in zip((None, 0.05), row, strict=True):
            yield "1", "oscillator", {"threshold": threshold}, CEIS(samples=500, target_cov=target), paper
    for (table, response, threshold, samples), row in CASE_1.items():
        for density, paper in zip(("gaussian", "vmfn"), row, strict=True):
            settings = {"samples": samples, "density": density, "target_cov": 0.05 if table == "5" else None}
            method = CEIS.from_mapping(settings)
            yield table, "frame_case1", {"response": response, "threshold": threshold}, method, paper
    for (response, threshold), row in TABLE_6.items():
        for target, paper in zip((None, 0.05), row, strict=True):
            yield "6", "frame_case2", {"response": response, "threshold": threshold}, CEIS(target_cov=target), paper


def main(runs: int, wanted: list[str]) -> None:
    print("| table | case | samples, density | target | mean | CoV | analyses | coverage |\n" + "|---" * 8 + "|")
    with Local().client() as client:
        for row, (table, model, parameters, method, paper) in enumerate(cases()):
            if wanted and table not in wanted:
                continue
            problem = reliab.load_problem(model, parameters=parameters)
            study = reliab.study(problem, method, runs=runs, seed=row, store=STORES / f"{row}.zarr", client=client)
            s, truth = {key: value.item() for key, value in reliab.summarize(study).items()}, study.attrs["reference"]
            mean, cov, calls = (f"{paper[0] / truth:.2f}", *paper[1:]) if paper else "---"
            print(
                f"| {table} | {', '.join(map(str, parameters.values()))} | {method.samples}, {method.density} "
                f"| {method.target_cov or ''} | {1 + s['bias']:.3f} ± {s['standard_error'] / truth:.3f} / {mean} "
                f"| {s['cov']:.3f} / {cov} | {s['calls']:.0f} / {calls} | {s['coverage']:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
