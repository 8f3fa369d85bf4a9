"""What all marginal distributions share: vectors, truncation and censoring."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from reliab.errors import InputError
from reliab.numerics import normal
from reliab.numerics.arrays import Array
from reliab.validation import Count, check

Bounds = Sequence[float | None]


def inside(x: Array, low: float, high: float) -> Array:
    """`x` kept off the bounds that it may have rounded to: there a margin such as `high - x` would fail."""
    return np.asarray(np.clip(x, np.nextafter(low, high), np.nextafter(high, low)))


class Marginal(ABC):
    """One random input, or with `size` a vector of that many with the same distribution.

    `truncate=(low, high)` removes the probability outside the bounds and rescales the rest.
    `censor=(low, high)` moves it onto the bounds. None leaves a side open. The distribution's parameters,
    mean and std too, describe it before either.
    """

    def __init__(self, size: int | None, truncate: Bounds | None, censor: Bounds | None) -> None:
        self.size: int | None = check(Count | None, size, "size")
        if truncate is not None and censor is not None:
            raise InputError("give truncate or censor, not both.")
        self._cut = "truncate" if truncate is not None else "censor" if censor is not None else None
        self._bounds = _bounds(truncate if censor is None else censor, self._cut or "")
        self._window = (-np.inf, np.inf)  # the bounds in the standard normal space of the uncut variable
        if self._cut:
            with np.errstate(all="ignore"):
                low, high = (b if np.isinf(b) else float(self._to_normal(np.array([b]))[0]) for b in self._bounds)
            if not normal.log_between(low, high) > -600:
                raise InputError("the distribution has no probability between these bounds.", (self._cut,))
            self._window = (low, high)

    @abstractmethod
    def _from_normal(self, u: Array) -> Array:
        """F^-1(Phi(u)) of the uncut distribution."""

    @abstractmethod
    def _to_normal(self, x: Array) -> Array:
        """Phi^-1(F(x)) of the uncut distribution; infinite outside its support."""

    @abstractmethod
    def _describe(self) -> dict[str, Any]: ...

    def _is_standard(self) -> bool:
        """Whether it is the standard normal distribution, and so needs no transform."""
        return False

    def from_normal(self, u: Array) -> Array:
        """The values that have the same probability below them as the standard normal values `u`."""
        u = np.asarray(u, dtype=float)
        if self._cut is None:
            return self._from_normal(u)
        if self._cut == "censor":
            return np.asarray(np.clip(self._from_normal(u), *self._bounds))
        return inside(self._truncated(u), *self._bounds)

    def _score(self, x: Array) -> Array:
        """The inverse of `from_normal`; not finite outside the support."""
        z = self._to_normal(x)
        if self._cut != "truncate":
            return z
        (low, high), mass = self._window, normal.log_between(*self._window)
        below, above = normal.log_between(low, z) - mass, normal.log_between(z, high) - mass
        return np.asarray(np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above)))

    def _moments(self, cut: bool) -> tuple[float, float]:
        """The mean and the standard deviation, with or without truncation and censoring."""
        z = np.linspace(-12, 12, 1201)
        with np.errstate(all="ignore"):
            x, weights = self.from_normal(z) if cut else self._from_normal(z), np.exp(normal.log_pdf(z)) * (z[1] - z[0])
            spread = weights * (x - weights @ x) ** 2
        if not max(spread[0], spread[-1]) < 1e-6 * spread.sum() < np.inf:
            raise InputError("an input has no finite variance.")
        return float(weights @ x), float(np.sqrt(spread.sum()))

    def _varied(self, mean_by: float, std_by: float) -> "Marginal":
        """With its mean and standard deviation, before any cut, changed by so much. Its shape stays."""
        mean, std = self._moments(cut=False)
        return _Stretched(self, mean + mean_by - mean * (1 + std_by / std), 1 + std_by / std)

    def _cut_options(self) -> dict[str, Any]:
        return {self._cut: self.describe()[self._cut]} if self._cut else {}

    def _truncated(self, u: Array) -> Array:
        x = self._from_normal(normal.truncate(u, *self._window))
        mass = normal.log_between(*self._window)
        # Next to a bound, z rounds to the bound's own z. A first-order step keeps the distance.
        for side, bound, z in zip((1, -1), self._bounds, self._window, strict=True):
            if np.isfinite(z):
                step = np.exp(mass + log_ndtr(side * u) - normal.log_pdf(z))
                if (step < 1e-8).any():
                    slope = np.diff(self._from_normal(np.array([z - 1e-5, z + 1e-5])))[0] / 2e-5
                    x = np.where(step < 1e-8, bound + side * slope * step, x)
        return x

    def describe(self) -> dict[str, Any]:
        """The marginal as a model file would give it."""
        description = self._describe()
        if self.size is not None:
            description["size"] = self.size
        if self._cut:
            description[self._cut] = [None if np.isinf(bound) else bound for bound in self._bounds]
        return description

    def __repr__(self) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in self.describe().items() if key != "distribution")
        return f"{type(self).__name__}({given})"


class _Stretched(Marginal):
    def __init__(self, base: Marginal, shift: float, factor: float) -> None:
        self._base, self._shift, self._factor = base, shift, factor
        cuts = base._cut_options()
        super().__init__(None, cuts.get("truncate"), cuts.get("censor"))

    def _from_normal(self, u: Array) -> Array:
        return self._shift + self._factor * self._base._from_normal(u)

    def _to_normal(self, x: Array) -> Array:
        return self._base._to_normal((x - self._shift) / self._factor)

    def _describe(self) -> dict[str, Any]:
        return self._base._describe()


def _bounds(given: Bounds | None, key: str) -> tuple[float, float]:
    low, high = (None, None) if given is None else check(tuple[float | None, float | None], given, key)
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    if not low < high:
        raise InputError(f"the lower bound must be below the upper one; got {low:g} and {high:g}.", (key,))
    return low, high
