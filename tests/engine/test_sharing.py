"""Within one command, equal calls are made once, and no number shows it."""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from problems import R_AND_S, standard
from programs import RUN, calls_in, wait_for, write_logging_model

import reliab
from reliab import Normal, Problem
from reliab.cli.main import main
from reliab.engine import serial
from reliab.engine.case import Case
from reliab.engine.piece import evaluate
from reliab.methods import CLS, FORM, MC

LIMITS = "model.parameters.limit=60,80,100"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def numbers(runs):
    return runs.drop_vars("seconds").drop_attrs()


def solver_model(before=""):
    path = write_logging_model(Path.cwd(), before)
    path.write_text(path.read_text().replace("limit_state: margin", "limit_state: margin - limit"))
    with path.open("a") as file:
        file.write("parameters: {limit: 60}\n")
    return "model=rs.yaml"


def python_model(seconds=0.0, arguments="S", more=""):
    """R is in the limit state alone."""
    Path("m.py").write_text(
        "import pathlib, time, numpy\n"
        f"def f({arguments}):\n"
        "    with open(pathlib.Path(__file__).with_name('calls'), 'a') as log:\n"
        "        log.write(''.join(f'{s!r}\\n' for s in numpy.ravel(S).tolist()))\n"
        f"    time.sleep({seconds})\n"
        "    return {'stress': 1.0 * S}\n"
    )
    Path("m.yaml").write_text(
        "inputs:\n"
        "  R: {distribution: lognormal, mean: 200, std: 20}\n"
        "  S: {distribution: lognormal, mean: 100, std: 20}\n"
        f"parameters: {{limit: 60, k: 1}}\npython: m.py:f\nlimit_state: R - stress - limit\n{more}"
    )
    return "model=m.yaml"


def sweep(*words):
    assert main(["-m", *words, "store=out"]) == 0
    return sorted(Path("out").glob("*.zarr"))


def assert_each_is_as_alone(stores, file, method, **options):
    for store in stores:
        runs = reliab.load(store)
        problem = reliab.load_problem(file, parameters=runs.attrs["config"]["model"]["parameters"])
        alone = reliab.study(problem, method, runs=runs.sizes["run"], **options)
        xr.testing.assert_identical(numbers(runs), numbers(alone))


@pytest.mark.parametrize("cluster", ["serial", "local"])
@pytest.mark.slow
def test_three_limits_cost_what_one_does_and_each_journal_is_complete(cluster, capsys):
    stores = sweep(solver_model(), LIMITS, "method=mc", "method.samples=12", "runs=2", f"cluster={cluster}")
    assert len(stores) == 3 and len(calls_in(Path())) == 24
    assert "48 of all 72 calls were equal" in capsys.readouterr().out
    journals = [reliab.load_journal(store) for store in stores]
    assert sum((~journal.shared).sum() for journal in journals) == 24
    for journal in journals:
        assert journal.sizes["call"] == 24
        np.testing.assert_array_equal(journal.g, journal.margin - journal.config["model"]["parameters"]["limit"])

    # Each store can be rebuilt from its own journal, with the others gone.
    for store, limit in zip(stores, (j.config["model"]["parameters"]["limit"] for j in journals), strict=True):
        before = reliab.load(store)
        shutil.rmtree(store)
        store.mkdir()
        problem = reliab.load_problem("rs.yaml", parameters={"limit": limit})
        xr.testing.assert_identical(
            numbers(reliab.study(problem, MC(samples=12), runs=2, store=store)), numbers(before)
        )
    assert len(calls_in(Path())) == 24
    assert_each_is_as_alone(stores, "rs.yaml", MC(samples=12))


@pytest.mark.parametrize(
    ("cluster", "seconds", "samples", "runs", "more"),
    [
        ("serial", 0, 300, 2, ""),
        ("serial", 0, 10_000, 2, "vectorized: true"),
        ("serial", 0.01, 15, 1, ""),
        ("local", 0, 200, 20, ""),
    ],
)
@pytest.mark.slow
def test_a_python_model_is_shared_however_quick(cluster, seconds, samples, runs, more):
    model = python_model(seconds, more=more)
    stores = sweep(model, LIMITS, "method=mc", f"method.samples={samples}", f"runs={runs}", f"cluster={cluster}")
    assert len(calls_in(Path())) == samples * runs
    assert_each_is_as_alone(stores, "m.yaml", MC(samples=samples))


@pytest.mark.parametrize(
    ("arguments", "swept", "models"),
    [
        ("S", "model.inputs.R.std=10,20", 1),
        ("S", "model.parameters.k=1,2", 1),
        ("S, k", "model.parameters.k=1,2", 2),
        ("S, **rest", "model.parameters.limit=60,80", 2),
        ("S, R", "model.inputs.R.std=10,20", 2),
        ("S", "seed=1,2", 2),
    ],
)
def test_a_model_is_identified_by_what_it_reads(arguments, swept, models):
    sweep(python_model(arguments=arguments), swept, "method=mc", "method.samples=50", "cluster=serial")
    assert len(calls_in(Path())) == 50 * models


def test_copies_of_a_model_in_two_folders_are_two_models():
    python_model()
    for folder in ("a", "b"):
        Path(folder).mkdir()
        shutil.copy("m.py", folder)
        shutil.copy("m.yaml", folder)
    cases = [Case(reliab.load_problem(f"{folder}/m.yaml"), "mc", 0, None, "stop") for folder in "aab"]
    for case in cases:
        case.identify_models()
    assert cases[0].model_keys == cases[1].model_keys != cases[2].model_keys


def test_adaptive_methods_share_what_they_have_in_common():
    words = ["method=subset", "method.samples=50", "method.checks=false", "cluster=serial"]
    stores = sweep(python_model(0.006), "model.parameters.limit=30,40", *words)
    made = calls_in(Path())
    assert len(made) == len(set(made)) <= sum(reliab.load(store).calls.item() for store in stores) - 50
    python_model()
    assert_each_is_as_alone(stores, "m.yaml", reliab.methods.Subset(samples=50, checks=False))


@pytest.mark.parametrize("on_dask", [False, True])
def test_runs_of_one_case_share_too(on_dask, client, tmp_path):
    def model(S):
        with (tmp_path / "calls").open("a") as log:
            log.write(f"{S!r}\n")
        time.sleep(0.06)
        return {"stress": S}

    problem = Problem(R_AND_S, "R - stress", model=model)
    runs = reliab.study(problem, FORM(checks=False), runs=5, client=client if on_dask else None)
    made = calls_in(tmp_path)
    assert len(made) == len(set(made)) < runs.calls[0]  # a step in R alone is no new call
    quick = Problem(R_AND_S, "R - stress", model=lambda S: {"stress": S})
    xr.testing.assert_identical(numbers(runs), numbers(reliab.study(quick, FORM(checks=False), runs=5)))


def test_a_stochastic_model_is_called_again_with_another_seed(tmp_path):
    seeds = []

    def g(seed):
        seeds.append(seed)
        time.sleep(0.01)
        return np.random.default_rng(seed).standard_normal()

    estimate = reliab.estimate(standard(g), MC(samples=30))
    assert len(set(seeds)) == 30 and 0 < estimate.pf < 1


@pytest.mark.parametrize("noise", [0, 1])
def test_a_model_that_is_random_without_a_seed_is_found_out(noise, caplog):
    draws = []
    rng = np.random.default_rng(0)

    def g(a):
        time.sleep(0.006)
        draws.append(noise * rng.standard_normal())
        return 0.1 - a - draws[-1]

    reliab.estimate(Problem({"a": Normal(mean=-10, std=1, censor=(0, None))}, g), MC(samples=60))
    assert len(draws) >= 50 if noise else len(draws) <= 3
    assert ("argument named seed" in caplog.text) == bool(noise)


def test_repeated_points_do_not_cut_up_the_pieces(monkeypatch):
    pieces = []
    monkeypatch.setattr(serial, "evaluate", lambda case, piece: pieces.append(piece) or evaluate(case, piece))
    words = [python_model(), "model.inputs.S.censor=[100,null]", "model.parameters.limit=60,80", "cluster=serial"]
    stores = sweep(*words, "method=mc", "method.samples=4000")
    made = calls_in(Path())
    assert len(made) - len(set(made)) <= 1 and len(made) < 2500 and len(pieces) < 100
    runs = reliab.load(stores[0])
    changes = {"inputs": {"S": {"censor": [100, None]}}, "parameters": runs.config["model"]["parameters"]}
    assert runs.pf == reliab.estimate(reliab.load_problem("m.yaml", **changes), MC(samples=4000)).pf


def test_a_template_reads_a_name_that_jinja_has_too():
    solver = reliab.Solver(command=["echo", "{{ range * namespace }}"], outputs={"y": {"pattern": r"(\S+)"}})
    problem = Problem({"range": Normal(mean=0, std=1)}, "6 - y", model=solver, parameters={"namespace": 2})
    assert reliab.estimate(problem, FORM(checks=False)).beta == pytest.approx(3)


@pytest.mark.parametrize("cluster", ["serial", "local"])
@pytest.mark.slow
def test_a_failed_call_means_what_each_case_says(cluster):
    model = solver_model("awk '{ exit $2 > 110 }' deck.txt || exit 1")
    words = ["-m", model, "on_error=failure,safe", "method=mc", "method.samples=12", f"cluster={cluster}", "store=out"]
    assert main(words) == 0
    assert len(calls_in(Path())) == 12
    for store in Path("out").glob("*.zarr"):
        runs = reliab.load(store)
        alone = reliab.estimate(reliab.load_problem("rs.yaml"), MC(samples=12), on_error=runs.config["on_error"])
        assert (runs.pf, runs.failed_calls) == (alone.pf, alone.failed_calls) and alone.failed_calls > 0


def test_a_shared_failure_names_the_inputs_of_its_own_point():
    python_model()
    Path("m.py").write_text("def f(S):\n    return {'stress': S / (S < 110)}\n")
    stores = sweep(
        "model=m.yaml", "model.inputs.R.std=10,20", "on_error=safe", "method=mc", "method.samples=30", "cluster=serial"
    )
    for store in stores:
        runs = reliab.load(store)
        problem = reliab.load_problem("m.yaml", inputs={"R": {"std": runs.config["model"]["inputs"]["R"]["std"]}})
        assert runs.warnings.item() == reliab.study(problem, MC(samples=30), on_error="safe").warnings.item()


@pytest.mark.slow
def test_an_interrupted_sweep_pays_for_no_call_twice():
    held = 'while [ -e "$log.$(wc -l < "$log")" ]; do sleep 0.1; done'
    model = solver_model(f"{held}; awk '{{ exit $2 > 110 }}' deck.txt || exit 1")
    words = [model, LIMITS, "method=mc", "method.samples=10", "cluster=serial", "on_error=failure"]
    Path("calls.7").touch()
    driver = subprocess.Popen([*RUN, "-m", *words, "store=out"])
    wait_for(lambda: len(calls_in(Path())) == 7, driver)
    driver.kill()
    driver.wait()
    Path("calls.7").unlink()
    stores = sweep(*words[:1], "model.parameters.limit=100,80,60", *words[2:])
    assert len(calls_in(Path())) == 11  # the one that was killed is made again
    assert [reliab.load_journal(store).sizes["call"] for store in stores] == [10] * 3


def test_a_new_store_takes_nothing_from_an_earlier_command():
    words = [solver_model(), "method=mc", "method.samples=5", "cluster=serial"]
    sweep(*words, "model.parameters.limit=60")
    sweep(*words, LIMITS)
    assert len(calls_in(Path())) == 10


def test_thresholds_of_a_first_passage_share_their_analyses(capsys):
    words = ["model=oscillator", "model.parameters.threshold=0.3,0.4", "method=mc", "method.samples=40"]
    stores = sweep(*words, "cluster=serial")
    assert "40 of all 80 calls were equal" in capsys.readouterr().out
    assert_each_is_as_alone(stores, "oscillator", MC(samples=40))


def test_a_solver_that_gives_a_system_is_called_once_for_each_system(tmp_path):
    impulse = "awk -v w=$1 'BEGIN { for (i = 0; i <= 40; i++) print sin(w * i / 10) / w }'"
    script = f"echo $1 >> {tmp_path}/calls; {impulse}"
    solver = reliab.Solver(
        command=["sh", "-c", script, "solver", "{{ omega }}"],
        outputs={"impulse_response": {"pattern": r"^(\S+)$", "take": "all"}},
    )
    load = {"intensity": 1, "duration": 4, "step": 0.1}
    problem = reliab.FirstPassage({"omega": Normal(mean=6, std=0.3)}, solver, load=load, threshold=0.8)
    estimate = reliab.estimate(problem, CLS(samples=3, checks=False), store="s")
    made = calls_in(tmp_path)
    assert len(made) == len(set(made)) < estimate.calls
    assert reliab.load_journal("s").impulse_response.shape == (estimate.calls, 41)
