"""The probability beyond a paraboloid, as a multiple of that beyond its tangent plane."""

import math

import numpy as np
from scipy.special import log_ndtr

from reliab.methods.design_points.densities import across, height
from reliab.methods.design_points.point import DesignPoint
from reliab.numerics import normal
from reliab.numerics.steps import Steps
from reliab.numerics.weights import log_mean

FORMULAS = ("breitung", "hohenbichler", "tvedt")

_PROBES, _SAMPLES = 16, 2000
_FLATTEST = 0.05  # of 1 + beta kappa; below it the factor is all error


def factor(formula: str, point: DesignPoint) -> float:
    """NaN where the formula does not hold."""
    if point.curvature is None:
        return math.nan
    beta, kappas = point.beta, point.curvature.all
    hazard = math.exp(normal.log_pdf(beta) - log_ndtr(-beta))

    def product(at: complex) -> complex:
        terms = 1 + at * kappas + 0j
        return complex(np.exp(-np.log(terms).sum() / 2)) if (terms.real > _FLATTEST).all() else complex(math.nan)

    if formula != "tvedt":
        return product(beta if formula == "breitung" else hazard).real
    first = product(beta).real
    return first + (beta - hazard) * (first - product(beta + 1).real + (beta + 1) * (first - product(beta + 1j).real))


def rough_log_factor(point: DesignPoint) -> float:
    """Hohenbichler's, but always a number: to judge the plane by."""
    if point.curvature is None:
        return 0.0
    hazard = math.exp(normal.log_pdf(point.beta) - log_ndtr(-point.beta))
    return float(-np.log(np.maximum(1 + hazard * point.curvature.all, 0.005)).sum() / 2)


def sampled_factor(point: DesignPoint) -> float:
    """Of the paraboloid itself: to judge the formulas by."""
    if len(point.pull) > 1 or len(point.u) == 1:
        return factor("hohenbichler", point)
    bases = (spread := across(point, curved=True)).sample(_SAMPLES, np.random.default_rng(0))
    log_p = log_ndtr(-height(point, bases, curved=True)) - spread.log_ratio(bases)
    return math.exp(log_mean(log_p) - log_ndtr(-point.beta))


def misfit(point: DesignPoint) -> Steps[float]:
    """Roughly the log of the true probability over the paraboloid's, from one call on each of a few lines."""
    lean = point.faces.normals @ point.alpha
    if len(point.u) == 1 or not (ahead := lean > 0.05).any():
        return 0.0
    bases = across(point, curved=True).sample(_PROBES, np.random.default_rng(0))
    heights, depth = height(point, bases, curved=True), 1 / (point.beta + 2)
    values = yield (probes := bases + np.outer(heights + depth, point.alpha))
    rows = np.array(point.members)[ahead]
    shifts = np.clip(depth + np.max(values[:, rows] / (point.slopes * lean)[ahead], axis=1), -3 * depth, 9)
    # Members that the lines do not cross can only bar them.
    barred = (values[:, np.setdiff1d(point.cut_set or rows, rows)] > 0).any(axis=1)
    expected = (probes @ point.faces.normals.T >= point.faces.offsets).all(axis=1) | (len(lean) == 1)
    ratios = np.exp(log_ndtr(-heights - shifts) - log_ndtr(-heights)) * ~barred
    return math.log(max(ratios[expected].mean(), 0.01)) if expected.any() else 0.0
