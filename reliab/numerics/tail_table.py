"""One tail of a distribution, rebuilt from its density where its own quantile function gives out."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from reliab.numerics.arrays import Array
from reliab.numerics.normal import U_MAX, log_pdf

_STEP = 0.02  # between knots, in y: 2 % of the distance that y measures
_KNOTS = 100  # added at a time, since some densities are slow
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)  # integrate the density from one knot to the next
_MIN_DECAY = 1e-3  # of the log density per unit of y, so that the probability past the last knot is finite
_MAX_Y = 690  # a little further, exp(y) overflows
_RESOLUTION = 1e-12  # relative to the anchor; nearer to it, x has too few digits left


class TailTable:
    """The table maps |u| to x and back, between `edge`, a point in the tail, and `bound`, the end of the support.

    The table's coordinate y is the log of the distance from the median, or minus the log of the distance to
    a finite bound. Light, heavy and bounded tails are all smooth in y. So x = anchor + sign exp(power y), and at
    each knot Phi(-u) is the integral of the density of y from there on.
    """

    def __init__(self, logpdf: Callable[[Array], Array], median: float, edge: float, bound: float) -> None:
        bounded = np.isfinite(bound)
        self._anchor = bound if bounded else median
        self._power = -1.0 if bounded else 1.0
        self._sign = np.sign(edge - self._anchor)

        def log_density(y: Array) -> Array:
            """Of y, for which log |dx/dy| = power y."""
            return np.asarray(np.nan_to_num(logpdf(self._x(y)) + self._power * y, nan=-np.inf, neginf=-np.inf))

        with np.errstate(all="ignore"):
            y = self._knots(log_density, float(self._y(np.asarray(edge))))
            nodes = y[:-1, None] + 0.5 * _STEP * (1 + _NODES)
            log_cells = logsumexp(log_density(nodes), b=0.5 * _STEP * _WEIGHTS, axis=1)
            # Past the last knot the density is taken to keep its rate of decay.
            at_knots = log_density(y)
            decay = np.maximum((at_knots[-2] - at_knots[-1]) / _STEP, _MIN_DECAY)
            log_rest = at_knots[-1] - np.log(decay)
            log_tails = np.logaddexp.accumulate(np.append(log_cells, log_rest)[::-1])[::-1]
            u = -ndtri_exp(log_tails)
        slope = np.exp(log_pdf(u) - at_knots)  # dy/du
        self._forward = CubicHermiteSpline(u, y, slope)
        self._backward = CubicHermiteSpline(y, u, 1 / slope)

    def _knots(self, log_density: Callable[[Array], Array], start: float) -> Array:
        """Knots from `start` for as long as the density and x itself can be told from their limits."""
        count = 0
        while True:
            y = start + _STEP * np.arange(count, count + _KNOTS)
            usable = (log_density(y) > log_ndtr(-U_MAX)) & (np.abs(y) < _MAX_Y)
            usable &= np.exp(self._power * y) > _RESOLUTION * abs(self._anchor)
            if not usable.all():
                return start + _STEP * np.arange(count + int(usable.argmin()))
            count += _KNOTS

    def _x(self, y: Array) -> Array:
        return np.asarray(self._anchor + self._sign * np.exp(self._power * y))

    def _y(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(self._power * np.log(np.maximum(self._sign * (x - self._anchor), 0)))

    def from_normal(self, u: Array) -> Array:
        """x at |u|. Past the table's end it stays at the last knot."""
        return self._x(self._forward(np.minimum(u, self._forward.x[-1])))

    def to_normal(self, x: Array) -> Array:
        """|u| at x. Over a step past the table's end it is infinite."""
        y = self._y(x)
        last = self._backward.x[-1]
        return np.where(y > last + _STEP, np.inf, self._backward(np.minimum(y, last)))
