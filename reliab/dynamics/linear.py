"""Impulse responses of linear systems, and their convolution with a load."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import fft
from scipy.linalg import expm

from reliab.errors import BadReturn, unknown
from reliab.numerics.arrays import Array

_MATRICES = ("mass", "damping", "stiffness")
_VECTORS = ("force", "response")


def state_space(system: Any) -> tuple[Array, Array, Array]:
    """A, b and c of z' = A z + b f, h = c z, for M x'' + C x' + K x = force f (Eq. 1) and h = response x."""
    keys = _MATRICES + _VECTORS
    if not isinstance(system, Mapping) or not all(key in system for key in _MATRICES):
        raise BadReturn(f"the system must be a mapping of {', '.join(keys)}; got {reprlib.repr(system)}.")
    for key in system:
        if key not in keys:
            raise BadReturn("the system has an " + unknown("key", key, keys))
    mass, damping, stiffness = (np.atleast_2d(np.asarray(system[key], dtype=float)) for key in _MATRICES)
    force, response = (np.atleast_1d(np.asarray(system.get(key, 1), dtype=float)) for key in _VECTORS)
    n = len(mass)
    if not (mass.shape == damping.shape == stiffness.shape == (n, n) and force.shape == response.shape == (n,)):
        raise BadReturn(f"the system needs three {n} x {n} matrices, and a force and a response of length {n}.")
    a, b, c = np.eye(2 * n, k=n), np.zeros(2 * n), np.zeros(2 * n)
    inverse = 1 / mass if n == 1 and mass.all() else np.linalg.inv(mass)
    a[n:, :n], a[n:, n:], b[n:], c[:n] = -inverse @ stiffness, -inverse @ damping, inverse @ force, response
    return a, b, c


def impulse_response(a: Array, b: Array, c: Array, step: float, count: int) -> Array:
    """c exp(A t) b at t = 0, step, ..., exactly, whatever the damping.

    With T = exp(A step), entry m i + j is (c T^(m i)) (T^j b). Both factors grow by doubling, and with m near
    the root of `count` one small product of the two gives every entry.
    """
    power = expm(a * step)
    columns, rows = b[:, None], c[None, :]
    while columns.shape[1] ** 2 < count:
        columns, power = np.concatenate([columns, power @ columns], axis=1), power @ power
    while len(rows) * columns.shape[1] < count:
        rows, power = np.concatenate([rows, rows @ power]), power @ power
    return np.asarray((rows @ columns).ravel()[:count])


def convolve(kernel: Array, loads: Array) -> Array:
    """The response at each step to each row of `loads`, from rest (Eq. 3), in their precision."""
    count = loads.shape[-1]
    length = fft.next_fast_len(2 * count - 1, real=True)
    # The kernel joins the loads' transform. SciPy does four rows at once, faster than two or three left over.
    rows = len(loads)
    padded = np.zeros((rows + 1 if rows < 2 else 4 * (rows // 4 + 1), length), loads.dtype)
    padded[:rows, :count], padded[-1, :count] = loads, kernel
    spectra = fft.rfft(padded)
    spectra[:rows] *= spectra[-1]
    return np.asarray(fft.irfft(spectra[:rows] if rows < 2 else spectra, length, overwrite_x=True)[:rows, :count])
