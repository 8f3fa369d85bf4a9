"""What the methods that fit a sampling density have in common."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from reliab.errors import InputError
from reliab.methods.base import Method, Space
from reliab.numerics.arrays import Array
from reliab.numerics.mixtures import Family, Fit, fit_mixture
from reliab.validation import Count, Positive

_MAX_GAUSSIAN_DIM = 20  # with more variables, the few parameters of a vMFN density are the easier to fit


@dataclass(frozen=True, kw_only=True)
class Fitting(Method):
    """This is the base of the methods that approach failure in levels, and fit a mixture to each level's samples."""

    density: Literal["auto", "gaussian", "vmfn"] = "auto"
    components: Count = 10
    weight_cov: Annotated[Positive, Field(le=100)] = 1.5
    max_levels: Count = 50

    def check(self, space: Space) -> None:
        if self.density == "vmfn" and self.density_dim(space) == 1:
            raise InputError("needs two variables. Use gaussian.", ("density",))

    def density_dim(self, space: Space) -> int:
        """The number of variables that the density is fitted in."""
        return space.dim

    def fit_density(self, u: Array, log_weights: Array, previous: Fit | None = None) -> Fit:
        """The cross-entropy update: the mixture h that maximises sum_i W_i log h(u_i), within its safeguards."""
        automatic: Family = "gaussian" if u.shape[1] <= _MAX_GAUSSIAN_DIM else "vmfn"
        family = automatic if self.density == "auto" else self.density
        return fit_mixture(u, log_weights, family, self.components, previous)

    def target_effective_size(self, samples: int) -> float:
        """The effective size of so many samples whose weights have a CoV of `weight_cov`."""
        return samples / (1 + self.weight_cov**2)
