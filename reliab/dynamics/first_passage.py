"""The first passage of an uncertain linear system under white noise, as a problem with two forms."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri_exp

from reliab.dynamics.au_beck import log_first_passage
from reliab.dynamics.linear import convolve, impulse_response, state_space
from reliab.errors import InputError, under
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.families import Normal
from reliab.problem.function import Function
from reliab.problem.inputs import MAX_DIMENSION, Correlation, Inputs
from reliab.problem.problem import Problem
from reliab.problem.quantity import Quantity
from reliab.validation import Count, Positive, Settings, check

Form = Literal["auto", "full", "conditional"]

LOAD, AUXILIARY = "xi", "u_z"  # the inputs that each form adds to the system's


@dataclass(frozen=True, kw_only=True)
class WhiteNoise(Settings):
    """f(t_i) = sqrt(intensity / step) xi_i at t = 0, step, ..., duration, with standard normal xi."""

    intensity: Positive
    duration: Positive
    step: Positive

    def __post_init__(self) -> None:
        super().__post_init__()
        steps = self.duration / self.step
        if not 1 <= steps < MAX_DIMENSION or abs(steps - round(steps)) > 1e-6:
            raise InputError(f"duration must be a whole number of steps, below {MAX_DIMENSION:,}; got {steps:g}.")

    @property
    def count(self) -> int:
        return round(self.duration / self.step) + 1


@dataclass(frozen=True, kw_only=True)
class Passage(Settings):
    load: WhiteNoise
    threshold: Positive
    barrier: Literal["single", "double"] = "single"
    conditional_samples: Count = 20  # Au and Beck's samples in one call of the conditional form


class _Form(Quantity):
    def __init__(self, inputs: Inputs, system: Function, passage: Passage) -> None:
        self.inputs, self._system, self._passage = inputs, system, passage

    def _kernel(self, x: Array) -> Array:
        """The response at each step to a unit value of the first load variable."""
        load = self._passage.load
        response = impulse_response(*state_space(self._system.at_point(x, 0)), load.step, load.count)
        return np.asarray(np.sqrt(load.intensity * load.step) * response)


class FullForm(_Form):
    """g = threshold - the largest response, of the system's inputs and every load variable."""

    def compute(self, x: Array, seeds: Seeds) -> float:
        h = convolve(self._kernel(x[0]), x[:, self.inputs.columns[LOAD]])
        return float(self._passage.threshold - np.max(np.abs(h) if self._passage.barrier == "double" else h))


class ConditionalForm(_Form):
    """g = u_z - Phi^-1(P[failure | the system's inputs]): Eq. 27 of Papaioannou and Straub (2021)."""

    stochastic = True

    def compute(self, x: Array, seeds: Seeds) -> float:
        passage = self._passage
        log_p = log_first_passage(
            self._kernel(x[0]),
            passage.threshold,
            passage.barrier == "double",
            passage.conditional_samples,
            np.random.default_rng(seeds[0]),
        )
        return float(x[0, -1] - ndtri_exp(np.minimum(log_p, 0)))


class FirstPassage(Problem):
    """The probability that the response of `system`, a function of the inputs, ever reaches the threshold."""

    def __init__(
        self,
        inputs: Mapping[str, Any],
        system: Callable[..., Any],
        passage: Passage,
        *,
        form: Form = "auto",
        correlation: Correlation | None = None,
        parameters: Mapping[str, Any] | None = None,
        reference: float | None = None,
        name: str = "model",
    ) -> None:
        self._define(inputs, correlation, parameters, reference, name)
        self._form: Form = check(Form, form, "form")
        with under("first_passage", "system"):
            function = Function(system, self._inputs, self._parameters)
            if function.stochastic:
                raise InputError("the system cannot take a seed. Make what is random in it an input.")
        for taken in {LOAD, AUXILIARY} & set(inputs):
            raise InputError("a first-passage model keeps this name for its load. Rename it.", ("inputs", taken))

        def extended(**added: Normal) -> Inputs:
            return Inputs(self._inputs.marginals | added, self._inputs.correlation)

        full = extended(**{LOAD: Normal(mean=0, std=1, size=passage.load.count)})
        conditional = extended(**{AUXILIARY: Normal(mean=0, std=1)})
        self._quantities["full"] = FullForm(full, function, passage)
        self._quantities["conditional"] = ConditionalForm(conditional, function, passage)
        self._definition["first_passage"] = asdict(passage)
        self._code = system

    def _limit_state(self, few_variables: bool) -> str:
        if self._form == "auto":
            return "conditional" if few_variables else "full"
        return self._form
