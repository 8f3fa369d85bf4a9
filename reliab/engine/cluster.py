"""The clusters that the command line starts."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from reliab.errors import InputError, under, unknown
from reliab.validation import Count, Settings

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from distributed import Client


@dataclass(frozen=True, kw_only=True)
class Cluster(Settings, ABC):
    @abstractmethod
    def start(self) -> "AbstractContextManager[Client | None]":
        """A client for the length of a `with` block, or None to work in this process."""


@dataclass(frozen=True, kw_only=True)
class Serial(Cluster):
    @contextmanager
    def start(self) -> Iterator[None]:
        yield None


@dataclass(frozen=True, kw_only=True)
class Local(Cluster):
    workers: Count | None = None  # default: one for each core

    @contextmanager
    def start(self) -> Iterator["Client"]:
        import dask.config
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster, Security

        settings = {
            # Otherwise a worker that crashes a few times is never restarted.
            "distributed.deploy.lost-worker-timeout": "365d",
            # Sampling the stack of every task costs a tenth of a cheap model's time.
            "distributed.worker.profile.enabled": False,
            # With Dask's low threshold, a model's temporary arrays are mapped anew on every call.
            "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
            "logging.distributed": "critical",
        }
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        with (
            TemporaryDirectory(prefix="reliab-", ignore_cleanup_errors=True) as scratch,
            dask.config.set({**settings, "temporary-directory": scratch}),
            LocalCluster(
                n_workers=self.workers or CPU_COUNT,
                threads_per_worker=1,
                memory_limit=0,  # Dask's even share would kill a model that needs more
                # Whoever reaches a scheduler can run code, and other users of a machine reach its loopback.
                security=Security.temporary(),
                protocol="tls://",
                host="127.0.0.1",
                # Dask's HTTP servers bind every interface unless told, even with no dashboard.
                dashboard_address=None,
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client


CLUSTERS: dict[str, type[Cluster]] = {"local": Local, "serial": Serial}


def build_cluster(name: str, settings: Mapping[str, Any]) -> Cluster:
    if name not in CLUSTERS:
        raise InputError(unknown("cluster", name, CLUSTERS))
    with under("cluster"):
        return CLUSTERS[name].from_mapping(settings)
