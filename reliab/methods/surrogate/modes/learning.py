"""`auto`'s strategy for one g with several modes or a jump: find their planes, and correct them with true calls."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from reliab.methods.base import BudgetExhausted, Estimate, Forecast
from reliab.methods.surrogate.calls import Calls, filling
from reliab.methods.surrogate.correction import Correction
from reliab.methods.surrogate.guide import GiveUp, Work
from reliab.methods.surrogate.modes.classifier import Classifier, Placed
from reliab.methods.surrogate.modes.completeness import completeness
from reliab.methods.surrogate.modes.planes import Mode, gaps, least_gap
from reliab.methods.surrogate.modes.probes import Known
from reliab.methods.surrogate.modes.stages import Stages
from reliab.methods.surrogate.modes.survey import Survey
from reliab.methods.surrogate.pools import Pools
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array
from reliab.numerics.normal import reach

_SURE = 4.0  # a score; where the planes are poor, much of pf lies beyond the usual limit
_CANDIDATES = 30  # for each call that places a rough mode
_SMALLEST_BATCH = 10
_LEAST_GROWTH, _MOST_GROWTH = 0.125, 0.5  # of the calls, in a stage; the fits stay few, and each serves for few
_BATCH_SHARE = 0.7  # of the calls that seem to be missing, since the next fit will need fewer


class ModeLearning:
    """This is one attempt to estimate pf from the planes of the modes.

    Args:
        survey: The run's search for modes, which may have begun.
        earlier: The calls of an earlier surrogate.
        target_cov: Of the estimate.
        width: The fewest points in a batch.
        tuning: The tuned numbers.
        rng: The run's stream.
    """

    def __init__(
        self, survey: Survey, earlier: Calls, target_cov: float, width: int, tuning: Tuning, rng: np.random.Generator
    ) -> None:
        self._survey = survey
        self._dim = earlier.u.shape[1]
        self._target = target_cov
        self._width = width
        self._tuning = tuning
        self._rng = rng
        self._calls = Calls(self._dim)
        self._calls.keep(earlier.u, earlier.g[:, None])
        self._calls_before = len(earlier) + survey.calls
        survey.suspect(earlier.u[earlier.g <= 0])
        self.surrogate: Classifier | None = None
        self._placed = Placed(np.empty((0, self._dim)), np.empty(0))
        self._rough_stds: list[float] = []  # the largest among the rough modes, after each batch that placed them
        self._corrections: list[Correction] = []  # since the last relevant mode was found
        self._missing_share = math.inf
        self._quiet_rounds = 0  # of far probes
        self._correction_calls = 0
        self._restarts = 0
        self._is_announced = False

    @property
    def calls(self) -> int:
        return len(self._calls) + self._survey.calls - self._calls_before

    @property
    def checks(self) -> int:
        return sum(map(len, self._corrections))

    def run(self) -> Work[Estimate]:
        """Raises `GiveUp`."""
        yield from self._find_first_mode()
        while True:
            self._check_progress()
            if self._has_unplaced_mode:
                yield from self._place_rough_modes()
            elif len(self._survey.suspects):
                modes = yield from self._survey.trace_suspects(self._known())
                self._note(modes)
            elif self._survey.deferred:
                self._note(self._survey.admit_deferred(self._known()))
            elif not self._is_complete:
                yield from self._probe()
            elif not self._meets_target:
                yield from self._correct()
            else:
                return self.estimate()

    def estimate(self) -> Estimate:
        """The best so far."""
        if self._corrections and self._is_complete:
            return Stages(self._corrections).estimate(self._missing_share)
        if not self._survey.modes:
            return Estimate(interval=(0.0, 1.0))
        warning = "pf is a first-order figure for the modes that were found, and there may be more."
        return Estimate(self._known().pf, math.inf, (0.0, 1.0)).with_warning(warning)

    # The modes

    def _find_first_mode(self) -> Work[None]:
        survey = self._survey
        stds = iter(self._tuning.blind_stds)
        for _ in range(self._tuning.deferred_modes + 1):
            while not (survey.modes or survey.deferred or len(survey.suspects)):
                std = next(stds, None)
                if std is None:
                    raise GiveUp("no call fails")
                share = yield from survey.probe_blindly(std)
                self._check_worth_tracing(float(ndtr(std * ndtri(share))))
            if not survey.modes:
                yield from survey.trace_suspects(None)
        if not survey.modes:
            survey.admit_deferred(None)
        if not survey.modes:
            raise GiveUp("the origin fails")

    def _check_worth_tracing(self, pf: float) -> None:
        if pf > 0 and self._tuning.sampling_calls(pf, self._target) < self._tuning.calls_a_mode * self._dim:
            raise GiveUp("sampling would be cheaper")

    @property
    def _design_points(self) -> Array:
        """In the order of the modes."""
        placed = self._placed.design_points
        return np.vstack([placed, *(mode.centre for mode in self._survey.modes[len(placed) :])])

    def _known(self) -> Known:
        modes = list(self._survey.modes)
        masks = list(self._survey.masks)
        margin = self._survey.margin
        classifier = self.surrogate
        rough = [place for place, mode in enumerate(classifier.modes if classifier else ()) if mode.tilt]

        def clearance(u: Array) -> Array:
            table = gaps(modes, u)
            if classifier and rough:
                stds = np.column_stack([classifier.std(u, np.full(len(u), place)) for place in rough])
                table[:, rough] = classifier.members(u)[:, rough] - self._tuning.placing_caution * stds
            return np.asarray(np.minimum(table.min(axis=1), least_gap(masks, u)) / margin)

        points = self._design_points
        betas = np.linalg.norm(points, axis=1)
        pf = min(float(ndtr(-betas).sum()), 0.5)
        return Known(clearance, points[np.argsort(betas)], np.array([mode.normal for mode in modes]).T, pf)

    @property
    def relevant_modes(self) -> int:
        if not self._survey.modes:
            return 0
        betas = np.linalg.norm(self._design_points, axis=1)
        return int(np.count_nonzero(betas < reach(betas.min(), self._tuning.witness_share)))

    def _note(self, modes: list[Mode]) -> None:
        """The pools so far lack these modes."""
        relevant = reach(self._known().beta, self._tuning.relevant_share)
        if any(mode.least_beta < relevant for mode in modes):
            self._corrections = []
            self._missing_share = math.inf

    @property
    def _is_complete(self) -> bool:
        return self._missing_share <= self._allowed_share and self._is_quiet

    @property
    def _is_quiet(self) -> bool:
        return self._quiet_rounds >= min(self.relevant_modes, self._tuning.quiet_rounds)

    @property
    def _allowed_share(self) -> float:
        return self._tuning.missing_share * self._target

    def _probe(self) -> Work[None]:
        """Random probes until few like modes can be missing, and then far ones for modes of other kinds."""
        survey = self._survey
        known = self._known()
        if self._missing_share > self._allowed_share and survey.batches:
            judged = completeness(known.design_points, survey.batches, survey.margin, self._rng)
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

    def _check_progress(self) -> None:
        tuning, survey = self._tuning, self._survey
        rough = sum(mode.tilt > 0 for mode in survey.modes)
        planes = len(survey.modes) - rough
        if survey.curved > planes or rough > tuning.most_rough_modes + planes // 4:
            raise GiveUp("no planes fit it")
        sampling = tuning.sampling_calls(self._known().pf, self._target)
        if self.calls > max(tuning.share_of_sampling * sampling, tuning.least_mode_budget * (self._dim + 20)):
            raise GiveUp("sampling would be cheaper")

    # The classifier

    def _fit(self) -> Classifier:
        survey = self._survey
        self._demote_contradicted()
        # Far out, a plane is not meant to hold. But a rough mode has nothing else to go by.
        is_rough = np.array([mode.tilt > 0 for mode in survey.modes])
        of_rough = is_rough[gaps(survey.modes, survey.probes.u).argmin(axis=1)]
        u = np.vstack([survey.probes.u[of_rough], self._calls.u])
        failed = np.append(survey.probes.g[of_rough], self._calls.g) <= 0
        self.surrogate = Classifier(survey.modes, u, failed, self.surrogate)
        self._placed = self.surrogate.placed(self._rng)
        return self.surrogate

    def _demote_contradicted(self) -> None:
        """A plane far behind which calls are safe is no more than a hint."""
        modes, tuning = self._survey.modes, self._tuning
        table = gaps(modes, self._calls.u[self._calls.g > 0])
        contradicted = table.argmin(axis=1)[table.min(axis=1) < -tuning.explained_gap]
        for place in np.flatnonzero(np.bincount(contradicted) >= tuning.contradictions):
            if not modes[place].tilt:
                modes[place] = Mode.rough(modes[place].centre, modes[place].beta, tuning.least_tilt)

    @property
    def _has_unplaced_mode(self) -> bool:
        fitted = len(self.surrogate.modes) if self.surrogate else 0
        return bool(self._rough_stds) or any(mode.tilt for mode in self._survey.modes[fitted:])

    def _place_rough_modes(self) -> Work[None]:
        """One batch where the worst-placed mode is least sure. Far along its plane, a sign says the most."""
        tuning = self._tuning
        classifier = self._fit()
        points, stds = self._placed.design_points, self._placed.stds
        betas = np.linalg.norm(points, axis=1)
        # The probability behind a plane whose distance is uncertain, at a pessimistic guess of that
        pessimistic = betas / np.sqrt(1 + (tuning.placing_caution * stds) ** 2)
        matters = pessimistic < reach(betas.min(), tuning.witness_share)
        doubts = np.where(matters & [mode.tilt > 0 for mode in classifier.modes], stds, 0)
        place = int(np.argmax(doubts))
        history = self._rough_stds
        history.append(doubts[place])
        has_stalled = tuning.has_stalled(history[::2])  # signs teach half as fast as values
        if has_stalled and doubts[place] > tuning.hopeless_std:
            self._drop(place)
            return
        if has_stalled or doubts[place] < tuning.placed_std:
            history.clear()
            return
        count = filling(_SMALLEST_BATCH + self._dim // 3, self._width)
        spread = min(1 + tuning.placing_spread * stds[place], max(pessimistic[place], 1))
        centre = points[place] / (1 + stds[place] ** 2)
        furthest = max(reach(self._known().beta, tuning.relevant_share), np.abs(centre).max() + 1)
        u = np.clip(centre + spread * self._rng.standard_normal((_CANDIDATES * count, self._dim)), -furthest, furthest)
        table = classifier.members(u)
        sureness = np.abs(table[:, place]) / classifier.std(u, np.full(len(u), place))
        sureness[np.delete(table, place, axis=1).min(axis=1, initial=np.inf) < self._survey.margin] = np.inf
        yield from self._calls.call(u[np.argsort(sureness, kind="stable")[:count]])

    def _drop(self, place: int) -> None:
        """A rough mode in which no call fails was the far rim of another region."""
        assert self.surrogate
        survey = self._survey
        failing = self._calls.u[self._calls.g <= 0]
        if len(survey.modes) == 1 or (self.surrogate.members(failing).argmin(axis=1) == place).any():
            raise GiveUp("no planes fit it")
        witness = survey.modes.pop(place).witness
        assert witness is not None
        survey.masks.append(Mode.through(witness))
        self._rough_stds.clear()
        self.surrogate = None
        self._placed = Placed(np.empty((0, self._dim)), np.empty(0))

    # The correction

    @property
    def _fewest(self) -> int:
        return self._tuning.fewest_calls(self._target, self._dim)

    @property
    def _meets_target(self) -> bool:
        if not self._corrections:
            return False
        stages = Stages(self._corrections)
        return stages.cautious_cov <= self._target and stages.effective_calls >= _BATCH_SHARE * self._fewest

    def _check_correction(self, correction: Correction) -> None:
        """In few variables a Gaussian process of g follows, which does better than a poor classifier."""
        tuning = self._tuning
        has_rival = self._dim <= tuning.most_for_a_process
        hopeless = tuning.poor_call_cov if has_rival else tuning.hopeless_call_cov
        is_taught = self._correction_calls > tuning.fewest_to_judge + tuning.calls_to_judge_per_variable * self._dim
        if is_taught and correction.expected_cov > hopeless:
            raise GiveUp("true calls contradict it")

    def _is_worth_restarting(self, correction: Correction) -> bool:
        """Whether a large error of an early stage would take longer to outweigh than all the stages took."""
        stages = Stages(self._corrections)
        is_outlier = stages.cov > self._tuning.surprise * max(stages.foreseen_cov, self._target)
        anew = self._fewest + (correction.expected_cov / self._target) ** 2
        return is_outlier and anew < stages.calls and self._restarts < self._tuning.most_restarts

    def _correct(self) -> Work[None]:
        """One more stage, from a classifier that has learned from all before."""
        tuning = self._tuning
        classifier = self._fit()
        # Most of pf lies nearer than a design point whose distance is uncertain.
        centres = self._placed.design_points / (1 + np.minimum(self._placed.stds, 1)[:, None] ** 2)
        pools = Pools(centres, classifier.score, self._rng, _SURE)
        correction = Correction(pools.with_cov(tuning.stage_pool_share * self._target))
        self._check_correction(correction)
        count = self._fewest
        # A stage whose surrogate was far off has sampled the wrong places.
        agreeing = tuning.agreeing_factor
        self._corrections = [old for old in self._corrections if 1 / agreeing < old.base / correction.base < agreeing]
        if self._corrections and self._is_worth_restarting(correction):
            self._corrections = []
            self._restarts += 1
        if self._corrections:
            stages = Stages(self._corrections)
            missing = correction.expected_cov**2 * (self._target**-2 - stages.cautious_cov**-2)
            wanted = min(_BATCH_SHARE * missing, max(_MOST_GROWTH * stages.calls, count))
            count = int(max(wanted, _SMALLEST_BATCH, _LEAST_GROWTH * stages.calls))
        count = filling(count, self._width)
        try:
            yield from correction.add(self._calls, count, self._rng)
        except BudgetExhausted as budget:
            yield from correction.add(self._calls, budget.remaining, self._rng)
            raise
        finally:
            self._correction_calls += len(correction)
            if len(correction):
                self._corrections.append(correction)
        failing = self._calls.u[-count:][self._calls.g[-count:] <= 0]
        is_surprise = classifier.score(failing) > tuning.surprising_score
        self._survey.suspect(failing[is_surprise & (classifier.members(failing).min(axis=1) > tuning.surprising_gap)])
