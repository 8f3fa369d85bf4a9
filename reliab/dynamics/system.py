"""From what a user's system gives, matrices or an impulse response, to its response to the load."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from reliab.dynamics.linear import convolve, impulse_response
from reliab.dynamics.load import Excitation
from reliab.dynamics.response import Response
from reliab.errors import BadReturn, unknown
from reliab.numerics.arrays import Array
from reliab.problem.model.calls import CallError
from reliab.text import counted

SUPPLIED = "impulse_response"
_MATRICES = ("mass", "damping", "stiffness")
_KEYS = (*_MATRICES, "force", "response", "velocity")
_LARGEST_RESPONSE = 1e100  # its square, summed over the steps, must stay finite


def response_of(system: Any, load: Excitation) -> Response:
    """The response to `load` of the mapping that a user's system has returned."""
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(system, Mapping) and SUPPLIED in system:
            for key in set(system) & set(_KEYS):
                raise BadReturn(f"the system has both {SUPPLIED} and {key}. The first must include the second.")
            kernels = _filtered(_numbers(system, SUPPLIED), load)
        else:
            a, forces, c = state_space(system, load.components)
            kernels = np.array([impulse_response(*in_series(a, b, c, load), load.step, load.count) for b in forces])
    if not np.abs(kernels).max() < _LARGEST_RESPONSE:
        raise CallError("the impulse response overflows or is NaN. Is the system unstable?", like_collapse=True)
    return Response(load.impulse * kernels, load.envelope)


def as_arrays(system: Mapping[str, Any]) -> dict[str, Array]:
    """What a solver gave, less the further outputs that may stand beside an impulse response."""
    keys = [key for key in system if SUPPLIED not in system or key in (SUPPLIED, *_KEYS)]
    return {key: _numbers(system, key) for key in keys}


def state_space(system: Any, components: int = 1) -> tuple[Array, Array, Array]:
    """A, each load's b, and c of z' = A z + b f, h = c z, for M x'' + C x' + K x = force f (Eq. 1)."""
    if not isinstance(system, Mapping) or not all(key in system for key in _MATRICES):
        raise BadReturn(f"the system must map {', '.join(_MATRICES)}, or {SUPPLIED}; got {reprlib.repr(system)}.")
    for key in system:
        if key not in _KEYS:
            raise BadReturn("the system has an " + unknown("key", key, _KEYS))
    mass, damping, stiffness = (np.atleast_2d(_numbers(system, key)) for key in _MATRICES)
    n = len(mass)
    force = _numbers(system, "force", 1)
    force = force[:, None] if force.ndim == 1 else force
    response = _numbers(system, "response", [0] * n if "velocity" in system else 1)
    velocity = _numbers(system, "velocity", [0] * n)
    if not (mass.shape == damping.shape == stiffness.shape == (n, n) and response.shape == velocity.shape == (n,)):
        raise BadReturn(f"the system needs three {n} x {n} matrices, and a response of length {n}.")
    if force.shape != (n, components):
        shape = f"{counted(n, 'row')} and {counted(components, 'column')}"
        raise BadReturn(f"the system's force needs {shape}: a column for each load component.")
    inverse = 1 / mass if n == 1 and mass.all() else np.linalg.inv(mass)  # a division is quicker
    a = np.eye(2 * n, k=n)  # z = (x, x')
    a[n:, :n] = -inverse @ stiffness
    a[n:, n:] = -inverse @ damping
    b = np.zeros((components, 2 * n))
    b[:, n:] = (inverse @ force).T
    return a, b, np.concatenate([response, velocity])


def _numbers(system: Mapping[str, Any], key: str, default: Any = None) -> Array:
    value = system.get(key, default)
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        return np.atleast_1d(array.astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        raise BadReturn(f"the system's {key} must be an array of real numbers; got {reprlib.repr(value)}.") from None


def in_series(a: Array, b: Array, c: Array, load: Excitation) -> tuple[Array, Array, Array]:
    """A, b and c of the system behind the load's filter. The filter's states come last."""
    if load.filter is None:
        return a, b, c
    filter_a, filter_b, filter_c, direct = load.filter
    n = len(b)
    size = n + len(filter_b)
    both = np.zeros((size, size))
    both[:n, :n] = a
    both[:n, n:] = b[:, None] * filter_c
    both[n:, n:] = filter_a
    return both, np.concatenate([direct * b, filter_b]), np.concatenate([c, 0 * filter_b])


def _filtered(kernels: Array, load: Excitation) -> Array:
    """A supplied impulse response behind the load's filter, by the trapezoidal rule."""
    if kernels.shape not in ((load.components, load.count), (load.components * load.count,)):
        each = f" for each of {load.components} load components" if load.components > 1 else ""
        raise BadReturn(
            f"{SUPPLIED} needs {load.count:,} values{each}, at t = 0, {load.step:g}, ...; got shape {kernels.shape}."
        )
    kernels = kernels.reshape(load.components, load.count)
    if load.filter is None:
        return kernels
    a, b, c, direct = load.filter
    of_filter = impulse_response(a, b, c, load.step, load.count) if len(b) else np.zeros(load.count)
    ends = of_filter[0] * kernels + kernels[:, :1] * of_filter  # the rule gives these two terms half their weight
    return np.asarray(direct * kernels + load.step * (convolve(of_filter, kernels) - ends / 2))
