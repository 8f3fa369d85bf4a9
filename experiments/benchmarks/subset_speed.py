"""CPU time of subset simulation beside OpenTURNS', and of SDIS beside subset simulation.

    pip install -e '.[benchmarks]' && python experiments/benchmarks/subset_speed.py

Each pair alternates in one process, so the ratios hold on a busy machine too.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

import reliab

DIM, BETA, SAMPLES = 10, 5.0, 1000
ROUNDS, RUNS = 40, 10


def plane(u: Any) -> Any:
    return BETA - np.asarray(u).sum(axis=1) / math.sqrt(DIM)


def openturns(model: Any) -> Callable[[int], int]:
    def run(seed: int) -> int:
        ot.RandomGenerator.SetSeed(seed)
        event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(DIM))), ot.Less(), 0)
        algorithm = ot.SubsetSampling(event)
        algorithm.setBlockSize(SAMPLES // 10)  # as wide as a step of the chains
        algorithm.setMaximumOuterSampling(10)
        before = model.getEvaluationCallsNumber()
        algorithm.run()
        return int(model.getEvaluationCallsNumber() - before)

    return run


def ours(problem: reliab.Problem, method: str) -> Callable[[int], int]:
    return lambda seed: reliab.estimate(problem, method, seed=seed).calls


def compare(title: str, first: Callable[[int], int], second: Callable[[int], int], each_call: bool) -> None:
    spent = np.zeros((2, ROUNDS))
    first(0), second(0)  # imports
    for turn in range(ROUNDS):
        for row, run in enumerate((first, second)):
            began = time.process_time()
            calls = sum(run(turn * RUNS + i) for i in range(RUNS))
            spent[row, turn] = (time.process_time() - began) / (calls if each_call else RUNS)
    low, middle, high = np.percentile(spent[0] / spent[1], [10, 50, 90])
    times = " against ".join(f"{value * (1e6 if each_call else 1e3):.3g}" for value in np.median(spent, axis=1))
    unit = "microseconds a call" if each_call else "ms a run"
    print(f"{title}: {middle:.2f} (10-90 %: {low:.2f}-{high:.2f}); {times} {unit}")


def main() -> None:
    problem = reliab.Problem({"u": reliab.Normal(mean=0, std=1, size=DIM)}, plane, vectorized=True)
    model = ot.PythonFunction(DIM, 1, func_sample=lambda u: plane(u)[:, None])
    compare(f"subset / OpenTURNS {ot.__version__}", ours(problem, "subset"), openturns(model), each_call=True)
    metaball = reliab.load_problem("metaball")
    compare("sdis / subset on the metaball", ours(metaball, "sdis"), ours(metaball, "subset"), each_call=False)


if __name__ == "__main__":
    main()
