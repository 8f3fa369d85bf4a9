"""An undrained clay slope in a random field, by moment equilibrium of many slip circles. Units are kN and m.

The toe is at the origin. The ground rises to the right, and rock lies below the clay.
"""

from itertools import product

import numpy as np

from engineering.benchmark import Benchmark, Outputs
from engineering.mechanics import karhunen_loeve, lognormal_field
from reliab import Gumbel, Lognormal, Normal
from reliab.numerics.arrays import Array

SLOPE_HEIGHT = 6.0  # m
SLOPE_RUN = 12.0  # m
CELL_X = np.arange(-13.5, 30.0, 3.0)  # m, centres of the cells of the field
CELL_Y = np.arange(-4.5, 6.0, 1.0)  # m
HORIZONTAL_CORRELATION = 20.0  # m
VERTICAL_CORRELATION = 2.0  # m
STRENGTH_COV = 0.3
FIELD_TERMS = 60
CENTRES_X = (3.0, 5.0, 7.0, 9.0)  # m
CENTRES_Y = (8.0, 11.0, 14.0)  # m
LOWEST_POINTS = (-4.9, -3.9, -2.9, -1.9, -0.9, 0.1)  # m
ARC_PIECES = 2000


def _field_modes() -> Array:
    """The largest modes of the separable kernel, over the cells in the order (x, y)."""
    along = karhunen_loeve(CELL_X, HORIZONTAL_CORRELATION)
    down = karhunen_loeve(CELL_Y, VERTICAL_CORRELATION)
    modes = np.kron(along, down)
    largest_first = np.argsort(-np.sum(modes**2, axis=1))
    return modes[largest_first[:FIELD_TERMS]]


def _circle(centre_x: float, centre_y: float, lowest: float) -> tuple[Array, float, float]:
    """Moments about the centre: of a unit strength in each cell, of a unit weight, and of a unit load on the crest."""
    radius = centre_y - lowest
    step = np.pi / ARC_PIECES
    angle = step * (np.arange(ARC_PIECES) + 0.5) - np.pi / 2
    x = centre_x + radius * np.sin(angle)
    y = centre_y - radius * np.cos(angle)
    height = np.interp(x, [0, SLOPE_RUN], [0, SLOPE_HEIGHT]) - y
    buried = height > 0

    column = np.abs(x[buried, None] - CELL_X).argmin(axis=1)
    row = np.abs(y[buried, None] - CELL_Y).argmin(axis=1)
    pieces = np.bincount(column * len(CELL_Y) + row, minlength=len(CELL_X) * len(CELL_Y))
    slice_width = radius * np.cos(angle) * step
    slice_moment = slice_width * (x - centre_x)
    of_weight = np.sum(slice_moment * height, where=buried)
    of_surcharge = np.sum(slice_moment, where=buried & (x > SLOPE_RUN))
    return pieces * radius**2 * step, float(of_weight), float(of_surcharge)


FIELD_MODES = _field_modes()
CIRCLES = [_circle(*circle) for circle in product(CENTRES_X, CENTRES_Y, LOWEST_POINTS)]
STRENGTH_MOMENTS = np.array([circle[0] for circle in CIRCLES]).T  # m2
WEIGHT_MOMENTS = np.array([circle[1] for circle in CIRCLES])  # m3
SURCHARGE_MOMENTS = np.array([circle[2] for circle in CIRCLES])  # m2


def clay_slope(xi: Array, mean_strength: Array, unit_weight: Array, surcharge: Array) -> Outputs:
    """The factor of safety of each of 72 circles."""
    strength = mean_strength[:, None] * lognormal_field(xi, FIELD_MODES, STRENGTH_COV)
    driving = unit_weight[:, None] * WEIGHT_MOMENTS + surcharge[:, None] * SURCHARGE_MOMENTS
    return {"safety_factor": strength @ STRENGTH_MOMENTS / driving}


BENCHMARKS = (
    Benchmark(
        name="clay_slope",
        kind="field",
        inputs={
            "xi": Normal(mean=0, std=1, size=FIELD_TERMS),
            "mean_strength": Lognormal(mean=38, cov=0.05),  # kPa
            "unit_weight": Normal(mean=18.5, cov=0.04),  # kN/m3
            "surcharge": Gumbel(mean=10, cov=0.3),  # kPa
        },
        model=clay_slope,
        limit_state="min(safety_factor) - 1",
        reference=5.822e-4,
        reference_cov=0.018,
        reference_way="crude Monte Carlo; subset simulation gives 5.56e-4 (CoV 2 %)",
    ),
)
