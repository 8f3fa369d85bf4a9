"""The first- and second-order reliability methods, for one limit state or a system."""

import math
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from reliab.methods.base import Asking, BudgetExhausted, CallFailed, Estimate, Space
from reliab.methods.design_points import second_order
from reliab.methods.design_points.base import DIMS, FromDesignPoints, described, not_found
from reliab.methods.design_points.finder import Finder
from reliab.methods.design_points.point import DesignPoint
from reliab.numerics import normal
from reliab.numerics.arrays import Array, length
from reliab.numerics.polyhedra import Polyhedron, union

_NOTABLE, _GROSS = math.log(1.5), math.log(4)  # errors of pf that get a warning, and a status
_LOUDEST = 0.15  # noise, as a distance, that adds much to pf


@dataclass(frozen=True, kw_only=True)
class FORM(FromDesignPoints):
    """The probability beyond the tangent planes at the design points. It has no sampling error, and no interval.

    Args:
        checks: Spend calls on telling a design point from a saddle, on its curvature, and on further design points.
    """

    name = "form"
    dims = {  # noqa: RUF012
        **DIMS,
        "design_point": ("point", "input"),
        "design_point_share": ("point",),
    }

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        finder = yield from self._search(space, in_full=False)
        estimate = _first_order(finder, space)
        if math.isnan(estimate.pf):
            return estimate
        main = _main(finder, estimate)
        errors = [second_order.rough_log_factor(point) for point in main]
        errors[0] += yield from self._misfit(finder, main[0])
        error = max(map(abs, errors))
        return _judged(estimate, error, "The limit state is curved", "sorm, or sorm_update")

    def _misfit(self, finder: Finder, point: DesignPoint) -> Generator[Any, Array, float]:
        if self.checks and not finder.interrupted:
            with suppress(BudgetExhausted, CallFailed):
                return (yield from finder.surface.asking(second_order.misfit(point)))
        return 0.0

    def _search(self, space: Space, in_full: bool) -> Generator[Any, Array, Finder]:
        finder = Finder(space, np.random.default_rng(0), self.checks, in_full=in_full)  # the same in every run
        try:
            yield from finder.run()
        except (BudgetExhausted, CallFailed):
            if not finder.points:
                raise
            finder.interrupted = True
        return finder


@dataclass(frozen=True, kw_only=True)
class SORM(FORM):
    """`FORM`, corrected for the curvatures at each design point.

    Args:
        formula: Which gives pf: "breitung", "hohenbichler" or "tvedt". All are in the details.
        checks: Spend calls on further design points, and on whether the limit state is a paraboloid.
    """

    formula: Literal["breitung", "hohenbichler", "tvedt"] = "breitung"

    name = "sorm"
    dims = {**FORM.dims, "curvatures": ("point", "tangent")}  # noqa: RUF012

    def run(self, space: Space, rng: np.random.Generator) -> Asking:
        finder = yield from self._search(space, in_full=True)
        first = _first_order(finder, space)
        if math.isnan(first.pf):
            return first
        if finder.surface.origin_fails and len(finder.surface.cut_sets) > 1:
            return first.not_converged("The system fails at the origin, where curvature does not apply. pf is FORM's.")
        shares, main = first.details["design_point_share"], _main(finder, first)
        small = math.exp(log_ndtr(first.beta)) if finder.surface.origin_fails else first.pf

        def corrected(factor: Callable[[DesignPoint], float]) -> float:
            p = small * float(shares @ [factor(point) if point in main else 1 for point in finder.points])
            return (1 - p if finder.surface.origin_fails else p) if 0 < p < 1 else math.nan

        found = {f"pf_{name}": corrected(partial(second_order.factor, name)) for name in second_order.FORMULAS}
        curvatures = np.full((len(finder.points), space.dim - 1), np.nan)
        for row, point in zip(curvatures, finder.points, strict=True):
            if point.curvature:
                row[: len(point.curvature.all)] = point.curvature.all * (-1 if finder.surface.origin_fails else 1)
        details = {**first.details, **found, "pf_form": first.pf, "curvatures": curvatures}
        estimate = replace(first, pf=found[f"pf_{self.formula}"], details=details)

        if math.isnan(estimate.pf):
            return estimate.not_converged(
                f"{self.formula.title()}'s formula does not hold: 1 + beta kappa is about 0 or below, or the "
                "curvatures are unknown. Use sorm_update or ice."
            )
        if finder.surface.noise > _LOUDEST / 10:
            return estimate.not_converged("g is too noisy or too coarse for its curvatures. Use importance.")
        misfit = math.exp((yield from self._misfit(finder, main[0])))
        error = abs(math.log(corrected(lambda point: misfit * second_order.sampled_factor(point)) / estimate.pf))
        return _judged(estimate, error, "The formula or its paraboloid fits poorly", "sorm_update")


def _judged(estimate: Estimate, error: float, cause: str, better: str) -> Estimate:
    """`error` is a guess at that of log pf."""
    if error <= _NOTABLE:
        return estimate
    size = f"a factor of {math.exp(error):.2g}" if error < 50 else "any factor"
    warning = f"{cause}: pf may be off by {size}. Use {better}."
    return estimate.with_warning(warning) if error < _GROSS else estimate.not_converged(warning)


def _main(finder: Finder, estimate: Estimate) -> list[DesignPoint]:
    shares = estimate.details.get("design_point_share", np.ones(len(finder.points)))
    return [point for point, share in zip(finder.points, shares, strict=True) if share > 0.01]


def _first_order(finder: Finder, space: Space) -> Estimate:
    points, surface = finder.points, finder.surface
    if not points:
        return described(not_found(finder), finder)
    separate = surface.origin_fails and len(surface.cut_sets) > 1
    log_shares, means = _of_components(finder, space) if separate else union([point.faces for point in points])
    log_p = min(float(logsumexp(log_shares)), -1e-300)
    shares, beta = np.exp(log_shares - log_p), -float(ndtri_exp(log_p))
    if any(not point.exact and share > 0.01 for point, share in zip(points, shares, strict=False)) or math.isinf(log_p):
        warning = (
            "There is no design point: g has a corner, a jump or a plateau where it fails, or is too noisy. "
            "Write a maximum as a parallel system, or use importance."
        )
        return described(Estimate().not_converged(warning), finder)

    sign = -1 if surface.origin_fails and not separate else 1
    details: dict[str, Any] = {}
    if space.physical and not separate:
        influences = sign * means * np.exp(log_shares - normal.log_pdf(beta))[:, None]
        details = space.physical.interpret(np.array([point.u for point in points]), influences)
        details["design_point_share"] = shares
    estimate = Estimate(math.exp(log_p) if sign == 1 else -math.expm1(log_p), details=details)
    if length(surface.closest) < 0.95 * points[0].beta - 3 * surface.noise and not separate:
        estimate = estimate.not_converged(
            f"The model fails at a distance of {length(surface.closest):.2f}, nearer than any design point that was "
            "found. Use subset, sdis or ice."
        )
    if finder.doubt:
        estimate = estimate.not_converged(finder.doubt)
    if surface.noise > _LOUDEST:
        estimate = estimate.not_converged("g is too noisy or too coarse for a design point. Use importance.")
    return described(estimate, finder, _remarks(finder, space, int(np.sum(shares > 0.01)) * (not separate)))


def _of_components(finder: Finder, space: Space) -> tuple[Array, Array]:
    """A system that fails at the origin has no joint design point, so each component has the plane at its own."""
    surface, planes = finder.surface, {point.members[0]: point.faces for point in reversed(finder.points)}
    polyhedra = []
    for members in space.cut_sets:
        if all(i in planes or surface.signs[i] < 0 for i in members):  # one with no plane keeps its state
            faces = [
                (surface.signs[i] * planes[i].normals[0], surface.signs[i] * planes[i].offsets[0])
                for i in members
                if i in planes
            ]
            normals, offsets = zip(*faces or [(np.eye(1, space.dim)[0], -40.0)], strict=True)
            polyhedra.append(Polyhedron(np.array(normals), np.array(offsets)))
    return union(polyhedra)


def _remarks(finder: Finder, space: Space, regions: int) -> list[str]:
    remarks = []
    for saddle in finder.saddles[:1]:
        remarks.append(
            f"The first search ended at a saddle, at beta = {saddle.beta:.4g}: 1 + beta kappa < 0 there, so it is "
            "not a minimum of the distance. The search went on from there."
        )
    if regions > len(space.cut_sets):
        remarks.append(f"There are {regions} design points. pf is that of their union.")
    if finder.bounded:
        remarks.append("The failure region ends soon behind the design point, so pf is too high. Use importance.")
    flat = ~np.vstack([point.faces.normals for point in finder.points]).any(axis=0)
    if flat.any() and space.physical:
        names = [space.physical.labels[column] for column in np.flatnonzero(flat)]
        remarks.append(
            f"g shows no gradient in {', '.join(names[:10])}{', ...' * (len(names) > 10)}. "
            "If it should, check that the input reaches the model, and with how many digits."
        )
    return remarks
