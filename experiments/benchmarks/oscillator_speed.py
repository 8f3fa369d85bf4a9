"""Time one call of the oscillator's conditional form beside a plain NumPy version of the same sampler.

The two alternate on one core, so the ratio holds on a busy machine too. Their means and scatter are compared too.
"""

import time
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp
from threadpoolctl import threadpool_limits

import reliab

OMEGA, ETA, THRESHOLD, STEP, COUNT, SAMPLES = 5.2, 0.046, 0.9, 0.01, 2001, 20
ROUNDS, CALLS = 30, 100


def plain(seed: int) -> float:
    """Au and Beck's estimate, written directly: vectorised over its samples, in double precision."""
    rng = np.random.default_rng(seed)
    t, damped = STEP * np.arange(COUNT), OMEGA * np.sqrt(1 - ETA**2)
    kernel = np.sqrt(STEP) * np.exp(-ETA * OMEGA * t) * np.sin(damped * t) / damped
    sigma = np.maximum(np.sqrt(np.cumsum(kernel**2)), 1e-12)
    p = ndtr(-THRESHOLD / sigma)
    k = rng.choice(COUNT, SAMPLES, p=p / p.sum())
    lag = k[:, None] - np.arange(COUNT)
    direction = np.where(lag >= 0, kernel[lag], 0) / sigma[k, None]
    xi = rng.standard_normal((SAMPLES, COUNT))
    alpha = -ndtri_exp(np.log1p(-rng.random(SAMPLES)) + log_ndtr(-THRESHOLD / sigma[k]))
    xi += (alpha - np.sum(xi * direction, axis=1))[:, None] * direction
    response = np.fft.irfft(np.fft.rfft(xi, 4096) * np.fft.rfft(kernel, 4096))[:, :COUNT]
    return float(p.sum() * np.mean(1 / np.maximum(np.sum(response >= THRESHOLD, axis=1), 1)))


def main() -> None:
    form: Any = reliab.load_problem("oscillator").parts.quantities["conditional"]
    point = np.array([[OMEGA, ETA, 0.0]])

    def ours(seed: int) -> float:
        seeds = np.array([seed])
        return float(ndtr(-form.values(point, seeds, form.model.call(point, seeds))))

    seconds, values = np.zeros((2, ROUNDS)), np.zeros((2, ROUNDS, CALLS))
    with threadpool_limits(1):
        for turn in range(ROUNDS):
            for row, version in enumerate((plain, ours)):
                began = time.perf_counter()
                values[row, turn] = [version(turn * CALLS + call) for call in range(CALLS)]
                seconds[row, turn] = (time.perf_counter() - began) / CALLS
    for name, spent, p in zip(("plain NumPy", "reliab"), seconds, values, strict=True):
        cov, error = p.std() / p.mean(), p.std() / np.sqrt(p.size)
        print(f"{name:<12} {1e3 * np.median(spent):.2f} ms a call, mean {p.mean():.4e} +- {error:.1e}, CoV {cov:.3f}")
    low, middle, high = np.percentile(seconds[1] / seconds[0], [10, 50, 90])
    print(f"reliab / plain: {middle:.2f} (10-90 % of {ROUNDS} rounds: {low:.2f}-{high:.2f})")


if __name__ == "__main__":
    main()
