"""The method for whoever does not want to choose one. docs/auto.md gives its algorithm and its estimator."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from reliab.methods.base import FAILING, Asking, BudgetExhausted, Estimate, Method, Space
from reliab.methods.cross_entropy.ceis import CEIS
from reliab.methods.cross_entropy.ice import ICE
from reliab.methods.design_points.finder import Finder, SearchOptions
from reliab.methods.surrogate.checks import Checks
from reliab.methods.surrogate.correction import Correction
from reliab.methods.surrogate.edges import Edges
from reliab.methods.surrogate.fallback import Fallback
from reliab.methods.surrogate.guide import GiveUp, Work
from reliab.methods.surrogate.kriging.active_learning import ActiveLearning
from reliab.methods.surrogate.kriging.design_point_surrogate import DesignPointSurrogate
from reliab.methods.surrogate.kriging.global_kriging import GlobalKriging
from reliab.methods.surrogate.kriging.surrogate_of_g import SurrogateOfG
from reliab.methods.surrogate.likeliest import design_points
from reliab.methods.surrogate.modes.learning import ModeLearning
from reliab.methods.surrogate.outputs.learning import OutputLearning
from reliab.methods.surrogate.regions import MOST_SHOWN, regions
from reliab.methods.surrogate.states.by_states import ByStates
from reliab.methods.surrogate.states.strata import splits_of
from reliab.methods.surrogate.tuning import FIRST_REVISION, TUNING, Tuning
from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.numerics.estimation.predictions import PREDICTIONS, with_outputs
from reliab.text import counted
from reliab.validation import Count, Positive

# The search gives up early, since there are other strategies to turn to.
_SEARCH = SearchOptions(far_probes=True, smooth_only=True, max_iterations=8, same_point=0.8)

_SPLIT_G = (
    "g seems to hold several modes of failure, or a jump. A rare one is easily missed in one number. It would be "
    "safer and take fewer calls if the model returned each mode as an output, joined in limit_state by min or where."
)
_OWN_RANDOMNESS = (
    "The surrogate takes the model's own randomness for even noise. If that includes a rare event, such as a "
    "defect in one part of a hundred, pf may be far too low. Make such an event an input."
)
_CONSTANT_G = (
    "g had the same value at every call, also far out, so there is nothing to follow. The limit state seems unable to "
    "fail, or the inputs do not reach it. If g only says safe or failed, method=mc can bound pf."
)

Strategy = Callable[[], Work[Estimate | None]]


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """This method corrects a surrogate with true calls, and turns to a general method where that does not help.

    Args:
        target_cov: Stop once the coefficient of variation is this small.
        width: Batches hold this many points, or a multiple. Give it the number of workers.
    """

    target_cov: Annotated[Positive, Field(ge=0.001, le=1)] = 0.1
    width: Annotated[Count, Field(le=1000)] = 1

    name = "auto"
    revision = 2
    takes_states = True
    tuning: ClassVar[Tuning] = TUNING
    dims = {  # noqa: RUF012
        "region_middle": ("region", "input"),
        "region_share": ("region",),
        "design_point_u": ("point", "normal"),
        "design_point_share": ("point",),
    }

    def numbers_in_memory(self, space: Space, max_calls: float) -> float:
        """In too many variables for any surrogate, it begins with ICE."""
        read = space.dim - (len(space.structure.unread_coordinates) if space.structure else 0)
        if "rice" in space.quantities or space.dim <= self.tuning.most_for_modes or read <= self.tuning.most_variables:
            return 0
        return ICE().numbers_in_memory(space, max_calls)

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        def run_in(space: Space) -> Asking:
            return _Run(self, space, rng).steps()

        splits = splits_of(space)
        steps = ByStates(space, run_in, self.target_cov, self.width, rng).run(splits) if splits else run_in(space)
        if "rice" in space.quantities or not self.tuning.most_edges:
            return steps
        return Edges(space, self.width, self.tuning).around(steps)

    def learns_from_earlier(self, space: Space) -> bool:
        """The surrogates within the states of discrete inputs do not, and nor does sampling."""
        read = space.dim - (len(space.structure.unread_coordinates) if space.structure else 0)
        return 1 <= read <= self.tuning.most_variables and not splits_of(space)

    def at_revision(self, revision: int) -> Method:
        return _FirstAuto(target_cov=self.target_cov, width=self.width) if revision == 1 else self


class _FirstAuto(Auto):
    """This is the first revision."""

    revision = 1
    tuning = FIRST_REVISION


class _Run:
    """This is the state of one run of `auto`."""

    def __init__(self, settings: Auto, space: Space, rng: np.random.Generator) -> None:
        self._target = min(settings.target_cov, settings.tuning.loosest_target)  # of the surrogates
        self._width = settings.width
        self._tuning = settings.tuning
        self._space = space
        self._rng = rng
        self._account: list[str] = []
        self._fallback = Fallback(space, settings.target_cov, rng, self._account, tuning=self._tuning)
        self._attempt: OutputLearning | ModeLearning | ActiveLearning | None = None  # the surrogate that is in use
        self._finder: Finder | None = None
        self._checks = Checks(space, self._target, self._width, self._tuning, rng)
        self._learning = OutputLearning(space, self._checks, rng)
        self._modes_found = 0
        self._many_regions = False
        self._nothing_fails = False

    def steps(self) -> Asking:
        try:
            estimate = yield from self._estimate()
        except BudgetExhausted:
            estimate = self._so_far()
        has_several_modes = self._many_regions or self._modes_found > 1 or self._checks.has_found_region
        if has_several_modes and self._space.structure and len(self._space.structure.members) == 1:
            estimate = estimate.with_warning(_SPLIT_G)
        if self._space.noisy and self._attempt:
            estimate = estimate.with_warning(_OWN_RANDOMNESS)
        return self._described(estimate)

    def _estimate(self) -> Asking:
        if "rice" in self._space.quantities:
            return (
                yield from self._fallback.by(CEIS(target_cov=self._fallback.target_cov), "as this is a first passage")
            )
        if self._space.earlier:
            self._account.append(f"began with {counted(len(self._space.earlier.u), 'earlier call')}")
        commentary.usually(self._tuning.usual_calls(len(self._checks.read)))
        for strategy in self._strategies():
            commentary.so_far(None)
            estimate = yield from strategy()
            if estimate is None:
                commentary.usually(0)  # the model is not of the usual kind
                self._attempt = None
                continue
            meets_rare_event = yield from self._meets_rare_event(estimate)
            if not meets_rare_event and self._checks.covered_by(estimate):
                return estimate
            self._attempt = None
            if meets_rare_event:
                self._account.append("rejected that, as the model's own randomness makes it fail far short of that")
                return (yield from self._fallback.run(True, self._checks.covered_by))
            self._reject_as_lacking(estimate)
        return (yield from self._fallback.run(self._many_regions, self._checks.covered_by))

    def _strategies(self) -> Iterator[Strategy]:
        """The surrogates to try, in order. Each choice rests on what the ones before have shown."""
        dim, tuning, learning = self._space.dim, self._tuning, self._learning
        if learning.is_possible and learning.is_promising:
            yield self._regression
        if dim <= tuning.most_for_a_first_process:
            yield self._process_of_g
        if learning.is_possible and not learning.is_promising and self._nothing_fails:
            yield self._regression  # it reaches further
        if dim <= tuning.most_for_modes and not self._space.noisy:
            yield self._planes_of_modes
        if self._is_constant:
            yield self._nothing_to_follow
        if tuning.most_for_a_first_process < dim <= tuning.most_for_a_process and not self._many_regions:
            yield self._process_of_g
        if (
            tuning.fewest_for_design_points <= dim <= tuning.most_for_design_points
            and self._space.cut_sets
            and not self._many_regions
        ):
            yield self._from_design_points
        if tuning.most_for_a_process < dim <= tuning.most_for_a_last_process and not self._many_regions:
            yield self._process_of_g
        if learning.is_far_from_linear and dim > tuning.most_for_a_process:
            self._many_regions = True  # since no few smooth ones explain it

    def _regression(self) -> Work[Estimate | None]:
        self._attempt = learning = self._learning
        name = "a regression of the outputs"
        try:
            estimate = yield from learning.run()
        except GiveUp as reason:
            self._account.append(f"gave up {name} after {counted(self._checks.all_calls, 'call')}, as {reason}")
            self._reject(learning.correction)
            return None
        if estimate.status == "no_failure_found":
            self._account.append(f"found no failure with {name}, in {counted(self._checks.all_calls, 'call')}")
        else:
            self._note_success(name, self._checks.all_calls, len(learning.correction or ()))
        return estimate

    def _planes_of_modes(self) -> Work[Estimate | None]:
        checks = self._checks
        learning = ModeLearning(checks.survey, checks.calls, self._target, self._width, self._tuning, self._rng)
        self._attempt = learning
        try:
            estimate = yield from learning.run()
        except GiveUp as reason:
            self._account.append(
                f"gave up the planes of the modes after {counted(learning.calls, 'call')}, as {reason}"
            )
            self._many_regions = learning.modes.relevant_modes > self._tuning.most_regions
            self._fallback.rejected.append(learning.estimate())
            checks.witnesses += [mode.centre for mode in checks.survey.modes if not mode.tilt]
            return None
        finally:
            self._modes_found = learning.modes.relevant_modes
        self._note_success(f"the planes of {counted(self._modes_found, 'mode')}", learning.calls, learning.stages.calls)
        return estimate

    @property
    def _is_constant(self) -> bool:
        g = np.append(self._checks.calls.g, self._checks.survey.probes.g)
        return bool(len(self._checks.survey.probes) and g.min() == g.max() > 0)

    def _nothing_to_follow(self) -> Work[Estimate | None]:
        yield from ()
        self._account.append("stopped, as g never varies")
        return Estimate(0.0, math.inf, (0.0, 1.0), "no_failure_found", (_CONSTANT_G,))

    def _process_of_g(self) -> Work[Estimate | None]:
        kriging = GlobalKriging(self._space, self._tuning.kriging, self._rng)
        recalled = self._checks.recalled
        if recalled and self._space.dim <= self._tuning.most_for_a_first_process:  # in more, probes would check it
            kriging.recall(*recalled.for_a_process())
        estimate = yield from self._corrected(kriging)
        self._nothing_fails = not (kriging.g <= 0).any()
        return estimate

    def _from_design_points(self) -> Work[Estimate | None]:
        is_capped = len(self._space.cut_sets) == 1 and self._tuning.doubts_many_regions
        options = replace(_SEARCH, most_points=self._tuning.most_regions + 1) if is_capped else _SEARCH
        self._finder = Finder(self._space, self._rng, options)
        findings = yield from self._finder.run()
        self._account.append(
            f"found {counted(len(findings.points), 'design point')} in {counted(findings.calls, 'call')}"
        )
        self._many_regions = is_capped and len(findings.points) > self._tuning.most_regions
        if self._many_regions or not findings.points or findings.warning or findings.rough or findings.by_component:
            return None
        surrogate = DesignPointSurrogate(self._space, self._finder, self._tuning.kriging, self._rng)
        return (yield from self._corrected(surrogate))

    def _corrected(self, surrogate: SurrogateOfG) -> Work[Estimate | None]:
        self._attempt = loop = ActiveLearning(surrogate, self._target, self._width, self._tuning.kriging, self._rng)
        estimate = yield from loop.run()
        if estimate is None:
            self._account.append(f"gave up {surrogate.name} after {counted(surrogate.calls, 'call')}")
            self._reject(loop.correction)
            return None
        self._note_success(surrogate.name, surrogate.calls, len(loop.correction or ()))
        self._checks.recall_failures(surrogate.score, estimate.pf)
        if self._tuning.probe_pairs and self._space.dim > self._tuning.most_for_a_first_process:
            middles, _ = regions(estimate.details[FAILING], surrogate.score, self._tuning.kriging)
            score = surrogate.score
            lacking = yield from self._checks.probe(score, lambda u: score(u)[:, None], middles, estimate.pf)
            if lacking:
                self._many_regions = len(lacking) > 1
                self._reject_as_lacking(estimate)
                return None
        return estimate

    def _reject_as_lacking(self, estimate: Estimate) -> None:
        self._account.append("rejected that, as it lacks a region that a probe has found")
        self._fallback.rejected.append(estimate)

    def _meets_rare_event(self, estimate: Estimate) -> Work[bool]:
        if not (self._space.noisy and self._tuning.rare_event_calls):
            return False
        return (yield from self._checks.meets_rare_event(estimate))

    def _note_success(self, surrogate: str, calls: int, checks: int) -> None:
        self._account.append(
            f"learned {surrogate} from {counted(calls - checks, 'call')}, and corrected that with {checks:,}"
        )

    def _reject(self, correction: Correction | None) -> None:
        if correction:
            self._fallback.rejected.append(correction.estimate())

    def _so_far(self) -> Estimate:
        if isinstance(self._attempt, ModeLearning):
            self._account.append(
                f"found {counted(self._modes_found, 'mode')} in {counted(self._attempt.calls, 'call')}"
            )
        self._account.append("ran out of calls")
        estimate = self._best_so_far()
        if not self._checks.covered_by(estimate):
            estimate = replace(estimate, interval=(estimate.interval[0], 1.0))
            return estimate.with_warning("A probe has found a failure region that this estimate lacks.")
        return estimate

    def _best_so_far(self) -> Estimate:
        """Only revision 1 bounds a figure that no probe has tested."""
        has_probes = self._tuning.probe_pairs > 0
        best = self._fallback.best_rejected()
        if isinstance(self._attempt, ModeLearning):
            estimate = self._attempt.estimate()
            if math.isfinite(estimate.cov) or estimate.pf > (best.pf if best else 0):
                return estimate
        elif self._attempt and self._attempt.correction is not None:
            estimate = self._attempt.correction.estimate()
            if math.isfinite(estimate.cov):
                return estimate
            if has_probes:
                return replace(estimate, interval=(0.0, 1.0)).with_warning("pf is the surrogate's own, and unchecked.")
            return estimate.with_warning("pf is the surrogate's own, and the interval a guess.")
        if best:
            return replace(best, interval=(best.interval[0], 1.0)) if self._checks.survey.modes else best
        findings = self._finder.findings() if self._finder else None
        if findings and findings.points and not findings.origin_fails:
            pf = min(float(ndtr([-point.beta for point in findings.points]).sum()), 1.0)
            warning = "pf is a first-order figure, whose error is not known."
            return Estimate(pf, math.inf, (0.0, 1.0)).with_warning(warning)
        usual = self._tuning.usual_calls(len(self._checks.read))
        if self._checks.all_calls < usual and has_probes:
            warning = f"A smooth model of this size takes about {usual:,} calls."
            return Estimate(interval=(0.0, 1.0)).with_warning(warning)
        return Estimate(interval=(0.0, 1.0))

    def _described(self, estimate: Estimate) -> Estimate:
        kept = (FAILING, "surrogate_pf", PREDICTIONS)
        details = {name: estimate.details[name] for name in kept if name in estimate.details}
        failing = details.get(FAILING)
        if failing and len(failing.u) and failing.u.shape[1] == self._space.dim:
            if isinstance(self._attempt, ModeLearning) and self._attempt.stages.calls:
                middles, shares = self._attempt.regions(failing, MOST_SHOWN)
            else:
                middles, shares = regions(failing, self._score, self._tuning.kriging)
                self._account.append(f"found {counted(len(shares), 'failure region')}")
            if "rice" not in self._space.quantities:
                details |= design_points(failing, estimate.pf, middles, shares, self._score)
            middles = self._space.transform.from_normal(middles) if self._space.transform else middles
            details |= {"region_middle": middles, "region_share": shares}
        if isinstance(self._attempt, OutputLearning) and self._attempt.surrogate:
            details = with_outputs(details, self._attempt.surrogate.outputs)
        return replace(estimate, details={**details, "account": "; ".join(self._account)})

    @property
    def _score(self) -> Callable[[Array], Array] | None:
        return self._attempt.surrogate.score if self._attempt and self._attempt.surrogate else None
