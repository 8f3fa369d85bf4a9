"""`auto`'s strategy for one g with several modes or a jump: find their planes, and correct them with true calls."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from reliab.methods.base import Estimate, Failing, Forecast
from reliab.methods.surrogate.calls import Calls
from reliab.methods.surrogate.correction import FEWEST_FOR_AN_ERROR, Correction
from reliab.methods.surrogate.guide import GiveUp, Work
from reliab.methods.surrogate.modes.classifier import Classifier
from reliab.methods.surrogate.modes.completeness import completeness
from reliab.methods.surrogate.modes.planes import Mode
from reliab.methods.surrogate.modes.stages import StagedCorrection
from reliab.methods.surrogate.modes.surrogate import ModeSurrogate
from reliab.methods.surrogate.modes.survey import Survey
from reliab.methods.surrogate.pools import Pools
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.numerics.commentary import Figure
from reliab.numerics.normal import reach
from reliab.numerics.weights import normalised
from reliab.text import counted

_SURE = 4.0  # a score; where the planes are poor, much of pf lies beyond the usual limit
_MOST_BATCHES = 2000  # of random probes, some of which may need no call


class ModeLearning:
    """This is one attempt to estimate pf from the planes of the modes.

    Args:
        survey: The run's search for modes, which may have begun.
        earlier: The calls of an earlier surrogate. Those that failed are traced first.
        target_cov: Of the estimate.
        width: The points in a round.
        tuning: The tuned numbers.
        rng: The run's stream.
    """

    def __init__(
        self, survey: Survey, earlier: Calls, target_cov: float, width: int, tuning: Tuning, rng: np.random.Generator
    ) -> None:
        self._survey = survey
        self._dim = earlier.u.shape[1]
        self._target = target_cov
        self._tuning = tuning
        self._rng = rng
        self.modes = ModeSurrogate(survey, earlier, width, tuning, rng)
        self.stages = StagedCorrection(tuning.stages_share * target_cov, width, tuning)
        self._calls_before = len(earlier) + survey.calls
        self._allowed_share = tuning.missing_share * min(target_cov, tuning.loosest_checks)
        self._missing_share = math.inf
        self._quiet_rounds = 0  # of far probes
        self._is_announced = False
        survey.suspect(earlier.u[earlier.g <= 0])

    @property
    def calls(self) -> int:
        return len(self.modes.calls) + self._survey.calls - self._calls_before

    @property
    def surrogate(self) -> Classifier | None:
        return self.modes.classifier

    def run(self) -> Work[Estimate]:
        """Raises `GiveUp`."""
        survey = self._survey
        commentary.phase("looking for a first failure mode")
        commentary.so_far(self._figure)
        yield from self._find_first_mode()
        while True:
            self._check_progress()
            commentary.phase(f"looking for failure modes, {len(survey.modes)} so far")
            if self.modes.has_unplaced_mode:
                yield from self.modes.place_rough_modes()
            elif len(survey.suspects):
                found = yield from survey.trace_suspects(self.modes.known())
                self._note(found)
            elif not self._is_complete:
                yield from self._probe()
            elif not self.stages.meets_target(self._fewest_checks):
                yield from self._correct()
            else:
                return self.estimate()

    def estimate(self) -> Estimate:
        """The best so far."""
        if self.stages.calls and self._is_complete:
            return self.stages.mean().estimate(self._missing_share)
        betas = np.array([mode.beta for mode in self._survey.modes if not mode.tilt])
        if len(betas) == 0:
            return Estimate(interval=(0.0, 1.0))
        warning = "pf is a first-order figure for the modes that were found, and there may be more."
        return Estimate(min(float(ndtr(-betas).sum()), 1.0), math.inf, (0.0, 1.0)).with_warning(warning)

    def _figure(self, further: Correction | None) -> Figure | None:
        """`further` is the stage that is under way."""
        stages = self.stages.mean_with(further)
        if stages and stages.calls >= FEWEST_FOR_AN_ERROR and self._is_complete:
            estimate = stages.estimate(self._missing_share)
            return Figure.checked(estimate.pf, estimate.interval)
        betas = np.array([mode.beta for mode in self._survey.modes if not mode.tilt])
        return Figure.guess(float(ndtr(-betas).sum()), "first order, from the modes so far")

    def regions(self, failing: Failing, most: int) -> tuple[Array, Array]:
        """The middles and the shares of pf of the largest modes."""
        assert self.surrogate and failing.log_weights is not None
        owners = self.surrogate.members(failing.u).argmin(axis=1)
        weights = np.eye(len(self.surrogate.modes))[owners].T * normalised(failing.log_weights)
        shares = weights.sum(axis=1)
        order = np.argsort(-shares, kind="stable")[:most]
        order = order[shares[order] > self._tuning.relevant_share]
        return weights[order] @ failing.u / shares[order, None], shares[order]

    def _check_progress(self) -> None:
        tuning, survey = self._tuning, self._survey
        rough = sum(mode.tilt > 0 for mode in survey.modes)
        planes = len(survey.modes) - rough
        if survey.curved > planes or rough > tuning.most_rough_modes.at(planes):
            raise GiveUp("no planes fit it")
        sampling = tuning.sampling_calls(self.modes.known().pf, self._target)
        budget = max(tuning.share_of_sampling * sampling, tuning.least_mode_budget.at(self._dim))
        if self.calls > budget or len(survey.batches) > _MOST_BATCHES:
            raise GiveUp("sampling would be cheaper")

    # The search

    def _find_first_mode(self) -> Work[None]:
        survey, tuning = self._survey, self._tuning
        stds = iter(tuning.blind_stds)
        while not (survey.modes or len(survey.suspects)):
            std = next(stds, None)
            if std is None:
                raise GiveUp("no call fails")
            failing_share = yield from survey.probe_blindly(std)
            pf = float(ndtr(std * ndtri(failing_share)))  # were there one plane
            if pf > 0 and tuning.sampling_calls(pf, self._target) < tuning.calls_a_mode * self._dim:
                raise GiveUp("sampling would be cheaper")
        if not survey.modes:
            yield from survey.trace_suspects(None)
        if not survey.modes:
            raise GiveUp("the origin fails")

    def _note(self, found: list[Mode]) -> None:
        """The pools so far lack these modes, and there may be more like them."""
        relevant = reach(self.modes.known().beta, self._tuning.relevant_share)
        if any(mode.least_beta < relevant for mode in found):
            self.stages.clear()
            self._missing_share = math.inf

    @property
    def _is_complete(self) -> bool:
        return self._missing_share <= self._allowed_share and self._is_quiet

    @property
    def _is_quiet(self) -> bool:
        return self._quiet_rounds >= min(self.modes.relevant_modes, self._tuning.quiet_rounds)

    def _probe(self) -> Work[None]:
        """Random probes until few like modes can be missing, and then far ones for modes of other kinds."""
        survey = self._survey
        known = self.modes.known()
        if self._missing_share > self._allowed_share and survey.batches:
            judged = completeness(known.design_points, survey.batches, self._tuning.margin, self._rng)
            self._missing_share = judged.missing_share
            yield from self._announce(judged.missing_modes)
        if self._missing_share > self._allowed_share:
            yield from survey.probe_at_random(known)
        elif not self._is_quiet:
            before = len(survey.modes)
            news = yield from survey.probe_far(known, np.arange(self._dim), [])
            self._quiet_rounds = 0 if news else self._quiet_rounds + 1
            self._note(survey.modes[before:])

    def _announce(self, missing_modes: float) -> Work[None]:
        """The missing share falls exponentially with the probes, and each mode takes a trace."""
        survey = self._survey
        chances = math.log1p(len(survey.modes) / max(missing_modes, 1e-9))
        probes = len(survey.probes) * max(-math.log(self._allowed_share) / chances - 1, 0)
        calls = probes + missing_modes * survey.calls_a_trace
        if calls > self._tuning.announced_calls and not self._is_announced:
            self._is_announced = True
            yield Forecast("g has many modes, and auto is looking for each", round(calls))

    # The correction

    @property
    def _fewest_checks(self) -> int:
        """Many planes have more ways to be wrong, and beside their cost more checks are cheap."""
        tuning = self._tuning
        return max(
            tuning.fewest_calls(self._target, self._dim), round(tuning.checks_share * self._survey.tracing_calls)
        )

    def _correct(self) -> Work[None]:
        """One more stage, from a classifier that has learned from all before."""
        tuning, calls = self._tuning, self.modes.calls
        classifier = self.modes.fit()
        pools = Pools(self.modes.placed.centres, classifier.score, self._rng, _SURE)
        correction = Correction(pools.with_cov(tuning.stage_pool_share * self._target))
        # Where the edge of failure bulges beyond the planes, a classifier that is never contradicted stays sure.
        pool = correction.pool
        gap = pool.score * np.median(self.modes.placed.stds)
        correction.divert(tuning.band_share, pool.mass * ndtr(-gap / tuning.band_width) * (pool.score > 1))
        # In few variables a Gaussian process of g follows, which does better than a poor classifier.
        has_rival = self._dim <= tuning.most_for_a_process and len(classifier.modes) <= tuning.most_modes_for_a_process
        hopeless = tuning.poor_call_cov if has_rival else tuning.hopeless_call_cov
        if self.stages.all_calls > tuning.fewest_to_judge.at(self._dim) and correction.expected_cov > hopeless:
            raise GiveUp("true calls contradict it")

        before = len(calls)
        commentary.phase(f"correcting the planes of {counted(len(classifier.modes), 'mode')} with true calls")
        yield from self.stages.add(correction, self._fewest_checks, calls, self._rng)
        failing = calls.u[before:][calls.g[before:] <= 0]
        is_far = classifier.members(failing).min(axis=1) > tuning.surprising_gap
        self._survey.suspect(failing[is_far & (classifier.score(failing) > tuning.surprising_score)])
