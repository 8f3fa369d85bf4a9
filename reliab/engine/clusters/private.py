"""A Dask scheduler, with any local workers, that only this study can reach."""

import logging
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from multiprocessing import resource_tracker
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from reliab.errors import InputError

if TYPE_CHECKING:
    from distributed import LocalCluster

LOOPBACK = "127.0.0.1"
_HIGHEST_PORT = 65535

WORKER_SETTINGS = {
    "distributed.worker.daemon": False,  # a model may start processes of its own
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.admin.low-level-log-length": 10,  # these logs keep whole messages alive, points and all
    "distributed.admin.tick.interval": "500ms",  # each tick takes the GIL from the model, and only serves a log
    # With Dask's low thresholds a model's temporary arrays are paged in anew on every call, which can double
    # its time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}
# A worker's exit would search the libraries for garbage. A model, whose files close that way, is loaded only later.
_QUICK_EXIT = "import gc, reliab.engine.tasks\ngc.freeze()"
_SCHEDULER_SETTINGS = {
    "distributed.deploy.lost-worker-timeout": "365d",  # or a worker that crashes a few times is never restarted
    "distributed.scheduler.worker-saturation": 1.0,  # or a call waits behind a straggler while others idle
    # A model that holds the GIL stops its worker's heartbeat. TCP's keep-alive still finds a node that is lost.
    "distributed.scheduler.worker-ttl": None,
    "logging.distributed": "critical",
}


def quieten_dask() -> None:
    import distributed  # noqa: F401  # it sets its log levels as it is imported

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)


def dashboard_address(given: str | int | None) -> str | None:
    """The setting as host:port. A port alone is on loopback."""
    if given is None:
        return None
    found = re.fullmatch(r"(?:(.*):)?([0-9]{1,5})", str(given))
    if not found or int(found[2]) > _HIGHEST_PORT:
        raise InputError(f"must be a port, or host:port; got {given!r}.", ("dashboard",))
    if not find_spec("bokeh"):
        raise InputError("needs bokeh: pip install bokeh.", ("dashboard",))
    return f"{found[1] or LOOPBACK}:{found[2]}"


@contextmanager
def private_cluster(workers: int, host: str, dashboard: str | None, threads: int = 1) -> Iterator["LocalCluster"]:
    """A scheduler on `host`, with temporary TLS credentials and this many local worker processes."""
    import dask.config
    from distributed import LocalCluster, Security

    quieten_dask()
    settings: dict[str, Any] = WORKER_SETTINGS | _SCHEDULER_SETTINGS
    if dashboard is None:
        settings["distributed.scheduler.http.routes"] = []
    with ExitStack() as stack:
        scratch = stack.enter_context(TemporaryDirectory(prefix="reliab-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set({**settings, "temporary-directory": scratch}))
        with _children_without_ctrl_c():
            try:
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=threads,
                    memory_limit=0,  # Dask's even share would kill a model that needs more
                    # Whoever reaches a scheduler can run code, and other users of a machine reach its loopback.
                    security=Security.temporary(),
                    protocol="tls://",
                    host=host,
                    # Dask's HTTP servers bind every interface unless told, even with no dashboard.
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": bool(dashboard), "dashboard_address": dashboard or f"{LOOPBACK}:0"},
                    worker_dashboard_address=f"{LOOPBACK}:0",
                    preload=_QUICK_EXIT,
                    silence_logs=logging.CRITICAL,
                )
            except (OSError, RuntimeError) as error:
                raise InputError(f"cannot start a scheduler on {host}: {error}") from None
            stack.enter_context(cluster)
        if dashboard:
            logging.getLogger("reliab").warning("The dashboard is at %s.", cluster.dashboard_link)
        yield cluster


@contextmanager
def _children_without_ctrl_c() -> Iterator[None]:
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
