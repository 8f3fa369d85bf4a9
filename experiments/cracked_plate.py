"""Table 2 of Zio and Pedroni (2009), ours beside the paper's.

    python experiments/cracked_plate.py

The paper gives one run of each method, with that run's own CoV. Ours are means over several runs, since a run's CoV
depends on its direction. Subset simulation spends about 50,000 calls in all, as the paper's does.
"""

import math
from pathlib import Path

import reliab
from reliab.engine.clusters.local import Local
from reliab.methods import LS, MC, Subset

SAMPLES, STORES = 50_000, Path("results/cracked_plate")
RUNS = {"mc": 100, "subset": 100, "ls": 6}

# For each case and method: pf, its CoV and the figure of merit. The very last is not known.
PAPER = [
    {"mc": (1.120e-3, 0.1336, 893.65), "subset": (1.274e-3, 0.05597, 3936.67), "ls": (1.169e-3, 4.399e-4, 3.782e7)},
    {"mc": (0, 6.667, 2.222e6), "subset": (4.624e-7, 0.1578, 3.762e9), "ls": (4.493e-7, 3.986e-4, 3.117e14)},
    {"mc": (0, 6.667, 2.222e6), "subset": (4.679e-7, 0.1473, 4.222e9), "ls": (4.381e-7, 1.015e-3, 4.959e13)},
    {"mc": (3.000e-4, 0.2582, 3.334e3), "subset": (3.183e-4, 0.07697, 3.339e4), "ls": (3.068e-4, 5.923e-4, math.nan)},
]


def main() -> None:
    print("| case | method | pf / reference | CoV | calls | figure of merit |\n" + "|---" * 6 + "|")
    with Local().client() as client:
        for case, rows in enumerate(PAPER):
            problem = reliab.load_problem(f"cracked_plate_case{case}")
            truth = problem.reference or math.nan
            levels = math.ceil(-math.log10(truth))
            for method in (
                MC(samples=SAMPLES),
                Subset(samples=int(SAMPLES / (0.9 * levels + 0.1)), kernel="metropolis"),
                LS(samples=SAMPLES, direction="center_of_mass", chain_samples=2000, search="two_point"),
            ):
                store = STORES / f"{case}_{method.name}.zarr"
                runs = reliab.study(problem, method, runs=RUNS[method.name], store=store, client=client)
                s = {key: value.item() for key, value in reliab.summarize(runs).items()}
                pf, cov, merit = rows[method.name]
                ours = s["reported_cov"] if method.name == "ls" else s["cov"]  # too few runs for their scatter
                print(
                    f"| {case} | {method.name} | {1 + s['bias']:.4f} ± {s['standard_error'] / truth:.4f} / "
                    f"{pf / truth:.4f} | {ours:.3g} / {cov:.3g} | {s['calls']:,.0f} "
                    f"| {1 / ((ours * s['mean']) ** 2 * s['calls']):.2g} / {merit:.2g} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
