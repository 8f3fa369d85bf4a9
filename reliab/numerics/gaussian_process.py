"""Gaussian-process regression in several dimensions: a linear and a radial trend, Matern 5/2 correlation, and noise.

The values y at the n points X have mean 0 and covariance s2 (K + t I). K is the `Kernel` between the points, s2 the
process variance and t the nugget. At a new point x, with k the kernel between x and X,

    mean = k'w,  where w = (K + t I)^-1 y,
    variance = s2 (kernel(x, x) - k'(K + t I)^-1 k + t).

The trend's coefficients are Gaussian too, so the trend is a part of the kernel and needs no fit of its own.
"""

from dataclasses import dataclass

import numpy as np

from reliab.numerics.arrays import Array, unit_rows
from reliab.numerics.kriging import matern

_TREND_SLOPE = 0.45  # the trend's prior slope over one length, beside the correlated part's standard deviation

# The search for the most likely kernel and nugget
_LENGTHS = 0.5 * 2.0 ** np.arange(8)  # from 0.5 to 64
_NUGGETS = 10.0 ** np.arange(-9, 0.6, 0.5)  # from interpolation to mostly noise
_NUGGET_PENALTY = 0.1  # on the deviance, for each step up that grid: of two equal fits, take the less noisy
_LENGTH_DOUBLINGS = 1  # how far a refit looks from the last length, since each length costs a decomposition
_FEW_POINTS, _LENGTH_DOUBLINGS_IF_FEW = 40, 3  # with fewer points the length is unsettled, and fits are cheap
_MAX_METRIC_PENALTY = 4  # for each variable; below that, a stretched metric pays 1 for each of its dim^2 / 2 entries
_MIN_ACTIVITY = 0.003  # relative to the most active axis, so that no axis is ignored altogether

# Scaling the variance by the leave-one-out residuals nearby
_NEIGHBOURHOOD = 0.3  # the squared distance within which points weigh about alike
_MIN_STD_FACTOR = 0.35  # the most that small residuals may lower the standard deviation

_BLOCK_SIZE = 2**15  # kernel values at once, so that they stay in the cache
_MIN_BLOCK_ROWS = 128  # with fewer, the loop would cost more than the cache saves
_MIN_PROCESS_VARIANCE = 1e-30  # y = 0 leaves none, and its logarithm is needed
_MIN_UNEXPLAINED = 1e-12  # against rounding in a difference of nearly equal numbers
_TINY = 1e-300  # against 0 / 0


def _squared_distances(a: Array, b: Array) -> Array:
    """Between each row of `a` and each row of `b`."""
    return np.asarray(np.maximum(np.vecdot(a, a)[:, None] + np.vecdot(b, b) - 2 * a @ b.T, 0))


@dataclass(frozen=True)
class Kernel:
    """The kernel is matern(|(a - b) metric| / length) + f(a)'f(b), where f holds the trend's terms."""

    metric: Array  # (dim, dim)
    length: float

    def __call__(self, a: Array, b: Array) -> Array:
        return self.from_parts(self.squared_distances(a, b), self.trend(a), self.trend(b))

    def from_parts(self, squared_distances: Array, trend_a: Array, trend_b: Array) -> Array:
        """The kernel's values, for a caller that has these parts already."""
        return np.asarray(matern(np.sqrt(squared_distances) / self.length) + trend_a @ trend_b.T)

    def trend(self, a: Array) -> Array:
        """f = [1, z, |z|^2 / dim] of each row, with z = a `_TREND_SLOPE` / length."""
        z = a * (_TREND_SLOPE / self.length)
        return np.column_stack([np.ones(len(z)), z, np.vecdot(z, z) / z.shape[1]])

    def squared_distances(self, a: Array, b: Array) -> Array:
        return _squared_distances(a @ self.metric, b @ self.metric)


@dataclass(frozen=True)
class _Candidate:
    """A candidate is a kernel to try, and what its freedom adds to the deviance."""

    kernel: Kernel
    penalty: float = 0.0


@dataclass(frozen=True)
class _Fit:
    """A fit is a kernel with the nugget and the process variance that are most likely under it."""

    kernel: Kernel
    nugget: float
    variance: float
    whitener: Array  # W, with W W' = (K + t I)^-1
    deviance: float  # -2 log likelihood, up to a constant, plus the penalties


def _best_nugget(candidate: _Candidate, x: Array, y: Array) -> _Fit:
    """With K = V diag(l) V', one decomposition serves every nugget t:

    s2 = mean((V'y)^2 / (l + t)),  -2 log L = n log s2 + sum log(l + t).
    """
    eigenvalues, eigenvectors = np.linalg.eigh(candidate.kernel(x, x))
    spectra = np.maximum(eigenvalues, 0) + _NUGGETS[:, None]  # l + t, a row for each nugget
    variances = np.mean((y @ eigenvectors) ** 2 / spectra, axis=1) + _MIN_PROCESS_VARIANCE
    deviances = len(y) * np.log(variances) + np.log(spectra).sum(axis=1)
    deviances += _NUGGET_PENALTY * np.arange(len(_NUGGETS))
    best = np.argmin(deviances)
    return _Fit(
        kernel=candidate.kernel,
        nugget=_NUGGETS[best],
        variance=variances[best],
        whitener=eigenvectors / np.sqrt(spectra[best]),
        deviance=deviances[best] + candidate.penalty,
    )


def _candidates(x: Array, before: "GaussianProcess | None", retune: bool) -> list[_Candidate]:
    """The kernels to try. After an earlier fit: lengths near its own, each also with its active metric."""
    count, dim = x.shape
    if before is not None and not retune:
        return [_Candidate(before.kernel)]
    isotropic = np.eye(dim)
    if before is None or before.x.shape[1] != dim:
        return [_Candidate(Kernel(isotropic, length)) for length in _LENGTHS]

    doublings = np.abs(np.log2(_LENGTHS / before.kernel.length)).round()
    lengths = _LENGTHS[doublings <= (_LENGTH_DOUBLINGS_IF_FEW if count < _FEW_POINTS else _LENGTH_DOUBLINGS)]
    candidates = [_Candidate(Kernel(isotropic, length)) for length in lengths]
    if dim > 1:
        stretched = before.active_metric()
        penalty = min(dim**2 / 2, _MAX_METRIC_PENALTY * dim)
        candidates += [_Candidate(Kernel(stretched, length), penalty) for length in lengths]
    return candidates


class GaussianProcess:
    """This is the process that has the greatest profile likelihood, on a grid of metrics, lengths and nuggets.

    Args:
        x: The training points, of shape (n, dim).
        y: Their n values.
        before: An earlier fit. The search stays near its length, and also tries its `active_metric`.
        retune: If false, the kernel of `before` is kept, and only the nugget and the variance are fitted.

    Attributes:
        x: The training points.
        kernel: The chosen kernel.
        deviance: -2 log likelihood, up to a constant, plus the penalties on nugget and metric.
    """

    def __init__(self, x: Array, y: Array, before: "GaussianProcess | None" = None, retune: bool = True) -> None:
        fits = (_best_nugget(candidate, x, y) for candidate in _candidates(x, before, retune))
        best = min(fits, key=lambda fit: fit.deviance)
        self.x = x
        self.kernel = best.kernel
        self.deviance = best.deviance
        self._nugget = best.nugget
        self._variance = best.variance
        self._whitener = best.whitener
        self._weights = best.whitener @ (y @ best.whitener)
        # The squared standardised leave-one-out residuals, w_i^2 / (s2 [(K + t I)^-1]_ii): large at a kink or a jump.
        self._loo_squares = self._weights**2 / np.vecdot(best.whitener, best.whitener) / best.variance

    def predict(self, x: Array, locally: bool = True) -> tuple[Array, Array]:
        """The mean and the standard deviation of a new value. `locally` scales that by the residuals nearby."""
        mean = np.empty(len(x))
        std = np.empty(len(x))
        kernel = self.kernel
        known = self.x @ kernel.metric
        known_trend = kernel.trend(self.x)
        block_rows = max(_MIN_BLOCK_ROWS, _BLOCK_SIZE // len(self.x))
        for first in range(0, len(x), block_rows):
            rows = slice(first, first + block_rows)
            squared_distances = _squared_distances(x[rows] @ kernel.metric, known)
            trend = kernel.trend(x[rows])
            k = kernel.from_parts(squared_distances, trend, known_trend)
            whitened = k @ self._whitener
            prior = 1 + np.vecdot(trend, trend)  # kernel(x, x)
            variance = np.maximum(prior - np.vecdot(whitened, whitened), _MIN_UNEXPLAINED) + self._nugget
            if locally:
                variance *= self._local_variance_factor(squared_distances)
            mean[rows] = k @ self._weights
            std[rows] = np.sqrt(self._variance * variance)
        return mean, std

    def _local_variance_factor(self, squared_distances: Array) -> Array:
        """The mean of the squared leave-one-out residuals, with weights that fall as 1 / distance^4."""
        nearness = 1 / (squared_distances + _NEIGHBOURHOOD)
        nearness *= nearness
        return np.asarray(np.maximum(nearness @ self._loo_squares / nearness.sum(axis=1), _MIN_STD_FACTOR**2))

    def mean_and_gradient(self, x: Array) -> tuple[Array, Array]:
        """The mean at each row of `x`, and its gradient.

        With M the metric and h = sqrt(5) |(x - x_i) M| / length, the gradient of Matern's correlation with x_i is
        -5/3 (1 + h) exp(-h) (x - x_i) M M' / length^2.
        """
        kernel = self.kernel
        mean = kernel(x, self.x) @ self._weights

        h = np.sqrt(5 * kernel.squared_distances(x, self.x)) / kernel.length
        factors = -5 / 3 * (1 + h) * np.exp(-h) * self._weights
        offsets = factors.sum(axis=1, keepdims=True) * x - factors @ self.x  # sum_i factor_i (x - x_i)
        of_correlation = offsets @ kernel.metric @ kernel.metric.T / kernel.length**2

        coefficients = self._weights @ kernel.trend(self.x)
        linear, radial = coefficients[1:-1], coefficients[-1]
        scale = _TREND_SLOPE / kernel.length
        of_trend = scale * linear + 2 * scale**2 / x.shape[1] * radial * x
        return mean, of_correlation + of_trend

    def active_metric(self) -> Array:
        """A metric under which the correlation reaches further along the axes on which the mean varies least.

        Its axes are those of the active subspace: the eigenvectors of sum_i d_i d_i', with d_i the mean's unit
        gradient at training point i.
        """
        _, gradients = self.mean_and_gradient(self.x)
        gradients = unit_rows(gradients)
        eigenvalues, axes = np.linalg.eigh(gradients.T @ gradients)
        activity = np.maximum(eigenvalues, 0) / (eigenvalues.max() + _TINY)
        return np.asarray(axes * np.sqrt(activity + _MIN_ACTIVITY))

    def variance_reduction_batch(self, x: Array, count: int) -> list[int]:
        """The rows of a greedy variance-reduction batch: those whose values would say the most about all of `x`.

        With C the posterior covariance, a value at row j lowers the variance at row i by C_ij^2 / (C_jj + t). Each
        pick has the greatest sum of these reductions, relative to the variances at the start.
        """
        whitened = self.kernel(x, self.x) @ self._whitener
        covariance = self.kernel(x, x) - whitened @ whitened.T
        initial_variance = np.maximum(np.diag(covariance), 0) + self._nugget
        chosen: list[int] = []
        for _ in range(min(count, len(x))):
            variance = np.maximum(np.diag(covariance), 0) + self._nugget
            reduction = covariance**2 @ (1 / initial_variance) / variance
            reduction[chosen] = -1  # no row twice
            best = int(np.argmax(reduction))
            chosen.append(best)
            covariance = covariance - np.outer(covariance[best], covariance[best]) / variance[best]
        return chosen
