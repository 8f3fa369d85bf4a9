"""The clusters that the command line starts."""

import logging
import signal
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from reliab.errors import InputError, under, unknown
from reliab.validation import Count, Settings

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, kw_only=True)
class Cluster(Settings, ABC):
    @abstractmethod
    def start(self) -> AbstractContextManager["Client | None"]:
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
            "distributed.worker.profile.enabled": False,  # there is no dashboard to show it
            # With Dask's low threshold a model's temporary arrays are paged in anew on every call, which can
            # double its time.
            "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
            "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
            "distributed.worker.daemon": False,  # a model may start processes of its own
            "logging.distributed": "critical",
        }
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        with ExitStack() as stack:
            scratch = stack.enter_context(TemporaryDirectory(prefix="reliab-", ignore_cleanup_errors=True))
            stack.enter_context(dask.config.set({**settings, "temporary-directory": scratch}))
            with _deaf_children():
                cluster = LocalCluster(
                    n_workers=self.workers or CPU_COUNT,
                    threads_per_worker=1,
                    memory_limit=0,  # Dask's even share would kill a model that needs more
                    # Whoever reaches a scheduler can run code, and other users of a machine reach its loopback.
                    security=Security.temporary(),
                    protocol="tls://",
                    host="127.0.0.1",
                    # Dask's HTTP servers bind every interface unless told, even with no dashboard.
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    worker_dashboard_address="127.0.0.1:0",
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(cluster)
            yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Threads started in this block, and the processes that they ever start, do not get Ctrl-C.

    A terminal sends it to the workers too. They would print tracebacks and die before the driver stops them.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its first start would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


CLUSTERS: dict[str, type[Cluster]] = {"local": Local, "serial": Serial}


def build_cluster(name: str, settings: Mapping[str, Any]) -> Cluster:
    if name not in CLUSTERS:
        raise InputError(unknown("cluster", name, CLUSTERS))
    with under("cluster"):
        return CLUSTERS[name].from_mapping(settings)
