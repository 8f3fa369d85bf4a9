"""What `auto` makes of the calls of earlier studies: some train its surrogate, and the others stand for far probes."""

import math

import numpy as np

from reliab.methods.base import EarlierCalls
from reliab.methods.surrogate.calls import Calls
from reliab.methods.surrogate.modes.probed import Probed
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array

_FAR_OVER_MEDIAN = 1.5  # times the median radius; a call further out would spoil a fit,
_USUAL_BETA = 4.0  # unless it is only as far as a design that is moved by this much
_LEAST_SPACING = 0.05  # between two calls; nearer ones, as of finite differences, would make a fit overconfident
_MOST_TRAINING, _MOST_DESIGNS = 250, 3  # calls, or so many designs if that is more; a fit's time grows with the cube
_LEAST_SPREAD = 0.7  # of a new design's, in the direction where the calls vary least
_LEAST_PROCESS_SPREAD = 2.0  # likewise, in all coordinates; four calls at one standard deviation have as much


class Recalled:
    """This divides the earlier calls.

    Attributes:
        training: The rows that a regression may learn from.
        probed: The calls that lie far out, that were made as probes, or that another method found failing.
        are_probes: Which those are.
        replaces_design: Whether the first span the inputs about as well as an initial design.
    """

    def __init__(self, calls: EarlierCalls, read: Array, tuning: Tuning) -> None:
        self.calls = calls
        u = calls.u[:, read]
        radii = np.linalg.norm(u, axis=1)
        usual = math.hypot(tuning.design_std * math.sqrt(len(read)), _USUAL_BETA)
        is_probe = calls.were_probes | (radii > max(_FAR_OVER_MEDIAN * float(np.median(radii)), usual))
        # A regression would fit a bump to the failures of a region that it cannot follow, and no probe would go there.
        is_probe |= (calls.g <= 0) & ~calls.were_training
        self.are_probes = is_probe
        self.probed = Probed(calls.u[is_probe], calls.g[is_probe], calls.have_gaps)
        design = tuning.design_size(len(read))
        self.training = _chosen(u, calls.g, np.flatnonzero(~is_probe), max(_MOST_TRAINING, _MOST_DESIGNS * design))
        # The least singular value of a random design, after Marchenko and Pastur.
        least = _LEAST_SPREAD * tuning.design_std * (math.sqrt(design) - math.sqrt(len(read)))
        self.replaces_design = len(self.training) >= design and _least_spread(u[self.training]) >= least

    def add_to(self, calls: Calls) -> int:
        """Put those that a regression may learn from among its calls, and say how many they are."""
        rows = self.training
        if len(rows):
            calls.keep(self.calls.u[rows], self.calls.outputs()[rows])
        return len(rows)

    def for_a_process(self) -> tuple[Array, Array]:
        """u and g for a Gaussian process of g, which takes far calls too. It gets none if all lie near a plane."""
        u, g = self.calls.u, self.calls.g
        rows = _chosen(u, g, np.arange(len(g)), _MOST_TRAINING)
        rows = rows if _least_spread(u[rows]) >= _LEAST_PROCESS_SPREAD else rows[:0]
        return u[rows], g[rows]


def _chosen(u: Array, g: Array, rows: Array, most: int) -> Array:
    """In turn the call that is nearest to the limit state and the first in order, which explored."""
    in_turn = np.column_stack([rows[np.argsort(np.abs(g[rows]), kind="stable")], rows]).ravel()
    chosen: list[int] = []
    for row in in_turn:
        if (np.linalg.norm(u[chosen] - u[row], axis=1) >= _LEAST_SPACING).all():
            chosen.append(row)
        if len(chosen) == most:
            break
    return np.sort(np.array(chosen, dtype=int))


def _least_spread(u: Array) -> float:
    return float(np.linalg.svd(u - u.mean(axis=0), compute_uv=False).min(initial=np.inf))
