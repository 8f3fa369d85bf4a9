"""Tables 1 and 3-6 of Kanjilal, Papaioannou and Straub (2021), ours / the paper's.

reliab experiment=ceis_tables && python experiments/reproductions/ceis_tables.py
"""

from collections.abc import Iterator
from typing import Any

from stored import cases, header, pick, row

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


def rows() -> Iterator[tuple[str, str, dict[str, Any], dict[str, Any], Any]]:
    for threshold, pair in TABLE_1.items():
        for target, paper in zip((None, 0.05), pair, strict=True):
            yield "1", "oscillator", {"threshold": threshold}, {"target_cov": target}, paper
    for (table, response, threshold, samples), pair in CASE_1.items():
        for density, paper in zip(("gaussian", "vmfn"), pair, strict=True):
            settings = {"samples": samples, "density": density, "target_cov": 0.05 if table == "5" else None}
            yield table, "frame_case1", {"response": response, "threshold": threshold}, settings, paper
    for (response, threshold), pair in TABLE_6.items():
        for target, paper in zip((None, 0.05), pair, strict=True):
            yield "6", "frame_case2", {"response": response, "threshold": threshold}, {"target_cov": target}, paper


if __name__ == "__main__":
    stored, covered, total = cases("ceis_tables"), 0.0, 0.0
    header("table", "case", "samples, density", "target", "mean / reference", "CoV", "analyses", "coverage")
    for table, model, parameters, settings, paper in rows():
        s = (case := pick(stored, model, **parameters, **settings)).summary
        mean, cov, calls = (f"{paper[0] / case.truth:.2f}", *paper[1:]) if paper else "---"
        covered, total = covered + s["coverage"] * s["runs"], total + s["runs"]
        row(
            table,
            ", ".join(map(str, parameters.values())),
            f"{case.method['samples']}, {case.method['density']}",
            settings["target_cov"] or "",
            f"{case.mean()} / {mean}",
            f"{s['cov']:.3f} / {cov}",
            f"{s['calls']:.0f} / {calls}",
            f"{s['coverage']:.0%}",
        )
    print(f"\nOf all {total:,.0f} intervals, {covered / total:.1%} hold the reference.")
