"""Roots of a noisy function on a line, from a least-squares polynomial through a few points."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from reliab.numerics.arrays import Array
from reliab.numerics.line import Line, Root
from reliab.numerics.steps import Steps

_HALF_WIDTH = 1.5  # of the window, in standard deviations; wider, and curvature biases the root
_MARGIN = 1.2  # roots count up to this many half-widths from the centre
_MISFIT = 0.005  # residuals above this, noise apart, show that the window is too wide for the polynomial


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
    scale = np.abs([*values, *close.g]).max() or 1
    slope = abs(polynomial.polyfit(places, values / scale, 1)[1])
    scatter = _scatter(np.array(close.g) / scale, 1)
    return float(scatter / slope) if slope > 0 else 0.0


def fit(line: Line, start: float, limit: float, points: int, degree: int, noise: float) -> Steps[bool]:
    """Move a window from `start` onto a root, and keep that root in the line. False if that did not work."""
    centre, half = start, min(max(_HALF_WIDTH, 8 * noise), 2 * _HALF_WIDTH)
    for _ in range(8):
        places = (centre + half * np.linspace(-1, 1, points)).tolist()
        yield from line.probe(*places)
        g = np.array([line.value(t) for t in places])
        if not np.isfinite(g).all() or (g[1:] == g[:-1]).any():  # a plateau is no noise
            return False
        scale = float(np.abs(g).max())
        g = g / scale
        roots = _roots(g, centre, half, degree)
        if len(roots) == 1 and _scatter(g, degree) < (_MISFIT + 4 * noise) * abs(roots[0].slope):
            line.roots, line.fails_first = [replace(roots[0], slope=roots[0].slope * scale)], not roots[0].enters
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


def _scatter(g: Array, degree: int) -> float:
    """The standard deviation of the residuals."""
    return float(np.linalg.norm(_least_squares(len(g), degree)[1] @ g) / np.sqrt(len(g) - degree - 1))


def _roots(g: Array, centre: float, half: float, degree: int) -> list[Root]:
    solve, _ = _least_squares(len(g), degree)
    coefficients = polynomial.polytrim(solve @ g, 1e-9)
    # One degree more shows the misfit, and its residuals the noise.
    finer, noise = _least_squares(len(g), degree + 1)[0], _scatter(g, degree + 1) ** 2
    roots = []
    for zero in polynomial.polyroots(coefficients):
        if zero.imag != 0 or abs(zero.real) > _MARGIN:
            continue
        powers = zero.real ** np.arange(degree + 2)
        slope = float(np.arange(1, len(coefficients)) * coefficients[1:] @ powers[: len(coefficients) - 1]) / half
        if slope == 0:
            continue
        error = -float(finer @ g @ powers) / abs(slope)
        kept = float(np.sum((powers[:-1] @ solve) ** 2))  # the share of the noise that is still in the root
        blur = float(noise * max(0.0, 1 - kept) / slope**2)
        roots.append(Root(centre + half * float(zero.real), slope < 0, slope, error, blur))
    return sorted(roots, key=lambda root: root.t)
