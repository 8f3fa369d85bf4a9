"""What a model call may raise and ask, beyond its inputs and its value."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from reliab.numerics.arrays import Array
from reliab.problem.transform.inputs import Inputs

Policy = Literal["stop", "failure", "safe"]

RUNNING = "running-"  # starts the name of a call's directory until the call has ended


class CallError(Exception):
    """A failed call, in words for the user. `policy` takes the place of `on_error`, where the model has its own."""

    def __init__(self, message: str, status: str = "failed", policy: Policy | None = None) -> None:
        super().__init__(message)
        self.status, self.policy = status, policy


class Cancelled(BaseException):
    """Nobody waits for this call any more. It is no failed call, so it passes `except Exception`."""


@dataclass(frozen=True)
class Surroundings:
    """Set by the engine around a call."""

    folder: Path | None = None  # for working directories, where the user can reach them
    cancelled: Callable[[], bool] = lambda: False


SURROUNDINGS = ContextVar("surroundings", default=Surroundings())  # noqa: B039


class Program(ABC):
    """A model that runs outside this process, one point at a time. Its calls always count as expensive."""

    cores = 1
    stochastic = False
    outputs: tuple[str, ...] | None = None  # their names, if they are known before a call
    timeout: float | None = None
    on_timeout: Policy = "stop"

    @abstractmethod
    def at_point(self, x: Array, seed: int) -> Mapping[str, Any]:
        """The outputs. A failed call raises `CallError`."""

    @abstractmethod
    def preview(self, x: Array, seed: int) -> dict[str, list[str]]:
        """What the program would be given: the lines that depend on the point, under a title."""

    @abstractmethod
    def check_installed(self) -> None:
        """Raise `InputError` if it cannot start on this machine."""

    @abstractmethod
    def describe(self) -> tuple[dict[str, Any], dict[str, str]]:
        """The settings that decide its outputs, and a digest of each of its files."""


class ProgramSettings(ABC):
    @abstractmethod
    def _bind(self, inputs: Inputs, parameters: Mapping[str, Any]) -> Program:
        """The program for these inputs, checked as far as is possible without running it."""
