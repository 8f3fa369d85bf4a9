"""Gaussian-process regression in several dimensions: a linear and a radial trend, Matern 5/2 correlation, and noise."""

from dataclasses import dataclass

import numpy as np

from reliab.numerics.arrays import Array
from reliab.numerics.kriging import matern

_LENGTHS = 0.5 * 2.0 ** np.arange(8)
_NUGGETS = 10.0 ** np.arange(-9, 0.6, 0.5)
_TREND = 0.45  # its slope over one length, beside the correlated part's standard deviation
_CALMEST = 0.35  # the most that quiet neighbours may lower the standard deviation
_BLOCK = 2**15  # numbers at once, so that they stay in the cache


def _squares(a: Array, b: Array) -> Array:
    return np.asarray(np.maximum(np.vecdot(a, a)[:, None] + np.vecdot(b, b) - 2 * a @ b.T, 0))


@dataclass(frozen=True)
class _Kernel:
    metric: Array
    length: float

    def __call__(self, a: Array, b: Array) -> Array:
        return self.from_parts(self.squares(a, b), self.trend(a), self.trend(b))

    def from_parts(self, squares: Array, trend_a: Array, trend_b: Array) -> Array:
        return np.asarray(matern(np.sqrt(squares) / self.length) + trend_a @ trend_b.T)

    def trend(self, a: Array) -> Array:
        a = a * (_TREND / self.length)
        return np.column_stack([np.ones(len(a)), a, np.vecdot(a, a) / a.shape[1]])

    def squares(self, a: Array, b: Array) -> Array:
        return _squares(a @ self.metric, b @ self.metric)


class GaussianProcess:
    """The likelihood picks the length, the noise, and whether to stretch the axes along which `before` varies least."""

    _kernel: _Kernel
    _x: Array

    def __init__(self, x: Array, y: Array, before: "GaussianProcess | None" = None, retune: bool = True) -> None:
        dim, lengths = x.shape[1], _LENGTHS
        metrics = [(np.eye(dim), 0.0)]
        if before is not None and not retune:
            lengths, metrics = np.array([before._kernel.length]), [(before._kernel.metric, 0.0)]
        elif before is not None and before._x.shape[1] == dim:
            lengths = _LENGTHS[np.abs(np.log2(_LENGTHS / before._kernel.length)) < 1.5 + 2 * (len(x) < 40)]
            metrics += [(before._active_metric(), min(dim**2 / 2, 4 * dim))] * (dim > 1)
        fits = []
        for metric, penalty in metrics:
            for length in lengths:
                values, vectors = np.linalg.eigh((kernel := _Kernel(metric, length))(x, x))
                spectra = np.maximum(values, 0) + _NUGGETS[:, None]
                variances = np.mean((y @ vectors) ** 2 / spectra, axis=1) + 1e-30
                misfit = len(y) * np.log(variances) + np.log(spectra).sum(axis=1) + 0.1 * np.arange(len(_NUGGETS))
                best = np.argmin(misfit)
                fits.append(
                    (misfit[best] + penalty, kernel, vectors / np.sqrt(spectra[best]), variances[best], _NUGGETS[best])
                )
        self.misfit, self._kernel, self._root, self._variance, self._nugget = min(fits, key=lambda fit: fit[0])
        self._x, self._weights = x, self._root @ (y @ self._root)
        # Each point's leave-one-out error, in units of what the model expects: large at a kink or a jump.
        self._surprise = self._weights**2 / np.vecdot(self._root, self._root) / self._variance

    def _active_metric(self) -> Array:
        gradients = self.slopes(self._x)[1]
        gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
        values, axes = np.linalg.eigh(gradients.T @ gradients)
        return np.asarray(axes * np.sqrt(np.maximum(values, 0) / (values.max() + 1e-300) + 0.003))

    def slopes(self, x: Array) -> tuple[Array, Array]:
        """The mean, and its gradient."""
        kernel = self._kernel
        h = np.sqrt(5 * kernel.squares(x, self._x)) / kernel.length
        pulls = -5 / 3 * (1 + h) * np.exp(-h) * self._weights  # Matern's derivative, over the distance
        gradients = (pulls.sum(axis=1, keepdims=True) * x - pulls @ self._x) @ kernel.metric @ kernel.metric.T
        coefficients, unit = self._weights @ kernel.trend(self._x), _TREND / kernel.length
        of_trend = unit * coefficients[1:-1] + 2 * unit**2 / x.shape[1] * coefficients[-1] * x
        return kernel(x, self._x) @ self._weights, gradients / kernel.length**2 + of_trend

    def predict(self, x: Array, locally: bool = True) -> tuple[Array, Array]:
        """The mean and the standard deviation of a new value. `locally` scales that by the errors nearby."""
        mean, std = np.empty((2, len(x)))
        kernel = self._kernel
        known, known_trend = self._x @ kernel.metric, kernel.trend(self._x)
        for first in range(0, len(x), size := max(128, _BLOCK // len(self._x))):
            part = x[rows := slice(first, first + size)]
            squares, trend = _squares(part @ kernel.metric, known), kernel.trend(part)
            k = kernel.from_parts(squares, trend, known_trend)
            explained = k @ self._root
            variance = np.maximum(1 + np.vecdot(trend, trend) - np.vecdot(explained, explained), 1e-12) + self._nugget
            if locally:
                nearness = 1 / (squares + 0.3)
                nearness *= nearness
                variance *= np.maximum(nearness @ self._surprise / nearness.sum(axis=1), _CALMEST**2)
            mean[rows], std[rows] = k @ self._weights, np.sqrt(self._variance * variance)
        return mean, std

    def most_telling(self, x: Array, count: int) -> list[int]:
        """The rows whose values, taken together, would say the most about all of `x`."""
        explained = self._kernel(x, self._x) @ self._root
        covariance = self._kernel(x, x) - explained @ explained.T
        start, chosen = np.maximum(np.diag(covariance), 0) + self._nugget, list[int]()
        for _ in range(min(count, len(x))):
            variance = np.maximum(np.diag(covariance), 0) + self._nugget
            gain = covariance**2 @ (1 / start) / variance
            gain[chosen] = -1
            chosen.append(best := int(np.argmax(gain)))
            covariance = covariance - np.outer(covariance[best], covariance[best]) / variance[best]
        return chosen
