"""Regression of many outputs from the same calls: universal Kriging, in the scales that are most likely.

Each output, after a transform, is y = f(x)'b + z(x) + noise. The trend f is linear in the inputs, and z is a Gaussian
process. With F the trend's terms at the n calls and Q an orthonormal basis of what F leaves, Q'y is free of b, and is
normal with covariance s2 (Q'KQ + t I). Its likelihood chooses the scale of the inputs, the transform of each output,
the kernel K and the nugget t. Outputs of one scale share K and t, so one factorisation serves them all.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from reliab.numerics.arrays import Array
from reliab.numerics.kriging import matern

_NUGGETS = 10.0 ** np.arange(-8, 2.1, 1)  # from interpolation to pure noise
_LEAST_VARIANCE = 1e-9  # of an output's own; below it, rounding would decide between exact fits
_POLE_ROUNDING = 1e-12  # of the standardised outputs; at a pole that is nearer to one, its logarithm may be -inf
_POLE_DISTANCES = (0.02, 0.06, 0.2, 0.6, 2.0)  # of a shifted logarithm from the nearest value, in ranges of the values
_MOST_SHIFTED = 12  # outputs for which those are tried; more get only the plain logarithm
_TRANSFORM_PENALTY = 2.0  # on the deviance, for one more parameter
_OWN_SCALE_GAIN = 12.0  # of deviance, for an output to leave the scale that suits most; each scale costs time
_RIDGE_AXES = 3  # principal directions of the trends' slopes
_LEAST_RELEVANCE = 0.1  # of the mean, so that an input with no slope may still have a curvature
_MOST_MAIN_INPUTS = 5  # of an output, whose products are tried
_PRODUCT_PASSES = 3  # curvature passes for slope in other inputs until it is taken out
_CALLS_A_PRODUCT = 3  # beyond those that the trend takes
_UNEXPLAINED_BY_PRODUCTS = 0.25  # of the residual; chance alone leaves two thirds
_LARGEST_EXPONENT = 50.0  # keeps a far prediction finite


@dataclass(frozen=True, eq=False)
class Scale:
    """A scale is one way to read some points: as standardised inputs, with any further terms of the trend."""

    inputs: Array
    further_terms: Array

    @property
    def trend(self) -> Array:
        return np.column_stack([np.ones(len(self.inputs)), self.inputs, self.further_terms])


@dataclass(frozen=True, eq=False)
class _Kernel:
    """This kernel is Matern's in a metric, plus a sum of squares of single inputs."""

    relevance: Array  # of each input; the squares sum to 1
    ridges: Array  # columns: the directions in which the trends rise most
    length: float  # along the inputs
    ridge_length: float = math.inf
    squares: float = 0.0  # the weight of the sum of squares

    def __call__(self, a: Array, b: Array) -> Array:
        za, zb = self._in_metric(a), self._in_metric(b)
        squared = np.vecdot(za, za)[:, None] + np.vecdot(zb, zb) - 2 * za @ zb.T
        k = matern(np.sqrt(np.maximum(squared, 0)))
        return k + self._squared(a) @ self._squared(b).T if self.squares else k

    def diagonal(self, a: Array) -> Array:
        squared = self._squared(a)
        return np.asarray(1 + np.vecdot(squared, squared))

    def _in_metric(self, a: Array) -> Array:
        return np.hstack([a * (self.relevance / self.length), a @ (self.ridges / self.ridge_length)])

    def _squared(self, a: Array) -> Array:
        return np.asarray(a**2 * (self.squares * self.relevance))


class _Trend:
    """This is the least-squares fit of a scale's trend, and the basis Q of what it leaves."""

    def __init__(self, scale: Scale) -> None:
        terms = scale.trend
        basis, triangle, order = qr(terms, pivoting=True)
        pivots = np.abs(np.diag(triangle))
        rank = int(np.sum(pivots > 1e-9 * pivots[0]))
        self.inputs = scale.inputs
        self.residual_basis = basis[:, rank:]
        self.solver = np.zeros(terms.shape[::-1])  # G, with b = G y
        self.solver[order[:rank]] = solve_triangular(triangle[:rank, :rank], basis[:, :rank].T)

    def kernels(self, y: Array) -> list[_Kernel]:
        """The kernels to try, shaped by the slopes of these outputs. The first is the one for choosing scales."""
        slopes = self.solver[1 : 1 + self.inputs.shape[1]] @ y
        slopes /= np.linalg.norm(slopes, axis=0) + 1e-300
        shares = np.mean(slopes**2, axis=1) + _LEAST_RELEVANCE / len(slopes)
        relevance = np.sqrt(shares / shares.sum())
        variances, axes = np.linalg.eigh(slopes @ slopes.T / y.shape[1])
        ridges = axes[:, -_RIDGE_AXES:] * np.sqrt(np.maximum(variances[-_RIDGE_AXES:], 0))
        return [
            _Kernel(relevance, ridges, length=10, ridge_length=14),  # nearly quadratic
            _Kernel(relevance, ridges, length=3),
            _Kernel(np.full(len(slopes), len(slopes) ** -0.5), ridges, length=10),  # curved where it has no slope
            _Kernel(relevance, ridges, length=40, ridge_length=3),  # a curve along the slope
            _Kernel(relevance, ridges, length=20, ridge_length=20, squares=0.05),  # a sum of curves
        ]


class _Spectrum:
    """This is Q'KQ = V diag(l) V', which gives the likelihood of any output under any nugget."""

    def __init__(self, trend: _Trend, kernel: _Kernel) -> None:
        self.kernel = kernel
        self.matrix = kernel(trend.inputs, trend.inputs)
        basis = trend.residual_basis
        eigenvalues, eigenvectors = np.linalg.eigh(basis.T @ self.matrix @ basis)
        self.axes = basis @ eigenvectors
        self.unit = max(float(eigenvalues.mean()), 1e-12)  # nuggets are relative to it
        self.spectra = np.maximum(eigenvalues / self.unit, 0) + _NUGGETS[:, None]  # l + t, a row for each nugget

    def variances(self, y: Array) -> Array:
        """s2, of shape (nuggets, outputs)."""
        squares = (self.axes.T @ y) ** 2 + _LEAST_VARIANCE
        return np.asarray((1 / self.spectra) @ squares / len(squares))

    def deviances(self, y: Array) -> Array:
        """-2 log likelihood up to a constant, likewise."""
        return np.asarray(self.axes.shape[1] * np.log(self.variances(y)) + np.log(self.spectra).sum(axis=1)[:, None])


class _Products:
    """These are quadratic terms in each output's own main inputs, for the outputs that they explain well.

    A kernel that all outputs share cannot follow them where each depends on other inputs, as yearly loads do.
    """

    def __init__(self, trend: _Trend, y: Array) -> None:
        basis = trend.residual_basis
        count = min(_MOST_MAIN_INPUTS, trend.inputs.shape[1], int(math.sqrt(basis.shape[1] * 2 / _CALLS_A_PRODUCT)) - 1)
        self._outputs = np.empty(0, dtype=int)
        if count < 1 or y.shape[1] == 1:
            return
        first, second = np.triu_indices(count)
        residuals = (basis.T @ y).T[:, :, None]
        explained = np.zeros_like(y)
        for _ in range(_PRODUCT_PASSES):
            slopes = trend.solver[1 : 1 + trend.inputs.shape[1]] @ (y - explained)
            main = np.argsort(-np.abs(slopes), axis=0)[:count].T
            self._factors = main[:, first], main[:, second]  # the two inputs of each product, for each output
            products = self._terms(trend.inputs)
            terms = np.einsum("nq,nmp->mqp", basis, products, optimize=True)
            coefficients = np.linalg.solve(terms.mT @ terms + 1e-6 * np.eye(len(first)), terms.mT @ residuals)
            explained = np.vecdot(products, coefficients[:, :, 0])
        left = np.sum((residuals - terms @ coefficients) ** 2, axis=(1, 2))
        before = np.sum(residuals**2, axis=(1, 2))
        self._outputs = np.flatnonzero((left < _UNEXPLAINED_BY_PRODUCTS * before) & (before > _LEAST_VARIANCE))
        self._factors = self._factors[0][self._outputs], self._factors[1][self._outputs]
        self._coefficients = coefficients[self._outputs, :, 0]

    def _terms(self, inputs: Array) -> Array:
        return np.asarray(inputs[:, self._factors[0]] * inputs[:, self._factors[1]])

    def added_to(self, y: Array, inputs: Array, sign: int = 1) -> Array:
        if len(self._outputs):
            y[:, self._outputs] += sign * np.vecdot(self._terms(inputs), self._coefficients)
        return y


class _Kriging:
    """This predicts some outputs that share a scale, a kernel and a nugget."""

    def __init__(self, trend: _Trend, y: Array) -> None:
        self._products = _Products(trend, y)
        y = self._products.added_to(y.copy(), trend.inputs, sign=-1)
        spectra = [_Spectrum(trend, kernel) for kernel in trend.kernels(y)]
        deviances = np.array([spectrum.deviances(y).sum(axis=1) for spectrum in spectra])
        best, level = np.unravel_index(np.argmin(deviances.round(3)), deviances.shape)
        spectrum = spectra[best]
        self._kernel = spectrum.kernel
        self._known = trend.inputs
        self._solver = trend.solver
        self._nugget = _NUGGETS[level] * spectrum.unit
        self._variances = spectrum.variances(y)[level] / spectrum.unit
        self._whitener = spectrum.axes / np.sqrt(spectrum.spectra[level] * spectrum.unit)  # W, with WW' = Q(Q'CQ)^-1 Q'
        covariance = spectrum.matrix + self._nugget * np.eye(len(y))  # C
        self._weights = self._whitener @ (self._whitener.T @ y)
        self._coefficients = trend.solver @ (y - covariance @ self._weights)
        solved = trend.solver @ covariance
        self._trend_covariance = solved @ trend.solver.T  # G C G'
        self._cross_covariance = solved @ self._whitener  # G C W
        # The error of each call's prediction from all the others.
        self.left_out_errors = self._weights / (np.vecdot(self._whitener, self._whitener)[:, None] + 1e-300)

    def mean(self, scale: Scale) -> Array:
        return self._mean(scale.inputs, self._kernel(scale.inputs, self._known), scale.trend)

    def _mean(self, inputs: Array, k: Array, f: Array) -> Array:
        return self._products.added_to(k @ self._weights + f @ self._coefficients, inputs)

    def mean_and_std(self, scale: Scale) -> tuple[Array, Array]:
        """The variance is that of the least-squares prediction f'G y, less what Q'y says of its error."""
        k = self._kernel(scale.inputs, self._known)
        f = scale.trend
        of_least_squares = self._kernel.diagonal(scale.inputs) + np.vecdot(
            f @ self._trend_covariance - 2 * k @ self._solver.T, f
        )
        explained = k @ self._whitener - f @ self._cross_covariance
        variance = np.maximum(of_least_squares - np.vecdot(explained, explained), 0) + self._nugget
        return self._mean(scale.inputs, k, f), np.sqrt(variance)[:, None] * np.sqrt(self._variances)


def _logarithm(y: Array, kappa: Array) -> Array:
    """log(1 + kappa y) / kappa, which is y itself at kappa = 0."""
    return np.asarray(np.where(kappa == 0, y, np.log1p(kappa * y) / np.where(kappa == 0, 1, kappa)))


def _exponential(z: Array, kappa: Array) -> Array:
    """The inverse of `_logarithm`."""
    curved = kappa != 0
    z[:, curved] = np.expm1(np.minimum(kappa[curved] * z[:, curved], _LARGEST_EXPONENT)) / kappa[curved]
    return z


def _kappas(y: Array, zero: Array) -> Array:
    """The transforms to try, a row each. A pole -1 / kappa at `zero` gives the logarithm of the output itself."""
    low, high = y.min(axis=0), y.max(axis=0)
    clear = _POLE_ROUNDING * np.maximum(np.abs(low), np.abs(high))
    poles = [np.where((zero < low - clear) | (zero > high + clear), zero, np.inf)]
    if y.shape[1] <= _MOST_SHIFTED:
        for distance in _POLE_DISTANCES:
            poles += [low - distance * (high - low + 1e-9), high + distance * (high - low + 1e-9)]
    return np.vstack([np.zeros(y.shape[1]), -1 / np.array(poles)])


class Regression:
    """This is the regression of all the outputs.

    Args:
        scales: The calls' points, in each scale that may be chosen.
        outputs: A row for each call.
    """

    def __init__(self, scales: Sequence[Scale], outputs: Array) -> None:
        self._centre = outputs.mean(axis=0)
        sizes = np.abs(outputs).max(axis=0) + 1e-300  # an output may be too large or too small to square
        self._spread = sizes * (outputs / sizes).std(axis=0)
        self._varying = np.flatnonzero(self._spread > 1e-12 * np.abs(self._centre))
        self._parts: list[tuple[int, Array, Array, _Kriging]] = []  # scale, outputs, their kappas, their Kriging
        self.misfit = np.zeros(outputs.shape[1])  # the errors of calls left out, over the scatter of each output
        self.left_out = outputs.copy()  # each call's outputs, as all the other calls predict them
        if len(self._varying) == 0:
            return
        spread = self._spread[self._varying]
        y = (outputs - self._centre)[:, self._varying] / spread
        kappas = _kappas(y, -self._centre[self._varying] / spread)
        trends = [_Trend(scale) for scale in scales]
        deviances = np.array([_transforms_deviances(trend, y, kappas) for trend in trends])
        for place, columns in _by_scale(deviances.min(axis=1)):
            kappa = kappas[deviances[place][:, columns].round(3).argmin(axis=0), columns]
            transformed = _logarithm(y[:, columns], kappa)
            kriging = _Kriging(trends[place], transformed)
            self._parts.append((place, self._varying[columns], kappa, kriging))
            left_out = _exponential(transformed - kriging.left_out_errors, kappa)
            self.left_out[:, self._varying[columns]] = self._centre[self._varying[columns]] + spread[columns] * left_out
            # Left-out errors are magnified where the calls are few beside the trend's terms.
            freedom = trends[place].residual_basis.shape[1] / len(y)
            error = np.sqrt(np.mean(kriging.left_out_errors**2, axis=0) * freedom)
            self.misfit[self._varying[columns]] = error / transformed.std(axis=0)

    def mean(self, scale: Callable[[int], Scale], points: int) -> Array:
        """The outputs' medians at the points that `scale` gives in any of the scales."""
        y = np.zeros((points, len(self._centre)))
        for place, columns, kappa, kriging in self._parts:
            y[:, columns] = _exponential(kriging.mean(scale(place)), kappa)
        return np.asarray(self._centre + self._spread * y)

    def band(self, scale: Callable[[int], Scale], points: int, inflation: float) -> Array:
        """The outputs at -1, 0 and 1 standard deviations from their medians: shape (3, points, outputs)."""
        y = np.zeros((3, points, len(self._centre)))
        for place, columns, kappa, kriging in self._parts:
            mean, std = kriging.mean_and_std(scale(place))
            for side in range(3):
                y[side][:, columns] = _exponential(mean + (side - 1) * inflation * std, kappa)
        return np.asarray(self._centre + self._spread * y)


def _transforms_deviances(trend: _Trend, y: Array, kappas: Array) -> Array:
    """Of each output under each transform, with the transform's Jacobian: shape (transforms, outputs)."""
    spectrum = _Spectrum(trend, trend.kernels(y)[0])
    freedom = spectrum.axes.shape[1]
    rows = []
    for kappa in kappas:
        log_jacobian = -freedom * np.log1p(kappa * y).mean(axis=0)
        deviance = spectrum.deviances(_logarithm(y, kappa)).min(axis=0) - 2 * log_jacobian
        rows.append(deviance + _TRANSFORM_PENALTY * (kappa != 0))
    return np.array(rows)


def _by_scale(deviances: Array) -> list[tuple[int, Array]]:
    """Each scale that is chosen, with its outputs. `deviances` has a row for each scale."""
    common = np.argmin(deviances.sum(axis=1).round(3))
    gain = deviances[common] - deviances.min(axis=0)
    chosen = np.where(gain > _OWN_SCALE_GAIN, deviances.round(3).argmin(axis=0), common)
    return [(int(place), np.flatnonzero(chosen == place)) for place in np.unique(chosen)]
