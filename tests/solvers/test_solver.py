import math
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from problems import STANDARD, Q, rs
from programs import above, calls_in, shell, write_logging_model

import reliab
from reliab import InputError, Solver, Uniform
from reliab.methods import CLS, LS, MC

ECHO = "echo y=$1"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def journalled(problem, samples=3, store="s", **options):
    estimate = reliab.estimate(problem, MC(samples=samples), store=store, **options)
    return estimate, reliab.load_journal(store)


def directories(store="s"):
    return sorted(Path(f"{store}.work").glob("*"))


@pytest.mark.parametrize("crash", ["exit 1", "echo y=NaN; exit", "exit 0", "echo y=1 '*ERROR'; exit", "kill -SEGV $$"])
def test_crashed_calls_are_counted_and_bounded(crash):
    problem = shell(f"if {above(1)}; then {crash}; fi; {ECHO}", "0.3 - y", error_pattern=r"\*ERROR")
    estimate, calls = journalled(problem, 24, on_error="safe")
    crashed, failing = (calls.u > 1).values, (calls.u >= 0.3).values
    assert estimate.calls == 24 and estimate.failed_calls == crashed.sum() == len(directories()) > 0
    assert ((calls.status == "failed") == crashed).all() and (calls.g.isnull() == crashed).all()
    assert estimate.details["pf_lower_bound"] == (failing & ~crashed).mean() == estimate.pf
    assert estimate.details["pf_upper_bound"] == failing.mean()


def test_the_bounds_of_crashed_calls_hold_the_truth():
    problem = reliab.Problem({"u": STANDARD}, lambda u: np.where(u > 2.5, np.nan, 2 - u), vectorized=True)
    estimate = reliab.estimate(problem, MC(samples=10**6), on_error="failure")
    found = [estimate.details["pf_lower_bound"], estimate.details["pf_upper_bound"], estimate.failed_calls / 1e6]
    for value, truth in zip(found, [Q(2) - Q(2.5), Q(2), Q(2.5)], strict=True):
        assert value == pytest.approx(truth, abs=4 * math.sqrt(truth / 1e6))


def test_an_error_shows_the_inputs_the_directory_and_the_log():
    runs = reliab.study(shell("seq 100; echo no licence >&2; exit 3"), "mc", runs=50, store="s")
    assert runs.status.values.tolist() == ["model_error"] * 5 + ["pending"] * 45 and runs.calls.max() == 1
    message = runs.warnings.item(0)
    for part in ("exited with code 3", "inputs: u=", "stdout: 100", "stderr: no licence", "on_error"):
        assert part in message
    assert "stdout: 50" not in message
    assert (Path(re.search("directory: (.*)", message)[1]) / "stderr").read_text() == "no licence\n"


def test_divergence_can_mean_collapse():
    problem = shell(f"if {above(3.2)}; then echo DIVERGED; exit 1; fi; {ECHO}", "3 - y", collapse_pattern="DIVERGED")
    estimate = reliab.estimate(problem, "cls", store="s")
    assert estimate.status == "ok" and estimate.pf == pytest.approx(Q(3), rel=0.005)
    calls = reliab.load_journal("s")
    assert ((calls.status == "collapse") == (calls.u > 3.2)).all() and calls.g.isnull().sum() == estimate.failed_calls


@pytest.mark.parametrize("on_timeout", ["stop", "failure", "safe"])
def test_a_time_out_means_only_what_the_user_says(on_timeout):
    problem = shell(f"if {above(1)}; then sleep 60; fi; {ECHO}", timeout=0.7, on_timeout=on_timeout)
    estimate, calls = journalled(problem, 4, on_error="failure")
    assert "timeout" in calls.status.values
    if on_timeout == "stop":
        assert estimate.status == "model_error" and "timed out after 0.7 s" in estimate.warnings[0]
    else:
        assert estimate.pf == (calls.status == "timeout").mean() * (on_timeout == "failure")


def test_a_solver_that_is_killed_is_tried_again_and_is_no_collapse(tmp_path):
    once = f"if mkdir '{tmp_path}/once'; then kill -KILL $$; fi; {ECHO}"
    assert reliab.estimate(shell(once), MC(samples=1), on_error="failure").failed_calls == 0
    always = reliab.estimate(shell("kill -KILL $$"), MC(samples=1), on_error="failure")
    assert always.status == "model_error" and "memory" in always.warnings[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_solver_that_reads_20_characters_gets_the_whole_number(sign):
    inputs = {"u": Uniform(lower=sign * 1.5e-5 - 1e-6, upper=sign * 1.5e-5 + 1e-6)}
    _, calls = journalled(shell("echo y=$(echo $1 | cut -c 1-20)", inputs=inputs))
    np.testing.assert_allclose(calls.y, calls.u, rtol=1e-13)


def test_a_cut_file_is_a_failed_call():
    estimate = reliab.estimate(shell("printf y=1.5", done_pattern="^END"), MC(samples=1))
    assert estimate.status == "model_error" and "never reported" in estimate.warnings[0]


def test_a_retry_never_sees_the_last_attempt(tmp_path):
    script = f"echo >> '{tmp_path}/calls'; if mkdir '{tmp_path}/once'; then {ECHO} > out; exit 1; fi"
    problem = shell(script, outputs={"y": {"file": "out", "pattern": "y=(.+)"}}, retries=2)
    assert "wrote no out" in reliab.estimate(problem, MC(samples=1)).warnings[0]
    assert len(calls_in(tmp_path)) == 3


def test_a_retry_that_works(tmp_path):
    estimate, calls = journalled(shell(f"if mkdir '{tmp_path}/once'; then exit 1; fi; {ECHO}", retries=1))
    assert estimate.failed_calls == 0 and (calls.status == "ok").all()


def test_studies_that_share_a_folder_do_not_mix():
    outputs = {"y": {"file": "out", "pattern": "y=(.+)"}}
    problem = shell(f"{ECHO} >> out; sleep 0.02", outputs=outputs, workdir="shared", keep="all")
    with ThreadPoolExecutor() as pool:
        for _, calls in pool.map(lambda seed: journalled(problem, 6, f"s{seed}", seed=seed), (1, 2)):
            np.testing.assert_allclose(calls.y, calls.u, rtol=1e-14)
    assert len(list(Path("shared").iterdir())) == 12


def test_a_model_in_an_awkward_folder(tmp_path):
    folder = tmp_path / "my model (v2) $HOME; {{ x }}"
    estimate = reliab.estimate(reliab.load_problem(write_logging_model(folder)), LS(samples=3), store="s")
    assert estimate.pf == pytest.approx(reliab.estimate(rs(), LS(samples=3)).pf, rel=1e-9)
    assert estimate.calls == len(calls_in(folder)) and not Path("s.work").exists()


def test_steps_files_environment_and_parse(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "scale.txt").write_text("3\n")
    (tmp_path / "deck.txt").write_bytes("{{ u }}\r\n".encode("utf-16"))
    solver = Solver(
        steps=[
            ["sh", "-c", "cat deck.txt parts/scale.txt | xargs > mesh"],
            {
                "command": ["awk", '{ printf "a,b\\n%.15g,%s\\n", $1 * $2, ENVIRON["OMP_NUM_THREADS"] }'],
                "stdin": "mesh",
            },
            ["sh", "-c", 'printf %s "$NOTE" "$0" > note', "{{ note }}"],
        ],
        templates=["deck.txt"],
        files=["parts"],
        environment={"NOTE": "{{ note }}"},
        outputs={"a": {"csv": "a"}, "threads": {"csv": "b"}},
        parse=lambda folder: {"same": float((folder / "note").read_text() == "$(exit 1) *" * 2)},
        cores=3,
    )
    _, calls = journalled(reliab.Problem({"u": STANDARD}, "9 - a", model=solver, parameters={"note": "$(exit 1) *"}))
    np.testing.assert_allclose(calls.a, 3 * calls.u, rtol=1e-13)
    assert (calls.threads == 3).all() and (calls.same == 1).all() and (calls.g == 9 - calls.a).all()


def test_a_step_never_touches_its_namesake_beside_the_model(tmp_path):
    (tmp_path / "make.sh").write_text('echo "echo y=$1" > $2')
    (tmp_path / "job.sh").write_text("echo y=99")
    steps = [["sh", "make.sh", "{{ u }}", "job.sh"], ["sh", "job.sh"]]
    solver = Solver(steps=steps, outputs={"y": {"pattern": "y=(.+)"}}, environment={"PATH": "/absent:$PATH"})
    _, calls = journalled(reliab.Problem({"u": STANDARD}, "y", model=solver))
    np.testing.assert_allclose(calls.y, calls.u, rtol=1e-14)
    assert (tmp_path / "job.sh").read_text() == "echo y=99"


def test_a_script_and_its_helpers_are_watched(tmp_path):
    (tmp_path / "solve.py").write_text("from material import K\nprint(f'y={K}')")
    (tmp_path / "material.py").write_text("K = 1")
    solver = Solver(command=["{{ python }}", "-S", "solve.py"], outputs={"y": {"pattern": "y=(.+)"}})
    problem = reliab.Problem({"u": STANDARD}, "y - u", model=solver)
    journalled(problem, 1)
    (tmp_path / "material.py").write_text("K = 2")
    assert "changed during the study" in reliab.estimate(problem, "mc", on_error="safe").warnings[0]
    with pytest.raises(InputError, match="material.py"):
        journalled(reliab.Problem({"u": STANDARD}, "y - u", model=solver), 1)


def test_a_solver_may_take_a_seed():
    problem = shell("echo y={{ seed }}")
    first, again = (journalled(problem, store=store)[1] for store in "ab")
    assert (first.y == first.seed).all() and (first.y == again.y).all() and len(set(first.y.values)) == 3


def test_calls_of_several_cores_do_not_overload_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    problem = shell(f"mkdir '{tmp_path}/busy' || exit 1; sleep 0.1; rmdir '{tmp_path}/busy'; {ECHO}", cores=3)
    options = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=4, processes=False, host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert reliab.estimate(problem, MC(samples=6), client=client).failed_calls == 0


def test_a_solver_on_workers(client, tmp_path):
    problem, method = reliab.load_problem(write_logging_model(tmp_path)), CLS(samples=4, width=2)
    assert reliab.estimate(problem, method, client=client).pf == reliab.estimate(problem, method).pf


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[sh, solve.sh]", "sh solve.sh", "line 5: solver.command: must be a list"),
        ("[sh, solve.sh]", "[sh, solve.sh, '>', log]", "no shell"),
        ("[sh, solve.sh]", "[no-such-solver]", "cannot run the solver 'no-such-solver'"),
        ("[sh, solve.sh]", "[./solve.sh]", "Make it executable"),
        ("[sh, solve.sh]", "[sh, '{{ Q }}']", "unknown name 'Q'"),
        ("[deck.txt]", "[dek.txt]", "line 6: solver.templates.0: cannot read"),
        ("templates:", "template:", "Did you mean 'templates'"),
        ("[deck.txt]", "[solve.sh]", "no template has anything to fill in"),
        ("file: out.txt", "file: ../out.txt", "own directory"),
        ("file: out.txt", "file: deck.txt", "stale"),
        ("(\\S+)", "\\S+", "exactly one"),
        ("{margin:", "{R:", "name of an input"),
        ("limit_state: margin", "limit_state: margn", "Did you mean 'margin'"),
        ("limit_state: margin", "", "needs a limit_state"),
        ("solver:", "solver:\n  on_timeout: failure", "needs a timeout"),
        ("solver:", "solver:\n  error_pattern: 'ERROR|'", "matches any text"),
    ],
)
def test_bad_solvers_are_refused_before_any_call(tmp_path, old, new, message):
    model = write_logging_model(tmp_path)
    model.write_text(model.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        reliab.estimate(reliab.load_problem(model), "ls", store="s")
    assert not calls_in(tmp_path) and not Path("s").exists()


def test_a_table_with_units_and_capitals_is_read():
    _, calls = journalled(shell("echo Time,TIP; echo s,mm; echo 1,$1", outputs={"y": {"csv": "tip"}}))
    np.testing.assert_allclose(calls.y, calls.u, rtol=1e-14)


def test_quoted_numbers_reach_the_solver_and_the_limit_state(tmp_path):
    model = write_logging_model(tmp_path)
    model.write_text(
        model.read_text().replace("state: margin", "state: margin - least\nparameters: {k: '3', least: '5'}")
    )
    (tmp_path / "deck.txt").write_text("{{ R }} {{ 2 * k }}\n")
    _, calls = journalled(reliab.load_problem(model))
    np.testing.assert_allclose(calls.g, calls.R - 6 - 5, rtol=1e-13)
