"""The response of a known system as a linear function of the load variables: h_k = r_k . xi (Eq. 3)."""

from dataclasses import dataclass

import numpy as np

from reliab.dynamics.linear import convolve
from reliab.numerics.arrays import Array

_FFT_ROUNDING = 1e-13  # of a row's largest entry; what is smaller cannot be told from 0


@dataclass(frozen=True)
class Response:
    """A response maps the load variables to the history h, by convolving them with its kernels."""

    kernels: Array  # (load components, steps): the response to a unit value of a component's first variable
    envelope: Array | None = None

    def to(self, xi: Array) -> Array:
        """The histories (n, steps) under the load variables (n, components, steps), in their precision."""
        loads = xi if self.envelope is None else xi * self.envelope.astype(xi.dtype)
        histories = convolve(self.kernels[0], loads[:, 0])
        for component in range(1, len(self.kernels)):
            histories += convolve(self.kernels[component], loads[:, component])
        return histories

    def gradient(self, step: int) -> Array:
        """r_k, up to its last entry that is not 0."""
        backwards = self.kernels[:, step::-1]
        return backwards if self.envelope is None else backwards * self.envelope[: step + 1]

    def std(self) -> Array:
        """|r_k| at every step."""
        squares = np.sum(self.kernels**2, axis=0)
        variance = variances(squares[None], self.envelope)[0]
        return np.asarray(np.sqrt(np.maximum(variance, 0)))


def variances(products: Array, envelope: Array | None) -> Array:
    """For each row, the product of two kernels: the covariance of their responses at every step."""
    if envelope is None:
        return np.cumsum(products, axis=1)
    sums = convolve(envelope**2, products)
    sizes = np.abs(sums)
    return np.where(sizes < _FFT_ROUNDING * sizes.max(axis=1, keepdims=True), 0, sums)
