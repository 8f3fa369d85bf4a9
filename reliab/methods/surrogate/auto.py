"""The method for whoever does not want to choose one."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from reliab.methods.base import FAILING, Asking, BudgetExhausted, Estimate, Method, Space
from reliab.methods.cross_entropy.ceis import CEIS
from reliab.methods.design_points.finder import Finder, SearchOptions
from reliab.methods.surrogate.anchored import Anchored
from reliab.methods.surrogate.chart import Chart
from reliab.methods.surrogate.fallback import Fallback
from reliab.methods.surrogate.guide import Guide, Work
from reliab.methods.surrogate.regions import regions
from reliab.methods.surrogate.steering import Steering
from reliab.validation import Count, Positive

_CHARTED_FIRST, _MOST_CHARTED = 12, 150  # variables; above the first, design points are tried before a chart
_MOST_ANCHORED = 1000
# The search gives up early, since there are other strategies to turn to.
_SEARCH = SearchOptions(far_probes=True, smooth_only=True, max_iterations=8, same_point=0.8)


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """This method corrects a surrogate of g with true calls, and turns to a general method where that does not help.

    Args:
        target_cov: Stop once the coefficient of variation is this small.
        width: The fewest points in a batch while it learns and corrects. Give it the number of workers.
    """

    target_cov: Annotated[Positive, Field(ge=0.001, le=1)] = 0.1
    width: Annotated[Count, Field(le=1000)] = 1

    name = "auto"
    dims = {"region_middle": ("region", "input"), "region_share": ("region",)}  # noqa: RUF012

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        run = _Run(self, space, rng)
        try:
            estimate = yield from run.estimate()
        except BudgetExhausted:
            estimate = run.so_far()
        return run.described(estimate)


class _Run:
    """This is the state of one run of `auto`."""

    def __init__(self, settings: Auto, space: Space, rng: np.random.Generator) -> None:
        self.settings, self.space, self.rng = settings, space, rng
        self.story: list[str] = []
        self.steering: Steering | None = None
        self.finder: Finder | None = None
        self.fallback = Fallback(space, settings.target_cov, rng, self.story)

    def estimate(self) -> Asking:
        space, target = self.space, self.settings.target_cov
        if "rice" in space.quantities:
            return (yield from self.fallback.by(CEIS(target_cov=target), "as this is a first passage"))
        ways = [self._charted] * (space.dim <= _MOST_CHARTED)
        ways += [self._from_design_points] * (space.dim <= _MOST_ANCHORED and bool(space.cut_sets))
        for way in ways if space.dim <= _CHARTED_FIRST else ways[::-1]:
            if estimate := (yield from way()):
                return estimate
        return (yield from self.fallback.run())

    def _guided(self, guide: Guide) -> Work[Estimate | None]:
        self.steering = Steering(guide, self.settings.target_cov, self.settings.width, self.rng)
        estimate = yield from self.steering.run()
        used = len(self.steering.correction or ())
        if estimate is None:
            self.story.append(f"gave up {guide.name} after {guide.calls:,} calls")
            if self.steering.correction:
                self.fallback.rejected.append(self.steering.correction.estimate())
            self.steering = None
        else:
            self.story.append(
                f"learned {guide.name} from {guide.calls - used:,} calls, and corrected that with {used:,}"
            )
        return estimate

    def _charted(self) -> Work[Estimate | None]:
        return self._guided(Chart(self.space, self.rng))

    def _from_design_points(self) -> Work[Estimate | None]:
        self.finder = finder = Finder(self.space, self.rng, _SEARCH)
        findings = yield from finder.run()
        self.story.append(f"found {len(findings.points)} design point(s) in {findings.calls:,} calls")
        if not findings.points or findings.warning or findings.rough or findings.by_component:
            return None
        return (yield from self._guided(Anchored(self.space, self.rng, finder)))

    def so_far(self) -> Estimate:
        self.story.append("ran out of calls")
        if self.steering and (correction := self.steering.correction) is not None:
            estimate = correction.estimate()
            guessed = not math.isfinite(estimate.cov)
            return (
                estimate.with_warning("pf is the surrogate's own, and the interval a guess.") if guessed else estimate
            )
        if best := self.fallback.best_rejected():
            return best
        findings = self.finder.findings() if self.finder else None
        if findings and findings.points and not findings.origin_fails:
            pf = min(float(ndtr([-point.beta for point in findings.points]).sum()), 1.0)
            return Estimate(pf, math.inf, (0.0, 1.0)).with_warning(
                "pf is a first-order figure, whose error is not known."
            )
        return Estimate(interval=(0.0, 1.0))

    def described(self, estimate: Estimate) -> Estimate:
        details = {name: estimate.details[name] for name in (FAILING, "surrogate_pf") if name in estimate.details}
        account = "; ".join(self.story)
        if FAILING in details and len(details[FAILING].u) and details[FAILING].u.shape[1] == self.space.dim:
            middles, shares = regions(details[FAILING], self.steering.guide.score if self.steering else None)
            middles = self.space.transform.from_normal(middles) if self.space.transform else middles
            details |= {"region_middle": middles, "region_share": shares}
            account += f"; found {len(shares)} failure region(s)"
        return replace(estimate, details={**details, "account": account})
