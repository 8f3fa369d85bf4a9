"""Worker processes on this machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from reliab.engine.case import Case
from reliab.engine.clusters.base import OnThisMachine, Workers
from reliab.engine.clusters.private import LOOPBACK, dashboard_address, private_cluster
from reliab.validation import Count, Settings

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, kw_only=True)
class Local(Settings, OnThisMachine):
    """This cluster starts Dask worker processes on this machine, and stops them after the study."""

    workers: Count | None = None  # calls at a time; by default as many as the cores allow
    dashboard: str | int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        dashboard_address(self.dashboard)

    @contextmanager
    def start(self, case: Case) -> Iterator[Workers]:
        with self.client(case.cores) as client:
            yield Workers(client)

    @contextmanager
    def client(self, cores: int = 1) -> Iterator["Client"]:
        from dask.system import CPU_COUNT
        from distributed import Client

        workers = self.workers or max(1, CPU_COUNT // cores)
        with (
            private_cluster(workers, LOOPBACK, dashboard_address(self.dashboard)) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client
