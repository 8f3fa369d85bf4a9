"""Many one-dimensional Kriging models at once: a linear trend, and Matern 5/2 correlation.

Cheng, Papaioannou and Straub, Appendix A, with the linear trend that their results were made with.
"""

import numpy as np

from reliab.numerics.arrays import Array

_INVERSE_LENGTHS = np.array([0.5, 1.5, 4.0, 12.0])  # the likelihood of so few points cannot tell more apart
_NUGGET = 1e-10  # keeps the system regular where points nearly coincide
_TREND_TERMS = 2  # 1 and x
_MIN_VARIANCE = 1e-300  # points on a straight line leave none, and its logarithm is needed


def matern(distance: Array) -> Array:
    """Matern's 5/2 correlation (1 + h + h^2 / 3) exp(-h), with h = sqrt(5) |distance| in correlation lengths."""
    h = np.sqrt(5) * np.abs(distance)
    return np.asarray((1 + h * (1 + h / 3)) * np.exp(-h))


class Kriging:
    """This is a stack of independent models, each fitted to one row of `x` and `y`. A row of `x` should span about 1.

    With the correlations K of the n points, and the trend's terms F = [1, x] at them,

        A = [[K, F], [F', 0]],    w = A^-1 [y, 0],    s2 = w'[y, 0] / (n - 2).

    At a new place, with b = [its correlations with the points, 1, x], the mean is b'w and the variance is
    s2 (1 - b' A^-1 b). Each model takes the correlation length with the least (n - 2) log s2 + log |det A|. That is
    the restricted likelihood, since the trend takes two of very few points.
    """

    def __init__(self, x: Array, y: Array) -> None:
        models, points = x.shape
        freedom = points - _TREND_TERMS
        system = _bordered_correlations(x)
        padded_y = np.pad(y, ((0, 0), (0, _TREND_TERMS)))
        weights = np.linalg.solve(system, padded_y[None, :, :, None])[..., 0]
        variance = np.maximum(np.sum(weights[..., :points] * y, axis=-1) / freedom, _MIN_VARIANCE)
        deviance = freedom * np.log(variance) + np.linalg.slogdet(system)[1]
        # With one degree of freedom, all lengths are equally likely. Take the longest.
        best = np.argmin(deviance, axis=0) if freedom > 1 else np.zeros(models, dtype=int)
        chosen = (best, np.arange(models))
        self._x = x
        self._inverse_length = _INVERSE_LENGTHS[best]
        self._weights = weights[chosen]
        self._variance = variance[chosen]
        self._inverse = np.linalg.inv(system[chosen])

    def predict(self, at: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at places of shape (models, any number)."""
        correlations = matern(self._inverse_length[:, None, None] * (at[:, :, None] - self._x[:, None]))
        b = np.concatenate([correlations, np.ones_like(at)[..., None], at[..., None]], axis=-1)
        mean = (b @ self._weights[..., None])[..., 0]
        unexplained = np.maximum(1 - np.sum((b @ self._inverse) * b, axis=-1), 0)
        return mean, np.sqrt(self._variance[:, None] * unexplained)


def _bordered_correlations(x: Array) -> Array:
    """The matrices A, of shape (lengths, models, n + 2, n + 2)."""
    models, points = x.shape
    size = points + _TREND_TERMS
    system = np.zeros((len(_INVERSE_LENGTHS), models, size, size))
    correlations = matern(_INVERSE_LENGTHS[:, None, None, None] * (x[:, :, None] - x[:, None]))
    system[..., :points, :points] = correlations + _NUGGET * np.eye(points)
    system[..., points, :points] = system[..., :points, points] = 1
    system[..., points + 1, :points] = system[..., :points, points + 1] = x
    return system
