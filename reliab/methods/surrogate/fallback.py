"""The general methods that `auto` turns to, in order, where no surrogate helps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from reliab.methods.base import Asking, BudgetExhausted, Estimate, Forecast, Method, Reserve, Space
from reliab.methods.cross_entropy.ice import ICE
from reliab.methods.directions.sdis import SDIS
from reliab.methods.levels.subset import Subset
from reliab.methods.surrogate.guide import Work
from reliab.methods.surrogate.tuning import TUNING, Tuning
from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.numerics.commentary import Figure
from reliab.numerics.steps import relayed
from reliab.text import counted

_MOST_REPEATS = 40
_USUAL_PF = 1e-4
_NARROWEST_LEVEL, _WIDEST_LEVEL = 1000, 10_000  # samples; the chains of a narrow level lose regions
_MOST_NUMBERS = 2e7  # in a level
_FIRST_SHARE = 0.4  # of the expected samples, for a first run that shows how many more are needed
_SURPLUS = 1.1  # on those, so that a further run is seldom needed
_FREEDOM_A_RUN = 5  # of its own estimate of its error, for a narrow one
_LEAST_AFFORDABLE = 200  # samples in a level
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
    tuning: Tuning = TUNING

    def run(self, many_regions: bool, is_complete: Callable[[Estimate], bool]) -> Asking:
        """`is_complete` says whether an estimate holds the regions that are known to exist."""
        commentary.so_far(None)
        yield Forecast(
            "No surrogate helps, so auto turns to sampling", self.tuning.sampling_calls(self._pf, self.target_cov)
        )
        estimate = Estimate()
        if not many_regions:  # a mixture counts them, and would lose some
            estimate = yield from self.by(_BriefICE(target_cov=self.target_cov, max_levels=20), "as no surrogate helps")
            if estimate.status == "ok" and estimate.details["components"] <= _MOST_COMPONENTS and is_complete(estimate):
                return self.compared(estimate)
        chains: list[Method] = [Subset()] if self.space.noisy else [Subset(), SDIS()]
        lacks_a_region = not is_complete(estimate)
        has_few_variables = self.space.dim <= _MOST_DIRECTIONAL
        reasons_for_sdis = (lacks_a_region, has_few_variables)
        sdis_goes_first = all(reasons_for_sdis) if many_regions else any(reasons_for_sdis)
        if sdis_goes_first:
            chains.reverse()  # SDIS does not follow the slope of g, and so finds what that leads away from
        for method in chains:
            self.rejected.append(estimate)
            if isinstance(method, Subset) and self.tuning.sizes_levels:
                wanted = self.tuning.sampling_calls(self._pf, self.target_cov) / self._levels
                method = yield from self._sized(method, _FIRST_SHARE * wanted, self._levels + 1)
            estimate = yield from self.by(method, "as there are many regions" if many_regions else "as that left doubt")
            if estimate.status == "ok" and is_complete(estimate):
                again = replace(method, checks=False) if isinstance(method, Subset) else method
                return self.compared((yield from self._repeated(again, estimate)))
        if estimate.pf > 0 and not is_complete(estimate):
            estimate = replace(estimate, interval=(estimate.interval[0], 1.0))
            return estimate.not_converged("A probe has found a failure region that this estimate lacks.")
        # That the last method met no failure counts for nothing against one that did.
        return estimate if estimate.pf > 0 else self.best_rejected() or estimate

    @property
    def _pf(self) -> float:
        """A guess, for sizes alone."""
        best = self.best_rejected()
        return best.pf if best else _USUAL_PF

    @property
    def _levels(self) -> float:
        return max(-math.log10(self._pf), 1)

    def _sized(self, subset: Subset, samples: float, levels: float) -> Work[Subset]:
        """With about so many samples a level, or with as many as the budget allows."""
        samples = max(min(samples, _WIDEST_LEVEL, _MOST_NUMBERS / self.space.dim), _NARROWEST_LEVEL)
        try:
            yield Reserve(round(samples * levels))
        except BudgetExhausted as budget:
            samples = budget.remaining / levels
            if samples < _LEAST_AFFORDABLE:
                raise
        return replace(subset, samples=10 * int(samples / 10))

    def by(self, method: Method, reason: str) -> Asking:
        self.story.append(f"ran {method.name}, {reason}")
        return self._whole(method)

    def _whole(self, method: Method) -> Asking:
        """A run that the budget has cut short is only kept among the rejected."""
        thrown: list[Exception] = []
        with commentary.part(method.name, "whole"):
            estimate = yield from relayed(method.run(self.space, self.rng), thrown=thrown)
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
        """The mean of as many runs as the target takes, each weighted by its size."""
        runs = [first]
        sizes = [method.samples if isinstance(method, Subset) else 1]
        mean, cov = first.pf, first.cov
        while cov > self.target_cov and len(runs) < _MOST_REPEATS:
            if len(runs) == 1:
                commentary.so_far(lambda _: Figure.checked(runs[0].pf, runs[0].interval))
            else:
                commentary.guess(mean, f"the mean of {len(runs)} runs of {method.name}, with a CoV of {cov:.2g}")
            try:
                if isinstance(method, Subset) and self.tuning.sizes_levels:
                    missing = _SURPLUS * sum(sizes) * ((cov / self.target_cov) ** 2 - 1)
                    method = yield from self._sized(method, missing, len(first.details["level_threshold"]))
                run = yield from self._whole(method)
            except BudgetExhausted:
                break
            if not run.pf > 0:
                break
            runs.append(run)
            sizes.append(method.samples if isinstance(method, Subset) else 1)
            mean, cov = _pooled(runs, np.array(sizes) / np.mean(sizes))
        self.story[-1] += f", {counted(len(runs), 'time')}"
        if len(runs) > 1:
            freedom = _FREEDOM_A_RUN * max(len(runs), sum(sizes) / _NARROWEST_LEVEL)
            factor = math.exp(stdtrit(freedom, 0.975) * cov)
            first = replace(first, pf=mean, cov=cov, interval=(mean / factor, min(1, mean * factor)))
        return first if cov <= self.target_cov else first.not_converged(f"The CoV is still {cov:.2g}.")


def _pooled(runs: list[Estimate], sizes: Array) -> tuple[float, float]:
    """The mean and its CoV, by the runs' own errors or by their scatter if that is larger. `sizes` have a mean of 1."""
    pf = np.array([run.pf for run in runs])
    mean = float(np.mean(sizes * pf))
    own = np.mean([(size * run.cov * run.pf) ** 2 for size, run in zip(sizes, runs, strict=True)])
    scatter = np.sum(sizes * (pf - mean) ** 2) / (len(runs) - 1)
    return mean, math.sqrt(max(own, scatter) / len(runs)) / mean
