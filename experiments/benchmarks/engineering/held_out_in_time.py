"""Held-out models of what happens over time. Do not read or run them while developing a method."""

import numpy as np

from engineering.benchmark import Benchmark, Outputs
from reliab import Gumbel, Lognormal, Normal
from reliab.numerics.arrays import Array

SECTIONS = 24
WATER_UNIT_WEIGHT = 9.81  # kN/m3
SEEPAGE_LENGTHS = 45 + 5 * np.sin(np.arange(SECTIONS))  # m, from the river to the inner toe


def river_dike(cover: Array, leakage_length: Array, unit_weight: Array, flood: Array, polder_level: Array) -> Outputs:
    """The pressure in kPa under the clay cover behind each section of a dike, and the cover's submerged weight."""
    response = leakage_length / (leakage_length + SEEPAGE_LENGTHS)
    return {
        "uplift": WATER_UNIT_WEIGHT * response * (flood - polder_level)[:, None],
        "weight": (unit_weight[:, None] - WATER_UNIT_WEIGHT) * cover,
    }


RUN_OUT = 1e9  # cycles
BLOCK_SHARES = np.array([0.05, 0.25, 0.7])  # of the cycles, for heavy, medium and light lorries
PARIS_EXPONENT = 3.0
GROWTH_STEPS = 24
FINAL_DEPTH = 0.015  # m
SHALLOW_GEOMETRY = 0.73  # the geometry factor of a small semicircular surface crack
BACK_FACE_GEOMETRY = 0.6  # its growth as the crack nears the back of the plate


def cracked_weld(
    stress_range: Array, concentration: Array, initial_depth: Array, growth_rate: Array, threshold: Array, plate: Array
) -> Outputs:
    """The cycles in which a crack grows to its final depth by Paris' law. Below the threshold it does not grow."""
    log_step = np.log(FINAL_DEPTH / initial_depth)[:, None] / GROWTH_STEPS
    depth = initial_depth[:, None] * np.exp(log_step * np.arange(GROWTH_STEPS + 1))
    relative_depth = depth / plate[:, None]
    geometry = SHALLOW_GEOMETRY + BACK_FACE_GEOMETRY * relative_depth**2
    unit_intensity = concentration[:, None] * geometry * np.sqrt(np.pi * depth)

    growth = np.zeros_like(depth)
    for share, block_range in zip(BLOCK_SHARES, stress_range.T, strict=True):
        intensity = block_range[:, None] * unit_intensity
        growth += share * np.where(intensity > threshold[:, None], intensity**PARIS_EXPONENT, 0)
    with np.errstate(divide="ignore"):
        cycles_per_step = depth * log_step / (growth_rate[:, None] * growth)
    return {"life": np.minimum(np.trapezoid(cycles_per_step, axis=1), RUN_OUT)}


HARMONICS = 23
FREQUENCIES = np.linspace(0.35, 1.23, HARMONICS)  # rad/s
PEAK_FREQUENCY = 0.6  # rad/s
TIME_STEP = 0.4  # s
TIMES = TIME_STEP * np.arange(200)  # s
RAMP_TIME = 10.0  # s


def _force_modes() -> Array:
    """The history of the force for each coefficient: a Pierson-Moskowitz spectrum of unit variance, with a ramp."""
    spectrum = FREQUENCIES**-5 * np.exp(-1.25 * (PEAK_FREQUENCY / FREQUENCIES) ** 4)
    amplitudes = np.sqrt(spectrum / spectrum.sum())
    phases = np.outer(TIMES, FREQUENCIES)
    ramp = np.minimum(TIMES / RAMP_TIME, 1)
    modes: Array = ramp[:, None] * np.hstack([amplitudes * np.cos(phases), amplitudes * np.sin(phases)])
    return modes


FORCE_MODES = _force_modes()


def moored_buoy(waves: Array, force: Array, period: Array, hardening: Array, drag: Array) -> Outputs:
    """The peak surge in m of a buoy with cubic mooring stiffness and quadratic drag, by semi-implicit Euler steps."""
    kicks = (FORCE_MODES @ waves.T) * (force * TIME_STEP**2)
    linear = (2 * np.pi * TIME_STEP / period) ** 2
    cubic = linear * hardening
    surge = np.zeros(len(waves))
    increment = np.zeros(len(waves))
    history = np.empty_like(kicks)
    for step, kick in enumerate(kicks):
        restoring = surge * (linear + cubic * surge * surge)
        increment = (increment + kick - restoring) / (1 + drag * np.abs(increment))
        surge = surge + increment
        history[step] = surge
    return {"peak_surge": np.abs(history).max(axis=0)}


BENCHMARKS = (
    Benchmark(
        name="river_dike",
        kind="lifetime",
        inputs={
            "cover": Lognormal(mean=4.0, cov=0.18, size=SECTIONS),  # m
            "leakage_length": Lognormal(mean=50, cov=0.3, size=SECTIONS),  # m
            "unit_weight": Normal(mean=17.5, cov=0.02),  # kN/m3
            "flood": Gumbel(mean=2.2, std=0.2),  # m, the highest in the service life
            "polder_level": Normal(mean=0, std=0.1),  # m
        },
        model=river_dike,
        limit_state="min(weight / uplift) - 1",
        held_out=True,
        reference=6.526e-4,
        reference_cov=0.018,
        reference_way="crude Monte Carlo; subset simulation gives 6.66e-4 (CoV 3 %)",
    ),
    Benchmark(
        name="cracked_weld",
        kind="fatigue",
        inputs={
            "stress_range": Lognormal(mean=60, cov=0.2, size=3),  # MPa
            "concentration": Lognormal(mean=1.5, cov=0.1),
            "initial_depth": Lognormal(mean=2e-4, cov=0.5),  # m
            "growth_rate": Lognormal(mean=8e-12, cov=0.4),  # m a cycle, at an intensity of 1 MPa sqrt(m)
            "threshold": Lognormal(mean=3, cov=0.15),  # MPa sqrt(m)
            "plate": Normal(mean=0.025, cov=0.02),  # m
        },
        correlation=(("stress_range[0]", "stress_range[1]", 0.5), ("stress_range[1]", "stress_range[2]", 0.5)),
        model=cracked_weld,
        limit_state="log10(life / 1e6)",
        held_out=True,
        reference=6.203e-4,
        reference_cov=0.018,
        reference_way="crude Monte Carlo; subset simulation gives 5.96e-4 (CoV 6 %)",
    ),
    Benchmark(
        name="moored_buoy",
        kind="dynamic",
        inputs={
            "waves": Normal(mean=0, std=1, size=2 * HARMONICS),
            "force": Lognormal(mean=0.3, cov=0.1),  # m/s2, the standard deviation of the force over the mass
            "period": Lognormal(mean=14, cov=0.08),  # s, at small amplitudes
            "hardening": Lognormal(mean=0.05, cov=0.2),  # 1/m2
            "drag": Lognormal(mean=0.08, cov=0.25),  # 1/m
        },
        model=moored_buoy,
        limit_state="7 - peak_surge",
        held_out=True,
        reference=1.116e-3,
        reference_cov=0.018,
        reference_way="crude Monte Carlo; subset simulation gives 1.11e-3 (CoV 3 %)",
    ),
)
