"""Time one analysis of the frame beside scipy.signal.lsim, and at ten times the length.

The versions alternate on one core, so the ratios hold on a busy machine too.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import reliab
from reliab.dynamics.system import in_series, state_space

ROUNDS = 15


def analyses(duration: int) -> dict[str, Callable[[], Any]]:
    """One call of each kind, from the frame's parameters on."""
    parts: Any = reliab.load_problem("frame_case2", first_passage={"load": {"duration": duration}}).parts
    full = parts.quantities["full"]
    seeds = np.zeros(1, dtype=np.int64)
    x = full.transform.from_normal(np.random.default_rng(0).standard_normal((1, full.transform.dim)))
    load = full.analysis.passage.load

    def analysed(quantity: str) -> Any:
        (result,) = parts.quantities[quantity].model.call(x, seeds).values()
        return result.item()

    def lsim() -> Any:
        a, (b,), c = state_space(parts.routine.at_point(x[0], 0))
        a, b, c = in_series(a, b, c, load)
        noise = x[0, 30:] * load.envelope * load.impulse / load.step
        return signal.lsim((a, b[:, None], c[None], 0), noise, load.step * np.arange(load.count), interp=False)[1].max()

    return {
        "response": lambda: analysed("full"),
        "rice": lambda: analysed("rice"),
        "au_beck": lambda: analysed("au_beck"),
        "lsim": lsim,
    }


def seconds(call: Callable[[], Any], repeats: int) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - began) / repeats


def main() -> None:
    short, long = analyses(20), analyses(200)
    print(f"peak response: {short['response']():.5f}, by lsim {short['lsim']():.5f}")
    with threadpool_limits(1):
        for name in ("response", "rice", "au_beck"):
            timed = [(short[name], 20), (short["lsim"], 1), (long[name], 3)]
            ours, theirs, longer = np.transpose([[seconds(*each) for each in timed] for _ in range(ROUNDS)])
            print(
                f"{name}: {1e3 * np.median(ours):.2f} ms; lsim takes {np.median(theirs / ours):.0f} times as long; "
                f"ten times the steps take {np.median(longer / ours):.1f} times as long"
            )


if __name__ == "__main__":
    main()
