import signal

import numpy as np
import pytest
from programs import shell, write_logging_model

import reliab
from reliab.methods import MC

FINISH = "echo y=$1; echo END"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


@pytest.mark.parametrize(
    ("ending", "ok_exit"),
    [
        ("kill -SEGV $$", [0, "SIGSEGV"]),
        ("kill -ABRT $$", ["abrt"]),
        ("kill -ABRT $$", [signal.SIGABRT]),
        ("sh -c 'kill -SEGV $$'; exit $?", "SIGSEGV"),
        ("exit 8", ["8"]),
        ("exit 0", [8]),
    ],
)
def test_a_listed_ending_is_a_success(ending, ok_exit):
    estimate = reliab.estimate(shell(f"{FINISH}; {ending}", ok_exit=ok_exit), MC(samples=2), store="s")
    calls = reliab.load_journal("s")
    assert estimate.failed_calls == 0
    np.testing.assert_allclose(calls.y, calls.u, rtol=1e-14)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (f"{FINISH}; exit 11", "add 11 to ok_exit"),
        (f"{FINISH}; kill -ABRT $$", "add SIGABRT to ok_exit"),
        ("echo y=1; kill -SEGV $$", "never reported"),
        (f"{FINISH}; echo ERROR; kill -SEGV $$", "reported 'ERROR'"),
    ],
)
def test_any_other_fault_still_fails_the_call(script, words):
    problem = shell(script, ok_exit=["SIGSEGV"], done_pattern="END", error_pattern="ERROR")
    estimate = reliab.estimate(problem, MC(samples=1))
    assert estimate.status == "model_error" and words in estimate.warnings[0]


def test_the_next_step_runs_after_a_listed_ending(tmp_path):
    model = write_logging_model(tmp_path)
    steps = "ok_exit: [0, 3]\n  steps: [[sh, -c, exit 3], [sh, solve.sh]]"
    model.write_text(model.read_text().replace("command: [sh, solve.sh]", steps))
    assert reliab.estimate(reliab.load_problem(model), MC(samples=1)).failed_calls == 0


@pytest.mark.parametrize(
    ("entry", "words"),
    [("SIGSEVG", "unknown signal"), ("SIGKILL", "never a result"), (143, "never a result")]
    + [(entry, "from 0 to 255") for entry in (-11, 256, 1.5, True, None)],
)
def test_a_bad_entry_is_refused(entry, words):
    with pytest.raises(reliab.InputError, match=f"ok_exit.0: .*{words}"):
        shell(FINISH, ok_exit=[entry])


def test_only_a_further_ending_makes_another_case():
    reliab.estimate(shell(FINISH), MC(samples=1), store="s")
    assert "ok_exit" not in str(reliab.load("s").attrs)
    reliab.estimate(shell(FINISH, ok_exit=[0]), MC(samples=1), store="s")
    with pytest.raises(reliab.InputError, match="ok_exit"):
        reliab.estimate(shell(FINISH, ok_exit=[1]), MC(samples=1), store="s")
