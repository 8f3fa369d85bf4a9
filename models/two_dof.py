import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def margin(mp: Array, ms: Array, kp: Array, ks: Array, zeta_p: Array, zeta_s: Array, Fs: Array, S0: Array) -> Array:
    """Eq. 45 of Cheng, Papaioannou and Straub: the capacity, less three standard deviations of the force."""
    omega_p, omega_s = np.sqrt(kp / mp), np.sqrt(ks / ms)
    omega, zeta = (omega_p + omega_s) / 2, (zeta_p + zeta_s) / 2
    tuning = (omega_p - omega_s) / omega
    coupling = zeta * zeta_s / (zeta_p * zeta_s * (4 * zeta**2 + tuning**2) + ms / mp * zeta**2)
    transfer = (zeta_p * omega_p**3 + zeta_s * omega_s**3) * omega_p / (4 * zeta * omega**4)
    return np.asarray(Fs - 3 * ks * np.sqrt(np.pi * S0 / (4 * zeta_s * omega_s**3) * coupling * transfer))
