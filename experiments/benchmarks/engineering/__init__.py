"""Engineering reliability models with known failure probabilities.

    problem = engineering.MODELS["braced_truss"].problem(opaque=False)

Develop a method on the models that are not `held_out`. Keep the others, whose files start with `held_out`, unread
and unrun until the final measurement. `references.py` recomputes the reference probabilities.
"""

from engineering import awkward, fields, frames, held_out_in_time, held_out_static, lifetimes, nonlinear, smooth
from engineering.benchmark import Benchmark

__all__ = ["MODELS", "Benchmark"]

_TOPICS = (frames, fields, smooth, lifetimes, nonlinear, awkward, held_out_static, held_out_in_time)

MODELS: dict[str, Benchmark] = {benchmark.name: benchmark for topic in _TOPICS for benchmark in topic.BENCHMARKS}
