"""What a user says of a field: its points, its correlation, and how much of it to keep."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal
from weakref import WeakValueDictionary

import numpy as np
from pydantic import Field

from reliab.errors import InputError, under
from reliab.numerics.arrays import Array
from reliab.numerics.karhunen_loeve import Expansion, Goal, OutOfReach, expand, most_terms
from reliab.problem.expression import Expression, constants
from reliab.problem.transform.field_points import as_points
from reliab.text import counted
from reliab.validation import Count, Positive, Settings

# Where no share is stated, the first of these that can be met. At 99 % a weakest link's pf may be 30 % too low, so more
# is kept while the terms leave room for other inputs in auto's regression.
_USUAL_GOALS = (Goal(0.999, most_terms=500), Goal(0.997, most_terms=500), Goal(0.99), Goal(0.95), Goal(0.9))
_POINT_STEP = 2.0**-20  # in correlation lengths; points are rounded to it, so that their last digits are moot
_FARTHEST = 1e12  # correlation lengths
_USUAL_SMOOTHNESS = 1.5
_NO_CORRELATION = 300.0  # the exponent at which it is cut off, since numbers near underflow are slow
_DIGEST_CHARACTERS = 16

_expansions = WeakValueDictionary[str, Expansion]()  # the cases of a sweep, and the threads of a worker, share one


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldSettings(Settings):
    """These are the keys under `field`. docs/inputs.md describes them."""

    points: Any
    correlation: Literal["exponential", "gaussian", "matern"]
    length: Positive | tuple[Positive, ...]
    smoothness: Positive | None = None
    variance: Annotated[Positive, Field(le=1)] | None = None
    terms: Count | None = None
    rescale: bool = True
    columns: tuple[int | str, ...] | None = None

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        points = self.points
        object.__setattr__(self, "points", None)  # the check would make a list of an array
        if not self._expressions:
            super().__post_init__()
        with under("points"):
            object.__setattr__(self, "points", as_points(points, self.columns))
        if not self._expressions:
            self._check_together()

    @property
    def _expressions(self) -> list[str]:
        """The keys that have one. They are checked once the parameters are known."""
        values = {key: getattr(self, key) for key in ("length", "smoothness", "variance", "terms")}
        listed = {key: value if isinstance(value, list | tuple) else [value] for key, value in values.items()}
        return [key for key, items in listed.items() if any(isinstance(item, str) for item in items)]

    def with_parameters(self, parameters: Mapping[str, Any]) -> "FieldSettings":
        def number(value: Any) -> Any:
            if isinstance(value, list | tuple):
                return [number(item) for item in value]
            return float(Expression(value)(constants(parameters))[0]) if isinstance(value, str) else value

        numbers = {}
        for key in self._expressions:
            with under(key):
                numbers[key] = number(getattr(self, key))
        return replace(self, columns=None, **numbers) if numbers else self

    def _check_together(self) -> None:
        count, axes = self.points.shape
        if isinstance(self.length, tuple) and len(self.length) != axes:
            raise InputError(
                f"the points have {counted(axes, 'coordinate')}. Give one length, or one for each.", ("length",)
            )
        if (np.abs(self.points) / _FARTHEST > self.length).any():
            raise InputError("is too small beside the coordinates. Give both in the same unit.", ("length",))
        if self.smoothness and (self.correlation != "matern" or self.smoothness not in (0.5, 1.5, 2.5)):
            raise InputError("goes with the correlation matern, and is 0.5, 1.5 or 2.5.", ("smoothness",))
        if self.variance and self.terms:
            raise InputError("give variance or terms, not both.")
        if min(self.terms or 0, count) > most_terms(count):
            raise InputError(
                f"a field of {counted(count, 'point')} may have at most {most_terms(count):,}.", ("terms",)
            )

    def size_given(self, size: int | None) -> int:
        """The input's size, which the user need not give."""
        if size not in (None, len(self.points)):
            raise InputError(f"is {size:,}, but the field has {counted(len(self.points), 'point')}.", ("size",))
        return len(self.points)

    def describe(self) -> dict[str, Any]:
        """All that decides the expansion, as plain data."""
        count, axes = self.points.shape
        digest = hashlib.sha256(self._scaled.astype("<f8").tobytes()).hexdigest()[:_DIGEST_CHARACTERS]
        description = {
            "points": f"{count} in {axes}-D, digest {digest}",
            "correlation": self.correlation,
            "length": [float(f"{length:.12g}") for length in np.broadcast_to(self.length, axes)],
            "smoothness": self._smoothness if self.correlation == "matern" else None,
            "rescale": self.rescale,
        }
        return {key: value for key, value in description.items() if value is not None}

    def expansion(self) -> Expansion:
        key = repr((self.describe(), self.variance, self.terms))
        expansion = _expansions.get(key)
        if expansion is None:
            goals = (Goal(self.variance),) if self.variance else _USUAL_GOALS
            try:
                expansion = expand(self._scaled, self._correlation_at, goals, self.terms, self.rescale)
            except OutOfReach as best:
                raise InputError(self._too_rough(best, goals[-1].share)) from None
            _expansions[key] = expansion
        return expansion

    def _too_rough(self, best: OutOfReach, share: float) -> str:
        if self.terms or best.terms < 2:
            terms = f"{counted(best.terms, 'term')} {'leaves' if best.terms == 1 else 'leave'}"
            return f"{terms} some points with no variance. Give more terms, or a longer length."
        return (
            f"it is too rough to keep {100 * share:g} % of its variance at {len(self.points):,} points: the most terms "
            f"that it can have, {best.terms:,}, keep about {100 * best.kept:.3g} %, and {100 * best.least_kept:.2g} % "
            "at the worst point. Check that length is in the unit of the points. Then give a lower variance, a number "
            "of terms, a smoother correlation such as matern, or fewer points."
        )

    @cached_property
    def _scaled(self) -> Array:
        return np.asarray(np.rint(self.points / self.length / _POINT_STEP) * _POINT_STEP + 0.0)  # and no -0

    @property
    def _smoothness(self) -> float:
        return 0.5 if self.correlation == "exponential" else self.smoothness or _USUAL_SMOOTHNESS

    def _correlation_at(self, d: Array) -> Array:
        if self.correlation == "gaussian":
            return np.asarray(np.exp(-np.minimum(d**2, _NO_CORRELATION)))
        # Rasmussen and Williams, Gaussian Processes for Machine Learning, section 4.2.
        r = np.minimum(math.sqrt(2 * self._smoothness) * d, _NO_CORRELATION)
        if self._smoothness == 0.5:
            return np.asarray(np.exp(-r))
        return np.asarray((1 + r if self._smoothness == 1.5 else 1 + r + r**2 / 3) * np.exp(-r))
