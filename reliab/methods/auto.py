"""The method for whoever does not want to choose one."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import logsumexp, stdtrit

from reliab.methods.base import FAILING, Asking, BudgetExhausted, Estimate, Method, Request, Space
from reliab.methods.ceis import CEIS
from reliab.methods.design.densities import log_masses
from reliab.methods.design.finder import Finder
from reliab.methods.ice import ICE
from reliab.methods.mc import MC
from reliab.methods.sdis import SDIS
from reliab.methods.subset import Subset
from reliab.methods.surrogate.anchored import Anchored
from reliab.methods.surrogate.chart import Chart
from reliab.methods.surrogate.guide import Guide, Work
from reliab.methods.surrogate.regions import regions
from reliab.methods.surrogate.steering import Steering
from reliab.numerics.arrays import Array, relayed
from reliab.validation import Count, Positive

_CHARTED, _MOST_CHARTED = 3, 8  # variables: at once, and where the design points are no guide
_MOST_ANCHORED = 1000
_MOST_REPEATS = 40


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


@dataclass
class _Run:
    settings: Auto
    space: Space
    rng: np.random.Generator
    story: list[str] = field(default_factory=list)
    steering: Steering | None = None
    finder: Finder | None = None
    nearest: float = math.inf  # of the failing points seen

    def estimate(self) -> Asking:
        space, target = self.space, self.settings.target_cov
        if "rice" in space.quantities:
            return (yield from self._by(CEIS(target_cov=target), "as this is a first passage"))
        if space.dim <= _CHARTED and (estimate := (yield from self._guided(Chart(space, self.rng)))):
            return estimate
        if space.dim <= _MOST_ANCHORED and space.cut_sets and (estimate := (yield from self._from_design_points())):
            return estimate
        return (yield from self._general())

    def _guided(self, guide: Guide) -> Work[Estimate | None]:
        self.steering = Steering(guide, self.settings.target_cov, self.settings.width, self.rng)
        estimate = yield from self.steering.run()
        used = len(self.steering.correction or ())
        if estimate is None:
            self.story.append(f"gave up {guide.name} after {len(guide.g):,} calls")
            self.steering = None
        else:
            self.story.append(
                f"learned {guide.name} from {len(guide.g) - used:,} calls, and corrected that with {used:,}"
            )
        return estimate

    def _from_design_points(self) -> Work[Estimate | None]:
        space, seen = self.space, list[tuple[Array, Array]]()
        may_chart = _CHARTED < space.dim <= _MOST_CHARTED
        self.finder = finder = Finder(space, self.rng, widely=True, roams=not may_chart)
        asked = np.empty((0, space.dim))

        def ask(request: Array | Request) -> Array | Request:
            nonlocal asked
            asked = np.array(request.points if isinstance(request, Request) else request)
            return request

        def tell(values: Array) -> Array:
            seen.extend(zip(asked, values.copy(), strict=True) if may_chart else ())
            return values

        yield from relayed(finder.run(), ask, tell)
        self.story.append(f"found {len(finder.points)} design point(s) in {finder.surface.calls:,} calls")
        if finder.surface.origin_fails and (not finder.points or len(finder.surface.cut_sets) > 1):
            return None
        if finder.points and not (finder.doubt or finder.rough):
            if estimate := (yield from self._guided(Anchored(space, self.rng, finder))):
                return estimate
        if not may_chart or np.isinf(finder.surface.closest[0]):
            return None
        chart, kept = Chart(space, self.rng), np.empty((0, space.dim))
        rows = []
        for u, values in seen:  # a gradient's points are too close together to teach much
            if np.linalg.norm(kept - u, axis=1).min(initial=1) > 0.3:
                kept, _ = np.vstack([kept, u]), rows.append(values)
        count = max(map(np.size, rows))
        chart.keep(kept[-120:], np.array([np.broadcast_to(row, count) for row in rows[-120:]]))
        return (yield from self._guided(chart))

    def _general(self) -> Asking:
        finder, target = self.finder, self.settings.target_cov
        if finder and finder.surface.origin_fails:
            estimate = yield from self._by(
                MC(samples=max(2000, int(20 / target**2)), target_cov=target), "as the origin fails"
            )
        elif finder and np.isinf(finder.surface.closest[0]) and self.space.dim <= 10:
            estimate = Estimate(status="no_failure_found")
        else:
            estimate = yield from self._by(ICE(target_cov=target), "as no surrogate helps")
        if estimate.status == "ok":
            return estimate
        first = yield from self._by(Subset(), "as the last resort")
        method: Method = Subset(checks=False)
        if first.status == "not_converged" and not self.space.noisy:
            first = yield from self._by(method := SDIS(), "as subset simulation went astray")
        return first if first.status != "ok" else (yield from self._repeated(method, first))

    def _by(self, method: Method, reason: str) -> Asking:
        self.story.append(f"ran {method.name}, {reason}")
        self.steering = None
        return (yield from method.run(self.space, self.rng))

    def _repeated(self, method: Method, first: Estimate) -> Asking:
        """The mean of as many runs as the target takes."""
        runs, cov = [first], first.cov
        while cov > self.settings.target_cov and len(runs) < _MOST_REPEATS:
            try:
                run = yield from method.run(self.space, self.rng)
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
            mean, spread = float(pf.mean()), float(stdtrit(5 * len(runs), 0.975)) * cov
            first = replace(
                first, pf=mean, cov=cov, interval=(mean * math.exp(-spread), min(1, mean * math.exp(spread)))
            )
        return first if cov <= self.settings.target_cov else first._doubted(f"The CoV is still {cov:.2g}.")

    def so_far(self) -> Estimate:
        self.story.append("ran out of calls")
        correction = self.steering and self.steering.correction
        if correction is not None and self.steering and (len(correction) >= 10 or not self.finder):
            estimate = correction.estimate()
            return (
                estimate
                if len(correction) >= 10
                else estimate._warned("pf is the surrogate's own, and the interval a guess.")
            )
        if self.finder and self.finder.points and not self.finder.surface.origin_fails:
            pf = min(math.exp(logsumexp(log_masses(self.finder.points))), 1.0)
            return Estimate(pf, math.inf, (pf / 10, min(10 * pf, 1)))._warned(
                "pf is the design points' own, and the interval a guess."
            )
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
