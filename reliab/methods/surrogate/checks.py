"""The true calls that stand between a surrogate and the answer: probes for hidden regions, and the correction."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from reliab.methods.base import FAILING, BudgetExhausted, Estimate, Space
from reliab.methods.surrogate.calls import Calls, filling
from reliab.methods.surrogate.correction import Correction
from reliab.methods.surrogate.earlier import Recalled
from reliab.methods.surrogate.guide import SURE, GiveUp, Work
from reliab.methods.surrogate.modes.planes import Mode
from reliab.methods.surrogate.modes.probes import Known, slopes_at
from reliab.methods.surrogate.modes.survey import Survey
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics import commentary
from reliab.numerics.arrays import Array, length
from reliab.numerics.weights import normalised

Predict = Callable[[Array], Array]

_SMALLEST_BATCH = 10
_SETTLED_CHECKS = 200  # among so many, no one call should still move pf much
_BEHIND = 0.75  # of a witness's distance, since it need not be its region's nearest point
_COVERED_SHARE = 0.05  # of the probability behind a witness; little, since its region may be an island
_MAJOR_SHARE = 0.2  # of pf; a region with more was not missed, however little of its half-space it fills
_MINOR_SHARE = 0.1  # of pf; a region with less may have been sampled too seldom to show


class Checks:
    """These are the checks of one run. What they have found stays known from one surrogate to the next."""

    def __init__(self, space: Space, target_cov: float, width: int, tuning: Tuning, rng: np.random.Generator) -> None:
        assert space.structure
        self.read = np.setdiff1d(np.arange(space.dim), space.structure.unread_coordinates)  # what the model sees
        self.width = width
        self._structure = space.structure
        self.tuning = tuning
        self._target = target_cov
        self._rng = rng
        self.calls = Calls(space.dim, with_outputs=True)  # from which a regression may learn
        self.survey = Survey(space, width, tuning, rng)  # its far points would spoil a regression
        self.witnesses: list[Array] = []  # failing points, near enough to matter, that a surrogate took for safe
        self.has_found_region = False
        self.recalled = Recalled(space.earlier, self.read, tuning) if space.earlier else None
        self._probed = self.recalled.probed if self.recalled else None  # they stand for one round
        self._recalled_calls = 0

    @property
    def all_calls(self) -> int:
        """Those that this run has paid for."""
        return len(self.calls) - self._recalled_calls + self.survey.calls

    def recall(self) -> bool:
        """Begin `calls` with the earlier ones. Whether they make an initial design needless."""
        if not self.recalled:
            return False
        self._recalled_calls = self.recalled.add_to(self.calls)
        return self.recalled.replaces_design

    # Hidden regions

    def probe(self, score: Predict, members: Predict, design_points: Array, pf: float) -> Work[list[Mode]]:
        """One round of far probes. It gives the relevant modes that the surrogate lacks."""
        commentary.phase("probing far out for hidden failure regions")
        slopes = slopes_at(members, design_points[0])
        known = Known(lambda u: score(u) / self.tuning.probe_score, design_points, slopes, pf)
        expected = [Mode.through(point) for point in known.design_points]
        modes = yield from self.survey.probe_far(known, self.read, expected, self._probed)
        self._probed = None
        self.witnesses += [mode.centre if mode.witness is None else mode.witness for mode in modes]
        self.has_found_region |= bool(modes)
        return modes

    def recall_failures(self, score: Predict, pf: float) -> None:
        """An earlier call that failed within beta, where a later surrogate is sure of safety, is a witness."""
        failing = self.calls.u[self.calls.g <= 0]
        near = failing[ndtr(-np.linalg.norm(failing, axis=1)) > pf]
        missed = near[score(near) > SURE] if len(near) else near
        if len(missed):
            self.witnesses.append(min(missed, key=length))

    def covered_by(self, estimate: Estimate) -> bool:
        """Whether the estimate has found a fair part of the probability behind each witness."""
        return all(_covers(estimate, witness) for witness in self.witnesses)

    def meets_rare_event(self, estimate: Estimate) -> Work[bool]:
        """Whether the model's own randomness makes it fail far short of the limit state, often enough to matter.

        A surrogate takes that randomness for even noise. Points are called on the way to failure, so near that one
        failure among them would stand for more than pf.
        """
        count = filling(self.tuning.rare_event_calls, self.width)
        beyond = self.tuning.rare_event_excess * estimate.pf * self.tuning.rare_event_calls
        failing = estimate.details.get(FAILING)
        if not (failing and len(failing.u) and beyond < 1):
            return False
        weights = _weights(estimate)
        u = failing.u[self._rng.choice(len(weights), count, p=weights)]
        commentary.phase("checking the model's own randomness for a rare event")
        g = yield u * max(ndtri(beyond) / ndtri(estimate.pf), 0)
        return bool((g <= 0).any())

    # The correction

    @property
    def fewest(self) -> int:
        return self.tuning.fewest_calls(self._target, len(self.read))

    @property
    def most(self) -> float:
        """The calls of a correction beyond which the planes of the modes tend to be cheaper."""
        tuning = self.tuning
        factor = tuning.dearest_with_members if len(self._structure.members) > 1 else tuning.dearest_correction
        return factor / self._target**2 + tuning.dearest_per_variable * len(self.read)

    def needed(self, call_cov: float, pool_cov: float = 0) -> float:
        """The calls that meet the target, where one has this CoV."""
        return call_cov**2 / (self._target**2 - pool_cov**2)

    @property
    def pool_cov(self) -> float:
        return self.tuning.pool_share * self._target

    def is_exact_enough(self, correction: Correction) -> bool:
        return correction.pool_cov <= self.tuning.largest_pool_share * self._target

    def correct(
        self, correction: Correction, overconfidence: Callable[[int], float], may_break_off: bool
    ) -> Work[bool]:
        """Add calls until the target is met. False if it has broken off, since a better surrogate would save calls.

        `overconfidence` gives the surrogate's errors on the latest so many calls, over what it expected.
        """
        if not self.is_exact_enough(correction):
            raise GiveUp("its regions are too thin to sample")
        more = filling(self.fewest, self.width)
        missing = self.needed(correction.call_cov, correction.pool_cov)
        commentary.so_far(correction.figure)
        while True:
            commentary.phase("correcting the regression with true calls", max(missing, more), is_last=True)
            try:
                yield from correction.add(self.calls, more, self._rng)
            except BudgetExhausted as budget:
                yield from correction.add(self.calls, budget.remaining, self._rng)
                raise
            correction.recalibrate(max(overconfidence(len(correction)), 1.0))
            missing = self.needed(correction.call_cov, correction.pool_cov) - len(correction)
            if missing <= 0:
                return True
            surprised = correction.surprise(self.tuning.surprise * self._target) is not None
            if may_break_off and (surprised or missing > 2 * len(correction)):
                return False
            if missing > self.most or (surprised and len(correction) > _SETTLED_CHECKS):
                raise GiveUp("true calls contradict it")
            more = filling(max(_SMALLEST_BATCH, int(min(missing / 2, len(correction)))), self.width)


def _weights(estimate: Estimate) -> Array:
    failing = estimate.details[FAILING]
    return normalised(np.zeros(len(failing.u)) if failing.log_weights is None else failing.log_weights)


def _covers(estimate: Estimate, witness: Array) -> bool:
    failing = estimate.details.get(FAILING)
    if not failing or not len(failing.u) or not estimate.pf > 0:
        return False
    probability = ndtr(-length(witness))
    behind = failing.u @ witness > _BEHIND * (witness @ witness)
    is_minor = probability < _MINOR_SHARE * estimate.pf
    share = _weights(estimate)[behind].sum()
    return bool(is_minor or share > _MAJOR_SHARE or share * estimate.pf > _COVERED_SHARE * probability)
