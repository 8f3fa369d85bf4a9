"""The true calls that stand between a surrogate and the answer: probes for hidden regions, and the correction."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from reliab.methods.base import BudgetExhausted, Estimate, Space
from reliab.methods.surrogate.correction import Correction
from reliab.methods.surrogate.guide import SURE, GiveUp, Work
from reliab.methods.surrogate.hidden import HiddenRegions
from reliab.methods.surrogate.known import KnownRegions, Witness
from reliab.methods.surrogate.outputs.surrogate import Calls
from reliab.methods.surrogate.pools import Pools
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array, length

_FEWEST_CHECKS, _MOST_FIRST_CHECKS = 15, 300  # whatever the target
_SMALLEST_BATCH = 10
_SETTLED_CHECKS = 200  # among so many, no one call should still move pf much


class Checks:
    """These are the checks of one run. What they have found stays known from one surrogate to the next."""

    def __init__(self, space: Space, target_cov: float, width: int, tuning: Tuning, rng: np.random.Generator) -> None:
        assert space.structure
        self.read = np.setdiff1d(np.arange(space.dim), space.structure.unread_coordinates)  # what the model sees
        self.width = width
        self.tuning = tuning
        self._target = target_cov
        self._rng = rng
        self.calls = Calls(space.dim)  # from which a regression may learn
        self.probes = Calls(space.dim)  # far points would spoil a fit that only has to hold where the probability is
        self.witnesses: list[Witness] = []
        self._quiet_rounds = 0  # of probes

    @property
    def all_calls(self) -> int:
        return len(self.calls) + len(self.probes)

    # Hidden regions

    @property
    def too_many_regions(self) -> bool:
        return len(self.witnesses) >= self.tuning.most_regions

    def covered_by(self, estimate: Estimate) -> bool:
        return all(witness.is_covered_by(estimate) for witness in self.witnesses)

    def recall_failures(self, score: Callable[[Array], Array], pf: float) -> None:
        """An earlier call that failed within beta, where a later surrogate is sure of safety, is a witness."""
        failing = self.calls.u[self.calls.g <= 0]
        near = failing[ndtr(-np.linalg.norm(failing, axis=1)) > pf]
        missed = near[score(near) > SURE] if len(near) else near
        if len(missed):
            self.witnesses.append(Witness(min(missed, key=length)))

    def probe(self, known: KnownRegions, pf: float, first_surrogate: bool) -> Work[None]:
        """Rounds of probes, until one finds nothing new; or two in a row, where there has been something.

        The first surrogate gives way to the others for a region with no gradient, if they can learn it better.
        """
        if not first_surrogate:
            self._quiet_rounds = 0
        hidden = HiddenRegions(known, self.probes, pf, self.width, self.tuning, self._rng)
        while self._quiet_rounds < (2 if known.witnesses else 1):
            witness = yield from hidden.search(self.read)
            if witness and not witness.is_placed(pf):
                if first_surrogate:
                    raise GiveUp("a probe found a region that it cannot place")
                witness = None
            self._quiet_rounds = 0 if witness else self._quiet_rounds + 1
            if witness:
                self.witnesses.append(witness)
                known.add(witness)
                if first_surrogate and not witness.on_plane and known.dim <= self.tuning.most_for_a_process:
                    raise GiveUp("a probe found a region that it lacks")
            if self.too_many_regions:
                raise GiveUp("probes find ever more regions")

    # The correction

    @property
    def fewest(self) -> int:
        """The calls of a correction that meets no error."""
        tuning = self.tuning
        for_target = min(max(tuning.fewest_checks / self._target, _FEWEST_CHECKS), _MOST_FIRST_CHECKS)
        return math.ceil(for_target + min(tuning.checks_per_variable * len(self.read), tuning.most_extra_checks))

    @property
    def most(self) -> float:
        return self.tuning.dearest_correction / self._target**2

    def needed(self, call_cov: float, pool_cov: float = 0) -> float:
        """The calls that meet the target, where one has this CoV."""
        return call_cov**2 / (self._target**2 - pool_cov**2)

    def correction(self, known: KnownRegions, pools: Pools | None, settled: bool) -> Correction:
        """`pools` may be those of the surrogate's own regions."""
        if pools is None or known.witnesses:
            pools = Pools(known, self._rng)
        pool = pools.with_cov(self.tuning.pool_share * self._target)
        if known.witnesses:
            blind_share = self.tuning.blind_share_on_planes if known.all_on_planes else self.tuning.blind_share
            return Correction(pool, settled=False, blind_share=blind_share)
        return Correction(pool, settled)

    def is_exact_enough(self, correction: Correction) -> bool:
        return correction.pool_cov <= self.tuning.largest_pool_share * self._target

    def correct(
        self, correction: Correction, overconfidence: Callable[[int], float] | None = None, may_break_off: bool = False
    ) -> Work[bool]:
        """Add calls until the target is met. False if it has broken off, since a better surrogate would save calls.

        `overconfidence` gives the surrogate's errors on the latest so many calls, over what it expected.
        """
        if not self.is_exact_enough(correction):
            raise GiveUp("its regions are too thin to sample")
        more = max(self.fewest * (self.tuning.witness_checks if correction.is_blind else 1), self.width)
        while True:
            try:
                yield from correction.add(self.calls, more, self._rng)
            except BudgetExhausted as budget:
                yield from correction.add(self.calls, budget.remaining, self._rng)
                raise
            if overconfidence and not correction.is_blind:
                correction.recalibrate(max(overconfidence(len(correction)), 1.0))
            missing = self.needed(correction.call_cov, correction.pool_cov) - len(correction)
            if missing <= 0:
                return True
            surprised = correction.surprise(self.tuning.surprise * self._target) is not None
            if may_break_off and (surprised or missing > 2 * len(correction)):
                return False
            if missing > self.most or (surprised and len(correction) > _SETTLED_CHECKS):
                raise GiveUp("true calls contradict it")
            more = max(self.width, _SMALLEST_BATCH, int(min(missing / 2, len(correction))))
