"""The user's own code, a Python function or an external program, bound to the inputs and parameters that it reads."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from reliab.numerics.arrays import Array
from reliab.problem.fingerprint import plain
from reliab.problem.inputs import Inputs
from reliab.problem.model.calls import Policy


class Routine(ABC):
    """A routine is the user's code. Of the inputs and parameters it gets only those that it names."""

    stochastic = False  # it also gets a seed

    def __init__(self, inputs: Inputs, parameters: Mapping[str, Any], named: Collection[str]) -> None:
        self.reads = {name: at for name, at in inputs.columns.items() if name in named}  # and their columns in x
        self.parameters = {name: value for name, value in parameters.items() if name in named}
        self._sizes = [(name, inputs.sizes[name]) for name in self.reads]
        self.varied = {name: is_whole for name, is_whole in inputs.parameters.items() if name in named}

    def parameters_at(self, x: Array) -> dict[str, Any]:
        """The parameters that a question varies, as the plain numbers that the code gets in any other study."""
        values = {name: float(x[self.reads[name]]) for name in self.varied}
        return {
            name: int(value) if self.varied[name] and value.is_integer() else value for name, value in values.items()
        }

    @abstractmethod
    def at_point(self, x: Array, seed: int) -> Any:
        """What it returns, unchecked."""

    @abstractmethod
    def code_identity(self) -> Any:
        """What tells its code and settings from any other's on this machine, as plain data."""

    def identity(self) -> Any:
        """All that decides what it returns for given inputs. Distributions and limit states have no part in it."""
        parameters = {name: plain(value) for name, value in self.parameters.items()}
        return {"code": self.code_identity(), "inputs": self._sizes, "parameters": parameters}

    # These three serve only the warnings about slips.

    def ignored(self) -> set[str]:
        """The inputs that it gets, and is known not to use."""
        return set()

    def how_to_read(self, names: Sequence[str]) -> str:
        """Advice for a user who meant it to read these inputs."""
        return "Check the names that the model takes."

    def slips(self, known: Collection[str]) -> list[str]:
        """A warning for each slip in its own files. `known` are the problem's inputs and parameters."""
        return []


class Program(Routine):
    """A program runs outside this process, one point at a time. Its calls always count as expensive.

    A failed call raises `CallError`.
    """

    cores = 1
    outputs: tuple[str, ...] | None = None  # their names, if they are known before a call
    timeout: float | None = None
    on_timeout: Policy = "stop"

    def output_notes(self) -> dict[str, dict[str, str]]:
        """The `unit` and the `description` of each output that has one. They are no part of its identity."""
        return {}

    @abstractmethod
    def preview(self, x: Array, seed: int) -> dict[str, list[str]]:
        """What the program would be given: the lines that depend on the point, under a title."""

    @abstractmethod
    def check_installed(self) -> None:
        """Raise `InputError` if it cannot start on this machine."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The settings that decide its outputs, and under "code" a digest of each of its files."""


class ProgramSettings(ABC):
    """These describe a program before the problem's inputs are known."""

    @abstractmethod
    def bind(self, inputs: Inputs, parameters: Mapping[str, Any], median: Array) -> Program:
        """The program for these inputs, checked at the point `median` as far as is possible without running it."""
