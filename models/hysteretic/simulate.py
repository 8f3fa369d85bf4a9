"""Peak displacement of a Bouc-Wen oscillator under a pulse of ground acceleration.

    x'' + 2 zeta omega x' + omega^2 (alpha x + (1 - alpha) x_y z) = -a(t)
    z' = x' / x_y (1 - z^2 (sign(x' z) + 1) / 2)

It reads case.json and writes result.json. It uses the standard library alone, which starts quickly.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path

STEPS, PULSES = 2000, 3  # the ground moves for one pulse length in every PULSES
State = tuple[float, float, float]


def peak_displacement(case: Mapping[str, float]) -> float:
    omega, alpha, length = 2 * math.pi / case["period"], case["hardening"], 2 * case["pulse_period"]
    at_yield, damping = case["yield_acceleration"] / omega**2, 2 * case["damping"] * omega

    def rates(t: float, state: State) -> State:
        x, v, z = state
        ground = 0.0
        if t < length:  # two cycles under a smooth window
            ground = (
                case["peak_acceleration"] * math.sin(4 * math.pi * t / length) * math.sin(math.pi * t / length) ** 2
            )
        restoring = omega**2 * (alpha * x + (1 - alpha) * at_yield * z)
        return v, -ground - damping * v - restoring, v / at_yield * (1 - z * z * (v * z > 0))

    def moved(state: State, rate: State, time: float) -> State:
        return state[0] + time * rate[0], state[1] + time * rate[1], state[2] + time * rate[2]

    step, state, peak = PULSES * length / STEPS, (0.0, 0.0, 0.0), 0.0
    for i in range(STEPS):  # the classical Runge-Kutta method
        k1 = rates(i * step, state)
        k2 = rates((i + 0.5) * step, moved(state, k1, step / 2))
        k3 = rates((i + 0.5) * step, moved(state, k2, step / 2))
        k4 = rates((i + 1) * step, moved(state, k3, step))
        for rate, share in ((k1, 1 / 6), (k2, 1 / 3), (k3, 1 / 3), (k4, 1 / 6)):
            state = moved(state, rate, share * step)
        peak = max(peak, abs(state[0]))
    return peak if math.isfinite(state[0]) else math.nan


if __name__ == "__main__":
    result = {"peak": peak_displacement(json.loads(Path("case.json").read_text()))}
    Path("result.json").write_text(json.dumps(result))
