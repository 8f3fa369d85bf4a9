"""Many one-dimensional Kriging models at once: a linear trend, and Matern 5/2 correlation.

Cheng, Papaioannou and Straub, Appendix A, with the linear trend that their results were made with. Every array
has the models along its first axis. Places should span about 1.
"""

import numpy as np

from reliab.numerics.arrays import Array

_INVERSE_LENGTHS = np.array([0.5, 1.5, 4.0, 12.0])  # the likelihood of so few points cannot tell more apart
_NUGGET = 1e-10


def matern(distance: Array) -> Array:
    h = np.sqrt(5) * np.abs(distance)
    return np.asarray((1 + h * (1 + h / 3)) * np.exp(-h))


class Kriging:
    def __init__(self, x: Array, y: Array) -> None:
        models, points = x.shape
        # The correlations, bordered by the trend: one solve gives both the weights and the trend's coefficients.
        system = np.zeros((len(_INVERSE_LENGTHS), models, points + 2, points + 2))
        correlation = matern(_INVERSE_LENGTHS[:, None, None, None] * (x[:, :, None] - x[:, None]))
        system[..., :points, :points] = correlation + _NUGGET * np.eye(points)
        system[..., points, :points] = system[..., :points, points] = 1
        system[..., points + 1, :points] = system[..., :points, points + 1] = x
        weights = np.linalg.solve(system, np.pad(y, ((0, 0), (0, 2)))[None, :, :, None])[..., 0]
        variance = np.maximum(np.sum(weights[..., :points] * y, axis=-1) / (points - 2), 1e-300)
        # The restricted likelihood, since the trend takes two of very few points. With three it is level.
        misfit = (points - 2) * np.log(variance) + np.linalg.slogdet(system)[1]
        best = np.argmin(misfit, axis=0) if points > 3 else np.zeros(models, dtype=int)
        chosen = best, np.arange(models)
        self._x, self._theta = x, _INVERSE_LENGTHS[best]
        self._weights, self._variance, self._inverse = weights[chosen], variance[chosen], np.linalg.inv(system[chosen])

    def _basis(self, at: Array) -> Array:
        k = matern(self._theta[:, None, None] * (at[:, :, None] - self._x[:, None]))
        return np.concatenate([k, np.ones_like(at)[..., None], at[..., None]], axis=-1)

    def predict(self, at: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at places of shape (models, any number)."""
        basis = self._basis(at)
        unexplained = np.maximum(1 - np.sum((basis @ self._inverse) * basis, axis=-1), 0)
        return (basis @ self._weights[..., None])[..., 0], np.sqrt(self._variance[:, None] * unexplained)
