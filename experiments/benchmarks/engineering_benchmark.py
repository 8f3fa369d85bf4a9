"""`auto` on the engineering models, each with its outputs and as one opaque g, beside an earlier commit's.

    python experiments/benchmarks/engineering_benchmark.py COMMIT [--held-out] [--runs N] [--first-seed N]

Cost is calls x max(1, (relative RMSE / 0.1)^2). A run that gives no number counts as an estimate of 0. The earlier
commit's runs are kept in the temporary folder for the next time.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from engineering import MODELS
from same_numbers import ROOT, checkout_of

import reliab

MOST_CALLS = 60_000
TARGET = 0.1
FAR_OFF = 3
FORMS = ("outputs", "opaque")


class Run(NamedTuple):
    """This is what one run gave."""

    ratio: float  # of pf to the reference
    calls: int
    covered: bool
    ok: bool
    seconds: float


def measure(name: str, form: str, seeds: range) -> list[Run]:
    problem = MODELS[name].problem(opaque=form == "opaque")
    truth = MODELS[name].reference
    runs = []
    for seed in seeds:
        began = time.process_time()
        estimate = reliab.estimate(problem, seed=seed, max_calls=MOST_CALLS)
        ratio = float(np.nan_to_num(estimate.pf / truth))
        covered = bool(estimate.interval[0] <= truth <= estimate.interval[1])
        runs.append(Run(ratio, estimate.calls, covered, estimate.status == "ok", time.process_time() - began))
    return runs


def measured_by(checkout: Path, name: str, form: str, seeds: range) -> list[Run]:
    """The runs of the code in this folder."""
    kept = checkout / f"{name}-{form}-{seeds.start}-{seeds.stop}.json"
    if checkout != ROOT and kept.exists():
        text = kept.read_text()
    else:
        command = [sys.executable, __file__, "--measure", name, form, str(seeds.start), str(seeds.stop)]
        text = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)}, text=True)
        if checkout != ROOT:
            kept.write_text(text)
    return [Run(*run) for run in json.loads(text)]


def cost(runs: list[Run]) -> float:
    squared_error = np.mean([(run.ratio - 1) ** 2 for run in runs])
    return float(np.mean([run.calls for run in runs]) * max(1, squared_error / TARGET**2))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def trust(runs: list[Run]) -> list[str]:
    covered = np.mean([run.covered for run in runs])
    silent = np.mean([run.ok and not 1 / FAR_OFF < run.ratio < FAR_OFF for run in runs])
    return [f"{covered:.0%}", f"{silent:.1%}"]


def table(header: list[str], rows: list[list[Any]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n")


def report(now: dict[tuple[str, str], list[Run]], then: dict[tuple[str, str], list[Run]]) -> None:
    rows = []
    for name in dict.fromkeys(name for name, _ in now):
        cells: list[Any] = [f"`{name}`", MODELS[name].kind, MODELS[name].variables]
        for form in FORMS:
            runs = now[name, form]
            cells += [f"{np.mean([run.calls for run in runs]):,.0f}", f"{cost(runs):,.0f}", trust(runs)[0]]
        slowest = max(run.seconds for form in FORMS for run in now[name, form])
        rows.append([*cells, f"{cost(then[name, 'opaque']):,.0f}", trust(then[name, "opaque"])[0], f"{slowest:.0f}"])
    each = ["calls", "cost", "coverage"]
    header = ["model", "kind", "variables", *each, *(f"opaque: {word}" for word in each)]
    table([*header, "earlier cost", "earlier coverage", "most seconds"], rows)

    groups = {"all": list(now), **{form: [key for key in now if key[1] == form] for form in FORMS}}
    for kind in dict.fromkeys(MODELS[name].kind for name, _ in now):
        groups[kind] = [key for key in now if MODELS[key[0]].kind == kind]
    rows = []
    for title, keys in groups.items():
        ratio = geometric_mean(cost(now[key]) / cost(then[key]) for key in keys)
        pooled = [trust([run for key in keys for run in side[key]]) for side in (now, then)]
        rows.append([title, f"{ratio:.2f}", *pooled[0], *pooled[1]])
    silent = f"`ok` and {FAR_OFF} times off"
    table(["problems", "cost / earlier cost", "coverage", silent, "earlier coverage", f"earlier {silent}"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    names = [name for name, model in MODELS.items() if model.held_out == arguments.held_out]
    keys = [(name, form) for name in names for form in FORMS]
    earlier = checkout_of(arguments.commit)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        then = dict(zip(keys, pool.map(lambda key: measured_by(earlier, key[0], key[1], seeds), keys), strict=True))
        now = dict(zip(keys, pool.map(lambda key: measured_by(ROOT, key[0], key[1], seeds), keys), strict=True))
    report(now, then)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2], sys.argv[3], range(*map(int, sys.argv[4:])))))
    else:
        main()
