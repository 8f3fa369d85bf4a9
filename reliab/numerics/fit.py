"""Roots of a noisy function on a line, from a least-squares polynomial through a few points."""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from reliab.numerics.arrays import Array, Steps
from reliab.numerics.line import Line, Root

_HALF_WIDTH = 1.5  # of the window, in standard deviations; wider, and curvature biases the root
_MARGIN = 1.2  # roots count up to this many half-widths from the centre
_MISFIT = 0.03  # a root that the next higher degree moves further than this, noise apart, is not trusted


def measure_noise(line: Line, t: float) -> Steps[float]:
    """The scatter of g near its root t, as a distance along the line. The line must have points on both sides."""
    close = Line(line.base, line.direction)
    yield from close.probe(*(t + np.linspace(-0.05, 0.05, 9)).tolist())
    around = [(place, g) for place, g in zip(line.t, line.g, strict=True) if abs(place - t) < 2 and np.isfinite(g)]
    if not np.isfinite(close.g).all():  # either a clean jump, or infinities that come and go
        return np.inf if len(close.brackets()) > 1 else 0.0
    if len(around) < 2:
        return 0.0
    places, values = np.transpose(around)
    slope = abs(polynomial.polyfit(places, values, 1)[1])
    scatter = np.linalg.norm(_least_squares(9, 1)[1] @ close.g) / np.sqrt(7)
    return float(scatter / slope) if slope > 0 else 0.0


def fit(line: Line, start: float, limit: float, points: int, degree: int, noise: float) -> Steps[bool]:
    """Move a window from `start` onto a root, and keep that root in the line. False if that did not work."""
    centre, half = start, min(max(_HALF_WIDTH, 8 * noise), 2 * _HALF_WIDTH)
    for _ in range(8):
        places = (centre + half * np.linspace(-1, 1, points)).tolist()
        yield from line.probe(*places)
        g = np.array([line.value(t) for t in places])
        if not np.isfinite(g).all() or (np.diff(g) == 0).any():  # a plateau is no noise
            return False
        roots = _roots(g, centre, half, degree)
        if len(roots) == 1 and abs(roots[0].error) < _MISFIT + 4 * noise:
            line.roots, line.fails_first = roots, not roots[0].enters
            return True
        changes = np.flatnonzero(np.diff(g <= 0))
        if len(changes) == 1 and half > 0.2 + 4 * noise:  # far from a polynomial: look closer
            centre, half = (places[changes[0]] + places[changes[0] + 1]) / 2, half / 3
            continue
        height, slope = _least_squares(points, 1)[0] @ g
        if len(changes) or not 0.02 * abs(height) < abs(slope):
            return False
        centre += half * float(np.copysign(np.clip(abs(height / slope), 1, 2), -height * slope))
        if abs(centre) > limit:
            return False
    return False


@cache
def _least_squares(points: int, degree: int) -> tuple[Array, Array]:
    """The matrices that take values at even steps on [-1, 1] to coefficients, and to residuals."""
    powers = polynomial.polyvander(np.linspace(-1, 1, points), degree)
    solve = np.linalg.pinv(powers)
    return solve, np.eye(points) - powers @ solve


def _roots(g: Array, centre: float, half: float, degree: int) -> list[Root]:
    points, scale = len(g), np.abs(g).max()
    g = g / scale
    solve, _ = _least_squares(points, degree)
    coefficients = polynomial.polytrim(solve @ g, 1e-9)
    # One degree more shows the misfit, and its residuals the noise, as far as there are points to spare.
    finer, residual = _least_squares(points, min(degree + 1, points - 1))
    spare = points - len(finer)
    noise = np.sum((residual @ g) ** 2) / spare if spare else 0.0
    roots = []
    for zero in polynomial.polyroots(coefficients):
        if zero.imag != 0 or abs(zero.real) > _MARGIN:
            continue
        powers = zero.real ** np.arange(degree + 2)
        slope = float(np.arange(1, len(coefficients)) * coefficients[1:] @ powers[: len(coefficients) - 1]) / half
        if slope == 0:
            continue
        error = -float(finer @ g @ powers[: len(finer)]) / abs(slope)
        kept = float(np.sum((powers[:-1] @ solve) ** 2))  # the share of the noise that is still in the root
        blur = float(noise * max(0.0, 1 - kept) / slope**2)
        roots.append(Root(centre + half * float(zero.real), slope < 0, slope * float(scale), error, blur))
    return sorted(roots, key=lambda root: root.t)
