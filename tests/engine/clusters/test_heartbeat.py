"""A model that holds the GIL, and so stops its worker's heartbeat."""

import ctypes

import dask.config
import distributed  # noqa: F401  # its defaults must be in place before one is overridden
import pytest
from problems import standard
from programs import calls_in

import reliab
from reliab.engine.clusters import private
from reliab.engine.clusters.local import Local
from reliab.methods import MC

TTL = "distributed.scheduler.worker-ttl"  # Dask takes it as at least 5 s


def study(folder, seconds):
    """Three calls, of which the second holds the GIL for this long."""

    def g(u1):
        with (folder / "calls").open("a") as log:
            log.write(f"{u1}\n")
        is_second = len((folder / "calls").read_text().split()) == 2
        ctypes.PyDLL(None).usleep(int(1e6 * (seconds if is_second else 0.3)))
        return u1

    with dask.config.set({TTL: "1s"}), Local(workers=1).client() as client:
        return reliab.estimate(standard(g), MC(samples=3), client=client, store=folder / "s")


@pytest.mark.slow
def test_a_call_that_holds_the_gil_finishes(tmp_path):
    assert study(tmp_path, seconds=9).calls == len(calls_in(tmp_path)) == 3


@pytest.mark.slow
def test_the_user_hears_if_another_scheduler_ends_its_worker(tmp_path, monkeypatch, caplog):
    monkeypatch.delitem(private._SCHEDULER_SETTINGS, TTL)  # noqa: SLF001
    assert study(tmp_path, seconds=60).calls == 3
    assert "If the model holds the GIL" in caplog.text
