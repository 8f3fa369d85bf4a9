"""A ten-storey shear frame under ground acceleration: Eqs. 49-52 of Kanjilal, Papaioannou and Straub (2021)."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DRIFTS = np.eye(10) - np.eye(10, k=-1)  # each storey's, from the floors' displacements
RESPONSES = {"first_floor": DRIFTS[0], "top_drift": DRIFTS[9]}


def frame(
    k_low: Array, k_middle: Array, k_top: Array, response: str, m: Array | float = 10e3, eta: Array | float = 0.04
) -> dict[str, Array]:
    k, masses = np.concatenate([k_low, k_middle, k_top]), m * np.ones(10)
    c = 2 * eta * np.sqrt(masses * k)
    return {
        "mass": np.diag(masses),
        "damping": DRIFTS.T * c @ DRIFTS,
        "stiffness": DRIFTS.T * k @ DRIFTS,
        "force": masses,
        "response": RESPONSES[response],
    }
