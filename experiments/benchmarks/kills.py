"""A study whose driver is killed at 20 random moments, and its workers throughout, beside an unbroken one.

python experiments/benchmarks/kills.py
"""

import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import reliab

KILLS, WORKERS, RUNS = 20, 2, 8
MODEL = """\
inputs:
  R: {distribution: lognormal, mean: 200, std: 20}
  S: {distribution: lognormal, mean: 100, std: 20}
solver:
  command: [sh, -c, 'echo $1 $2 >> "$0"; sleep 0.05; awk "BEGIN { print $1 - $2 }"', LOG, "{{ R }}", "{{ S }}"]
  outputs: {margin: {pattern: '(\\S+)'}}
limit_state: margin
"""


def start(folder: Path, store: str) -> psutil.Popen:
    words = ["method=cls", "model=rs.yaml", f"runs={RUNS}", f"cluster.workers={WORKERS}", f"store={store}"]
    return psutil.Popen([sys.executable, "-m", "reliab", *words], cwd=folder, stdout=subprocess.DEVNULL)


def kill_workers(driver: psutil.Popen, seconds: float, rng: random.Random) -> int:
    """For this long, kill a busy worker every three seconds on average."""
    killed, end = 0, time.monotonic() + seconds
    while time.monotonic() < end and driver.poll() is None:
        time.sleep(0.1)
        with suppress(psutil.NoSuchProcess):
            if rng.random() < 0.1 / 3 and (busy := [child for child in driver.children() if child.children()]):
                rng.choice(busy).kill()
                killed += 1
    return killed


def survivors(folder: Path) -> int:
    time.sleep(3)
    return sum(str(folder) in (process.info["cwd"] or "") for process in psutil.process_iter(["cwd"]))


def main(folder: Path) -> None:
    rng, log = random.Random(0), folder / "log"
    (folder / "rs.yaml").write_text(MODEL.replace("LOG", str(log)))
    drivers = workers = left = 0
    while drivers < KILLS:
        driver = start(folder, "broken")
        workers += kill_workers(driver, rng.uniform(1, 12), rng)  # the first seconds are the start-up
        if driver.poll() is not None:
            break
        driver.kill()
        driver.wait()
        drivers, left = drivers + 1, left + survivors(folder)
    workers += kill_workers(start(folder, "broken"), float("inf"), rng)
    made = len(log.read_text().splitlines())
    start(folder, "unbroken").wait()

    broken, unbroken = (reliab.load(folder / name).drop_vars("seconds") for name in ("broken", "unbroken"))
    needed = int(unbroken["calls"].sum())
    print(f"kills: {drivers} of the driver, {workers} of workers; processes left: {left + survivors(folder)}")
    print(f"calls: {needed} needed, {made - needed} repeated; results identical: {broken.identical(unbroken)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
