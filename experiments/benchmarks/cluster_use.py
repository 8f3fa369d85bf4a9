"""The share of 64 slots' time that a whole study spends in its model, beside one run at a time.

    python experiments/benchmarks/cluster_use.py

The model sleeps for a lognormal time of mean 0.5 s and CoV 1. Dask's profiler is off, as on reliab's own clusters.
"""

import math
import random
import tempfile
import time
from pathlib import Path

import dask.config
from distributed import Client, LocalCluster

import reliab

PROCESSES, THREADS, RUNS = 4, 16, 200
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def convex(u1: float, u2: float) -> float:
    time.sleep(random.lognormvariate(math.log(0.5) - math.log(2) / 2, math.sqrt(math.log(2))))
    return 0.1 * (u1 - u2) ** 2 - (u1 + u2) / math.sqrt(2) + 2.5


def main(folder: Path) -> None:
    problem = reliab.Problem({name: reliab.Normal(mean=0, std=1) for name in ("u1", "u2")}, convex)
    dask.config.set({"distributed.worker.profile.enabled": False})
    with (
        LocalCluster(n_workers=PROCESSES, threads_per_worker=THREADS, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        # Runs that follow one another use the slots as one run does.
        for title, runs in ((f"{RUNS} runs interleaved", RUNS), ("one run at a time", 1)):
            began = time.perf_counter()
            reliab.study(problem, "cls", runs=runs, store=folder / title, client=client)
            wall, seconds = time.perf_counter() - began, reliab.load_journal(folder / title)["seconds"]
            use = seconds.sum().item() / (wall * PROCESSES * THREADS)
            print(f"{title}: {seconds.size:,} calls in {wall:.0f} s, {use:.1%} of slot time in the model", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
