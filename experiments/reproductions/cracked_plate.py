"""Table 2 of Zio and Pedroni (2009), ours / the paper's.

    reliab experiment=cracked_plate && python experiments/reproductions/cracked_plate.py

The paper gives one run of each method, with that run's own CoV. Ours is the scatter of the runs; for line sampling,
which has too few for that, it is the mean of their own.
"""

import math

from stored import cases, header, pick, row

# For each case and method: pf, its CoV and the figure of merit. The very last is not known.
PAPER = [
    {"mc": (1.120e-3, 0.1336, 893.65), "subset": (1.274e-3, 0.05597, 3936.67), "ls": (1.169e-3, 4.399e-4, 3.782e7)},
    {"mc": (0, 6.667, 2.222e6), "subset": (4.624e-7, 0.1578, 3.762e9), "ls": (4.493e-7, 3.986e-4, 3.117e14)},
    {"mc": (0, 6.667, 2.222e6), "subset": (4.679e-7, 0.1473, 4.222e9), "ls": (4.381e-7, 1.015e-3, 4.959e13)},
    {"mc": (3.000e-4, 0.2582, 3.334e3), "subset": (3.183e-4, 0.07697, 3.339e4), "ls": (3.068e-4, 5.923e-4, math.nan)},
]


def shown(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"


if __name__ == "__main__":
    stored = cases("cracked_plate")
    header("case", "method", "pf / reference", "CoV", "calls", "figure of merit")
    for number, rows in enumerate(PAPER):
        for name, (pf, cov, merit) in rows.items():
            s = (case := pick(stored, f"cracked_plate_case{number}", name=name)).summary
            ours = s["reported_cov"] if name == "ls" else s["cov"]
            figure = 1 / ((ours * s["mean"]) ** 2 * s["calls"]) if s["mean"] else math.nan
            means, covs = f"{case.mean(4)} / {pf / case.truth:.4f}", f"{shown(ours, '.2g')} / {cov:.2g}"
            row(number, name, means, covs, f"{s['calls']:,.0f}", f"{shown(figure, '.2g')} / {shown(merit, '.2g')}")
