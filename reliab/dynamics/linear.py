"""Impulse responses of linear systems, and their convolution with a load."""

import numpy as np
from scipy import fft
from scipy.linalg import expm

from reliab.numerics.arrays import Array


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
