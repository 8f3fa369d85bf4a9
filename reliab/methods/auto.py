"""The method for whoever does not want to choose one."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtr, stdtrit

from reliab.methods.base import FAILING, Asking, BudgetExhausted, Estimate, Method, Space
from reliab.methods.ceis import CEIS
from reliab.methods.design.finder import Finder
from reliab.methods.ice import ICE
from reliab.methods.sdis import SDIS
from reliab.methods.subset import Subset
from reliab.methods.surrogate.anchored import Anchored
from reliab.methods.surrogate.chart import Chart
from reliab.methods.surrogate.guide import Guide, Work
from reliab.methods.surrogate.regions import regions
from reliab.methods.surrogate.steering import Steering
from reliab.numerics.arrays import relayed
from reliab.validation import Count, Positive

_CHARTED_FIRST, _MOST_CHARTED = 12, 150  # variables; above the first, design points are tried before a chart
_MOST_ANCHORED = 1000
_MOST_REPEATS = 40
_MOST_DIRECTIONAL = 30  # variables, in which SDIS comes before subset simulation
_MOST_COMPONENTS = 5  # a mixture that needs more has probably left out some regions


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Learns a surrogate of g, corrects it with true calls, and turns to a general method where that does not help.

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


class _BriefICE(ICE):
    """Gives up where Markov chains would be cheaper."""

    def _most_samples(self) -> int:
        return math.ceil(100 / (self.target_cov or 1) ** 2)


@dataclass
class _Run:
    settings: Auto
    space: Space
    rng: np.random.Generator
    story: list[str] = field(default_factory=list)
    steering: Steering | None = None
    finder: Finder | None = None
    rejected: list[Estimate] = field(default_factory=list)  # better than nothing, if the budget ends

    def estimate(self) -> Asking:
        space, target = self.space, self.settings.target_cov
        if "rice" in space.quantities:
            return (yield from self._by(CEIS(target_cov=target), "as this is a first passage"))
        ways = [self._charted] * (space.dim <= _MOST_CHARTED)
        ways += [self._from_design_points] * (space.dim <= _MOST_ANCHORED and bool(space.cut_sets))
        for way in ways if space.dim <= _CHARTED_FIRST else ways[::-1]:
            if estimate := (yield from way()):
                return estimate
        return (yield from self._general())

    def _guided(self, guide: Guide) -> Work[Estimate | None]:
        self.steering = Steering(guide, self.settings.target_cov, self.settings.width, self.rng)
        estimate = yield from self.steering.run()
        used = len(self.steering.correction or ())
        if estimate is None:
            self.story.append(f"gave up {guide.name} after {guide.calls:,} calls")
            if self.steering.correction:
                self.rejected.append(self.steering.correction.estimate())
            self.steering = None
        else:
            self.story.append(
                f"learned {guide.name} from {guide.calls - used:,} calls, and corrected that with {used:,}"
            )
        return estimate

    def _charted(self) -> Work[Estimate | None]:
        return self._guided(Chart(self.space, self.rng))

    def _from_design_points(self) -> Work[Estimate | None]:
        self.finder = finder = Finder(self.space, self.rng, widely=True, roams=False)
        yield from finder.run()
        self.story.append(f"found {len(finder.points)} design point(s) in {finder.surface.calls:,} calls")
        if (
            not finder.points
            or finder.doubt
            or finder.rough
            or (finder.surface.origin_fails and len(finder.surface.cut_sets) > 1)
        ):
            return None
        return (yield from self._guided(Anchored(self.space, self.rng, finder)))

    def _general(self) -> Asking:
        ice = _BriefICE(target_cov=self.settings.target_cov, max_levels=20)
        estimate = yield from self._by(ice, "as no surrogate helps")
        if estimate.status == "ok" and estimate.details["components"] <= _MOST_COMPONENTS:
            return estimate
        chains: list[Method] = [Subset()] if self.space.noisy else [Subset(), SDIS()]
        for method in chains[::-1] if self.space.dim <= _MOST_DIRECTIONAL else chains:
            self.rejected.append(estimate)
            estimate = yield from self._by(method, "as that left doubt")
            if estimate.status == "ok":
                again = Subset(checks=False) if isinstance(method, Subset) else method
                return (yield from self._repeated(again, estimate))
        # That the last method met no failure counts for nothing against one that did.
        return estimate if estimate.pf > 0 else self._best_rejected() or estimate

    def _by(self, method: Method, reason: str) -> Asking:
        self.story.append(f"ran {method.name}, {reason}")
        self.steering, thrown = None, list[Exception]()
        estimate = yield from relayed(method.run(self.space, self.rng), thrown=thrown)  # type: ignore[arg-type]
        if any(isinstance(error, BudgetExhausted) for error in thrown):
            self.rejected.append(estimate)
            raise BudgetExhausted(0)
        return estimate

    def _best_rejected(self) -> Estimate | None:
        """The most exact of them, with an interval that spans them all."""
        if not (found := [estimate for estimate in self.rejected if estimate.pf > 0]):
            return None
        best = min(found, key=lambda estimate: np.nan_to_num(estimate.cov, nan=math.inf))
        low, high = min(best.interval[0], best.pf / 2), max(best.interval[1], 3 * max(each.pf for each in found))
        return replace(best, interval=(low, min(high, 1.0)))._doubted("No method has confirmed this estimate.")

    def _repeated(self, method: Method, first: Estimate) -> Asking:
        """The mean of as many runs as the target takes."""
        runs, cov, thrown = [first], first.cov, list[Exception]()
        while cov > self.settings.target_cov and len(runs) < _MOST_REPEATS:
            try:
                run = yield from relayed(method.run(self.space, self.rng), thrown=thrown)  # type: ignore[arg-type]
            except BudgetExhausted:
                break
            if thrown or not run.pf > 0:  # a run that was cut short is not like the others
                break
            runs.append(run)
            pf = np.array([run.pf for run in runs])
            own = np.mean([(run.cov * run.pf) ** 2 for run in runs])
            cov = math.sqrt(max(own, pf.var(ddof=1)) / len(runs)) / pf.mean()
        self.story[-1] += f", {len(runs)} time(s)"
        if len(runs) > 1:
            mean, spread = float(pf.mean()), float(stdtrit(5 * len(runs), 0.975)) * cov
            first = replace(
                first, pf=mean, cov=cov, interval=(mean * math.exp(-spread), min(1, mean * math.exp(spread)))
            )
        return first if cov <= self.settings.target_cov else first._doubted(f"The CoV is still {cov:.2g}.")

    def so_far(self) -> Estimate:
        self.story.append("ran out of calls")
        if self.steering and (correction := self.steering.correction) is not None:
            estimate = correction.estimate()
            return (
                estimate
                if len(correction) >= 10
                else estimate._warned("pf is the surrogate's own, and the interval a guess.")
            )
        if best := self._best_rejected():
            return best
        if self.finder and self.finder.points and not self.finder.surface.origin_fails:
            pf = min(float(ndtr([-point.beta for point in self.finder.points]).sum()), 1.0)
            return Estimate(pf, math.inf, (0.0, 1.0))._warned("pf is a first-order figure, whose error is not known.")
        return Estimate(interval=(0.0, 1.0))

    def described(self, estimate: Estimate) -> Estimate:
        details = {name: estimate.details[name] for name in (FAILING, "surrogate_pf") if name in estimate.details}
        account = "; ".join(self.story)
        if FAILING in details and len(details[FAILING].u) and details[FAILING].u.shape[1] == self.space.dim:
            middles, shares = regions(details[FAILING], self.steering.guide.score if self.steering else None)
            middles = self.space.physical.from_normal(middles) if self.space.physical else middles
            details |= {"region_middle": middles, "region_share": shares}
            account += f"; found {len(shares)} failure region(s)"
        return replace(estimate, details={**details, "account": account})
