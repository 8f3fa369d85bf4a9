"""Line sampling, advanced line sampling and combination line sampling.

Papaioannou and Straub (2021), Combination line sampling for structural reliability analysis, Structural
Safety 88. Equation numbers and Algorithm 1 are theirs. The centre of mass and the interpolation through two or
three points are from Zio and Pedroni (2009).
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from scipy.special import log_ndtr, logsumexp

from reliab.errors import InputError
from reliab.methods.base import Asking, BudgetExhausted, CallFailed, Estimate, Failing, Method, Space
from reliab.methods.design_points.finder import Finder, SearchOptions
from reliab.methods.lines.batches import solve
from reliab.methods.lines.center import center_of_mass_axis
from reliab.methods.lines.checks import find_further_roots, measure_interpolation
from reliab.methods.lines.direction import Direction, axis_along, gradient_axis
from reliab.methods.lines.estimator import combine, failing_points
from reliab.methods.lines.search import USUAL_CALLS_A_LINE, Search
from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.numerics.commentary import Figure
from reliab.numerics.estimation.missed_regions import probability_elsewhere
from reliab.numerics.line import Line
from reliab.numerics.roots import TOLERANCE
from reliab.numerics.steps import Steps
from reliab.text import counted
from reliab.validation import Count, Number, Several

_MOST_CALLS_A_LINE = 20  # as a rule, so that a budget pays for at least its share of lines
_WIDEST = 1000  # lines in a batch where the width is free
_ORDERED_GROUP = 10  # lines; few, since the direction can adapt only between groups
_WELL_SAMPLED = 5  # lines that a region must expect, for their scatter to account for it
_NEGLIGIBLE_SHARE = 0.02  # of pf; a region that lines seldom meet may hold this much, however small the CoV
_ASIDE_COSINE = 0.7  # lines meet a region behind them, but hardly one that is over 45 degrees to their side
_FEWEST_FOR_A_FIGURE = 10  # lines, before an interval so far is shown; the direction turns most in the first
_NO_NOISE = 1e-9  # as a distance; so little is rounding

# The default of `chain_samples`: the mean of more variables takes more states.
_CHAIN_SAMPLES_PER_VARIABLE = 50
_FEWEST_CHAIN_SAMPLES = 500
_MOST_CHAIN_SAMPLES = 10_000


@dataclass(frozen=True, kw_only=True)
class LS(Method):
    """Line sampling integrates along random lines that all have one direction (Eq. 5).

    Args:
        samples: The number of lines.
        direction: The first direction: "gradient", "design_point", "center_of_mass", or a vector in standard
            normal space.
        chain_samples: The Markov chain steps in the failure domain that find its centre of mass.
        search: "root" follows g to its root, "scan" searches every line from end to end, "fit" fits a
            polynomial, and "two_point" and "three_point" interpolate. "auto" is "fit" for a stochastic model,
            and otherwise "root".
        fit_points: The model calls of one fit.
        fit_degree: The degree of its polynomial.
        width: How many lines advance at once. By default all for `LS`, and one, as in the paper, where the
            direction adapts or lines are `ordered`.
        ordered: Take lines in order of nearness, and start each search at its neighbour's root.
        checks: Spend a few calls looking for further roots and for a second failure region.
    """

    samples: Several = 50
    direction: Literal["gradient", "design_point", "center_of_mass"] | tuple[Number, ...] = "gradient"
    chain_samples: Count | None = None
    search: Literal["auto", "root", "scan", "fit", "two_point", "three_point"] = "auto"
    fit_points: Several = 5
    fit_degree: Count = 2
    width: Count | None = None
    ordered: bool = False
    checks: bool = True

    name = "ls"
    adaptive: ClassVar[bool] = False
    few_variables = True
    dims = {  # noqa: RUF012
        "directions": ("direction", "normal"),
        "direction_distance": ("direction",),
        "direction_lines": ("direction",),
        "direction_weight": ("direction",),
        "line_distance": ("line",),
        "line_roots": ("line",),
        "line_pf": ("line",),
        "history_pf": ("line",),
        "history_cov": ("line",),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fit_points < self.fit_degree + 3:
            raise InputError(f"must be at least {self.fit_degree + 3}, to tell noise from misfit.", ("fit_points",))
        if not any(self.direction):
            raise InputError("must not be zero.", ("direction",))

    def check(self, space: Space) -> None:
        self.check_continuous(space)
        if not isinstance(self.direction, str) and len(self.direction) != space.dim:
            raise InputError(
                f"has {len(self.direction)} entries, for {counted(space.dim, 'variable')}.", ("direction",)
            )

    def numbers_in_memory(self, space: Space, max_calls: float) -> float:
        """Each line's base, and at the end its failing point, its direction and a copy."""
        return 4 * min(self.samples, max_calls / _MOST_CALLS_A_LINE) * space.dim

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        fitted = self.search == "fit" or (self.search == "auto" and space.noisy)
        search = Search(
            polynomial=(self.fit_points, self.fit_degree) if fitted else None,
            points={"two_point": 2, "three_point": 3}.get(self.search),
            scan_all=self.search == "scan",
            noisy=fitted or space.noisy,
            automatic=self.search == "auto",
        )
        width = self.width or (1 if self.adaptive or self.ordered else _WIDEST)
        # Lines are ordered within a group that keeps one direction. An order that spanned a change of
        # direction would hand each direction a selected part of the sample, and bias its estimate.
        group = max(width, _ORDERED_GROUP if self.adaptive else _WIDEST) if self.ordered else width

        # Algorithm 1
        commentary.phase("finding the first direction")
        line_calls = max(USUAL_CALLS_A_LINE, search.fewest_calls) * self.samples
        commentary.usually(space.dim + line_calls)
        g = yield np.zeros((1, space.dim))
        at_origin = float(g[0])
        axis, elsewhere = yield from self._first_axis(space, at_origin, search, rng)
        directions = [Direction.of(axis)]
        if space.dim == 1 and not space.noisy:
            directions[0].lines = [axis] * self.samples  # there is no other line
        commentary.so_far(lambda _: self._figure(directions))
        commentary.usually(line_calls)
        calls_before = commentary.calls_made()
        with suppress(BudgetExhausted):
            for done in range(len(directions[0].lines), self.samples, group):
                self._comment(done, group, commentary.calls_made() - calls_before)
                current = directions[-1]
                u = rng.standard_normal((min(group, self.samples - done), space.dim))
                lines = [current.line_through(point) for point in u]
                yield from solve(lines, current, search, width, self.ordered)
                closer = _closer_direction(lines, current, at_origin <= 0) if self.adaptive else None
                if closer:
                    directions.append(closer)

            beta = self._estimate(directions).beta if self.checks else math.inf
            if beta < math.inf:
                commentary.phase("checking for further roots and a second failure region")
                with suppress(CallFailed):
                    lines = [line for direction in directions for line in direction.lines]
                    yield from measure_interpolation(lines)
                    yield from find_further_roots(lines, search, beta)
                    aside = yield from probability_elsewhere(directions[-1].alpha, beta, at_origin, rng)
                    elsewhere = max(elsewhere, aside)
        return self._judge(self._estimate(directions), search, elsewhere, space)

    def _comment(self, done: int, group: int, calls: int) -> None:
        last = min(done + group, self.samples)
        lines = f"line {last:,}" if last == done + 1 else f"lines {done + 1:,} to {last:,}"
        calls_left = calls * (self.samples - done) / done if done else self.samples
        commentary.phase(f"searching {lines} of {self.samples:,}", calls_left, is_last=done > 0)

    def _figure(self, directions: list[Direction]) -> Figure | None:
        lines = sum(len(direction.lines) for direction in directions)
        if lines == 0:
            return Figure.guess(math.exp(log_ndtr(-directions[0].root)), "first order, along the first direction")
        estimate = self._estimate(directions)
        if lines < min(_FEWEST_FOR_A_FIGURE, self.samples):
            return Figure.guess(estimate.pf, "from too few lines for an interval")
        return Figure.checked(estimate.pf, estimate.interval)

    def _first_axis(
        self, space: Space, at_origin: float, search: Search, rng: np.random.Generator
    ) -> Steps[tuple[Line, float]]:
        """The line through the origin along alpha_1, searched in full; and any probability seen elsewhere."""
        axis = None
        elsewhere = 0.0
        if self.direction == "center_of_mass":
            usual = min(max(_FEWEST_CHAIN_SAMPLES, _CHAIN_SAMPLES_PER_VARIABLE * space.dim), _MOST_CHAIN_SAMPLES)
            with commentary.part("finding the centre of mass of the failure domain", "hidden"):
                axis = yield from center_of_mass_axis(space.dim, self.chain_samples or usual, at_origin, search, rng)
        elif self.direction == "design_point":
            findings = yield from Finder(space, rng, SearchOptions.of(self.checks)).run()
            if findings.points:
                alpha = findings.points[0].alpha
                axis = yield from axis_along(-alpha if at_origin <= 0 else alpha, at_origin, search)
                if at_origin > 0:
                    aside = [other.beta for other in findings.points if abs(other.alpha @ alpha) < _ASIDE_COSINE]
                    elsewhere = float(np.exp(log_ndtr(-np.array(aside))).sum())
        elif not isinstance(self.direction, str):
            axis = yield from axis_along(np.array(self.direction), at_origin, search)
        if axis is None:
            affordable = 1 < space.dim <= 2 * self.samples  # a second gradient then costs less than the lines
            axis = yield from gradient_axis(space.dim, at_origin, search, second_look=affordable)
        yield from search.survey(axis)
        return axis, elsewhere

    def _judge(self, estimate: Estimate, search: Search, elsewhere: float, space: Space) -> Estimate:
        """The estimate, with what the search and the checks have against it."""
        if search.too_noisy:
            estimate = estimate.not_converged(
                "g is too noisy for this line search, so pf may be too low. "
                "Make what is random in the model an input, or use another method."
            )
        elif space.noisy and search.noise < _NO_NOISE and estimate.pf > 0:
            estimate = estimate.with_warning(
                "The model takes a seed but showed no noise. Line sampling misses randomness that acts rarely."
            )
        if 0 < elsewhere * self.samples < _WELL_SAMPLED:
            estimate = replace(estimate, interval=(estimate.interval[0], min(1.0, estimate.interval[1] + elsewhere)))
            if elsewhere > max(estimate.cov, _NEGLIGIBLE_SHARE) * estimate.pf:
                estimate = estimate.not_converged(
                    f"g also fails at right angles to the direction, with a probability of about {elsewhere:.1g} that "
                    "lines seldom meet. The direction is poor, or there is a second failure region: try another method."
                )
        return estimate

    def _log_weights(self, counts: Array, distances: Array) -> Array:
        """The weight of each direction's estimate, up to a factor."""
        return np.asarray(np.log(counts))  # Eq. 11

    def _estimate(self, directions: list[Direction]) -> Estimate:
        used = [direction for direction in directions if direction.lines]
        if not used:
            return Estimate()
        lines = [line for direction in used for line in direction.lines]
        counts = np.array([len(direction.lines) for direction in used])
        distances = np.array([direction.root for direction in used])
        log_weights = self._log_weights(counts, np.abs(distances))
        log_weights -= logsumexp(log_weights)
        of_lines = np.repeat(log_weights - np.log(counts), counts)
        estimate, p = combine(lines, of_lines)  # Eqs. 10 and 12
        history_pf, history_cov = _history(p, np.exp(of_lines))
        with np.errstate(invalid="ignore", divide="ignore"):
            failing = Failing(failing_points(lines), of_lines + np.log(p), np.array([line.direction for line in lines]))
        roots = [line.nearest() for line in lines]
        details = {
            "directions": np.array([direction.alpha for direction in used]),
            "direction_distance": distances,
            "direction_lines": counts,
            "direction_weight": np.exp(log_weights),
            "line_distance": np.array([root.t if root else math.inf for root in roots]),
            "line_roots": np.array([len(line.roots) for line in lines]),
            "line_pf": p,
            "history_pf": history_pf,
            "history_cov": history_cov,
            "failing": failing,
        }
        return replace(estimate, details=details)


@dataclass(frozen=True, kw_only=True)
class ALS(LS):
    """Advanced line sampling turns towards each closer failure point that it finds (Eq. 9). Settings as `LS`."""

    name = "als"
    adaptive = True


@dataclass(frozen=True, kw_only=True)
class CLS(ALS):
    """Combination line sampling is `ALS` with more weight on the better directions (Eq. 12). Settings as `LS`."""

    name = "cls"

    def _log_weights(self, counts: Array, distances: Array) -> Array:
        if np.isinf(distances).all():  # Eq. 20 is 0 / 0
            return super()._log_weights(counts, distances)
        return np.asarray(np.log(counts) + log_ndtr(-distances))  # Eq. 20


def _closer_direction(lines: list[Line], current: Direction, origin_fails: bool) -> Direction | None:
    """Eq. 8: towards the lines' closest point on the limit state, if that beats the current direction's."""
    found = []
    for line in lines:
        root = line.nearest()
        if root:
            found.append((line.point(root.t), root))
    if not found:
        return None
    point, root = min(found, key=lambda item: item[0] @ item[0])
    c = float(np.linalg.norm(point))
    # A gain within the root finder's error would turn a perfect direction for nothing.
    if not 0 < c < abs(current.root) - min(abs(current.error) + abs(root.error), TOLERANCE) - 1e-9:
        return None
    sign = -1 if origin_fails else 1  # the direction always leads from safe to failed
    return Direction(sign * point / c, sign * c, root.error, -abs(root.slope))


def _history(p: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean of the lines' probabilities after each line, and its CoV."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = p / p.max()  # or their squares might underflow
        total = np.cumsum(weights * ratios)
        mean = total / np.cumsum(weights)
        sums = [np.cumsum(weights**2 * ratios**power) for power in range(3)]
        scatter = sums[2] - 2 * mean * sums[1] + mean**2 * sums[0]  # sum_i w_i^2 (ratio_i - mean)^2
        return np.cumsum(weights * p) / np.cumsum(weights), np.sqrt(np.abs(scatter)) / total
