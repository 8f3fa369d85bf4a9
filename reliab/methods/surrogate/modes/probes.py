"""Points at which to look for a failure region that is not known. Far enough out, every region is wide."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from reliab.methods.surrogate.calls import filling
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array, length
from reliab.numerics.chi import random_frames
from reliab.numerics.normal import reach

_RETREAT = 0.85  # of a probe that is expected to fail
_SIDESTEPS = 3  # away from the main region, before that
_MOST_RETREATS = 12
_LEAST_PROBED_BETA = 2.0
_BEYOND_MIRROR = 0.3  # past the mirror image of the design point, so that a like region there fails for certain
_LEAST_ALPHA, _MOST_ALPHA = 0.1, 0.75  # of an input that is neither idle, nor so strong that the pool goes far in it
_LIMIT_SPREAD = 0.3


@dataclass(frozen=True, eq=False)
class Known:
    """This is what is known of the failure regions."""

    clearance: Callable[[Array], Array]  # at least 1 where it is fairly sure of safety, and at most 0 where it fails
    design_points: Array  # the nearest first
    slopes: Array  # of each member at the nearest, a row for each coordinate
    pf: float

    @property
    def beta(self) -> float:
        return -float(ndtri(np.clip(self.pf, 1e-300, 0.5)))


def slopes_at(members: Callable[[Array], Array], u: Array) -> Array:
    """Over a whole standard deviation, a row for each coordinate."""
    table = members(np.vstack([u, u + np.eye(len(u))]))
    return np.asarray(table[1:] - table[0])


def within(u: Array, furthest: float, rng: np.random.Generator) -> Array:
    """With no coordinate further out than this. Each has its own limit, or like modes would tie, at a kink of g."""
    limits = furthest - _LIMIT_SPREAD * rng.random(u.shape)
    return np.asarray(np.clip(u, -limits, limits))


class FarProbes:
    """These are probes so far out that a quarter of them pass any plane at the distance beta.

    Args:
        known: The regions that they keep clear of.
        read: The coordinates that may hide something.
        tuning: The tuned numbers.
        rng: Draws them.
    """

    def __init__(self, known: Known, read: Array, tuning: Tuning, rng: np.random.Generator) -> None:
        self._known = known
        self._main = known.design_points[0]
        self._read = read
        self._beta = max(known.beta, _LEAST_PROBED_BETA)
        self._furthest = reach(self._beta, tuning.negligible_share)
        self._tuning = tuning
        self._rng = rng

    def drawn(self, width: int) -> Array:
        aimed = np.vstack([self._idle(), self._single()])
        pairs = min(self._tuning.probe_pairs + len(self._read) // 8, 2 * self._tuning.probe_pairs)
        count = filling(len(aimed) + 2 + 2 * pairs, width)
        wide = self._wide((count - len(aimed) - 1) // 2)
        return self._retreated(np.vstack([aimed, wide])[:count])

    def _idle(self) -> Array:
        """Points on the way to failure, with every input that does nothing there at one of its far ends."""
        slopes = self._known.slopes[self._read]
        squares = (slopes / (np.abs(slopes).max(axis=0) + 1e-300)) ** 2
        shares = (squares / (squares.sum(axis=0) + 1e-300)).max(axis=1)  # the largest in any member
        order = np.argsort(shares)
        idle = self._read[order[np.cumsum(shares[order]) < self._tuning.idle_share]].tolist()
        if len(idle) == 0:
            return np.empty((0, len(self._main)))
        if 2 ** len(idle) <= 2 * self._tuning.idle_pairs:
            signs = np.array(list(itertools.product((-1, 1), repeat=len(idle))))
        else:
            signs = self._rng.choice([-1, 1], (self._tuning.idle_pairs, len(idle)))
            signs = np.vstack([signs, -signs])
        probes = np.tile(self._tuning.idle_base * self._main, (len(signs), 1))
        probes[:, idle] = self._furthest * signs
        return probes

    def _single(self) -> Array:
        """Points a little short of failure, each with one main input at its far end, beyond any threshold."""
        main = self._main
        alpha = main / (length(main) + 1e-300)
        largest = self._read[np.argsort(-np.abs(alpha[self._read]), kind="stable")[: self._tuning.single_probes]]
        largest = largest[(np.abs(alpha[largest]) > _LEAST_ALPHA) & (np.abs(alpha[largest]) < _MOST_ALPHA)]
        axes = np.eye(len(main))[largest]
        far = self._furthest * np.sign(alpha) * axes
        others = alpha * (1 - axes)
        steps = (length(main) - self._tuning.single_gap - far @ alpha) / np.vecdot(others, others)
        return np.asarray(far + steps[:, None] * others)

    def _wide(self, pairs: int) -> Array:
        """The mirror image of the main region, and magnified points at right angles to it."""
        main, read = self._main, self._read
        alpha = main / (length(main) + 1e-300)
        z = np.zeros((pairs, len(main)))
        z[:, read] = random_frames(len(read), pairs, self._rng)
        z -= np.outer(z @ alpha, alpha)
        z *= math.sqrt(len(read)) * self._tuning.probe_std * self._beta
        # Other modes mostly share the main one's loads, so half of the probes start part of the way there.
        shifts = np.outer(np.arange(pairs) % 2, self._tuning.idle_base * main)
        probes = np.vstack([-self._furthest * alpha, -(self._beta + _BEYOND_MIRROR) * alpha, shifts + z, shifts - z])
        return within(probes, self._furthest, self._rng)

    def _retreated(self, probes: Array) -> Array:
        """Each brought in until it is expected to be safe, since only then can it surprise."""
        for attempt in range(_MOST_RETREATS):
            failing = self._known.clearance(probes) < 1
            if not failing.any():
                break
            if attempt < _SIDESTEPS:  # this keeps the other inputs far out
                probes[failing] -= self._main / _SIDESTEPS
            else:
                probes[failing] *= _RETREAT
        return within(probes, self._furthest, self._rng)
