"""What every kind of cluster offers a study."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from reliab.engine.case import Case
from reliab.validation import Settings

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Workers:
    client: "Client | None"  # None to work in this process
    tend: Callable[[], None] = lambda: None  # called often; raises if the cluster cannot go on


class Cluster(ABC):
    def check(self, case: Case) -> None:  # noqa: B027
        """Raise `InputError` if the case cannot run here."""

    @abstractmethod
    def start(self, case: Case) -> AbstractContextManager[Workers]: ...


class OnThisMachine(Cluster):
    def check(self, case: Case) -> None:
        if case.program:
            case.program.check_installed()


@dataclass(frozen=True, kw_only=True)
class Serial(Settings, OnThisMachine):
    @contextmanager
    def start(self, case: Case) -> Iterator[Workers]:
        yield Workers(None)


@dataclass(frozen=True)
class Given(Cluster):
    """The caller's own client, or none."""

    client: "Client | None"

    def check(self, case: Case) -> None:
        if self.client is None:
            Serial().check(case)

    @contextmanager
    def start(self, case: Case) -> Iterator[Workers]:
        yield Workers(self.client)
