"""Held-out models under static loads. Do not read or run them while developing a method.

Units are kN and m, with stresses in MPa, unless a model says otherwise.
"""

import numpy as np

from engineering.benchmark import Benchmark, Outputs
from engineering.mechanics import KPA_PER_MPA, Bending, Truss, karhunen_loeve, lognormal_field
from reliab import Gumbel, Lognormal, Normal
from reliab.numerics.arrays import Array

# A tapering tower of four cross-braced panels. Nodes 0 to 4 are the windward leg, and 5 to 9 the leeward one.

PANEL_HEIGHT = 4.0  # m
HALF_WIDTHS = (2.0, 1.7, 1.4, 1.1, 0.8)  # m, from the ground
TOWER_NODES = [(side * half, PANEL_HEIGHT * level) for side in (-1, 1) for level, half in enumerate(HALF_WIDTHS)]
LEGS = [(i, i + 1) for i in (0, 1, 2, 3, 5, 6, 7, 8)]
BRACES = [(i, i + 6) for i in range(4)] + [(i + 5, i + 1) for i in range(4)]
STRUTS = [(i, i + 5) for i in range(1, 5)]
TOWER = Truss(TOWER_NODES, LEGS + BRACES + STRUTS, fixed={0, 1, 10, 11})
WIND_FREEDOMS = TOWER.horizontal([1, 2, 3, 4])
HEAD_FREEDOMS = TOWER.vertical([4, 9])
LEG_AREAS = [16, 13.5, 11, 8]  # cm2
BRACE_AREAS = [5.5, 5.5, 5.5, 5.5]  # cm2
STRUT_AREAS = [4, 4, 4, 4]  # cm2
TOWER_AREAS = 1e-4 * np.array(2 * LEG_AREAS + 2 * BRACE_AREAS + STRUT_AREAS)  # m2
TUBE_SHAPE = 1.5  # I / A^2 of the tubes
BUCKLING_LENGTHS = TOWER.lengths * np.array([0.7] * 8 + [0.6] * 8 + [1.0] * 4)  # m
DRAG_AREAS = np.array([4.0, 4.0, 3.5, 8.0])  # m2 at each level


def lattice_tower(area_ratio: Array, modulus: Array, pressure: Array, gust: Array, head_weight: Array) -> Outputs:
    """The axial stress and the Euler stress of each of 20 bars."""
    area = TOWER_AREAS * area_ratio
    loads = np.zeros((len(area), TOWER.freedoms))
    loads[:, WIND_FREEDOMS] = pressure[:, None] * gust * DRAG_AREAS
    loads[:, HEAD_FREEDOMS] = -head_weight
    _, force = TOWER.solve(KPA_PER_MPA * modulus[:, None] * area / TOWER.lengths, loads)
    euler_stress = np.pi**2 * modulus[:, None] * TUBE_SHAPE * area / BUCKLING_LENGTHS**2
    return {"stress": force / area / KPA_PER_MPA, "euler_stress": euler_stress}


ARM_LENGTH = 45.0  # m, of each cantilever
PIER_HEIGHT = 28.0  # m
ARM_LEVERS = ARM_LENGTH * np.array([1, 3, 5]) / 6  # m, to the middle of each third


def balanced_cantilever(
    left: Array, right: Array, crew: Array, wind: Array, modulus: Array, inertia: Array, footing: Array
) -> Outputs:
    """The moment at the foot of a bridge pier during construction, and the dip of an arm's tip. Both have a sign."""
    unbalanced = (right - left) @ ARM_LEVERS + (crew[:, 1] - crew[:, 0]) * ARM_LENGTH
    moment = unbalanced + wind * PIER_HEIGHT
    bending = (unbalanced + wind * PIER_HEIGHT / 2) * PIER_HEIGHT / (KPA_PER_MPA * modulus * inertia)
    return {"moment": moment, "dip": ARM_LENGTH * (bending + moment / footing)}


# A strip footing on springs, as a beam of ten elements. The freedoms are the nodes' settlements and then their slopes.

ELEMENTS = 10
NODES = ELEMENTS + 1
ELEMENT_LENGTH = 2.0  # m
FOOTING_WIDTH = 1.5  # m
FOOTING_INERTIA = 0.027  # m4
COLUMN_NODES = [1, 3, 5, 7, 9]
CELLS_PER_ELEMENT = 20
SOIL_TERMS = 100
SOIL_CORRELATION = 3.0  # m
SOIL_COV = 0.4
SOIL_X = ELEMENT_LENGTH * (np.arange(ELEMENTS * CELLS_PER_ELEMENT) + 0.5) / CELLS_PER_ELEMENT  # m
SOIL_MODES = karhunen_loeve(SOIL_X, SOIL_CORRELATION)[:SOIL_TERMS]
NODE_SHARES = np.maximum(0, 1 - np.abs(SOIL_X[:, None] / ELEMENT_LENGTH - np.arange(NODES)))
TRIBUTARY_AREAS = NODE_SHARES * FOOTING_WIDTH * ELEMENT_LENGTH / CELLS_PER_ELEMENT  # m2, of a cell at a node


def _condensed_footing() -> Array:
    """The beam's stiffness against its nodes' settlements, for EI = 1, with the slopes condensed out."""
    settlements, slopes = np.vsplit(np.eye(2 * NODES), 2)
    chords = np.diff(settlements, axis=0) / ELEMENT_LENGTH
    springs = Bending(slopes[:-1] - chords, slopes[1:] - chords).compatibility
    stiffness = np.repeat([3.0, 1.0], ELEMENTS) / ELEMENT_LENGTH
    flexural = springs.T @ (stiffness[:, None] * springs)
    coupling = flexural[NODES:, :NODES]
    condensed: Array = flexural[:NODES, :NODES] - coupling.T @ np.linalg.solve(flexural[NODES:, NODES:], coupling)
    return condensed


FOOTING_STIFFNESS = _condensed_footing()


def strip_footing(xi: Array, subgrade: Array, modulus: Array, column_load: Array) -> Outputs:
    """The angular distortion between neighbouring columns of a beam on a random subgrade."""
    springs = subgrade[:, None] * (lognormal_field(xi, SOIL_MODES, SOIL_COV) @ TRIBUTARY_AREAS)
    matrix = KPA_PER_MPA * FOOTING_INERTIA * modulus[:, None, None] * FOOTING_STIFFNESS
    matrix[:, np.arange(NODES), np.arange(NODES)] += springs
    loads = np.zeros_like(springs)
    loads[:, COLUMN_NODES] = column_load
    settlement = np.linalg.solve(matrix, loads[:, :, None])[:, :, 0]
    return {"distortion": np.diff(settlement[:, COLUMN_NODES], axis=1) / (2 * ELEMENT_LENGTH)}


STRIPS = 50
BEAM_SPAN = 20.0  # m
STRIP_LENGTH = BEAM_SPAN / STRIPS  # m
STRIP_X = STRIP_LENGTH * (np.arange(STRIPS) + 0.5)  # m
BEAM_WIDTH = 0.2  # m
SHEAR_MODULUS_RATIO = 1 / 16  # G / E of timber
SHEAR_AREA_RATIO = 5 / 6
MOMENT_INFLUENCE = np.minimum.outer(STRIP_X, STRIP_X) * (1 - np.maximum.outer(STRIP_X, STRIP_X) / BEAM_SPAN)  # m
SHEAR_INFLUENCE = (np.sign(STRIP_X[:, None] - STRIP_X) + 1) / 2 - STRIP_X[:, None] / BEAM_SPAN  # a row for each load
UNIT_MOMENT = np.minimum(STRIP_X, BEAM_SPAN - STRIP_X) / 2  # m, under a unit load at midspan
UNIT_SHEAR = np.sign(BEAM_SPAN / 2 - STRIP_X) / 2


def glulam_beam(modulus: Array, depth: Array, load: Array) -> Outputs:
    """The midspan deflection of a timber beam from bending and shear, by virtual work over 50 strips."""
    force = load * STRIP_LENGTH
    axial_rigidity = KPA_PER_MPA * modulus * BEAM_WIDTH * depth
    curvature = force @ MOMENT_INFLUENCE / (axial_rigidity * depth**2 / 12)
    shear_strain = force @ SHEAR_INFLUENCE / (axial_rigidity * SHEAR_MODULUS_RATIO * SHEAR_AREA_RATIO)
    return {"deflection": STRIP_LENGTH * (curvature @ UNIT_MOMENT + shear_strain @ UNIT_SHEAR)}


STEEL_MODULUS = 205e3  # MPa


def lined_pipe(diameter: Array, wall: Array, liner: Array, modulus: Array, pressure: Array, surge: Array) -> Outputs:
    """The hoop stress in a steel pipe with a bonded mortar liner; NaN if the liner is negative. Units are N and mm."""
    bore = diameter - 2 * (wall + liner)
    equivalent_wall = np.where(liner < 0, np.nan, wall + liner * modulus / STEEL_MODULUS)
    return {"hoop_stress": (pressure + surge) * bore / (2 * equivalent_wall)}


BENCHMARKS = (
    Benchmark(
        name="lattice_tower",
        kind="members",
        inputs={
            "area_ratio": Normal(mean=1, std=0.05, size=20),
            "modulus": Lognormal(mean=205e3, cov=0.04),  # MPa
            "pressure": Gumbel(mean=2.25, cov=0.22),  # kPa
            "gust": Lognormal(mean=1, cov=0.2, size=4),
            "head_weight": Gumbel(mean=45, cov=0.25, size=2),  # kN
            "fy": Lognormal(mean=300, cov=0.07),  # MPa
        },
        correlation=(("head_weight[0]", "head_weight[1]", 0.5),),
        model=lattice_tower,
        limit_state="min(min(fy - stress), min(stress + fy * euler_stress / (fy + euler_stress)))",
        held_out=True,
        reference=1.139e-3,
        reference_cov=0.018,
        reference_way="crude Monte Carlo; subset simulation gives 1.15e-3 (CoV 3 %)",
    ),
    Benchmark(
        name="balanced_cantilever",
        kind="symmetric",
        inputs={
            "left": Normal(mean=3000, cov=0.025, size=3),  # kN, the weight of each third of the arm
            "right": Normal(mean=3000, cov=0.025, size=3),  # kN
            "crew": Gumbel(mean=150, cov=0.35, size=2),  # kN at each tip
            "wind": Normal(mean=0, std=130),  # kN along the deck
            "modulus": Lognormal(mean=34e3, cov=0.1),  # MPa
            "inertia": Normal(mean=12, cov=0.04),  # m4
            "footing": Lognormal(mean=2e7, cov=0.35),  # kNm/rad
            "resistance": Lognormal(mean=27e3, cov=0.1),  # kNm
        },
        model=balanced_cantilever,
        limit_state="min(resistance - abs(moment), 0.16 - abs(dip))",
        held_out=True,
        reference=4.984e-4,
        reference_cov=0.018,
        reference_way="crude Monte Carlo; subset simulation gives 5.12e-4 (CoV 5 %)",
    ),
    Benchmark(
        name="strip_footing",
        kind="field",
        inputs={
            "xi": Normal(mean=0, std=1, size=SOIL_TERMS),
            "subgrade": Lognormal(mean=15e3, cov=0.1),  # kN/m3
            "modulus": Lognormal(mean=30e3, cov=0.1),  # MPa
            "column_load": Gumbel(mean=900, cov=0.1, size=5),  # kN
        },
        model=strip_footing,
        limit_state="1 / 400 - max(abs(distortion))",
        held_out=True,
        reference=1.931e-3,
        reference_cov=0.018,
        reference_way="crude Monte Carlo; subset simulation gives 1.95e-3 (CoV 3 %)",
    ),
    Benchmark(
        name="glulam_beam",
        kind="smooth",
        inputs={
            "modulus": Lognormal(mean=12.5e3, cov=0.15, size=STRIPS),  # MPa
            "depth": Normal(mean=1.2, cov=0.02, size=STRIPS),  # m
            "load": Gumbel(mean=10, cov=0.25, size=STRIPS),  # kN/m
        },
        model=glulam_beam,
        limit_state="0.078 - deflection",
        held_out=True,
        reference=4.701e-6,
        reference_cov=0.005,
        reference_way="conditional Monte Carlo; subset simulation gives 4.39e-6 (CoV 5 %)",
    ),
    Benchmark(
        name="lined_pipe",
        kind="tails",
        inputs={
            "diameter": Normal(mean=800, std=3),  # mm
            "wall": Normal(mean=6, cov=0.05),  # mm
            "liner": Normal(mean=12, std=2),  # mm; negative beyond 6 standard deviations
            "modulus": Lognormal(mean=25e3, cov=0.15),  # MPa, of the liner
            "pressure": Normal(mean=2.5, cov=0.08),  # MPa
            "surge": Gumbel(mean=0.8, cov=0.25),  # MPa
            "fy": Lognormal(mean=320, cov=0.07),  # MPa
        },
        correlation=(("pressure", "surge", 0.3),),
        model=lined_pipe,
        limit_state="fy - hoop_stress",
        held_out=True,
        reference=5.680e-6,
        reference_cov=0.005,
        reference_way="conditional Monte Carlo; subset simulation gives 5.58e-6 (CoV 5 %)",
    ),
)
