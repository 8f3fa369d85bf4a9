"""What every kind of cluster offers a study."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from reliab.engine.case import Case
from reliab.validation import Settings

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Workers:
    """A cluster that has started hands these to the study."""

    client: "Client | None"  # None to work in this process
    tend: Callable[[], None] = lambda: None  # called often; raises if the cluster cannot go on


class Cluster(ABC):
    """A cluster says where the model calls of a study run. `registry.py` lists the kinds by name."""

    def check(self, case: Case) -> None:  # noqa: B027
        """Raise `InputError` if the case cannot run here."""

    @abstractmethod
    def start(self, case: Case) -> AbstractContextManager[Workers]:
        """Provide the workers for the length of a `with` block."""


class OnThisMachine(Cluster):
    """Its calls run on this machine, so a missing solver can be noticed before the study starts."""

    def check(self, case: Case) -> None:
        if case.program:
            case.program.check_installed()


@dataclass(frozen=True, kw_only=True)
class Serial(Settings, OnThisMachine):
    """This cluster makes one call at a time, in the study's own process."""

    @contextmanager
    def start(self, case: Case) -> Iterator[Workers]:
        yield Workers(None)


@dataclass(frozen=True)
class Given(Cluster):
    """This cluster is the caller's own Dask client, or this process if there is none."""

    client: "Client | None"

    def check(self, case: Case) -> None:
        if self.client is None:
            Serial().check(case)

    @contextmanager
    def start(self, case: Case) -> Iterator[Workers]:
        warn_of_too_few_threads(self.client, case)
        with warning_of_silent_workers(self.client):
            yield Workers(self.client)


@contextmanager
def warning_of_silent_workers(client: "Client | None") -> Iterator[None]:
    """A scheduler that reliab has not started ends a worker without a heartbeat, and only its own log says so."""

    def warn(event: tuple[float, Any]) -> None:
        _, message = event
        if isinstance(message, dict) and message.get("action") == "worker-ttl-timed-out":
            logging.getLogger("reliab").warning(
                "The scheduler has ended a worker that was silent for too long. If the model holds the GIL, "
                "start the scheduler with DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL=None."
            )

    if client is None:
        yield
        return
    with suppress(Exception):  # the runner reports a client that is unfit or lost
        client.subscribe_topic("scheduler", warn)
    try:
        yield
    finally:
        with suppress(Exception):
            client.unsubscribe_topic("scheduler")


def warn_of_too_few_threads(client: "Client | None", case: Case) -> None:
    """On a cluster that reliab has not started, only a worker's threads tell how many cores it has."""
    if client and case.cores > 1 and min(client.nthreads().values(), default=case.cores) < case.cores:
        logging.getLogger("reliab").warning(
            "A call takes %d cores, but some workers have fewer threads. Each still makes one call at a time.",
            case.cores,
        )
