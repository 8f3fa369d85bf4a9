"""A Gaussian load: white noise, modulated in time and then filtered."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import reduce
from typing import Any, Literal

import numpy as np

from reliab.errors import InputError, under
from reliab.numerics.arrays import Array
from reliab.problem.limit_states.expression import Expression, constants
from reliab.problem.model.fingerprint import digest
from reliab.problem.transform.inputs import MAX_DIMENSION
from reliab.validation import Count, Number, Positive, Settings


@dataclass(frozen=True, kw_only=True)
class Filter(Settings):
    """A second-order filter by its type, or any transfer function by its coefficients, highest power first."""

    type: Literal["kanai_tajimi", "high_pass"] | None = None
    frequency: Positive | None = None  # rad/s
    damping: Positive | None = None
    numerator: tuple[Number, ...] | None = None
    denominator: tuple[Number, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {key for key, value in asdict(self).items() if value is not None}
        if given not in ({"type", "frequency", "damping"}, {"numerator", "denominator"}):
            raise InputError("needs type, frequency and damping; or numerator and denominator.")
        above, below = self.transfer()
        if not 0 < len(above) <= len(below):
            raise InputError("the numerator must not be 0, or of a higher degree than the denominator.")
        if (np.roots(below).real > 1e-9).any():
            raise InputError("is unstable. Check the denominator's signs, and put its highest power first.")

    def transfer(self) -> tuple[Array, Array]:
        if self.frequency and self.damping:
            below = np.array([1, 2 * self.damping * self.frequency, self.frequency**2])
            return below[1:] if self.type == "kanai_tajimi" else np.array([1.0, 0, 0]), below
        return np.trim_zeros(np.array(self.numerator), "f"), np.trim_zeros(np.array(self.denominator), "f")


@dataclass(frozen=True, kw_only=True)
class Load(Settings):
    """envelope(t) sqrt(intensity / step) xi at t = 0, step, ..., duration, with standard normal xi; then `filters`."""

    intensity: Positive
    duration: Positive
    step: Positive
    envelope: Any = None
    filters: tuple[Any, ...] | None = None
    components: Count | None = None  # independent loads of this kind

    def __post_init__(self) -> None:
        super().__post_init__()
        steps, most = self.duration / self.step, MAX_DIMENSION // (self.components or 1)
        if not 1 <= steps < most or abs(steps - round(steps)) > 1e-6:
            raise InputError(f"duration must be a whole number of steps, below {most:,}; got {steps:g}.")


class Excitation:
    """A load as arrays."""

    def __init__(self, load: Load, parameters: Mapping[str, Any]) -> None:
        self.step, self.count, self.components = load.step, round(load.duration / load.step) + 1, load.components or 1
        self.impulse = np.sqrt(load.intensity * load.step)  # of a unit value of a load variable
        filters = []
        for row, given in enumerate(load.filters or ()):
            with under("filters", row):
                filters.append(Filter.from_mapping(given))
        self.filter = _state_space([f.transfer() for f in filters]) if filters else None
        with under("envelope"):
            self.envelope = _envelope(load.envelope, self.step * np.arange(self.count), parameters)
        self.description = {key: getattr(load, key) for key in ("intensity", "duration", "step", "components")} | {
            "filters": [{key: value for key, value in asdict(f).items() if value} for f in filters] or None,
            "envelope": load.envelope
            if self.envelope is None or isinstance(load.envelope, str)
            else digest(self.envelope.astype(np.float32).tobytes()),
        }


def _state_space(transfers: list[tuple[Array, Array]]) -> tuple[Array, Array, Array, float]:
    """A, b, c and d of the filters in series, in companion form."""
    above, below = (reduce(np.convolve, side) for side in zip(*transfers, strict=True))
    above, below, order = np.pad(above, (len(below) - len(above), 0)) / below[0], below / below[0], len(below) - 1
    a = np.eye(order, k=-1)
    a[:1] = -below[1:]
    return a, np.eye(1, order)[0], above[1:] - above[0] * below[1:], float(above[0])


def _envelope(given: str | Callable[[Array], Any] | Any, t: Array, parameters: Mapping[str, Any]) -> Array | None:
    if given is None:
        return None
    if isinstance(given, str):
        given = Expression(given)(constants(parameters) | {"t": t[:, None]})
    try:
        values = np.broadcast_to(np.asarray(given(t) if callable(given) else given, dtype=float), t.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"must be an expression of t, a function of an array of times, or {len(t):,} numbers."
        ) from None
    if not (np.isfinite(values).all() and values.any()):
        raise InputError("must be finite at every step, and not 0 throughout.")
    return values.copy()
