"""The general methods that `auto` turns to, in order, where no surrogate helps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from reliab.methods.base import Asking, BudgetExhausted, Estimate, Forecast, Method, Space
from reliab.methods.cross_entropy.ice import ICE
from reliab.methods.directions.sdis import SDIS
from reliab.methods.levels.subset import Subset
from reliab.numerics.steps import relayed

_MOST_REPEATS = 40
_USUAL_LEVELS = 4
_LEVEL_VARIANCE = 20
_WIDE_LEVEL = 3000  # samples; the chains of a wide level lose fewer regions than those of three narrow ones
_MOST_DIRECTIONAL = 30  # variables, in which SDIS comes before subset simulation
_MOST_COMPONENTS = 5  # a mixture that needs more has probably left out some regions


class _BriefICE(ICE):
    """This variant gives up where Markov chains would be cheaper."""

    def max_samples(self) -> int:
        return math.ceil(100 / (self.target_cov or 1) ** 2)


@dataclass
class Fallback:
    """This runs the general methods in turn, until one of them can be trusted."""

    space: Space
    target_cov: float
    rng: np.random.Generator
    story: list[str]
    rejected: list[Estimate] = field(default_factory=list)  # better than nothing, if the budget ends

    def run(self, many_regions: bool, is_complete: Callable[[Estimate], bool]) -> Asking:
        """`is_complete` says whether an estimate holds the regions that are known to exist."""
        yield Forecast("No surrogate helps, so auto turns to sampling", self._expected_calls())
        estimate = Estimate()
        if not many_regions:  # a mixture counts them, and would lose some
            estimate = yield from self.by(_BriefICE(target_cov=self.target_cov, max_levels=20), "as no surrogate helps")
            if estimate.status == "ok" and estimate.details["components"] <= _MOST_COMPONENTS and is_complete(estimate):
                return self.compared(estimate)
        subset = Subset(samples=_WIDE_LEVEL) if many_regions else Subset()
        chains: list[Method] = [subset] if self.space.noisy else [subset, SDIS()]
        if not is_complete(estimate) or (self.space.dim <= _MOST_DIRECTIONAL and not many_regions):
            chains.reverse()  # SDIS does not follow the slope of g, and so finds what that leads away from
        for method in chains:
            self.rejected.append(estimate)
            estimate = yield from self.by(method, "as there are many regions" if many_regions else "as that left doubt")
            if estimate.status == "ok" and is_complete(estimate):
                again = replace(method, checks=False) if isinstance(method, Subset) else method
                return self.compared((yield from self._repeated(again, estimate)))
        if estimate.pf > 0 and not is_complete(estimate):
            estimate = replace(estimate, interval=(estimate.interval[0], 1.0))
            return estimate.not_converged("A probe has found a failure region that this estimate lacks.")
        # That the last method met no failure counts for nothing against one that did.
        return estimate if estimate.pf > 0 else self.best_rejected() or estimate

    def _expected_calls(self) -> int:
        """Of subset simulation: each of its m levels adds about 20 / N to the squared CoV."""
        best = self.best_rejected()
        levels = max(-math.log10(best.pf), 1) if best else _USUAL_LEVELS
        return round(_LEVEL_VARIANCE * levels**2 / self.target_cov**2)

    def by(self, method: Method, reason: str) -> Asking:
        self.story.append(f"ran {method.name}, {reason}")
        return self._whole(method)

    def _whole(self, method: Method) -> Asking:
        """A run that the budget has cut short is only kept among the rejected."""
        thrown: list[Exception] = []
        estimate = yield from relayed(method.run(self.space, self.rng), thrown=thrown)  # type: ignore[arg-type]
        if any(isinstance(error, BudgetExhausted) for error in thrown):
            self.rejected.append(estimate)
            raise BudgetExhausted(0)
        return estimate

    def best_rejected(self) -> Estimate | None:
        """The most exact of them, with an interval that spans them all."""
        if not (found := [estimate for estimate in self.rejected if estimate.pf > 0]):
            return None
        best = min(found, key=lambda estimate: np.nan_to_num(estimate.cov, nan=math.inf))
        low, high = min(best.interval[0], best.pf / 2), max(best.interval[1], 3 * max(each.pf for each in found))
        return replace(best, interval=(low, min(high, 1.0))).not_converged("No method has confirmed this estimate.")

    def compared(self, estimate: Estimate) -> Estimate:
        """A method that has lost a region cannot tell, but an earlier one may have seen that region."""
        for other in self.rejected:
            if other.cov < 0.5 and other.interval[0] > 1.5 * estimate.interval[1]:
                return replace(estimate, interval=(estimate.interval[0], other.interval[1])).not_converged(
                    f"An earlier step put pf at {other.pf:.2g}, so a failure region may have been lost."
                )
        return estimate

    def _repeated(self, method: Method, first: Estimate) -> Asking:
        """The mean of as many runs as the target takes."""
        runs, cov = [first], first.cov
        while cov > self.target_cov and len(runs) < _MOST_REPEATS:
            try:
                run = yield from self._whole(method)
            except BudgetExhausted:
                break
            if not run.pf > 0:
                break
            runs.append(run)
            pf = np.array([run.pf for run in runs])
            own = np.mean([(run.cov * run.pf) ** 2 for run in runs])
            cov = math.sqrt(max(own, pf.var(ddof=1)) / len(runs)) / pf.mean()
        self.story[-1] += f", {len(runs)} time(s)"
        if len(runs) > 1:
            mean, factor = float(pf.mean()), math.exp(stdtrit(5 * len(runs), 0.975) * cov)
            first = replace(first, pf=mean, cov=cov, interval=(mean / factor, min(1, mean * factor)))
        return first if cov <= self.target_cov else first.not_converged(f"The CoV is still {cov:.2g}.")
