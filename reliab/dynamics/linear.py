"""Impulse responses of linear systems, and their convolution with a load."""

import numpy as np
from scipy import fft
from scipy.linalg import expm

from reliab.numerics.arrays import Array

_FFT_ROWS = 4  # SciPy transforms this many rows at once, faster than two or three left over


def impulse_response(a: Array, b: Array, c: Array, step: float, count: int) -> Array:
    """c exp(A t) b at t = 0, step, ..., exactly, whatever the damping.

    With T = exp(A step), entry m i + j is (c T^(m i)) (T^j b). Both factors grow by doubling, and with m near
    the root of `count` one small product of the two gives every entry.
    """
    power = expm(a * step)
    columns = b[:, None]
    while columns.shape[1] ** 2 < count:
        columns = np.concatenate([columns, power @ columns], axis=1)
        power = power @ power
    rows = c[None, :]
    while len(rows) * columns.shape[1] < count:
        rows = np.concatenate([rows, rows @ power])
        power = power @ power
    return np.asarray((rows @ columns).ravel()[:count])


def convolve(kernel: Array, loads: Array) -> Array:
    """The response at each step to each row of `loads`, from rest (Eq. 3), in their precision."""
    count = loads.shape[-1]
    length = fft.next_fast_len(2 * count - 1, real=True)
    rows = len(loads)
    # The kernel joins the loads' transform as its last row. Several loads are padded to whole sets of rows.
    several = rows > 1
    height = _FFT_ROWS * (rows // _FFT_ROWS + 1) if several else rows + 1
    padded = np.zeros((height, length), loads.dtype)
    padded[:rows, :count] = loads
    padded[-1, :count] = kernel
    spectra = fft.rfft(padded)
    spectra[:rows] *= spectra[-1]
    responses = fft.irfft(spectra if several else spectra[:rows], length, overwrite_x=True)
    return np.asarray(responses[:rows, :count])
