"""The driver goes on dispatching while methods compute. Files stand for events, since a method must be pickled."""

import gc
import itertools
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from problems import standard
from threadpoolctl import threadpool_info, threadpool_limits

import reliab
from reliab.engine.case import Case
from reliab.engine.clusters.base import Given
from reliab.errors import MethodError
from reliab.methods import CLS, MC
from reliab.methods.base import Estimate, Method
from reliab.methods.registry import METHODS
from reliab.problem.transform.quiet import without_warnings
from reliab.studies import Study, run_studies

POINTS = 3  # in each batch


def wait_for(condition):
    deadline = time.monotonic() + 20  # only a failing test gets there
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def logged(folder):
    def g(u1, u2):
        time.sleep(0.06)  # slow enough to keep the runs in the driver, and to be journalled from the first calls on
        with (folder / "calls").open("a") as log:
            log.write(".")
        return 1 - u1

    (folder / "calls").touch()
    return standard(g)


def calls_in(folder):
    return (folder / "calls").stat().st_size


def two_batches(compute):
    """A method that calls `compute(run, step)` before, between and after its batches."""

    @dataclass(frozen=True)
    class TwoBatches(Method):
        name = "two_batches"

        def run(self, space, rng):
            run = rng.bit_generator.seed_seq.spawn_key[0]
            values = []
            for step in range(2):
                compute(run, step)
                values.append((yield rng.standard_normal((POINTS, space.dim))))
            compute(run, 2)
            return Estimate(pf=float(np.mean(np.exp(-np.square(values)))))

    return TwoBatches()


@pytest.fixture
def built_in(monkeypatch):
    def register(method):
        monkeypatch.setitem(METHODS, method.name, type(method))
        return method

    return register


def method_threads():
    return [thread for thread in threading.enumerate() if thread.name == "reliab-method"]


@pytest.mark.parametrize("blocked", [0, 1], ids=["before its first batch", "between its batches"])
def test_other_runs_start_and_finish_while_a_method_computes(blocked, client, tmp_path, built_in):
    def compute(run, step):
        if (run, step) == (0, blocked):
            wait_for((tmp_path / "others done").exists)

    def watch(done, calls):
        if done == 4:
            (tmp_path / "others done").touch()

    study = Study(Case(logged(tmp_path), built_in(two_batches(compute)), 0, None, "stop"), 5)
    study.check(Given(client))
    run_studies([study], Given(client), watch)
    assert calls_in(tmp_path) == 5 * 2 * POINTS
    serial = reliab.study(standard(lambda u1, u2: 1 - u1), built_in(two_batches(lambda run, step: None)), runs=5)
    xr.testing.assert_equal(study.dataset().drop_vars("seconds"), serial.drop_vars("seconds"))


def test_two_built_in_methods_compute_at_once(client, tmp_path, built_in):
    def meet(run, step):
        (tmp_path / f"{run} {step}").touch()
        wait_for((tmp_path / f"{1 - run} {step}").exists)

    assert (reliab.study(logged(tmp_path), built_in(two_batches(meet)), runs=2, client=client).status == "ok").all()


def test_a_users_method_may_use_global_state_within_a_step(client, tmp_path):
    def compute(run, step):
        np.random.seed(run)  # noqa: NPY002
        time.sleep(0.02)  # another thread would seed it meanwhile
        assert np.random.random() == np.random.RandomState(run).random()  # noqa: NPY002
        with (tmp_path / "threads").open("a") as log:
            log.write(f"{threading.get_ident()}\n")

    reliab.study(logged(tmp_path), two_batches(compute), runs=4, client=client)
    assert len(set((tmp_path / "threads").read_text().split())) == 1


def test_calls_come_back_while_a_users_method_computes(client, tmp_path):
    def compute(run, step):
        if (run, step) == (1, 0):
            wait_for((tmp_path / "came back").exists)

    def watch(done, calls):
        if calls == POINTS:
            (tmp_path / "came back").touch()

    study = Study(Case(logged(tmp_path), two_batches(compute), 0, None, "stop"), 2)
    study.check(Given(client))
    run_studies([study], Given(client), watch)
    assert calls_in(tmp_path) == 2 * 2 * POINTS


@pytest.mark.parametrize("method", ["auto", CLS(samples=8)], ids=["auto", "cls"])
@pytest.mark.slow
def test_runs_that_compute_side_by_side_give_the_serial_numbers(method, client, monkeypatch):
    def problem():  # a new one, whose tables of the tails are still to be made
        inputs = {"R": reliab.Scipy("fisk", c=12, scale=200), "S": reliab.Gumbel(mean=60, std=8)}
        return reliab.Problem(inputs, lambda R, S: R - S)

    serial = reliab.study(problem(), method, runs=4)
    filters = list(warnings.filters)
    monkeypatch.setattr("reliab.engine.pace.CHEAP_CALL", 0)  # so that the runs stay in the driver
    spread = reliab.study(problem(), method, runs=4, client=client)
    xr.testing.assert_equal(spread.drop_vars("seconds"), serial.drop_vars("seconds"))
    assert [entry for entry in warnings.filters if entry not in filters and entry[2] is Warning] == []


def beam():
    """Its parameter moves a distribution, so each value needs a transform, which the runs share."""
    inputs = {"R": reliab.Scipy("fisk", c=12, mean="h"), "S": reliab.Gumbel(mean=60, std=8)}
    return reliab.Problem(inputs, lambda R, S: R - S, parameters={"h": 150.0})


def test_a_curve_gives_the_serial_numbers(client, monkeypatch):
    serial = reliab.curve(beam(), "h", [120, 140, 160], "form", runs=4)
    filters = list(warnings.filters)
    monkeypatch.setattr("reliab.engine.pace.CHEAP_CALL", 0)
    monkeypatch.setattr("reliab.problem.transform.varied._MOST_KEPT", 1)
    spread = reliab.curve(beam(), "h", [120, 140, 160], "form", runs=4, client=client)
    xr.testing.assert_equal(spread.drop_vars("seconds"), serial.drop_vars("seconds"))
    assert [entry for entry in warnings.filters if entry not in filters and entry[2] is Warning] == []


@pytest.mark.slow
def test_a_design_gives_the_serial_numbers_and_calls_its_cost_in_one_thread(client, tmp_path, monkeypatch):
    def cost(h):
        if threading.current_thread().name == "reliab-method":
            (tmp_path / f"thread {threading.get_ident()}").touch()
        return h

    arguments = {"variables": {"h": (100, 200)}, "method": "form", "cost": cost, "target": 3, "runs": 3}
    serial = reliab.design(beam(), **arguments)
    monkeypatch.setattr("reliab.engine.pace.CHEAP_CALL", 0)
    spread = reliab.design(beam(), **arguments, client=client)
    xr.testing.assert_equal(spread.drop_vars("seconds"), serial.drop_vars("seconds"))
    assert len(list(tmp_path.glob("thread *"))) == 1


def test_threads_that_silence_warnings_leave_the_filters_as_they_were():
    def silence(seconds):
        with without_warnings():
            time.sleep(seconds)

    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(silence, [0.05, 0.1]))  # without a lock the second would restore the first one's filters
    assert warnings.filters == filters


@pytest.mark.parametrize("is_built_in", [True, False], ids=["built in", "a user's"])
def test_ctrl_c_ends_a_computing_method_and_loses_no_call(is_built_in, client, tmp_path, built_in, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def compute(run, step):
        if step == 1 and not (tmp_path / "interrupted").exists():
            (tmp_path / "interrupted").touch()
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            wait_for(lambda: False)

    method = two_batches(compute)
    arguments = logged(tmp_path), built_in(method) if is_built_in else method
    with pytest.raises(KeyboardInterrupt):
        reliab.estimate(*arguments, client=client, store=tmp_path / "s.zarr")
    assert not method_threads()
    assert reliab.load_journal(tmp_path / "s.zarr").sizes["call"] == POINTS
    resumed = reliab.estimate(*arguments, client=client, store=tmp_path / "s.zarr")
    assert resumed.calls == calls_in(tmp_path) == 2 * POINTS
    assert resumed.pf == reliab.estimate(*arguments).pf


def divide(run, step):
    return 1 / (1 - step)


def test_a_built_in_methods_error_keeps_its_traceback(client, tmp_path, built_in):
    with pytest.raises(ZeroDivisionError) as raised:
        reliab.estimate(logged(tmp_path), built_in(two_batches(divide)), client=client)
    assert raised.traceback[-1].name == "divide"
    assert not method_threads()


def test_a_users_error_shows_its_line_and_loses_no_call(client, tmp_path):
    with pytest.raises(MethodError, match=r"(?s)1 / \(1 - step\).*ZeroDivisionError"):
        reliab.study(logged(tmp_path), two_batches(divide), runs=4, client=client, store=tmp_path / "s.zarr")
    assert not method_threads()
    assert reliab.load_journal(tmp_path / "s.zarr").sizes["call"] == calls_in(tmp_path) >= POINTS


def test_a_users_method_that_ends_early_after_its_return_from_a_worker_is_refused(client, tmp_path):
    @dataclass(frozen=True)
    class Forgetful(Method):
        name = "forgetful"

        def run(self, space, rng):
            is_back = (tmp_path / "slow").exists()
            for _ in range(30):  # quick calls, which send the run to a worker
                yield -rng.random((1, space.dim))
            for _ in range(0 if is_back else 20):
                yield rng.random((1, space.dim))
            return Estimate(pf=0.5)

    def g(u1, u2):
        if u1 > 0:
            with (tmp_path / "slow").open("a") as log:
                log.write(".")
            time.sleep(0.5)
        return 1 - u2

    with pytest.raises(MethodError, match="asked for other points"):
        reliab.estimate(standard(g), Forgetful(), client=client)


def test_a_method_computes_with_one_blas_thread(client, tmp_path):
    def blas_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    def compute(run, step):
        assert blas_threads() <= {1}

    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        reliab.estimate(logged(tmp_path), two_batches(compute), client=client)
        assert blas_threads() == before


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_errstate_may_span_a_yield_in_a_run_that_changes_threads_and_moves_to_a_worker(client):
    @dataclass(frozen=True)
    class Quiet(Method):
        name = "quiet"

        def run(self, space, rng):
            with np.errstate(divide="ignore"):
                for _ in range(20):
                    yield rng.standard_normal((1, space.dim))
                    assert np.geterr()["divide"] == "ignore"
            return Estimate(pf=0.5)

    assert (reliab.study(standard(lambda u1, u2: 1 - u1), Quiet(), runs=6, client=client).pf == 0.5).all()
    gc.collect()
    assert np.geterr()["divide"] == "warn"


def test_wide_runs_are_opened_only_as_they_are_needed(client, tmp_path, monkeypatch):
    monkeypatch.setattr("reliab.engine.method_threads._LONG_STEP_SECONDS", np.inf)

    @dataclass(frozen=True)
    class Wide(Method):
        name = "wide"

        def run(self, space, rng):
            with (tmp_path / "open").open("a") as log:
                log.write("+")
            yield rng.standard_normal((6, space.dim))
            with (tmp_path / "open").open("a") as log:
                log.write("-")
            return Estimate(pf=0.5)

    reliab.study(logged(tmp_path), Wide(), runs=7, client=client)
    changes = [1 if sign == "+" else -1 for sign in (tmp_path / "open").read_text()]
    assert max(itertools.accumulate(changes)) <= 4  # one for each task that two slots may have in flight


def test_the_first_calls_of_a_sweep_wait_in_the_scheduler_and_not_behind_a_worker(client, tmp_path):
    def g(u1, u2):
        wait_for((tmp_path / "go").exists)
        return 1 - u1

    def watch(done, calls):
        tasks = client.run_on_scheduler(lambda dask_scheduler: [task.state for task in dask_scheduler.tasks.values()])
        if (tasks.count("processing"), tasks.count("queued")) == (2, 2):
            (tmp_path / "go").touch()

    studies = [Study(Case(standard(g), MC(samples=2), seed, None, "stop"), 1) for seed in range(6)]
    for study in studies:
        study.check(Given(client))
    run_studies(studies, Given(client), watch)
    assert all(study.dataset().failed_calls == 0 for study in studies)
