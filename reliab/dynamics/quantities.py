"""The four quantities of a first passage, and the model behind each.

Where a solver gives the system, the solver is the model, and all four come from its outputs. A Python system is mostly
quicker than its dynamic analysis, so there the model is the analysis.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri_exp

from reliab.dynamics.au_beck import log_first_passage
from reliab.dynamics.load import Excitation
from reliab.dynamics.response import Response
from reliab.dynamics.rice import log_out_crossing
from reliab.dynamics.system import as_arrays, response_of
from reliab.numerics.arrays import Array, Seeds
from reliab.problem.fingerprint import plain
from reliab.problem.inputs import Inputs
from reliab.problem.model.base import Model, NamedOutputs, Outputs
from reliab.problem.model.routine import Program, Routine
from reliab.problem.quantity import Quantity
from reliab.problem.transform.base import Transform

LOAD, AUXILIARY = "xi", "u_z"  # the inputs that each form adds to the system's


@dataclass(frozen=True)
class Passage:
    """This is the event of failure: under the load, the response reaches the threshold."""

    load: Excitation
    threshold: float
    double_sided: bool
    samples: int  # of the load, for Au and Beck's estimate


@dataclass(frozen=True)
class _Analysis(ABC):
    """An analysis takes the system's response to one number, from which a quantity follows."""

    passage: Passage

    output: ClassVar[str]  # that number's name in the journal
    uses_seed: ClassVar[bool] = False

    @abstractmethod
    def of(self, response: Response, x: Array, seed: int) -> float:
        """The number, for one point."""

    def value(self, result: float, x: Array) -> float:
        """The quantity. Like g, it falls towards failure."""
        return -result

    def settings(self) -> Any:
        """What decides the number, beside the system and the load."""
        return self.passage.threshold, self.passage.double_sided, self.passage.samples


class _FullForm(_Analysis):
    """Here g = threshold - the largest response, of the system's inputs and every load variable."""

    output = "peak"

    def of(self, response: Response, x: Array, seed: int) -> float:
        xi = x[-response.kernels.size :].reshape(1, *response.kernels.shape)
        h = response.to(xi)
        return float(np.max(np.abs(h) if self.passage.double_sided else h))

    def value(self, result: float, x: Array) -> float:
        return self.passage.threshold - result

    def settings(self) -> Any:
        return self.passage.double_sided


class _OutCrossing(_Analysis):
    """This is minus the log of Rice's approximation of P[failure | the system's inputs]."""

    output = "log_rice"

    def of(self, response: Response, x: Array, seed: int) -> float:
        return log_out_crossing(response, self.passage.threshold, self.passage.double_sided)


class _Sampled(_Analysis):
    """This is minus the log of Au and Beck's estimate of that probability."""

    output = "log_au_beck"
    uses_seed = True

    def of(self, response: Response, x: Array, seed: int) -> float:
        passage = self.passage
        rng = np.random.default_rng(seed)
        return log_first_passage(response, passage.threshold, passage.double_sided, passage.samples, rng)


class _ConditionalForm(_Sampled):
    """Here g = u_z - Phi^-1(P[failure | the system's inputs]): Eq. 27 of Papaioannou and Straub (2021)."""

    def value(self, result: float, x: Array) -> float:
        return float(x[-1] - ndtri_exp(np.minimum(result, 0)))


class _AnalysedFunction(Model):
    """This model is a Python system with one analysis of it."""

    def __init__(self, inputs: Inputs, system: Routine, analysis: _Analysis) -> None:
        super().__init__(inputs, [*system.reads, LOAD])
        self._system = system
        self._analysis = analysis
        self.stochastic = analysis.uses_seed

    def call(self, x: Array, seeds: Seeds) -> Outputs:
        response = response_of(self._system.at_point(x[0], 0), self._analysis.passage.load)
        return NamedOutputs({self._analysis.output: np.array([[self._analysis.of(response, x[0], seeds[0])]])})

    def identity(self) -> Any:
        load = self._analysis.passage.load
        analysis = self._analysis.output, self._analysis.settings()
        return self._system.identity(), load.description, plain(load.envelope), analysis


class _SolverSystem(Model):
    """This model is a solver that gives the system: its impulse response, or its matrices."""

    def __init__(self, inputs: Inputs, program: Program) -> None:
        super().__init__(inputs, program.reads)
        self.program = self._program = program

    def call(self, x: Array, seeds: Seeds) -> Outputs:
        system = as_arrays(self._program.at_point(x[0], 0))
        return NamedOutputs({name: value[None] for name, value in system.items()})

    def identity(self) -> Any:
        return self._program.identity(), "system"


class _PassageQuantity(Quantity):
    """This is one of the four quantities."""

    def __init__(self, transform: Transform, model: Model, analysis: _Analysis) -> None:
        super().__init__(transform, model)
        self.analysis = analysis

    @property
    def stochastic(self) -> bool:
        return self.analysis.uses_seed

    def values(self, x: Array, seeds: Seeds, outputs: NamedOutputs) -> float:
        analysis = self.analysis
        if self.model.program:
            system = {name: value[0] for name, value in outputs.items()}
            result = analysis.of(response_of(system, analysis.passage.load), x[0], seeds[0])
        else:
            result = outputs[analysis.output].item()
        return analysis.value(result, x[0])


def quantities_of(transform: Transform, system: Routine, passage: Passage) -> dict[str, Quantity]:
    load_variables = passage.load.components * passage.load.count
    forms = {
        "full": (transform.with_standard_normal(LOAD, load_variables), _FullForm(passage)),
        "conditional": (transform.with_standard_normal(AUXILIARY, None), _ConditionalForm(passage)),
        "rice": (transform, _OutCrossing(passage)),
        "au_beck": (transform, _Sampled(passage)),
    }
    solver = _SolverSystem(transform.inputs, system) if isinstance(system, Program) else None
    return {
        name: _PassageQuantity(own, solver or _AnalysedFunction(own.inputs, system, analysis), analysis)
        for name, (own, analysis) in forms.items()
    }
