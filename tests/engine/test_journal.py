import shutil
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from problems import rs, standard
from programs import RUN, assert_all_end, calls_in, wait_for, write_logging_model

import reliab
from reliab import InputError
from reliab.cli.main import main
from reliab.engine.clusters.local import Local
from reliab.methods import CLS, LS, MC

FIXTURES = Path(__file__).parents[1] / "results" / "fixtures"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def problem(tmp_path):
    return reliab.load_problem(write_logging_model(tmp_path))


def numbers(runs):
    return runs.drop_vars(["seconds", "budget"]).drop_attrs()


def calls_made(store):
    return int((~reliab.load_journal(store).shared).sum())


def slow(folder, vectorized=False):
    """A Python model that logs its calls, and is interrupted at the call that `stop` names."""

    def g(R, S, seed):
        if (folder / "stop").exists() and len(calls_in(folder)) >= int((folder / "stop").read_text()):
            raise KeyboardInterrupt
        with (folder / "calls").open("a") as log:
            log.writelines(f"{value!r}\n" for value in np.ravel(R))
        time.sleep(0.008 * np.size(R))
        return R - S + 1e-12 * seed

    return rs(g, vectorized=vectorized)


@pytest.mark.parametrize(
    ("method", "vectorized"), [(CLS(samples=3), False), (MC(samples=25), False), (LS(samples=5), True)]
)
def test_an_interrupted_study_repeats_no_call(tmp_path, method, vectorized):
    (tmp_path / "other").mkdir()
    unbroken = reliab.study(slow(tmp_path / "other", vectorized), method, runs=2)
    for stop in (35, 45):
        (tmp_path / "stop").write_text(str(stop))
        with pytest.raises(KeyboardInterrupt):
            reliab.study(slow(tmp_path, vectorized), method, runs=2, store="s")
    (tmp_path / "stop").unlink()
    resumed = reliab.study(slow(tmp_path, vectorized), method, runs=2, store="s")
    xr.testing.assert_identical(numbers(resumed), numbers(unbroken))
    assert calls_in(tmp_path) == calls_in(tmp_path / "other")
    assert reliab.load_journal("s").sizes["call"] == unbroken.calls.sum()


def test_a_larger_budget_and_more_runs_reuse_the_calls(problem, tmp_path):
    method = CLS(samples=3, checks=False)
    assert reliab.estimate(problem, method, max_calls=15, store="s").status == "budget_exhausted"
    runs = reliab.study(problem, method, runs=2, max_calls=1000, store="s")
    journal = reliab.load_journal("s")
    assert journal.sizes["call"] == runs.calls.sum()
    assert len(calls_in(tmp_path)) == len(set(calls_in(tmp_path))) == (~journal.shared).sum()
    xr.testing.assert_identical(numbers(runs), numbers(reliab.study(problem, method, runs=2)))


def test_a_larger_budget_reuses_a_part_of_a_vectorised_call(tmp_path):
    for budget in (40, 60):
        reliab.estimate(slow(tmp_path, vectorized=True), "mc", max_calls=budget, store="s")
    assert len(calls_in(tmp_path)) == 60


def test_other_limits_repeat_only_the_calls_that_they_concern(tmp_path):
    write_logging_model(tmp_path, 'case $(wc -l < "$log") in 2) exit 1;; 3|4) sleep 9;; esac')
    words = ["method=mc", "method.samples=4", "model=rs.yaml", "cluster=serial", "model.solver.on_timeout=failure"]
    steps = [("safe", 0.6, 0, 4), ("failure", 0.6, 0, 4), ("stop", 0.6, 0, 5), ("failure", 1, 0, 7)]
    for on_error, timeout, code, calls in steps:
        assert main([*words, f"on_error={on_error}", f"model.solver.timeout={timeout}"]) == code
        assert len(calls_in(tmp_path)) == calls


def test_the_journal_as_a_dataset(problem, tmp_path):
    began = np.datetime64("now")
    reliab.study(problem, MC(samples=3), runs=2, store="s")
    calls = reliab.load_journal("s")
    assert (calls.run.values.tolist(), calls.number.values.tolist()) == ([0, 0, 0, 1, 1, 1], [0, 1, 2] * 2)
    np.testing.assert_allclose(np.transpose([calls.R, calls.S]), np.loadtxt(tmp_path / "calls"), rtol=1e-15)
    np.testing.assert_allclose([calls.margin, calls.g], 2 * [calls.R - calls.S], rtol=1e-12)
    assert (calls.status == "ok").all() and (calls.seconds > 0).all() and (calls.ended >= began).all()


def test_a_cheap_model_has_no_journal():
    reliab.study(rs(), "cls", runs=2, store="s")
    with pytest.raises(InputError, match="no journal"):
        reliab.load_journal("s")


def test_a_call_that_stopped_the_run_is_made_again(tmp_path):
    broken = f"if [ $(wc -l < {tmp_path}/calls) = 4 ]; then exit 1; fi"
    problem = reliab.load_problem(write_logging_model(tmp_path, broken))
    assert reliab.estimate(problem, MC(samples=6), store="s").status == "model_error"
    again = reliab.estimate(problem, MC(samples=6), store="s")
    assert (again.calls, again.failed_calls, len(calls_in(tmp_path))) == (6, 0, 7)
    assert Counter(reliab.load_journal("s").status.values) == {"ok": 6, "failed": 1}


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("deck.txt", "{{ R }}", "{{ 2 * R }}", "deck.txt"),
        ("solve.sh", "$1 - $2", "$1 + $2", "solve.sh"),
        ("rs.yaml", "200, std: 20", "200, std: 21", "inputs.R.std"),
        ("rs.yaml", "margin (", "margin +(", "pattern"),
    ],
)
def test_an_edited_model_never_gets_old_values(problem, tmp_path, file, old, new, message):
    reliab.estimate(problem, MC(samples=3), max_calls=2, store="s")
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    edited = reliab.load_problem(tmp_path / "rs.yaml")
    with pytest.raises(InputError, match=message):
        reliab.estimate(edited, MC(samples=3), store="s")
    shutil.rmtree("s")
    Path("s").mkdir()
    reliab.estimate(edited, MC(samples=3), store="s")
    assert len(calls_in(tmp_path)) == 5 and reliab.load_journal("s.journal.1").sizes["call"] == 2


def test_a_damaged_store_is_rebuilt_from_its_journal(problem, tmp_path):
    before = reliab.study(problem, MC(samples=2), runs=2, store="s")
    Path("s/pf/0").unlink()
    with pytest.raises(InputError, match="damaged.*empty folder"):
        reliab.study(problem, MC(samples=2), runs=2, store="s")
    Path("s").rename("damaged")
    Path("s").mkdir()
    xr.testing.assert_identical(numbers(reliab.study(problem, MC(samples=2), runs=2, store="s")), numbers(before))
    assert len(calls_in(tmp_path)) == 4


@pytest.mark.parametrize("damage", ["cut", "overwritten", "one digit"])
def test_a_damaged_journal_is_reported_and_left_alone(problem, tmp_path, damage):
    reliab.estimate(problem, MC(samples=3), max_calls=2, store="s")
    content, g = Path("s.journal").read_bytes(), repr(reliab.load_journal("s").g.item(0)).encode()
    content = {"cut": content[:5000], "overwritten": b"x" * 9000, "one digit": content.replace(g, b"-" + g[1:])}[damage]
    Path("s.journal").write_bytes(content)
    with pytest.raises(reliab.ReliabError, match="journal .* is damaged"):
        reliab.estimate(problem, MC(samples=3), store="s")
    assert Path("s.journal").read_bytes() == content and len(calls_in(tmp_path)) == 2


def test_a_full_disk_loses_nothing_that_was_written(problem, tmp_path):
    script = (
        "import resource, sys; from reliab.cli.main import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)); sys.exit(main())"
    )
    words = ["method=mc", "method.samples=20", "model=rs.yaml", "cluster=serial", "store=s"]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert done.returncode == 1 and "disk full" in done.stderr and len(done.stderr.splitlines()) == 1
    assert 0 < reliab.load_journal("s").sizes["call"] == len(calls_in(tmp_path)) - 1
    assert reliab.estimate(problem, MC(samples=20), store="s").calls == len(calls_in(tmp_path)) - 1


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_opens_and_resumes(tmp_path, version):
    shutil.unpack_archive(FIXTURES / f"format_{version}" / "journal.zip", tmp_path)
    as_found = Path("solver.zarr.journal").read_bytes()
    old = reliab.load_journal("solver.zarr")
    assert Path("solver.zarr.journal").read_bytes() == as_found and not old.shared.any()
    assert old.sizes["call"] == 6 and set(old.status.values) == {"ok", "failed"}
    np.testing.assert_allclose(old.g, (old.R - old.S).where(old.status == "ok"), rtol=1e-5)
    problem = reliab.load_problem(FIXTURES / "format_1" / "solver.yaml")
    assert reliab.estimate(problem, MC(samples=8), on_error="failure", max_calls=6, store="solver.zarr").calls == 6
    assert Path("solver.zarr.journal").read_bytes() == as_found
    assert reliab.estimate(problem, MC(samples=8), on_error="failure", store="solver.zarr").calls == 8
    xr.testing.assert_identical(reliab.load_journal("solver.zarr").isel(call=slice(6)), old)
    assert reliab.load_journal("solver.zarr").sizes["call"] == 8


def test_a_later_format_is_refused(problem):
    reliab.estimate(problem, MC(samples=1), store="s")
    with closing(sqlite3.connect("s.journal")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade"):
        reliab.load_journal("s")


@pytest.mark.slow
def test_kills_of_a_worker_and_the_driver_change_no_number(tmp_path):
    problem = reliab.load_problem(
        write_logging_model(tmp_path, 'while [ -e "$log.$(wc -l < "$log")" ]; do sleep 0.1; done')
    )
    study = {"method": CLS(samples=4, checks=False), "runs": 2}
    words = ["method=cls", "method.samples=4", "method.checks=false", "runs=2", "model=rs.yaml", "cluster.workers=1"]
    for held in (9, 25):
        (tmp_path / f"calls.{held}").touch()
    driver = subprocess.Popen([*RUN, *words, "store=s"])
    wait_for(lambda: len(calls_in(tmp_path)) == 9, driver)
    wait_for(lambda: calls_made("s") == 8)
    with pytest.raises(InputError, match="another study"):
        reliab.study(problem, **study, store="s")
    (worker,) = [child for child in psutil.Process(driver.pid).children() if child.children()]
    worker.kill()
    wait_for(lambda: len(calls_in(tmp_path)) == 25, driver)
    wait_for(lambda: calls_made("s") == 23)
    processes = psutil.Process(driver.pid).children(recursive=True)
    driver.kill()
    driver.wait()
    assert_all_end(processes)
    resumed = reliab.study(problem, **study, store="s")
    assert resumed.calls.sum() == reliab.load_journal("s").sizes["call"]
    assert calls_made("s") == len(calls_in(tmp_path)) - 2
    xr.testing.assert_identical(numbers(resumed), numbers(reliab.study(problem, **study)))


@pytest.mark.slow
def test_a_point_that_always_kills_its_worker_is_marked_and_the_rest_are_kept(monkeypatch):
    def g(u1):
        time.sleep(0.06)
        if u1 > 1.9:
            psutil.Process().kill()
        return u1

    monkeypatch.setattr("reliab.engine.dask_runner._SUBMISSIONS", 1)
    method = MC(samples=40)
    assert reliab.estimate(standard("1.9 - u1"), method, seed=3).details["failures"] == 1
    with Local(workers=2).client() as client:
        estimate = reliab.estimate(standard(g), method, seed=3, on_error="failure", client=client, store="s")
        assert reliab.estimate(rs(), "ls", client=client).status == "ok"
    calls = reliab.load_journal("s")
    assert calls.number.values.tolist() == list(range(40)) and ((calls.status == "lost") == (calls.u1 > 1.9)).all()
    assert (estimate.status, estimate.calls, estimate.failed_calls) == ("model_error", 39, 0)
    assert "lost its worker" in estimate.warnings[0]
