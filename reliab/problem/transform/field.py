"""The transform of one random field: z = u B is a standard normal field, and x_p = F^-1(Phi(z_p)) at each point."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from reliab.errors import InputError, under
from reliab.numerics.arrays import Array
from reliab.numerics.karhunen_loeve import Expansion
from reliab.problem.inputs import Inputs
from reliab.problem.transform.base import Transform
from reliab.problem.transform.field_settings import FieldSettings
from reliab.problem.transform.marginal import Marginal
from reliab.problem.transform.nataf import Nataf
from reliab.problem.transform.sensitivity import CHANGES, score_velocity, variance_of_a_mean

_MOST_SHIPPED = 2**21  # numbers of a basis; a worker makes a larger one itself, if it ever needs it
_NEGLIGIBLE = 1e-3  # of the variance; its loss lowers a pf of 1e-6 by about 1 %
# The dropped share of the variance, times that of the terms. Below it, a weakest link's pf was within about 15 %.
_HARMLESS = 5e-3
_NOISY = 0.15  # the standard error of a derivative, over its size were the field the only input
_MANY_TERMS = 40  # so that the finer half shows the noise
_SCORES = np.linspace(-4, 4, 9)  # at which a velocity is tested for being linear
_LINEAR = 1e-4  # relative; far above the error of its finite differences
_SHIFT_MISFIT = 0.05  # the root mean square by which the terms may miss a shift of 1 at every point


class RandomField(Transform):
    """This transform has one input, with a value at each point, and a coordinate of u for each term."""

    def __init__(self, name: str, marginal: Marginal, settings: FieldSettings) -> None:
        self._name = name
        self._marginal = marginal
        self._settings = settings
        self.marginals = {name: marginal}
        self.inputs = Inputs({name: len(settings.points)})
        expansion = self._expansion
        self.dim = len(expansion.basis)
        self._kept = expansion.kept
        self._least_kept = expansion.least_kept
        alone = Nataf({name: marginal})
        self._sign = alone.sign(name)
        self._of_a_value = alone.summary(name)

    @cached_property
    def _expansion(self) -> Expansion:
        return self._settings.expansion()

    def __getstate__(self) -> dict[str, Any]:
        is_large = self.dim * len(self._settings.points) > _MOST_SHIPPED
        return {key: value for key, value in vars(self).items() if not (is_large and key == "_expansion")}

    def from_normal(self, u: Array) -> Array:
        return self._marginal.from_normal(u @ self._expansion.basis)

    def to_normal(self, x: Array) -> Array:
        """Values that were drawn with other terms mostly lie outside the span of these."""
        scores = self._marginal.to_normal(x)
        scores[~np.isfinite(scores).all(axis=1)] = 0
        return self.where_inverse(np.linalg.lstsq(self._expansion.basis.T, scores.T)[0].T, x)

    def describe(self) -> dict[str, Any]:
        field = self._settings.describe() | {"terms": self.dim, "dropped_variance": round(1 - self._kept, 5)}
        return {"inputs": {self._name: self._marginal.describe() | {"field": field}}}

    def labels_of(self, name: str) -> list[str]:
        return [name]

    @property
    def normal_labels(self) -> list[str]:
        return [f"{self._name}[term {term}]" for term in range(self.dim)]

    def sign(self, name: str) -> int:
        return self._sign

    def summary(self, name: str) -> str:
        count, axes = self._settings.points.shape
        field = f"{self._settings.correlation} field at {count:,} points in {axes}-D"
        return f"{self._of_a_value}; {field}, whose {self._dropped}"

    @property
    def _dropped(self) -> str:
        mean, worst = (100 * round(1 - kept, 5) for kept in (self._kept, self._least_kept))
        terms = "1 term drops" if self.dim == 1 else f"{self.dim:,} terms drop"
        return f"{terms} {mean:.2g} % of the variance ({worst:.2g} % at the worst point)"

    def warnings(self) -> list[str]:
        if self._settings.rescale:
            matters = (1 - self._kept) * (1 - self.dim / len(self._settings.points)) > _HARMLESS
            effect = "pf may be too low if a local extreme decides it, and too high if an average does"
        else:
            matters = 1 - self._kept > _NEGLIGIBLE
            effect = "pf may be too low, above all if a local extreme decides it"
        if not matters:
            return []
        return [f"In the field {self._name}, {self._dropped}. So {effect}. Compare a run with other field.terms."]

    # Where a change of the mean or the std moves each score at the rate a + b z, it moves u at the rate a c + b u.
    # Here c is the u that adds 1 at every point.

    def without_sensitivities(self) -> dict[str, str]:
        if self._rates is None:
            return {self._name: "it is a field that is neither normal nor lognormal"}
        return {self._name: "its terms cannot shift the field as a whole"} if self._shift is None else {}

    def sample_sensitivities(self, u: Array, weights: Array, pf: float, cov: float) -> dict[str, Array]:
        # The score d log f / d theta is the divergence of that rate, less its product with u.
        to_beta = -pf * math.sqrt(2 * math.pi) * math.exp(min(float(ndtri(pf)) ** 2 / 2, 700))
        found = self._sensitivities(-to_beta * (weights @ u), to_beta * (self.dim - weights @ np.vecdot(u, u)))
        if self._rates is not None and self._shift is not None:
            beta = max(abs(float(ndtri(pf))), 1.0)
            length = np.linalg.norm(self._shift)
            for key, (a, b) in self._rates.items():
                error = math.sqrt(variance_of_a_mean(weights, cov) * ((a * length) ** 2 + 2 * self.dim * b**2))
                if error > _NOISY * (abs(a) * length * beta + abs(b) * (beta**2 + 1)):
                    found[key][:] = np.nan
        return found

    def refined_shifts(self, shifts: Array, u: Array, weights: Array, cov: float) -> Array:
        """The noise of hundreds of terms adds up, and a weakest link shifts each too little to show. |u|^2 shows it."""
        noise = shifts[self.dim // 2 :].mean() if self.dim >= _MANY_TERMS else 0.0
        surely_added = weights @ np.vecdot(u, u) - self.dim - math.sqrt(2 * self.dim * variance_of_a_mean(weights, cov))
        return np.full(self.dim, max(shifts.sum() - self.dim * noise, surely_added, shifts.max() - noise) / self.dim)

    def design_point_sensitivities(self, points: Array, influences: Array) -> dict[str, Array]:
        return self._sensitivities(influences.sum(axis=0), np.sum(influences * points))

    def _sensitivities(self, by_shift: Array, by_stretch: float) -> dict[str, Array]:
        """From the derivatives of beta in a shift of the failure domain along each term, and in a stretch of it."""
        found = {"importance": 1.0, **dict.fromkeys(CHANGES, np.nan)}
        if self._rates is not None and self._shift is not None:
            found |= {key: a * (by_shift @ self._shift) + b * by_stretch for key, (a, b) in self._rates.items()}
        return {key: np.array([value]) for key, value in found.items()}

    @cached_property
    def _rates(self) -> dict[str, tuple[float, float]] | None:
        """a and b for each change. None if the rate is not linear in z, and so leads out of the terms' span."""
        rates = {}
        for key, change in CHANGES.items():
            try:
                velocity = score_velocity(self._marginal, change, _SCORES)
            except InputError:
                return None
            if not np.isfinite(velocity).all():
                return None
            b, a = np.polyfit(_SCORES, velocity, 1)
            if np.abs(a + b * _SCORES - velocity).max() > _LINEAR * np.abs(velocity).max():
                return None
            rates[key] = (a, b)
        return rates

    @cached_property
    def _shift(self) -> Array | None:
        """c, by least squares."""
        basis = self._expansion.basis
        shift = np.linalg.solve(basis @ basis.T + 1e-9 * np.eye(self.dim), basis.sum(axis=1))
        return shift if np.sqrt(np.mean((shift @ basis - 1) ** 2)) < _SHIFT_MISFIT else None


def field_parts(inputs: Mapping[str, Marginal], parameters: Mapping[str, Any]) -> dict[str, Transform]:
    """A part for each field among these inputs."""
    parts: dict[str, Transform] = {}
    for name, marginal in inputs.items():
        if marginal.options.field:
            with under("inputs", name, "field"):
                parts[name] = RandomField(name, marginal, marginal.options.field.with_parameters(parameters))
    return parts
