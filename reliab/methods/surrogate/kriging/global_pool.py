"""The importance density of global Kriging's pool. It is fitted to the surrogate, and so costs no call.

The density mixes three parts: points in every direction, Gaussians at the known failures, and a mixture that the
cross-entropy method fits to the predicted failure domain. The first two cover what the third may have lost.
"""

import numpy as np

from reliab.methods.surrogate.guide import Pool
from reliab.methods.surrogate.kriging.global_fit import GlobalFit
from reliab.methods.surrogate.kriging.tuning import KrigingTuning
from reliab.numerics.arrays import Array
from reliab.numerics.chi import far_probes
from reliab.numerics.densities import VMFN, Density, Mixture, Radial, Sphere
from reliab.numerics.gaussian_process import GaussianProcess
from reliab.numerics.mixtures import Fit, fit_mixture
from reliab.numerics.weights import normalised, temper

_TOO_FEW_TO_FIT = 10  # samples that may fail

# The Gaussians at the known failures have the variance 1 - _NARROWING / n.
_NARROWING = 3  # a narrow one can hit an island, but in many variables it would spoil the weights
_LEAST_VARIANCE = 0.3

# HL-RF on a process's mean
_STEPS = 14  # a rough design point will do for a centre
_DAMPING = 0.6  # of a full step, since plain HL-RF can cycle
_LONGEST_STEP = 0.5  # of the point's distance from the origin
_CONVERGED = 0.3  # the linearised distance from the limit state
_DEPTH = 0.2  # behind the design point, since a region's probability lies there
_TINY_SQUARE = 1e-200  # against 0 / 0, with room for the quotient
_TINY_LENGTH = 1e-9  # against 0 / 0


class PoolSampler:
    """This sampler draws pools. Its mixture carries over from one pool to the next, and so improves with each."""

    def __init__(self, dim: int, tuning: KrigingTuning, rng: np.random.Generator) -> None:
        self._dim = dim
        self._tuning = tuning
        self._rng = rng
        self._is_sparse = not tuning.design_can_fill(dim)  # random points would not meet every region
        self._gaussians: Fit | None = None
        self._fitted: Density | None = None

    @property
    def groups(self) -> int:
        """The number of groups in the fitted mixture, which is a rough count of the failure regions."""
        return len(self._gaussians.centres) if self._gaussians else 0

    def draw(self, size: int, fit: GlobalFit, failing_points: Array) -> Pool:
        """A pool of this size, after a few steps of the cross-entropy method. At least one call must have failed."""
        tuning = self._tuning
        defensive = self._defensive_parts(fit, failing_points)
        step_size = max(tuning.cross_entropy_samples, tuning.cross_entropy_samples_per_variable * self._dim)
        step_size = min(step_size, size - 1)
        steps = 1
        if self._fitted is None:
            steps += 1
        if self._is_sparse:
            steps += 1
        for _ in range(steps):
            self._cross_entropy_step(self._sample(step_size, defensive, fit))
        return self._sample(size, defensive, fit)

    def _sample(self, size: int, defensive: list[Density], fit: GlobalFit) -> Pool:
        if self._fitted is None:
            density = Mixture(defensive, self._tuning.first_shares)
        else:
            density = Mixture([*defensive, self._fitted], self._tuning.shares)
        u = density.sample(size, self._rng)
        weights = np.exp(-density.log_ratio(u)) / size
        return Pool(u, weights, fit.score(u))

    def _cross_entropy_step(self, pool: Pool) -> None:
        """Fit the mixture to the weights w sqrt(pi). The root makes it also cover where the surrogate is unsure."""
        tuning = self._tuning
        rows = np.flatnonzero(pool.chance * pool.mass > 0)
        if len(rows) <= _TOO_FEW_TO_FIT:
            return
        u = pool.u[rows]
        log_weights = np.log(pool.mass[rows]) + np.log(pool.chance[rows]) / 2
        exponent = temper(lambda power: power * log_weights, 0, 1, tuning.cross_entropy_cov)
        tempered = exponent * log_weights
        self._gaussians = fit_mixture(u, tempered, "gaussian", tuning.most_components, self._gaussians)
        self._fitted = self._gaussians.density
        if self._is_sparse:  # Gaussians cannot follow a region that is a matter of radius
            shell = VMFN.fit(u, normalised(tempered))
            self._fitted = Mixture([self._fitted, shell], tuning.shell_shares)

    def _defensive_parts(self, fit: GlobalFit, failing_points: Array) -> list[Density]:
        """A density over every direction, and one around the failing calls and the surrogate's design points."""
        tuning = self._tuning
        nearest = float(np.linalg.norm(failing_points, axis=1).min())
        candidates = failing_points
        if self._is_sparse:
            for process in fit.processes_of_failure:
                starts = far_probes(self._dim, nearest + tuning.start_margin, tuning.design_point_starts, self._rng)
                points = design_points_of_mean(process, starts)
                is_near = np.linalg.norm(points, axis=1) < nearest + tuning.centre_margin
                candidates = np.vstack([candidates, points[is_near]])
        centres = distinct_centres(candidates, tuning)
        variance = max(_LEAST_VARIANCE, 1 - _NARROWING / self._dim)
        at_centres = Mixture([Sphere(centre, variance) for centre in centres], np.ones(len(centres)))
        return [Radial(self._dim, nearest + tuning.radial_margin), at_centres]


def distinct_centres(points: Array, tuning: KrigingTuning) -> list[Array]:
    """The point nearest to the origin, then the nearest that does not lie behind that one, and so on."""
    centres: list[Array] = []
    while len(points) and len(centres) < tuning.most_centres:
        row = np.argmin(np.vecdot(points, points))
        centre = points[row]
        centres.append(centre)
        points = np.delete(points, row, axis=0)
        threshold = (tuning.same_centre_beyond * centre) @ centre
        points = points[points @ centre < threshold]
    return centres


def design_points_of_mean(process: GaussianProcess, u: Array) -> Array:
    """Where damped HL-RF on the process's mean converges from these points, a little inside the failure domain."""
    for _ in range(_STEPS):
        mean, gradients = process.mean_and_gradient(u)
        squares = np.vecdot(gradients, gradients) + _TINY_SQUARE
        multipliers = (np.vecdot(gradients, u) - mean) / squares
        steps = gradients * multipliers[:, None] - u
        longest = _LONGEST_STEP * np.linalg.norm(u, axis=1)
        fractions = np.minimum(_DAMPING, longest / (np.linalg.norm(steps, axis=1) + _TINY_LENGTH))
        u = u + steps * fractions[:, None]
    mean, gradients = process.mean_and_gradient(u)
    converged = u[np.abs(mean) < _CONVERGED * np.linalg.norm(gradients, axis=1)]
    radii = np.linalg.norm(converged, axis=1, keepdims=True) + _TINY_LENGTH
    return np.asarray(converged * (1 + _DEPTH / radii))
