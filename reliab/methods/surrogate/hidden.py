"""Probes for a failure region that the surrogate does not suspect.

Far enough out, every region is wide. A probe that fails where the surrogate is sure of safety is followed inwards. If
that ends at a failing point near enough to matter, the point is a witness that the surrogate has missed a region.
"""

import math

import numpy as np
from scipy.special import ndtri

from reliab.methods.surrogate.guide import Work
from reliab.methods.surrogate.known import KnownRegions, Witness
from reliab.methods.surrogate.outputs.surrogate import Calls
from reliab.methods.surrogate.shrinking import nearest_on_segment, without_needless
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array, length
from reliab.numerics.chi import random_frames
from reliab.numerics.normal import reach

_STEP = 0.2  # of a gradient; long, in case g is rounded
_LARGEST_SLOPE = 1e100  # of a member that turns infinite, so that its square is finite
_RETREAT = 0.85  # of a probe that the surrogate expects to fail
_SIDESTEPS = 3  # away from the main region, before that
_MOST_RETREATS = 12
_FAIRLY_SURE = 1.0  # a score; so far out, a surrogate is seldom surer
_INSIDE = 0.15  # how far behind a tangent plane its failure is tested
_RELEVANT_SHARE = 0.03  # of pf, beyond a witness
_LEAST_PROBED_BETA = 2.0
_BEYOND_MIRROR = 0.3  # past the mirror image of the design point, so that a like region there fails for certain
_FLAT = 1e-6  # an entry of a unit gradient that is only rounding
_SKETCH = 8  # random directions, which give the length of a gradient to a quarter
_SKETCH_ERROR = 1.6  # the factor by which that may still be off
_SKETCHED_COSINE = 0.92  # with the main region, that such a gradient must show


class HiddenRegions:
    """This looks for failure outside the known regions."""

    def __init__(
        self, known: KnownRegions, calls: Calls, pf: float, width: int, tuning: Tuning, rng: np.random.Generator
    ) -> None:
        self._known = known
        self._main = known.design_points[0]
        self._alpha = self._main / (length(self._main) + 1e-300)
        self.calls = calls
        beta = -float(ndtri(min(pf, 0.5)))
        self._beta = max(beta, _LEAST_PROBED_BETA)
        self._furthest = reach(self._beta, tuning.negligible_share)
        self._relevant = reach(beta, _RELEVANT_SHARE)
        self._width = width
        self._tuning = tuning
        self._rng = rng

    def search(self, read: Array) -> Work[Witness | None]:
        """`read` are the coordinates that the model sees. The others can hide nothing."""
        idle = self._idle_probes(read)
        pairs = min(self._tuning.probe_pairs + len(read) // 8, 2 * self._tuning.probe_pairs)
        wide = self._wide_probes(read, max(pairs, (self._width - len(idle)) // 2 - 1))
        probes = self._retreated(np.vstack([idle, wide]))
        g = yield from self.calls.call(probes)
        score = self._known.score(probes)
        unexpected = np.flatnonzero((g <= 0) & (score > 0))
        unexpected = unexpected[np.argsort(-score[unexpected], kind="stable")]
        for row in unexpected[: self._tuning.most_followed]:
            witness = yield from self._followed(probes[row], read, moved_all=row >= len(idle))
            if witness:
                return (yield from self._drawn_in(witness))
        return None

    def _drawn_in(self, witness: Witness) -> Work[Witness]:
        """At the first failure on its ray. It stays `on_plane` only if that is where its plane put it."""
        if witness.on_plane:
            normal = witness.u / length(witness.u)
            (fails_before,) = yield from self._fails((witness.u - 2 * _INSIDE * normal)[None])
            if not fails_before:
                return Witness(witness.u - _INSIDE * normal, on_plane=True)
        _, u = yield from nearest_on_segment(0 * witness.u, witness.u, self._fails_unexpectedly, self._width)
        return Witness(u)

    def _idle_probes(self, read: Array) -> Array:
        """Points on the way to failure, with every input that does nothing there at one of its far ends."""
        main = self._main
        table = self._known.surrogate.members(np.vstack([main, main + np.eye(len(main))[read]]))
        squares = np.clip(table[1:] - table[0], -_LARGEST_SLOPE, _LARGEST_SLOPE) ** 2
        shares = (squares / (squares.sum(axis=0) + 1e-300)).max(axis=1)  # the largest in any member
        order = np.argsort(shares)
        idle = read[order[np.cumsum(shares[order]) < self._tuning.idle_share]]
        if len(idle) == 0:
            return np.empty((0, len(main)))
        signs = self._rng.choice([-1, 1], (self._tuning.idle_pairs, len(idle)))
        signs = np.unique(np.vstack([signs, -signs]), axis=0)
        probes = np.tile(self._tuning.idle_base * main, (len(signs), 1))
        probes[:, idle] = self._furthest * signs
        return probes

    def _wide_probes(self, read: Array, pairs: int) -> Array:
        """The mirror image of the main region, and magnified points at right angles to it."""
        main, alpha = self._main, self._alpha
        z = np.zeros((pairs, len(main)))
        z[:, read] = random_frames(len(read), pairs, self._rng)
        z -= np.outer(z @ alpha, alpha)
        z *= math.sqrt(len(read)) * self._tuning.probe_std * self._beta
        # Other modes mostly share the main one's loads, so half of the probes start part of the way there.
        shifts = np.outer(np.arange(pairs) % 2, self._tuning.idle_base * main)
        probes = np.vstack([-self._furthest * alpha, -(self._beta + _BEYOND_MIRROR) * alpha, shifts + z, shifts - z])
        return np.asarray(np.clip(probes, -self._furthest, self._furthest))

    def _retreated(self, probes: Array) -> Array:
        """Each brought in until the surrogate expects it to be safe, since only then can it surprise."""
        main = self._main
        for attempt in range(_MOST_RETREATS):
            failing = self._known.score(probes) < _FAIRLY_SURE
            if not failing.any():
                break
            if attempt < _SIDESTEPS:  # this keeps the other inputs far out
                probes[failing] -= main / _SIDESTEPS
            else:
                probes[failing] *= _RETREAT
        return np.asarray(np.clip(probes, -self._furthest, self._furthest))

    def _fails(self, u: Array) -> Work[Array]:
        g = yield from self.calls.call(u)
        return np.asarray(g <= 0)

    def _fails_unexpectedly(self, u: Array) -> Work[Array]:
        failing = yield from self._fails(u)
        return np.asarray(failing & ~self._known.fails(u))

    def _followed(self, probe: Array, read: Array, moved_all: bool) -> Work[Witness | None]:
        """The witness that a failing probe leads to, if any."""
        u = probe
        if self._width <= len(read):  # on a wide cluster, this is not worth a round
            _, u = yield from nearest_on_segment(0 * probe, probe, self._fails_unexpectedly, self._width, steps=4)
        deeper = u * (1 + _STEP / self._beta)  # so that no step of the gradient leaves a region that matters
        witness = yield from self._by_gradient(deeper, read, moved_all)
        return witness or (Witness(u) if length(u) < self._relevant else None)

    def _by_gradient(self, u: Array, read: Array, moved_all: bool) -> Work[Witness | None]:
        """One step of HL-RF, from so far inside the region that the gradient is that of the hidden mode."""
        if len(read) > 3 * _SKETCH:
            harmless = yield from self._is_plainly_harmless(u, read, moved_all)
            if harmless:
                return None
        inwards = np.where(u[read] > 0, -_STEP, _STEP)
        g = yield from self.calls.call(np.vstack([u, u + np.eye(len(u))[read] * inwards[:, None]]))
        gradient = np.zeros(len(u))
        if g[0] > 0:  # an island, or a thin band
            return None
        if np.isfinite(g).all():
            gradient[read] = (g[1:] - g[0]) / inwards
        if not gradient.any():  # a collapse, or a plateau
            return (yield from self._shrunk(u, np.ones(len(u), dtype=bool)))

        largest = np.abs(gradient).max()
        alpha = -gradient / largest / length(gradient / largest)
        beta = alpha @ u + g[0] / largest / length(gradient / largest)
        if beta > self._relevant:
            return None
        nearest = (max(beta, 0) + _INSIDE) * alpha
        flat = np.abs(alpha) < _FLAT
        trials = np.array([nearest, np.where(flat, u, nearest)])
        fails, fails_with_flat = yield from self._fails_unexpectedly(trials)
        if fails:
            return Witness(nearest, on_plane=True)
        if fails_with_flat:  # some input works by a jump
            return (yield from self._shrunk(trials[1], flat))
        known = self._known.design_points
        directions = known / (np.linalg.norm(known, axis=1, keepdims=True) + 1e-300)
        if moved_all and (directions @ alpha).max() > self._tuning.same_region_cosine:
            return None  # the known region, which curves so far out
        further = np.outer(np.linspace(max(beta, 0), self._relevant, 4)[1:], alpha)
        failing = yield from self._fails_unexpectedly(further)
        return Witness(further[np.argmax(failing)]) if failing.any() else None

    def _is_plainly_harmless(self, u: Array, read: Array, moved_all: bool) -> Work[bool]:
        """A few slopes may show, for less than a gradient, that the failure is far out or of the main region."""
        alpha = self._alpha
        sideways = np.zeros((_SKETCH, len(u)))
        sideways[:, read] = self._rng.choice([-1, 1], (_SKETCH, len(read)))
        sideways -= np.outer(sideways @ alpha, alpha)
        directions = np.vstack([alpha, u, sideways])
        steps = _STEP / np.linalg.norm(directions, axis=1).clip(1e-300)
        g = yield from self.calls.call(np.vstack([u, u + steps[:, None] * directions]))
        if not np.isfinite(g).all() or (g[1:] == g[0]).all():
            return False
        slopes = (g[1:] - g[0]) / steps / np.abs(g[1:] - g[0]).max()
        steepness = math.sqrt(slopes[0] ** 2 + np.mean(slopes[2:] ** 2))
        beta = (g[0] / np.abs(g[1:] - g[0]).max() - slopes[1]) / (steepness + 1e-300)
        is_main = moved_all and -slopes[0] > _SKETCHED_COSINE * steepness
        return bool(is_main or beta > _SKETCH_ERROR * self._relevant)

    def _shrunk(self, u: Array, free: Array) -> Work[Witness | None]:
        u = yield from without_needless(u, free, self._fails_unexpectedly)
        _, u = yield from nearest_on_segment(np.where(free, 0, u), u, self._fails_unexpectedly, self._width, steps=8)
        # With no gradient, the point is seldom the nearest. A region in many variables is then left to count.
        return Witness(u) if length(u) < self._relevant + math.sqrt(np.count_nonzero(u[free])) else None
