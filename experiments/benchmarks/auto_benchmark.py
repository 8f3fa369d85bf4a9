"""`auto` beside OpenTURNS and the project's other methods, on generated and built-in problems.

    pip install -e '.[benchmarks]' && python experiments/benchmarks/auto_benchmark.py [FIRST_SEED]

Cost is calls x max(1, (relative RMSE / 0.1)^2). A run that gives no number counts as an estimate of 0. Seeds under
1,000 were used in development.
"""

import math
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import openturns as ot
from families import NAMES, problem

import reliab
from reliab.engine.case import Case
from reliab.engine.piece import Piece, evaluate
from reliab.methods import ICE, SORMUpdate

EACH, RUNS, MOST_CALLS = 4, 6, 100_000
BUILT_IN = [
    *[(name, {}) for name in ("convex", "noisy", "camel", "metaball", "two_dof", "cracked_plate_case1", "hyperplane")],
    *[(name, {}) for name in ("exponential_sum", "hyperbola", "series_system", "parallel_system", "log_sum")],
    *[("two_branch", {"n": n}) for n in (10, 100)],
]
OURS: dict[str, Any] = {
    "auto": "auto",
    "cls": "cls",
    "sorm_update": SORMUpdate(target_cov=0.1),
    "subset": "subset",
    "sdis": "sdis",
    "ice": ICE(target_cov=0.1),
}

Run = tuple[float, float, bool, bool, float]  # pf / truth, calls, covered, ok, seconds


def subset(event: Any) -> Any:
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(100)
    algorithm.setMaximumOuterSampling(20)
    return algorithm


def form_importance(event: Any) -> Any:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * event.getAntecedent().getDimension())
    solver.setMaximumIterationNumber(30)
    form = ot.FORM(solver, event)
    form.run()
    return to_target(ot.PostAnalyticalImportanceSampling(form.getResult()), 50, 200)


def directional(event: Any, roots: Any = ot.SafeAndSlow) -> Any:
    if event.getAntecedent().getDimension() > 10:
        raise ValueError("too many variables")
    return to_target(ot.DirectionalSampling(event, roots(), ot.RandomDirection()), 20, 15)


def directional_outer_root(event: Any) -> Any:
    return directional(event, ot.RiskyAndFast)


def cross_entropy(event: Any) -> Any:
    if event.getAntecedent().getDimension() > 20:
        raise ValueError("too many variables")
    algorithm = ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.2)
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(1)
    return algorithm


def to_target(algorithm: Any, block: int, most: int) -> Any:
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(most)
    algorithm.setMaximumCoefficientOfVariation(0.1)
    return algorithm


def theirs(given: reliab.Problem, build: Callable[[Any], Any], seed: int) -> Run:
    case = Case(given, "mc", 0, None, "failure")
    transform = case.g.transform
    rng = np.random.default_rng(seed)
    calls = 0

    def model(u: Any) -> Any:
        nonlocal calls
        if (calls := calls + len(u)) > MOST_CALLS:
            raise ValueError("out of calls")
        piece = Piece("g", 0, transform.from_normal(np.asarray(u)), rng.integers(2**31, size=len(u)))
        return np.nan_to_num(evaluate(case, piece).values, nan=-1.0)[:, None]

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(transform.dim, 1, func_sample=model)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(transform.dim)))
    with suppress(Exception):
        (algorithm := build(ot.ThresholdEvent(vector, ot.LessOrEqual(), 0))).run()
        pf, truth = algorithm.getResult().getProbabilityEstimate(), given.reference or math.nan
        return pf / truth, calls, abs(pf - truth) <= algorithm.getResult().getConfidenceLength(0.95) / 2, True, 0
    return 0, math.inf, False, False, 0


def ours(given: reliab.Problem, method: Any, seed: int) -> Run:
    began, truth = time.process_time(), given.reference or math.nan
    e = reliab.estimate(given, method, seed=seed, on_error="failure", max_calls=MOST_CALLS)
    covered = e.interval[0] <= truth <= e.interval[1]
    return np.nan_to_num(e.pf / truth), e.calls, covered, e.status == "ok", time.process_time() - began


def measure(task: tuple[str, Any, int]) -> tuple[str, int, dict[str, Any]]:
    name, which, first = task
    given = problem(name, which) if isinstance(which, int) else reliab.load_problem(name, parameters=which)
    dim, seeds = given.parts.transform.dim, range(first, first + RUNS)
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    runs = {key: [ours(given, method, seed) for seed in seeds] for key, method in OURS.items()}
    runs |= {"ak": [ours(given, "ak", seed) for seed in seeds[:2]]} if dim <= 3 else {}
    for build in (subset, form_importance, directional, directional_outer_root, cross_entropy):
        runs[f"OpenTURNS {build.__name__}"] = [theirs(given, build, seed) for seed in seeds]
    # Crude Monte Carlo's cost is known without running it.
    best = min(max(100, 100 / (given.reference or 1) - 100), *(cost(r) for key, r in runs.items() if "Open" in key))
    return name if isinstance(which, int) else f"`{name}` {dim}", dim, {"best": best, **runs}


def cost(runs: list[Run]) -> float:
    ratio, calls = np.array(runs, dtype=float).T[:2]
    return float(calls.mean() * max(1, np.mean((ratio - 1) ** 2) / 0.01))


def geometric(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |")


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def main(first: int) -> None:
    tasks: list[tuple[str, Any, int]] = [(name, first + i, first) for name in NAMES for i in range(EACH)]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(measure, tasks + [(name, parameters, first) for name, parameters in BUILT_IN]))

    header("method", "problems", "cost / OpenTURNS' best", "coverage", "`ok`", "`ok` and over 3 times off")
    for key in dict.fromkeys(key for *_, runs in results for key in runs if key != "best"):
        done = [runs for *_, runs in results if key in runs and math.isfinite(cost(runs[key]))]
        ratio, _, covered, ok, _ = np.vstack([runs[key] for runs in done]).T
        gross = np.mean(ok * ((ratio > 3) | (ratio < 1 / 3)))
        share = geometric([cost(runs[key]) / runs["best"] for runs in done])
        row(key, len(done), f"{share:.3g}", f"{covered.mean():.1%}", f"{ok.mean():.0%}", f"{gross:.1%}")

    header("problems", "calls of `auto`", "its cost", "OpenTURNS' best", "coverage", "most seconds")
    groups = {name: [runs for own, _, runs in results if own == name] for name, *_ in results}
    for low, high in ((1, 3), (4, 10), (11, 100)):
        groups[f"**{low} to {high} variables**"] = [runs for _, dim, runs in results if low <= dim <= high]
    for name, group in groups.items():
        _, calls, covered, _, seconds = np.vstack([runs["auto"] for runs in group]).T
        figures = list(calls), [cost(runs["auto"]) for runs in group], [runs["best"] for runs in group]
        row(name, *(f"{geometric(values):,.0f}" for values in figures), f"{covered.mean():.0%}", f"{seconds.max():.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
