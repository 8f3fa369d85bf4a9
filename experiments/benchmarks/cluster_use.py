"""The share of a cluster's slot time that a whole study spends in its model, and the time of the README's command.

    python experiments/benchmarks/cluster_use.py [64 | alone | 1000 | headline ...] [--against COMMIT] [--repeats N]

`64` is 200 runs of cls on 64 slots, `alone` one such run, and `1000` is 500 runs of auto on 1,000 slots. The model is
`convex` with a sleep, and a slot is a thread of a local Dask cluster. Options such as `--seconds 4` change a study.
With `--against`, the code of that commit and the present code take turns.

Other work on the machine lowers the share, so each figure comes with the CPU time of the processes and with the load.
"""

import argparse
import heapq
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, fields, replace
from pathlib import Path

import dask.config
import numpy as np
import psutil
from distributed import Client, LocalCluster

import reliab

ROOT = Path(__file__).parents[2]
HEADLINE = ("method=cls", "model=oscillator", "runs=100")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
PARTS = 10  # of the study's time, each with its own share
FULL = 0.95  # of the most calls at a time; the start ends and the tail begins with so many


@dataclass(frozen=True)
class Setup:
    """A setup is a study and its cluster. A call sleeps for a lognormal time of mean `seconds` and CoV `cov`."""

    method: str
    runs: int
    slots: int
    seconds: float
    cov: float
    processes: int = 4


SETUPS = {
    "64": Setup("cls", runs=200, slots=64, seconds=0.5, cov=1.0),
    "alone": Setup("cls", runs=1, slots=64, seconds=0.5, cov=1.0),  # as runs that follow one another
    "1000": Setup("auto", runs=500, slots=1000, seconds=8.0, cov=0.0),
}


def sleeping_convex(seconds: float, cov: float, log: str) -> reliab.Problem:
    """Each call notes its own start, end and point, so a call that two runs share counts once."""
    sigma = math.sqrt(math.log(1 + cov**2))

    def convex(u1: float, u2: float) -> float:
        began = time.time()
        time.sleep(seconds * random.lognormvariate(-(sigma**2) / 2, sigma))
        with Path(log).open("a") as file:
            file.write(f"{began} {time.time()} {float(u1)} {float(u2)}\n")
        return 0.1 * (u1 - u2) ** 2 - (u1 + u2) / math.sqrt(2) + 2.5

    return reliab.Problem({name: reliab.Normal(mean=0, std=1) for name in ("u1", "u2")}, convex)


def cpu_seconds(processes: list[psutil.Process]) -> np.ndarray:
    """Of each process, and last of the whole machine."""
    machine = psutil.cpu_times()
    return np.array([*(sum(p.cpu_times()[:2]) for p in processes), machine.user + machine.nice + machine.system])


def thread_seconds() -> np.ndarray:
    """The CPU time of this thread, which dispatches; of the other living ones, which are Dask's; and of the rest."""
    process = psutil.Process()
    living = sum(thread.user_time + thread.system_time for thread in process.threads())
    own = time.thread_time()
    return np.array([own, living - own, sum(process.cpu_times()[:2]) - living])


def idle_shares(calls: np.ndarray, slots: int, wall: float) -> np.ndarray:
    """The slot time outside the model: before the slots first are full, in between, and after they last are."""
    order = np.argsort(calls, axis=None)
    times = calls.ravel()[order]
    busy = np.cumsum(np.tile([1, -1], len(calls))[order])
    full = times[busy >= FULL * busy.max()]
    edges = np.array([0, full[0], full[-1], wall])
    return np.asarray((np.diff(edges) * slots - model_seconds_between(calls, edges)) / (wall * slots))


def model_seconds_between(calls: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.diff([np.diff(np.minimum(calls, edge)).sum() for edge in edges])


def without_a_gap(calls: np.ndarray, slots: int) -> float:
    """The time of these calls if each began as soon as a slot was free, in the same order, and none awaited a batch."""
    free_at = [0.0] * slots
    for began, ended in calls[np.argsort(calls[:, 0])]:
        heapq.heapreplace(free_at, free_at[0] + ended - began)
    return max(free_at)


def measure(setup: Setup, folder: Path) -> str:
    problem = sleeping_convex(setup.seconds, setup.cov, str(folder / "calls.log"))
    threads = setup.slots // setup.processes
    slots = threads * setup.processes
    dask.config.set({"distributed.worker.profile.enabled": False})  # as on reliab's own clusters
    with (
        LocalCluster(n_workers=setup.processes, threads_per_worker=threads, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
        cpu_before = cpu_seconds(processes)
        threads_before = thread_seconds()
        began = time.time()
        reliab.study(problem, setup.method, runs=setup.runs, store=folder / "store", client=client)
        wall = time.time() - began
        driver, *workers, machine = cpu_seconds(processes) - cpu_before
        dispatch, scheduler, methods = np.maximum(thread_seconds() - threads_before, 0)

    log = np.loadtxt(folder / "calls.log")
    calls = log[:, :2] - began
    _, firsts = np.unique(log[:, 2:], axis=0, return_index=True)
    needed = np.diff(calls[firsts]).sum() / (wall * slots)
    model_seconds = np.diff(calls).sum()
    share = model_seconds / (wall * slots)
    shares = model_seconds_between(calls, np.linspace(0, wall, PARTS + 1)) / (wall / PARTS * slots)
    bound = model_seconds / (without_a_gap(calls, slots) * slots)
    start, middle, tail = idle_shares(calls, slots, wall)
    return (
        f"{share:.1%} of slot time in the model; {len(calls):,} calls in {wall:.1f} s; {bound:.1%} without a gap\n"
        f"  {needed:.1%} in the {len(firsts):,} calls that repeated no other\n"
        f"  in each tenth of the time: {' '.join(f'{part:.0%}' for part in shares)}\n"
        f"  idle: {start:.1%} at the start, {middle:.1%} in between, {tail:.1%} in the tail\n"
        f"  first call after {calls.min():.1f} s, result {wall - calls.max():.1f} s after the last\n"
        f"  CPU: dispatch {dispatch:.0f} s, methods' threads {methods:.0f} s, Dask's client and scheduler "
        f"{scheduler:.0f} s, workers {sum(workers):.0f} s, "
        f"other processes {max(0, machine - driver - sum(workers)):.0f} s"
    )


def headline(checkout: Path, folder: str, environment: dict[str, str]) -> str:
    cpu_before = sum(os.times()[2:4])  # of the children
    began = time.perf_counter()
    command = [sys.executable, str(checkout / "run.py"), *HEADLINE]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return f"{time.perf_counter() - began:.1f} s; CPU {sum(os.times()[2:4]) - cpu_before:.1f} s"


def measured_by(checkout: Path, name: str, changes: dict[str, object]) -> str:
    """What the code in this folder achieves, in a process and a working directory of its own."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as folder:
        if name == "headline":
            return headline(checkout, folder, environment)
        options = [f"--{key}={value}" for key, value in changes.items()]
        command = [sys.executable, str(Path(__file__).resolve()), name, "--here", *options]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=["64", "alone"])
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    for field in fields(Setup):
        parser.add_argument(f"--{field.name}", type=field.type)
    given = parser.parse_args()
    if not set(given.names) <= {*SETUPS, "headline"}:
        parser.error(f"choose from {', '.join(SETUPS)} and headline")
    options = {field.name: getattr(given, field.name) for field in fields(Setup)}
    changes = {key: value for key, value in options.items() if value is not None}
    if given.here:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(replace(SETUPS[given.names[0]], **changes), Path(folder)))
        return

    from same_numbers import checkout_of  # not at the top, where the earlier commit's reliab would have to serve it

    checkouts = {given.against: checkout_of(given.against)} if given.against else {}
    checkouts["now"] = ROOT.resolve()
    for name in given.names:
        for _ in range(given.repeats):
            for version, checkout in checkouts.items():
                figures = measured_by(checkout, name, changes)
                print(f"{name}, {version}: {figures}; load {psutil.getloadavg()[0]:.1f}", flush=True)


if __name__ == "__main__":
    main()
