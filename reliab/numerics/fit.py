"""Roots of a noisy function on a line, from a least-squares polynomial through a few points.

The points are evenly spaced over a window. Lengths are in standard deviations, and so is the noise: it is the
standard deviation of g over the slope of g, which is how far it moves a root.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from reliab.numerics.arrays import Array
from reliab.numerics.line import Line, Root
from reliab.numerics.steps import Steps

# Measuring the noise
_NOISE_OFFSETS = np.linspace(-0.05, 0.05, 9)  # so close to the root that g without noise would be straight
_SLOPE_RADIUS = 2  # the slope comes from points up to this far away, where noise matters less

# The window
_HALF_WIDTH = 1.5  # wider, and curvature biases the root
_HALF_WIDTH_PER_NOISE = 8  # but loud noise needs a wider one, for the trend to show
_MAX_HALF_WIDTH = 2 * _HALF_WIDTH
_MIN_HALF_WIDTH = 0.2  # noise apart, a window this small is narrowed no further
_NARROWING = 3  # the factor by which a window shrinks around a sign change
_MIN_SHIFT, _MAX_SHIFT = 1, 2  # half-widths: enough to see something new, and never leaving a gap
_MIN_TREND = 0.02  # the change of g over a half-width, relative to g, below which no root is in sight
_MAX_WINDOWS = 8  # bounds the cost, before the root finder takes over

# Accepting a root
_MAX_OFFSET = 1.2  # half-widths from the centre, so that the polynomial is hardly extrapolated
_MAX_MISFIT = 0.005  # residuals above this, noise apart, show that the window is too wide for the polynomial
_NOISE_ALLOWANCE = 4  # times the noise, that chance may explain
_ROUNDING = 1e-9  # leading coefficients below it would only add spurious roots


def measure_noise(line: Line, t: float) -> Steps[float]:
    """The scatter of g near its root t, as a distance along the line. The line must have points on both sides."""
    close = Line(line.base, line.direction)
    yield from close.probe(*(t + _NOISE_OFFSETS).tolist())
    if not np.isfinite(close.g).all():  # either a clean jump, or infinities that come and go
        return np.inf if len(close.brackets()) > 1 else 0.0
    known = zip(line.t, line.g, strict=True)
    around = [(place, g) for place, g in known if abs(place - t) < _SLOPE_RADIUS and np.isfinite(g)]
    if len(around) < 2:
        return 0.0
    places, values = np.transpose(around)
    scale = np.abs([*values, *close.g]).max() or 1
    slope = abs(polynomial.polyfit(places, values / scale, 1)[1])
    scatter = _residual_std(np.array(close.g) / scale, 1)
    return float(scatter / slope) if slope > 0 else 0.0


def fit(line: Line, start: float, limit: float, points: int, degree: int, noise: float) -> Steps[bool]:
    """Move a window from `start` onto a root, and keep that root in the line. False if that did not work."""
    centre = start
    half_width = min(max(_HALF_WIDTH, _HALF_WIDTH_PER_NOISE * noise), _MAX_HALF_WIDTH)
    allowance = _NOISE_ALLOWANCE * noise
    for _ in range(_MAX_WINDOWS):
        places = (centre + half_width * np.linspace(-1, 1, points)).tolist()
        yield from line.probe(*places)
        g = np.array([line.value(t) for t in places])
        if not np.isfinite(g).all() or (g[1:] == g[:-1]).any():  # a plateau is no noise
            return False
        scale = float(np.abs(g).max())
        g = g / scale

        roots = _polynomial_roots(g, centre, half_width, degree)
        if len(roots) == 1 and _residual_std(g, degree) < (_MAX_MISFIT + allowance) * abs(roots[0].slope):
            line.roots = [replace(roots[0], slope=roots[0].slope * scale)]
            line.fails_first = not roots[0].enters
            return True

        sign_changes = np.flatnonzero(np.diff(g <= 0))
        if len(sign_changes) == 1 and half_width > _MIN_HALF_WIDTH + allowance:  # far from a polynomial: look closer
            centre = (places[sign_changes[0]] + places[sign_changes[0] + 1]) / 2
            half_width /= _NARROWING
            continue

        # With no sign change in the window, move it towards the root of a straight line through the points.
        height, slope = _least_squares(points, 1).to_coefficients @ g
        if len(sign_changes) or not _MIN_TREND * abs(height) < abs(slope):
            return False
        shift = np.clip(abs(height / slope), _MIN_SHIFT, _MAX_SHIFT)
        centre += half_width * float(np.copysign(shift, -height * slope))
        if abs(centre) > limit:
            return False
    return False


class _LeastSquares(NamedTuple):
    """These matrices take values at even steps on [-1, 1] to a polynomial's coefficients, and to its residuals."""

    to_coefficients: Array
    to_residuals: Array


@cache
def _least_squares(points: int, degree: int) -> _LeastSquares:
    powers = polynomial.polyvander(np.linspace(-1, 1, points), degree)
    to_coefficients = np.linalg.pinv(powers)
    return _LeastSquares(to_coefficients, np.eye(points) - powers @ to_coefficients)


def _residual_std(g: Array, degree: int) -> float:
    residuals = _least_squares(len(g), degree).to_residuals @ g
    return float(np.linalg.norm(residuals) / np.sqrt(len(g) - degree - 1))


def _polynomial_roots(g: Array, centre: float, half_width: float, degree: int) -> list[Root]:
    """The real roots, in or near the window, of the polynomial that fits the window's values."""
    to_coefficients = _least_squares(len(g), degree).to_coefficients
    coefficients = polynomial.polytrim(to_coefficients @ g, _ROUNDING)
    derivative = np.arange(1, len(coefficients)) * coefficients[1:]
    # A polynomial of one degree more shows the misfit, and its residuals the noise.
    finer = _least_squares(len(g), degree + 1).to_coefficients @ g
    noise_variance = _residual_std(g, degree + 1) ** 2
    roots = []
    for zero in polynomial.polyroots(coefficients):
        if zero.imag != 0 or abs(zero.real) > _MAX_OFFSET:
            continue
        powers = zero.real ** np.arange(degree + 2)
        slope = float(derivative @ powers[: len(derivative)]) / half_width
        if slope == 0:
            continue
        error = -float(finer @ powers) / abs(slope)
        kept = float(np.sum((powers[:-1] @ to_coefficients) ** 2))  # the share of the noise that is still in the root
        root_variance = float(noise_variance * max(0.0, 1 - kept) / slope**2)
        roots.append(Root(centre + half_width * float(zero.real), slope < 0, slope, error, root_variance))
    return sorted(roots, key=lambda root: root.t)
