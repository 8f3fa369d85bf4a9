"""The design that meets its targets, and what must be said of it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from reliab.engine.question import Spaces
from reliab.engine.verdicts import TARGET_DIMS, as_details
from reliab.errors import InputError, under
from reliab.methods.base import Asking, Estimate, Method
from reliab.numerics import commentary
from reliab.problem.goals import NO_DESIGN_OF_A_PASSAGE, DesignSpace
from reliab.problem.problem import Problem
from reliab.problem.transform.base import Transform
from reliab.problem.transform.varied import Variable, Varied, middle_of
from reliab.questions.attempt import Attempt
from reliab.questions.base import FamilyQuestion
from reliab.questions.columns import with_account
from reliab.questions.design.brief import Brief
from reliab.questions.design.by_estimates import ByEstimates
from reliab.questions.design.on_regression import OnRegression
from reliab.questions.design.optimum import allows, optimum
from reliab.questions.design.targets import Found, Targets
from reliab.questions.family import of_variables, variable_of
from reliab.questions.limit_states import EACH_DIMS, AllDesignValues, joined
from reliab.questions.surrogate.tuning import QUESTION_TUNING
from reliab.text import counted

_MOST_VARIABLES = 20
_LEAST_MISS = 0.01  # of beta, that is worth a word


class DesignQuestion(FamilyQuestion):
    """This question chooses the values of some parameters."""

    def __init__(self, problem: Problem, space: DesignSpace, stated: Mapping[str, float]) -> None:
        """`stated` has the target of each limit state that has one."""
        if problem.recipe.statement is None:
            raise InputError(NO_DESIGN_OF_A_PASSAGE)
        _check_goals(space, stated)
        with under("variables"):
            variables = [_variable(problem, name, bounds) for name, bounds in space.variables.items()]
            family = of_variables(problem, variables, may_part=False)
        super().__init__(family, np.zeros(len(variables)))
        assert family.varied
        self._varied = family.varied
        self._space = space
        self._names = problem.limit_states
        self._stated = dict(stated)
        self._targets = Targets(stated, self._names)
        self._brief = Brief(space, family.varied, problem.recipe.statement.let, problem.parts.parameters)
        _check_constraints(self._brief)
        self.dims = {**EACH_DIMS, **TARGET_DIMS, "parameters": ("variable",), "cost": ()}
        self.labels = {"limit_state": self._names, "variable": list(space.variables)}
        self.derived = [AllDesignValues(family.varied.central, partial(_inputs_of, family.varied))]

    def describe(self) -> dict[str, Any]:
        bounds = {name: list(own) for name, own in self._space.variables.items()}
        target = self._stated.get("", self._stated)
        return {"kind": "design", "variables": bounds, "order": list(bounds), "target": target} | self._brief.describe()

    def run(self, method: Method, spaces: Spaces, rng: np.random.Generator) -> Asking:
        attempt = Attempt(self, method, spaces, rng)
        search = OnRegression(self._brief, self._targets)
        with commentary.part("", "whole"):  # a correction is not the last phase, since the design may move again
            found = yield from attempt.jointly(search.steps, search.so_far)
        if found is None:
            by_estimates = ByEstimates(self._brief, self._targets, attempt.one_by_one())
            found = yield from by_estimates.steps(search.best.v if search.best else None)
            attempt.account.append(f"estimated {counted(len(by_estimates), 'design')}")
        v = found.optimum.v
        estimate = joined(self, found.row, self._names, method, spaces, v)
        estimate = estimate.with_details(parameters=self._varied.values(v[None])[0], cost=self._brief.true_cost(v))
        estimate = estimate.with_details(**as_details(self._stated, self._names))
        return with_account(self._judged(estimate, found), attempt.account)

    def _judged(self, estimate: Estimate, found: Found) -> Estimate:
        """With the status and the warnings that the design itself earns."""
        statuses = [found.row[column].status for column in self._targets.columns]
        excess = self._targets.excess(found.row)
        if "budget_exhausted" in statuses and np.isnan(excess).all():
            return estimate.with_warning("No design has been estimated. This one is only where the search stood.")
        if "budget_exhausted" in statuses:
            return estimate.with_warning("The design is the best so far, and may not meet its target.")
        if np.isnan(excess).any():
            return estimate.not_converged("The method gave no pf at the designs that were tried. Narrow the bounds.")
        # To find no failure is what a design hopes for, as long as the interval shows that the target is met.
        estimate = replace(estimate, status="ok") if estimate.status == "no_failure_found" else estimate
        allowed = np.maximum(QUESTION_TUNING.missed_tolerance * self._targets.errors(found.row), _LEAST_MISS)
        worst = int(np.argmin(excess))
        at_worst = self._beta_in_words(found, worst)
        if not found.has_settled:
            unsettled = f"The search for a design did not settle. At the best that it tried, {at_worst}."
            return estimate.not_converged(f"{unsettled} If a variable acts in steps, take a curve over its values.")
        if not found.optimum.is_feasible and (excess[worst] < 0 or not self._brief.has_cost):
            return self._infeasible(estimate, found, worst)
        if (excess < -allowed).any():
            return estimate.not_converged(f"True calls show that the design falls short: {at_worst}.")
        for place, column in enumerate(self._targets.columns):
            if found.row[column].status == "no_failure_found" and not self._is_bounded(found, place):
                warning = (
                    "No failure was found at this design, but the calls are too few to show that it meets its target."
                )
                return estimate.not_converged(warning)
        return self._with_remarks(estimate, found, has_room=bool((excess > allowed).all()))

    def _is_bounded(self, found: Found, place: int) -> bool:
        high = found.row[self._targets.columns[place]].interval[1]
        return bool(Estimate(high).beta >= self._targets.betas[place])

    def _beta_in_words(self, found: Found, place: int) -> str:
        name, beta = self._targets.names[place], found.row[self._targets.columns[place]].beta
        value = f"is {beta:.2f}" if np.isfinite(beta) else "is far above it" if beta > 0 else "is far below 0"
        return f"beta{f' of {name}' * bool(name)} {value}, against a target of {self._targets.betas[place]:g}"

    def _infeasible(self, estimate: Estimate, found: Found, worst: int) -> Estimate:
        nearest = f"The nearest is {self._brief.in_words(found.optimum.v)}, where {self._beta_in_words(found, worst)}"
        is_too_safe = self._targets.excess(found.row)[worst] > 0
        fault = (
            "Every design within the bounds exceeds the target"
            if is_too_safe
            else "No design within the bounds will do"
        )
        status = "infeasible" if estimate.status == "ok" else estimate.status
        return replace(estimate, status=status).with_warning(f"{fault}. {nearest}. Widen the bounds.")

    def _with_remarks(self, estimate: Estimate, found: Found, has_room: bool) -> Estimate:
        for name, side, value in self._brief.at_bounds(found.optimum.v) if self._brief.has_cost else ():
            estimate = estimate.with_warning(f"{name} is at its {side} bound, {value:g}. A wider one may be cheaper.")
        if has_room and self._brief.has_cost:
            estimate = estimate.with_warning("No target decides this design: it exceeds them all.")
        if found.optimum.others:
            others = " and ".join(self._brief.in_words(v) for v in found.optimum.others)
            estimate = estimate.with_warning(f"beta also seems to equal its target near {others}. Bounds choose one.")
        return estimate


def _variable(problem: Problem, name: str, bounds: tuple[float, float]) -> Variable:
    if name in problem.parts.transform.inputs.names:
        raise InputError(f"{name} is random. Give it mean: {name}_mean in the model, and design that parameter.")
    return variable_of(problem, name, np.array(bounds), middle_of(np.array(bounds)))


def _check_goals(space: DesignSpace, stated: Mapping[str, float]) -> None:
    if not stated:
        raise InputError("a design needs one: the beta to be reached, such as 3.8.", ("target",))
    if space.cost is None and len(space.variables) > 1:
        raise InputError("is needed to choose among designs of several variables, such as b * h.", ("cost",))
    if len(space.variables) > _MOST_VARIABLES:
        raise InputError(f"a design may have at most {_MOST_VARIABLES}.", ("variables",))


def _check_constraints(brief: Brief) -> None:
    if not allows(brief, brief.tried[0]) and not optimum(brief, lambda v: np.ones(1), None, True).is_feasible:
        raise InputError("no design within the bounds meets them all. Each must be at least 0.", ("constraints",))


def _inputs_of(varied: Varied, details: Mapping[str, Any]) -> Transform:
    pairs = zip(varied.variables, details["parameters"], strict=True)
    return varied.at(np.array([variable.coordinate(value) for variable, value in pairs]))
