"""Engineering reliability models with known failure probabilities.

    problem = engineering.MODELS["braced_truss"].problem(opaque=False)

Develop a method on the models that are not `held_out`. Keep the others, whose files start with `held_out`, unread
and unrun until the final measurement. `references.py` recomputes the reference probabilities.
"""

from engineering import awkward, fatigue, fields, frames, lifetimes, nonlinear, oscillators, smooth, trusses
from engineering.benchmark import Benchmark

__all__ = ["MODELS", "Benchmark"]

_TOPICS = (trusses, frames, fields, smooth, lifetimes, fatigue, nonlinear, oscillators, awkward)

MODELS: dict[str, Benchmark] = {benchmark.name: benchmark for topic in _TOPICS for benchmark in topic.BENCHMARKS}
