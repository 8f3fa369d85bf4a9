"""The first passage of an uncertain linear system under a Gaussian load, as a problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri_exp

from reliab.dynamics.au_beck import log_first_passage
from reliab.dynamics.load import Excitation, Load
from reliab.dynamics.response import Response
from reliab.dynamics.rice import log_out_crossing
from reliab.dynamics.system import SUPPLIED, response_of
from reliab.errors import InputError, under
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.model.calls import Program, ProgramSettings
from reliab.problem.model.function import Function
from reliab.problem.problem import Problem
from reliab.problem.quantity import Quantity
from reliab.problem.transform.families import Normal
from reliab.problem.transform.inputs import Correlation, Inputs
from reliab.validation import Count, Positive, check

Form = Literal["auto", "full", "conditional"]
Barrier = Literal["single", "double"]

LOAD, AUXILIARY = "xi", "u_z"  # the inputs that each form adds to the system's


@dataclass(frozen=True)
class _Passage:
    system: Function | Program
    load: Excitation
    threshold: float
    double_sided: bool
    samples: int

    def response(self, x: Array) -> Response:
        """One dynamic analysis."""
        return response_of(self.system.at_point(x[0], 0), self.load)

    def log_probability(self, x: Array, seeds: Seeds) -> float:
        rng = np.random.default_rng(seeds[0])
        return log_first_passage(self.response(x), self.threshold, self.double_sided, self.samples, rng)


class _Analysis(Quantity):
    def __init__(self, inputs: Inputs, passage: _Passage) -> None:
        self.inputs, self._passage = inputs, passage
        self.program = passage.system if isinstance(passage.system, Program) else None


class FullForm(_Analysis):
    """g = threshold - the largest response, of the system's inputs and every load variable."""

    def compute(self, x: Array, seeds: Seeds) -> float:
        response = self._passage.response(x)
        h = response.to(x[:, self.inputs.columns[LOAD]].reshape(1, *response.kernels.shape))
        return float(self._passage.threshold - np.max(np.abs(h) if self._passage.double_sided else h))


class ConditionalForm(_Analysis):
    """g = u_z - Phi^-1(P[failure | the system's inputs]): Eq. 27 of Papaioannou and Straub (2021)."""

    stochastic = True

    def compute(self, x: Array, seeds: Seeds) -> float:
        return float(x[0, -1] - ndtri_exp(np.minimum(self._passage.log_probability(x, seeds), 0)))


class OutCrossing(_Analysis):
    """Minus the log of Rice's approximation of that probability. Like g, it falls towards failure."""

    def compute(self, x: Array, seeds: Seeds) -> float:
        passage = self._passage
        return -log_out_crossing(passage.response(x), passage.threshold, passage.double_sided)


class Sampled(_Analysis):
    """Minus the log of Au and Beck's estimate of it."""

    stochastic = True

    def compute(self, x: Array, seeds: Seeds) -> float:
        return -self._passage.log_probability(x, seeds)


class FirstPassage(Problem):
    """The probability that the response of an uncertain linear system, at rest at t = 0, ever reaches a threshold.

    Args:
        inputs: The system's uncertain parameters, as for `Problem`.
        system: A function of them that returns a mapping of `mass`, `damping`, `stiffness`, `force` and `response`,
            or of `impulse_response`; or a `Solver` with that output.
        load: A mapping of `intensity`, `duration` and `step`, and optionally `envelope`, `filters` and `components`.
        threshold: Failure is a response of at least this.
        barrier: "double" if the response's absolute value counts.
        conditional_samples: Au and Beck's load samples for each analysis of the system.
        form: The limit state that general methods get.

    The other arguments are those of `Problem`.
    """

    def __init__(
        self,
        inputs: Mapping[str, Any],
        system: Callable[..., Any] | ProgramSettings,
        *,
        load: Mapping[str, Any],
        threshold: float,
        barrier: Barrier = "single",
        conditional_samples: int = 20,
        form: Form = "auto",
        correlation: Correlation | None = None,
        parameters: Mapping[str, Any] | None = None,
        reference: float | None = None,
        name: str = "model",
    ) -> None:
        self._define(inputs, correlation, parameters, reference, name)
        self._form: Form = check(Form, form, "form")
        for taken in {LOAD, AUXILIARY} & set(inputs):
            raise InputError("a first-passage model keeps this name for its load. Rename it.", ("inputs", taken))
        with under("load"):
            excitation = Excitation(Load.from_mapping(load), self._parameters)
        with under("system"):
            bound = self._bind(system)
        passage = _Passage(
            bound,
            excitation,
            check(Positive, threshold, "threshold"),
            check(Barrier, barrier, "barrier") == "double",
            check(Count, conditional_samples, "conditional_samples"),
        )

        def extended(name: str, size: int | None) -> Inputs:
            return Inputs(self._inputs.marginals | {name: Normal(mean=0, std=1, size=size)}, self._inputs.correlation)

        self._quantities = {
            "full": FullForm(extended(LOAD, excitation.components * excitation.count), passage),
            "conditional": ConditionalForm(extended(AUXILIARY, None), passage),
            "rice": OutCrossing(self._inputs, passage),
            "au_beck": Sampled(self._inputs, passage),
        }
        self._definition["first_passage"] = {
            "load": excitation.description,
            "threshold": passage.threshold,
            "barrier": barrier,
            "conditional_samples": passage.samples,
        }

    def _bind(self, system: Callable[..., Any] | ProgramSettings) -> Function | Program:
        bound: Function | Program
        if isinstance(system, ProgramSettings):
            bound = self._program = system._bind(self._inputs, self._parameters)
            if bound.outputs is not None and SUPPLIED not in bound.outputs:
                raise InputError(f"the solver needs an output named {SUPPLIED}, with take: all.")
        else:
            bound, self._code = Function(system, self._inputs, self._parameters), system
        if bound.stochastic:
            raise InputError("the system cannot take a seed. Make what is random in it an input.")
        return bound

    def _limit_state(self, few_variables: bool) -> str:
        if self._form == "auto":
            return "conditional" if few_variables else "full"
        return self._form
