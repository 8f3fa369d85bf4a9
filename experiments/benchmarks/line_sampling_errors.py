"""Whether line sampling's error estimates hold, on problems with exact answers, at default settings.

python experiments/benchmarks/line_sampling_errors.py
"""

from collections.abc import Callable

import numpy as np
from scipy import integrate, stats

import reliab
from reliab.engine.clusters.local import Local

RUNS = 400
Q = stats.norm.sf


def normal(limit_state: str | Callable[..., float], reference: float, dim: int = 2) -> reliab.Problem:
    inputs = {f"u{i + 1}": reliab.Normal(mean=0, std=1) for i in range(dim)}
    return reliab.Problem(inputs, limit_state, reference=reference)


def parabola(bend: float, noise: float = 0) -> float:
    """P[3 - u1 + bend u2^2 + noise u3 <= 0]."""
    return float(integrate.quad(lambda v: stats.norm.pdf(v) * Q((3 + bend * v**2) / np.hypot(1, noise)), -12, 12)[0])


def stochastic(u1: float, u2: float, seed: int) -> float:
    return 3 - u1 + 0.1 * u2**2 + 0.2 * np.random.default_rng(seed).normal()


PROBLEMS = {
    "`convex`": reliab.load_problem("convex"),
    "`noisy`": reliab.load_problem("noisy"),
    "3 - u1 + 0.1 u2²": normal("3 - u1 + 0.1 * u2^2", parabola(0.1)),
    "the same, with noise of std 0.2": normal(stochastic, parabola(0.1, 0.2)),
    "3 - u1 - 0.1 u2²": normal("3 - u1 - 0.1 * u2^2", parabola(-0.1)),
    "max(2 - u1, 2 - u2)": normal("max(2 - u1, 2 - u2)", Q(2) ** 2),
    "a sum of 20 exponentials": reliab.Problem(
        {"x": reliab.Exponential(mean=1, size=20)}, "41.05 - sum(x)", reference=stats.gamma(20).sf(41.05)
    ),
    "3 - u1 - 0.25 u2²": normal("3 - u1 - 0.25 * u2^2", parabola(-0.25)),
    "min(3 - u1, 3 - u2)": normal("min(3 - u1, 3 - u2)", 1 - Q(-3) ** 2),
}


def main() -> None:
    print("| limit state | mean / truth | CoV | reported | coverage | `ok` | `ok` and missed | calls |")
    print("|---" * 8 + "|")
    with Local().client() as client:
        for name, problem in PROBLEMS.items():
            runs = reliab.study(problem, "cls", runs=RUNS, client=client)
            s = {key: value.item() for key, value in reliab.summarize(runs).items()}
            truth = runs.attrs["reference"]
            missed = (runs["ci_low"] > truth) | (runs["ci_high"] < truth)
            confident = (missed & (runs["status"] == "ok")).mean().item()
            print(
                f"| {name} | {1 + s['bias']:.3f} | {s['cov']:.3f} | {s['reported_cov']:.3f} | {s['coverage']:.0%} "
                f"| {s['ok'] / RUNS:.0%} | {confident:.0%} | {s['calls']:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
