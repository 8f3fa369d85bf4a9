"""Workers as jobs of a batch system. dask-jobqueue writes the job scripts."""

import logging
import re
import shlex
import shutil
import sys
import tempfile
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from reliab.engine.case import Case
from reliab.engine.clusters.base import Cluster, Workers
from reliab.engine.clusters.keeper import BatchSystem, Keeper
from reliab.engine.clusters.private import LOOPBACK, WORKER_SETTINGS, dashboard_address, private_cluster
from reliab.errors import InputError
from reliab.validation import Count, Settings

_LEAST_MEMORY_BYTES = 10**8  # no worker fits in less, so the unit was probably left out
_CONNECT_SECONDS = 60  # a job that starts after its driver has gone ends by itself after this long


@dataclass(frozen=True, kw_only=True)
class Queue(Settings, Cluster):
    """This cluster runs its workers as batch jobs, which connect to a scheduler on this machine.

    A subclass for a batch system sets `system` and `own_options`, and has dask-jobqueue's name for that system.
    """

    jobs: Count = 4  # kept in the queue or running
    cores: Count | None = None  # of a job; by default those of one call
    memory: str = "2GB"  # of a job
    walltime: str = "04:00:00"
    queue: str | None = None
    account: str | int | None = None
    directives: tuple[str, ...] = ()  # further lines of the job's header, without their prefix
    prologue: tuple[str, ...] = ()  # shell lines before the worker starts
    python: str | None = None
    interface: str | None = None  # the network that compute nodes share with this machine
    host: str | None = None  # or this machine's address on it
    dashboard: str | int | None = None

    system: ClassVar[BatchSystem]

    def __post_init__(self) -> None:
        from dask.utils import parse_bytes

        super().__post_init__()
        dashboard_address(self.dashboard)
        if self.interface and self.host:
            raise InputError("takes an interface or a host, not both.")
        if not re.fullmatch(r"[0-9]+:[0-5][0-9]:[0-5][0-9]", self.walltime) or not self.walltime.strip("0:"):
            raise InputError(f"must be hours:minutes:seconds, such as 48:00:00; got {self.walltime}.", ("walltime",))
        try:
            if parse_bytes(self.memory) < _LEAST_MEMORY_BYTES:
                raise ValueError
        except ValueError:
            raise InputError(f"must be at least 100MB, such as 8GB; got {self.memory}.", ("memory",)) from None
        for key in ("queue", "account", "interface", "host"):
            if re.search(r"\s", str(getattr(self, key))):
                raise InputError("must be one word.", (key,))

    def check(self, case: Case) -> None:
        if self.cores is not None and self.cores < case.cores:
            raise InputError(f"a job needs at least the {case.cores} cores of one call.", ("cluster", "cores"))
        for program in (self.system.submit, self.system.cancel, self.system.list[0]):
            if not shutil.which(program):
                raise InputError(f"this machine has no {program}. Run on a login node, or choose another cluster.")
        self._host()

    def _host(self) -> str:
        from distributed.utils import get_ip_interface

        try:
            return str(get_ip_interface(self.interface)) if self.interface else self.host or LOOPBACK
        except ValueError as error:
            raise InputError(str(error), ("cluster", "interface")) from None

    @abstractmethod
    def own_options(self) -> dict[str, Any]:
        """What this batch system's job class needs beside the common options."""

    def script(self, name: str, scheduler: str, folder: Path, call_cores: int) -> str:
        """The script of one job. `folder` holds the credentials, and gets the job's log."""
        import dask_jobqueue

        cores = self.cores or call_cores
        own = self.own_options()
        own_directives = own.pop("directives")
        job_class = getattr(dask_jobqueue, f"{type(self).__name__.upper()}Cluster").job_cls
        job = job_class(
            scheduler=shlex.quote(scheduler),
            name=name,
            job_name="reliab",
            cores=cores,
            processes=cores // call_cores,
            memory=self.memory,
            queue=self.queue,
            python=shlex.quote(self.python or sys.executable),
            death_timeout=_CONNECT_SECONDS,
            worker_extra_args=[shlex.quote(option) for option in self._worker_options(folder)],
            # The log is redirected here, since a header cannot hold every path.
            job_script_prologue=[
                f"exec >{shlex.quote(str(folder / f'{name}.log'))} 2>&1",
                *(f"export {key}={shlex.quote(value)}" for key, value in _worker_environment().items()),
                *self.prologue,
            ],
            job_extra_directives=[*own_directives, *self.directives],
            **{"walltime": self.walltime, **own},
        )
        return str(job.job_script())

    def _worker_options(self, folder: Path) -> list[str]:
        """Options of Dask's worker command. They come after dask-jobqueue's own, and so replace them."""
        options = ["--nthreads", "1"]  # a crash then costs one call
        options += ["--memory-limit", "0", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        options += ["--protocol", "tls://", "--tls-ca-file", str(folder / "cert.pem")]
        options += ["--tls-cert", str(folder / "cert.pem"), "--tls-key", str(folder / "key.pem")]
        if self.interface:
            options += ["--interface", self.interface]
        elif not self.host:
            options += ["--host", LOOPBACK]
        return options

    @contextmanager
    def start(self, case: Case) -> Iterator[Workers]:
        from distributed import Client

        with (
            private_cluster(0, self._host(), dashboard_address(self.dashboard)) as cluster,
            Client(cluster.scheduler_address, security=cluster.security, set_as_default=False) as client,
            _job_folder(case.folder or Path.cwd(), cluster.security.get_tls_config_for_role("worker")) as folder,
        ):
            if not (self.interface or self.host):
                logging.getLogger("reliab").warning(
                    "The scheduler listens on loopback. For jobs on other nodes, set cluster.interface or cluster.host."
                )
            if case.program and (case.program.timeout or 0) > _seconds(self.walltime):
                logging.getLogger("reliab").warning("The solver's timeout is longer than cluster.walltime.")
            scheduler: Any = cluster.scheduler
            keeper = Keeper(
                self.system,
                self.jobs,
                script=lambda name: self.script(name, cluster.scheduler_address, folder, case.cores),
                workers=lambda: [str(worker.name) for worker in list(scheduler.workers.values())],
                folder=folder,
            )
            try:
                keeper.tend()
                yield Workers(client, keeper.tend)
            finally:
                keeper.cancel_all()


def _worker_environment() -> dict[str, str]:
    """`WORKER_SETTINGS` as environment variables. Those of malloc are not Dask's, and keep their own names."""
    environment = {}
    for key, value in WORKER_SETTINGS.items():
        if "MALLOC" in key:
            environment[key.rpartition(".")[2]] = str(value)
        else:
            environment["DASK_" + key.upper().replace(".", "__").replace("-", "_")] = str(value)
    return environment


def _seconds(walltime: str) -> int:
    hours, minutes, seconds = map(int, walltime.split(":"))
    return 3600 * hours + 60 * minutes + seconds


@contextmanager
def _job_folder(parent: Path, credentials: Mapping[str, str]) -> Iterator[Path]:
    """A folder that only the user can read, on the store's file system, which the compute nodes must share."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for stale in parent.glob("jobs-*"):  # of a driver that was killed
            shutil.rmtree(stale, ignore_errors=True)
        folder = Path(tempfile.mkdtemp(prefix="jobs-", dir=parent))
        for name in ("cert", "key"):
            (folder / f"{name}.pem").touch(0o600)
            (folder / f"{name}.pem").write_text(credentials[name])
    except OSError as error:
        raise InputError(f"cannot write in {parent}: {error.strerror}.") from None
    try:
        yield folder
    except KeyboardInterrupt:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    except BaseException:  # the logs may explain it
        (folder / "key.pem").unlink(missing_ok=True)
        if not any(folder.glob("*.log")):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True, kw_only=True)
class Slurm(Queue):
    """The workers are jobs of Slurm."""

    system = BatchSystem(
        submit="sbatch",
        cancel="scancel",
        list=("squeue", "--noheader", "--user={user}", "--format=%i %T (%r)"),
        state_column=1,
        running=("RUNNING",),
        over=("COMPLETING", "COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "NODE_FAIL", "PREEMPTED", "OUT_OF_MEMORY"),
    )

    def own_options(self) -> dict[str, Any]:
        return {"account": self.account, "directives": ["--output=/dev/null"]}


@dataclass(frozen=True, kw_only=True)
class PBS(Queue):
    """The workers are jobs of PBS."""

    system = BatchSystem(
        submit="qsub", cancel="qdel", list=("qstat",), state_column=4, running=("R",), over=("C", "E", "F")
    )

    def own_options(self) -> dict[str, Any]:
        return {"account": self.account, "directives": ["-o /dev/null", "-e /dev/null"]}


@dataclass(frozen=True, kw_only=True)
class LSF(Queue):
    """The workers are jobs of LSF."""

    system = BatchSystem(
        submit="bsub", cancel="bkill", list=("bjobs", "-a"), state_column=2, running=("RUN",), over=("DONE", "EXIT")
    )

    def own_options(self) -> dict[str, Any]:
        whole_minutes = (_seconds(self.walltime) + 59) // 60  # rounded up, since LSF takes no seconds
        hours, minutes = divmod(whole_minutes, 60)
        return {"project": self.account, "walltime": f"{hours}:{minutes:02}", "directives": ["-o /dev/null"]}


@dataclass(frozen=True, kw_only=True)
class SGE(Queue):
    """The workers are jobs of Grid Engine."""

    system = BatchSystem(
        submit="qsub", cancel="qdel", list=("qstat",), state_column=4, running=("r",), over=("Eqw", "dr", "dt")
    )

    def check(self, case: Case) -> None:
        # Each site names its own parallel environments, so there is no general way to ask for cores.
        if (self.cores or case.cores) > 1 and not any(line.startswith("-pe ") for line in self.directives):
            raise InputError("must ask for the job's cores, such as ['-pe smp 4'].", ("cluster", "directives"))
        super().check(case)

    def own_options(self) -> dict[str, Any]:
        return {"project": self.account, "directives": ["-o /dev/null", "-S /bin/bash"]}
