"""The methods of OpenTURNS, run on a problem's g as a function of standard normal variables.

A failed call counts as failure. Each run is kept in the temporary folder, in `reliab-openturns-VERSION`, under its
problem's name, size and reference. Delete that folder after a change to a setting here.
"""

import json
import math
import os
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import openturns as ot
from comparison import TARGET, Run
from openturns import experimental

import reliab
from reliab.engine.case import Case
from reliab.engine.piece import Piece, evaluate

KEPT = Path(tempfile.gettempdir(), f"reliab-openturns-{ot.__version__}")
MOST_CALLS = 100_000
CONFIDENCE = 0.95
FAILED_CALL = -1.0  # the g that stands for NaN

FORM_ITERATIONS = 30
MOST_DIRECTIONAL_VARIABLES = 10
MOST_CROSS_ENTROPY_VARIABLES = 20
CROSS_ENTROPY_QUANTILE = 0.2

DESIGN_SIZE = 12  # points, as in AK-MCS
DESIGN_REACH = 6.0  # standard deviations; the smallest pf of the benchmarks is 1e-9
MOST_DESIGNS = 5
FIRST_LENGTH = 3.0  # standard deviations, from which the kernel's lengths are fitted
MATERN_SMOOTHNESS = 2.5
LEAST_U = 2.0  # at which learning stops, as in AK-MCS
LEAST_PF = 1e-14  # at which subset simulation gives up on a surrogate that never fails
MOST_SIMULATION_SECONDS = 10.0  # on a surrogate, where subset simulation can stall


class Blocks(NamedTuple):
    """A simulation, or one level of it, draws at most `number` blocks of `size` samples."""

    size: int
    number: int


SUBSET_LEVEL = Blocks(size=100, number=20)
IMPORTANCE_SAMPLES = Blocks(size=50, number=200)
DIRECTIONS = Blocks(size=20, number=15)
CROSS_ENTROPY_LEVEL = Blocks(size=1000, number=1)
# Subset simulation needs many blocks: with one block of 50,000, it is 40 % low on a plane at a pf of 3e-9.
LEARNING_LEVEL = Blocks(size=100, number=20)  # on the surrogate, for the candidates
FINAL_LEVEL = Blocks(size=100, number=500)  # on the surrogate, so that sampling adds little to its error


class Answer(NamedTuple):
    """An answer is a failure probability, with half the length of its interval."""

    pf: float
    half_width: float
    converged: bool = True


Baseline: TypeAlias = Callable[[Any], Answer]  # of an event


def _failure(function: Any) -> Any:
    """The event that this function of standard normal variables is not positive."""
    normal = ot.RandomVector(ot.Normal(function.getInputDimension()))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, normal), ot.LessOrEqual(), 0)


def _dimension(event: Any) -> int:
    return int(event.getAntecedent().getDimension())


def _sized(algorithm: Any, blocks: Blocks) -> Any:
    algorithm.setBlockSize(blocks.size)
    algorithm.setMaximumOuterSampling(blocks.number)
    return algorithm


def _simulate(algorithm: Any) -> Answer:
    algorithm.run()
    result = algorithm.getResult()
    return Answer(result.getProbabilityEstimate(), result.getConfidenceLength(CONFIDENCE) / 2)


def _simulate_to_target(algorithm: Any) -> Answer:
    algorithm.setMaximumCoefficientOfVariation(TARGET)
    return _simulate(algorithm)


def _form_result(event: Any) -> Any:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * _dimension(event))
    solver.setMaximumIterationNumber(FORM_ITERATIONS)
    algorithm = ot.FORM(solver, event)
    algorithm.run()
    return algorithm.getResult()


def form(event: Any) -> Answer:
    return Answer(_form_result(event).getEventProbability(), half_width=0)


def form_importance(event: Any) -> Answer:
    return _simulate_to_target(_sized(ot.PostAnalyticalImportanceSampling(_form_result(event)), IMPORTANCE_SAMPLES))


def subset(event: Any) -> Answer:
    return _simulate(_sized(ot.SubsetSampling(event), SUBSET_LEVEL))


def directional(event: Any, roots: Any = ot.SafeAndSlow) -> Answer:
    if _dimension(event) > MOST_DIRECTIONAL_VARIABLES:
        raise ValueError("too many variables")
    return _simulate_to_target(_sized(ot.DirectionalSampling(event, roots(), ot.RandomDirection()), DIRECTIONS))


def directional_outer_root(event: Any) -> Answer:
    return directional(event, ot.RiskyAndFast)


def cross_entropy(event: Any) -> Answer:
    if _dimension(event) > MOST_CROSS_ENTROPY_VARIABLES:
        raise ValueError("too many variables")
    algorithm = ot.StandardSpaceCrossEntropyImportanceSampling(event, CROSS_ENTROPY_QUANTILE)
    return _simulate(_sized(algorithm, CROSS_ENTROPY_LEVEL))


SIMULATIONS: tuple[Baseline, ...] = (subset, form_importance, directional, directional_outer_root, cross_entropy)


def _initial_design(event: Any) -> tuple[Any, Any]:
    """Latin hypercubes and their g, until a point fails. The learning cannot start on a surrogate that never fails."""
    box = ot.JointDistribution([ot.Uniform(-DESIGN_REACH, DESIGN_REACH)] * _dimension(event))
    points = ot.Sample(0, _dimension(event))
    values = ot.Sample(0, 1)
    for _ in range(MOST_DESIGNS):
        design = ot.LHSExperiment(box, DESIGN_SIZE).generate()
        points.add(design)
        values.add(event.getFunction()(design))
        if values.getMin()[0] <= 0:
            break
    return points, values


def _surrogate_subset(event: Any, level: Blocks) -> Any:
    algorithm = _sized(ot.SubsetSampling(event), level)
    algorithm.setMinimumProbability(LEAST_PF)
    algorithm.setMaximumTimeDuration(MOST_SIMULATION_SECONDS)
    return algorithm


def active_learning(event: Any) -> Answer:
    """Kriging that learns by the U function, with OpenTURNS' default of at most 100 calls after the initial design.

    The candidates come from subset simulation, since crude Monte Carlo cannot reach the rarer problems. The interval
    joins the surrogate's uncertainty to that of a last, larger simulation on it.
    """
    kernel = ot.MaternModel([FIRST_LENGTH] * _dimension(event), MATERN_SMOOTHNESS)
    trend = ot.ConstantBasisFactory(_dimension(event)).build()
    points, values = _initial_design(event)
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(
        ot.GaussianProcessFitter(points, values, kernel, trend),
        _surrogate_subset(event, LEARNING_LEVEL),
        experimental.ActiveLearningUFunction(event.getThreshold(), LEAST_U),
    )
    algorithm.setConvergenceCriterion(algorithm.ACTIVE_LEARNING)
    algorithm.setSimulationAlgorithmSeed(ot.RandomGenerator.IntegerGenerate(1, 2**31)[0])
    algorithm.run()

    learnt = algorithm.getResult()
    final = _simulate(_surrogate_subset(_failure(learnt.getGprResult().getMetaModel()), FINAL_LEVEL))
    surrogate_half_width = learnt.getProbabilityConfidenceInterval().getVolume() / 2
    return Answer(final.pf, math.hypot(final.half_width, surrogate_half_width), algorithm.getHasConverged())


def _run(problem: reliab.Problem, baseline: Baseline, seed: int) -> Run:
    case = Case(problem, "mc", 0, None, "failure")
    transform = case.g.transform
    rng = np.random.default_rng(seed)
    calls = 0

    def g(u: Any) -> Any:
        nonlocal calls
        calls += len(u)
        if calls > MOST_CALLS:
            raise ValueError("out of calls")
        piece = Piece("g", 0, transform.from_normal(np.asarray(u)), rng.integers(2**31, size=len(u)))
        return np.nan_to_num(evaluate(case, piece).values, nan=FAILED_CALL)[:, None]

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.RandomGenerator.SetSeed(seed)
    began = time.process_time()
    try:
        answer = baseline(_failure(ot.PythonFunction(transform.dim, 1, func_sample=g)))
    except (RuntimeError, TypeError, ValueError):  # OpenTURNS raises each of them when a method breaks down
        return Run(0, math.inf, covered=False, ok=False, seconds=time.process_time() - began)
    truth = problem.reference or math.nan
    covered = abs(answer.pf - truth) <= answer.half_width
    return Run(answer.pf / truth, calls, covered, answer.converged, time.process_time() - began)


def _kept_run(problem: reliab.Problem, baseline: Baseline, seed: int) -> Run:
    identity = f"{problem.name}-{problem.parts.transform.dim}-{problem.reference:.6e}"
    kept = KEPT / f"{identity}-{baseline.__name__}-{seed}.json"
    if not kept.exists():
        KEPT.mkdir(exist_ok=True)
        unfinished = kept.with_suffix(f".{os.getpid()}")
        unfinished.write_text(json.dumps(_run(problem, baseline, seed)))
        unfinished.replace(kept)
    return Run(*json.loads(kept.read_text()))


def runs_of(problem: reliab.Problem, baseline: Baseline, seeds: Iterable[int]) -> list[Run]:
    """A run for each seed, up to the first that raises an error. That one makes the method's cost infinite."""
    runs = []
    for seed in seeds:
        runs.append(_kept_run(problem, baseline, seed))
        if math.isinf(runs[-1].calls):
            break
    return runs


def crude_cost(problem: reliab.Problem) -> float:
    """The cost of crude Monte Carlo, which is known without running it."""
    pf = problem.reference or 1
    return max(1, (1 - pf) / pf) / TARGET**2
