"""The probability beyond a paraboloid, as a multiple of that beyond its tangent plane.

With P(x) = prod_i (1 + x kappa_i)^(-1/2) and the hazard rate h = phi(beta) / Phi(-beta), that factor is

    Breitung      P(beta)
    Hohenbichler  P(h)
    Tvedt         P(beta) + (beta - h) [P(beta) - P(beta + 1) + (beta + 1) (P(beta) - Re P(beta + i))]
"""

import math

import numpy as np
from scipy.special import log_ndtr

from reliab.methods.design_points.densities import across, height
from reliab.methods.design_points.point import DesignPoint
from reliab.numerics import normal
from reliab.numerics.arrays import Array
from reliab.numerics.steps import Steps
from reliab.numerics.weights import log_mean

FORMULAS = ("breitung", "hohenbichler", "tvedt")

_LEAST_TERM = 0.05  # of 1 + x kappa; below it the factor is all error
_LEAST_ROUGH_TERM = 0.005  # the same where a number is needed: one such term gives a factor of 14
_SAMPLES = 2000  # of the paraboloid; they cost no call

_PROBES = 16  # each costs a call
_DEPTH_OFFSET = 2  # probes lie 1 / (beta + this) past the paraboloid, within the layer that holds the probability
_LEAST_COSINE = 0.05  # lines that are nearly parallel to a member's plane do not cross it
# One call, which may be infinite, moves a root by at most so many depths inwards, or so far outwards.
_MOST_DEPTHS_INWARDS = 3
_FURTHEST_OUTWARDS = 9
_LEAST_PROBED_FACTOR = 0.01  # so few probes cannot show a smaller one


def factor(formula: str, point: DesignPoint) -> float:
    """The factor by one of `FORMULAS`, or NaN where that does not hold."""
    if point.curvature is None:
        return math.nan
    beta = point.beta
    kappas = point.curvature.all
    if formula == "hohenbichler":
        return _product(_hazard(beta), kappas)
    breitung = _product(beta, kappas)
    if formula == "breitung":
        return breitung
    second = breitung - _product(beta + 1, kappas)
    third = (beta + 1) * (breitung - _product(beta + 1j, kappas))
    return breitung + (beta - _hazard(beta)) * (second + third)


def _product(x: complex, kappas: Array) -> float:
    """Re P(x)."""
    terms = 1 + x * kappas + 0j
    if not (terms.real > _LEAST_TERM).all():
        return math.nan
    return float(np.exp(-np.log(terms).sum() / 2).real)


def _hazard(beta: float) -> float:
    return math.exp(normal.log_pdf(beta) - log_ndtr(-beta))


def rough_log_factor(point: DesignPoint) -> float:
    """The log of Hohenbichler's factor, but always a number: to judge the plane by."""
    if point.curvature is None:
        return 0.0
    terms = np.maximum(1 + _hazard(point.beta) * point.curvature.all, _LEAST_ROUGH_TERM)
    return float(-np.log(terms).sum() / 2)


def sampled_factor(point: DesignPoint) -> float:
    """The factor of the paraboloid itself, by line sampling: to judge the formulas by."""
    if point.is_joint or len(point.u) == 1:
        return factor("hohenbichler", point)
    density = across(point, curved=True)
    bases = density.sample(_SAMPLES, np.random.default_rng(0))
    log_p = log_ndtr(-height(point, bases, curved=True)) - density.log_ratio(bases)
    return math.exp(log_mean(log_p) - log_ndtr(-point.beta))


def probed_log_factor(point: DesignPoint) -> Steps[float]:
    """Roughly the log of the true probability over the paraboloid's, from one call on each of a few lines."""
    cosines = point.faces.normals @ point.alpha
    crossed = cosines > _LEAST_COSINE
    if len(point.u) == 1 or not crossed.any():
        return 0.0
    bases = across(point, curved=True).sample(_PROBES, np.random.default_rng(0))
    heights = height(point, bases, curved=True)
    depth = 1 / (point.beta + _DEPTH_OFFSET)
    probes = bases + np.outer(heights + depth, point.alpha)
    values = yield probes

    # One Newton step from each probe gives the root's shift from the paraboloid.
    members = np.array(point.members)[crossed]
    to_root = np.max(values[:, members] / (point.slopes * cosines)[crossed], axis=1)
    shifts = np.clip(depth + to_root, -_MOST_DEPTHS_INWARDS * depth, _FURTHEST_OUTWARDS)
    # Members that the lines do not cross can only bar them.
    barred = (values[:, np.setdiff1d(point.cut_set or members, members)] > 0).any(axis=1)
    ratios = np.exp(log_ndtr(-heights - shifts) - log_ndtr(-heights)) * ~barred
    if point.is_joint:  # only the probes that the planes expect to fail
        ratios = ratios[(probes @ point.faces.normals.T >= point.faces.offsets).all(axis=1)]
    return math.log(max(ratios.mean(), _LEAST_PROBED_FACTOR)) if len(ratios) else 0.0
