"""The memory and time of the driver, which holds the scheduler, over 100,000 journalled calls.

    python experiments/benchmarks/long_study.py

There are more slots than the driver can feed, so its own cost sets the pace.
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import psutil
from distributed import Client

import reliab
from reliab.engine.case import Case
from reliab.engine.clusters.base import Given
from reliab.engine.clusters.private import LOOPBACK, private_cluster
from reliab.studies import Study, run_studies

CALLS, EVERY, THREADS = 100_000, 10_000, 32


def margin(R: float, S: float) -> float:
    time.sleep(0.02)
    return R - S


def main(store: Path) -> None:
    inputs = {"R": reliab.Lognormal(mean=200, std=20), "S": reliab.Lognormal(mean=100, std=20)}
    case = Case(reliab.Problem(inputs, margin), reliab.methods.MC(samples=CALLS // 50), 0, None, "stop")
    print("| calls | memory, MB | CPU a call, ms | time a call, ms | most tasks held |\n" + "|---" * 5 + "|")
    with private_cluster(1, LOOPBACK, None, THREADS) as cluster, Client(cluster) as client:
        scheduler: Any = cluster.scheduler
        mark, cpu, wall, held = EVERY, time.process_time(), time.perf_counter(), 0

        def watch(done: int, calls: int) -> None:
            nonlocal mark, cpu, wall, held
            held = max(held, len(scheduler.tasks))
            if calls >= mark:
                spent = [1e3 * seconds / EVERY for seconds in (time.process_time() - cpu, time.perf_counter() - wall)]
                memory = psutil.Process().memory_info().rss / 1e6
                print(f"| {mark:,} | {memory:.0f} | {spent[0]:.2f} | {spent[1]:.2f} | {held} |", flush=True)
                mark, cpu, wall, held = mark + EVERY, time.process_time(), time.perf_counter(), 0

        run_studies([Study(case, 50, store)], Given(client), watch)
    print(f"\nThe journal has {reliab.load_journal(store).sizes['call']:,} calls.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "long.zarr"))
