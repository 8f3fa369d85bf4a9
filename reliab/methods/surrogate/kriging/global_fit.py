"""The Gaussian processes of global Kriging: one of the finite values of g, and a classifier for each infinity."""

import numpy as np

from reliab.methods.surrogate.guide import asinh_transform
from reliab.methods.surrogate.kriging.surrogate_of_g import first_and_last
from reliab.methods.surrogate.kriging.tuning import KrigingTuning
from reliab.numerics.arrays import Array
from reliab.numerics.gaussian_process import GaussianProcess

_ROUNDING_BIAS = 0.3  # rounds a process's part of a batch up from 0.2, so that a minor one still gets a call


class GlobalFit:
    """This is a process of the targets s asinh(g / (s size)), where the likelihood chooses the scale s.

    Infinite values are no part of a smooth g. Each sign of them has a classifier instead, which is a process of -1
    where g has that value and 1 elsewhere.

    Args:
        size: A typical size of g, which removes its units.
        tuning: The tuned numbers.
    """

    def __init__(self, size: float, tuning: KrigingTuning) -> None:
        self._size = size
        self._tuning = tuning
        self._scale = tuning.asinh_scale
        self._calls_at_last_choice = 0
        self._process: GaussianProcess | None = None
        self._classifiers: dict[float, GaussianProcess] = {}

    @property
    def process(self) -> GaussianProcess:
        assert self._process
        return self._process

    @property
    def processes_of_failure(self) -> list[GaussianProcess]:
        """The processes whose negative mean predicts failure."""
        if -np.inf in self._classifiers:
            return [self.process, self._classifiers[-np.inf]]
        return [self.process]

    def targets(self, g: Array) -> Array:
        return self._targets_at(self._scale, g)

    def _targets_at(self, scale: float, g: Array) -> Array:
        return asinh_transform(g / self._size / scale) * scale

    def update(self, u: Array, g: Array) -> None:
        """Fit the processes to these calls, each starting from its last fit."""
        tuning = self._tuning
        most = tuning.most_fitted.at(u.shape[1])
        is_finite = np.isfinite(g)
        has_enough_finite = is_finite.sum() > tuning.too_few_finite
        all_rows = np.arange(len(g))
        rows = first_and_last(all_rows[is_finite] if has_enough_finite else all_rows, most)

        if not is_finite.all():
            self._scale = tuning.asinh_scale
        elif len(g) > tuning.rescale_growth * self._calls_at_last_choice:
            self._calls_at_last_choice = len(g)
            self._scale = self._likeliest_scale(u[rows], g[rows])
        self._process = GaussianProcess(u[rows], self.targets(g[rows]), self._process)

        if has_enough_finite:
            self._update_classifiers(u, g, first_and_last(all_rows, most))

    def _update_classifiers(self, u: Array, g: Array, rows: Array) -> None:
        for infinity in (-np.inf, np.inf):
            if (g == infinity).any():
                labels = np.where(g[rows] == infinity, -1.0, 1.0)
                self._classifiers[infinity] = GaussianProcess(u[rows], labels, self._classifiers.get(infinity))

    def _likeliest_scale(self, u: Array, g: Array) -> float:
        """The scale that compresses large values, or the one that leaves them alone."""
        tuning = self._tuning
        compressed = self._deviance_of_g(tuning.asinh_scale, u, g)
        linear = self._deviance_of_g(tuning.linear_asinh_scale, u, g) + tuning.linear_penalty
        return tuning.linear_asinh_scale if linear < compressed else tuning.asinh_scale

    def _deviance_of_g(self, scale: float, u: Array, g: Array) -> float:
        """-2 log likelihood of g itself: that of the targets, plus sum log(1 + y^2) for the Jacobian of asinh(y)."""
        process = GaussianProcess(u, self._targets_at(scale, g), self._process)
        y = g / self._size / scale
        return float(process.deviance + np.log1p(y**2).sum())

    def score(self, u: Array) -> Array:
        """The signed U of g. A predicted minus infinity fails, and a predicted plus infinity is safe."""
        score = _signed_u(self.process, u)
        for infinity, classifier in self._classifiers.items():
            elsewhere = _signed_u(classifier, u)  # positive where g is not this infinity
            score = np.minimum(score, elsewhere) if infinity < 0 else np.maximum(score, -elsewhere)
        return score

    def variance_reduction_batch(self, u: Array, count: int) -> list[int]:
        """About `count` rows of `u`. Each process chooses among the points of which it is the least sure."""
        if not self._classifiers:
            return self.process.variance_reduction_batch(u, count)
        processes = [self.process, *self._classifiers.values()]
        least_sure = np.argmin([np.abs(_signed_u(process, u)) for process in processes], axis=0)
        chosen: list[int] = []
        for index, process in enumerate(processes):
            rows = np.flatnonzero(least_sure == index)
            if len(rows):
                part = round(count * len(rows) / len(u) + _ROUNDING_BIAS)
                picks = process.variance_reduction_batch(u[rows], part)
                chosen += rows[picks].tolist()
        return chosen


def _signed_u(process: GaussianProcess, u: Array) -> Array:
    mean, std = process.predict(u)
    return np.asarray(mean / std)
