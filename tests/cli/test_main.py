import os
import pty
import re
import signal
import subprocess
import time

import psutil
import pytest
import xarray as xr
from programs import RUN, assert_all_end, wait_for

import reliab

MODEL = """\
inputs:
  R: {distribution: lognormal, mean: 1, std: 1}
  S: {distribution: lognormal, mean: 1, std: 1}
parameters: {k: 30}
python: model.py:g
"""


def write_model(folder, body="return k * R - S"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(f"import time\ndef g(R, S, k):\n    {body}\n")
    (folder / "beam.yaml").write_text(MODEL)
    return folder / "beam.yaml"


def test_the_headline_command(here):
    done = subprocess.run([*RUN, "method=cls", "model=oscillator", "runs=3"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    for label in ("pf", "beta", "interval", "calls", "3.969e-05", "bias", "CoV", "10, 50, 90", "efficiency"):
        assert label in done.stdout
    assert len(done.stdout.splitlines()) < 14
    (store,) = here.glob("*/*/")
    assert [entry.name for entry in here.iterdir()] == ["results"]
    assert xr.open_zarr(store).pf[0] == reliab.estimate(reliab.load_problem("oscillator"), "cls").pf


@pytest.mark.slow
@pytest.mark.parametrize("cluster", ["serial", "local"])
def test_a_file_that_the_model_leaves_open_is_written_at_the_exit(here, cluster):
    (here / "model.yaml").write_text(MODEL)
    (here / "model.py").write_text(
        "import os\n"
        "def g(R, S, k):\n"
        "    if 'log' not in globals():\n"
        f"        globals()['log'] = open(f'{here}/{{os.getpid()}}.log', 'a')\n"
        "    print(R, file=globals()['log'])\n"
        "    return k * R - S\n"
    )
    words = ["model=model.yaml", "method=mc", "method.samples=20", f"cluster={cluster}"]
    subprocess.run([*RUN, *words], check=True, capture_output=True)
    assert sum(len(log.read_text().splitlines()) for log in here.glob("*.log")) >= 20


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(here):
    ours, theirs = pty.openpty()
    words = [*RUN, "method=cls", "model=convex", "runs=20", "cluster=serial"]
    process = subprocess.Popen(words, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    screen = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):
        while True:
            screen += terminal.read(4096)
    assert process.wait() == 0 and re.search(rb"\d+/20 runs", screen)


def test_a_model_file_in_an_awkward_folder(cli, here):
    model = write_model(here / "my model [v2], (a=b) ${x}")
    code, out, _ = cli("method=ls model.parameters.k=40", f"model={model}", "store=[red]out, 1.zarr")
    assert code == 0 and "[red]out, 1.zarr" in out
    assert reliab.load("[red]out, 1.zarr").attrs["config"]["model"]["parameters"] == {"k": 40}


def test_the_users_config_dir(cli, here):
    write_model(here / "my conf" / "model")
    (here / "my conf" / "method").mkdir()
    (here / "my conf" / "method" / "quick.yaml").write_text("name: cls\nsamples: 12\n")
    assert cli("method=quick", "--config-dir", "my conf", "model=beam", "store=s")[0] == 0
    assert reliab.load("s").sizes["line"] == 12
    (here / "my conf" / "model" / "convex.yml").write_text(MODEL)
    code, _, err = cli("method=ls model=convex", "--config-dir=my conf")
    assert code == 2 and "name of a built-in" in err


def test_each_case_has_its_own_store(cli, here):
    steps = [
        ("runs=2", 1),
        ("runs=3", 1),
        ("method.samples=1e3", 1),
        ("method.samples=2000", 2),
        ("seed=1", 3),
        ("max_calls=5000", 3),
        ("max_calls=500", 4),
        ("max_calls=500", 4),
    ]
    for words, stores in steps:
        assert cli(f"method=mc model=convex method.samples=1000 {words}")[0] == 0
        assert len(list((here / "results").iterdir())) == stores


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("method=clss", "Did you mean 'cls'"),
        ("model=konvex", "Did you mean 'convex'"),
        ("model=absent.yaml", "No such file"),
        ("cluster=lokal", "Did you mean 'local'"),
        ("run=3", "Did you mean 'runs'"),
        ("method.sample=3", "Did you mean 'samples'"),
        ("+method.typo=3", "unknown key 'typo'"),
        ("method.target_cov=0.1", "unknown key 'target_cov'"),
        ("method.samples=ten", "method.samples: must be a valid integer"),
        ("method.samples=20,30", "several values"),
        ("method.direction=[1,2", "cannot read"),
        ("method.direction=[1,2,3]", "3 entries"),
        ("method.samples=${nothing}", "cannot compose"),
        ("cluster=local cluster.workers=0", "cluster.workers"),
        ("cluster.workers=2", "unknown key 'workers'"),
        ("model.parameters.k=1", "unknown parameter 'k'"),
        ("model.inputs.u1.std=-1", "model.inputs.u1.std: must be greater than 0"),
        ("model.correlation=[[u1,u2,1.2]]", "cannot have a correlation of 1.2"),
        ("runs=0", "runs"),
        ("runs=1e13", "runs"),
        ("store.x=1", "store=VALUE"),
        ("model.source=noisy", "model=VALUE"),
        ("model=~nobody-here/x.yaml", "No such file"),
        ("model.inputs.u1.self=1", "unknown normal parameter"),
        ("model=oscillator model.parameters.threshold=true", "must be a number"),
        ("seed=0.5", "seed"),
        ("on_error=ignore", "on_error"),
        ("--fast", "unknown option"),
        ("--config-dir", "needs a folder"),
        ("convex", "key=value"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(cli, here, words, message):
    code, out, err = cli(f"method=cls model=convex {words}")
    assert (code, out) == (2, "") and message in err and len(err.splitlines()) == 1
    assert not list(here.iterdir())


def test_a_missing_model_and_help(cli):
    code, _, err = cli("method=cls")
    assert code == 2 and "model=NAME" in err
    code, out, _ = cli("--help")
    assert code == 0 and "oscillator" in out and "Hydra" not in out


def test_a_model_error_exits_1(cli, here):
    code, out, err = cli("method=mc runs=50", f"model={write_model(here, 'return 1 / 0')}")
    assert code == 1 and "5 model_error, 45 pending" in out
    assert "ZeroDivisionError" in err and "model.py line 3" in err and "Traceback" not in err


def test_a_mean_of_the_runs_that_survived_is_marked(cli):
    code, out, _ = cli("method=mc model=convex method.samples=100 runs=20", "model.limit_state='sqrt(2.5-u1)-1'")
    assert code == 1 and "BIASED" in out and "interval" not in out


def test_stored_runs_are_shown_as_such(cli):
    assert "already" not in cli("method=ls model=convex runs=2")[1]
    assert "already had 2 runs" in cli("method=ls model=convex runs=3")[1]


def test_no_failures_are_not_shown_as_certainty(cli):
    code, out, err = cli("method=mc model=convex model.limit_state=6-u1 method.samples=1000 runs=3")
    assert code == 0 and "[0, 2.991e-03]" in out and "reference" not in out and "None of 1,000" in err


@pytest.mark.slow
def test_an_interrupted_study_carries_on(cli, here):
    words = ["method=mc", "model=convex", "store=s"]
    driver = subprocess.Popen([*RUN, *words, "runs=20000"], stderr=subprocess.PIPE, text=True, start_new_session=True)
    wait_for(lambda: time.sleep(0.5) or ((here / "s").exists() and (reliab.load("s").status == "ok").any()), driver)
    children = psutil.Process(driver.pid).children(recursive=True)
    os.killpg(driver.pid, signal.SIGINT)  # a terminal sends it to the workers too
    err = driver.communicate(timeout=60)[1]
    assert driver.returncode == 1 and err.startswith("Interrupted") and len(err.splitlines()) == 1
    assert_all_end(children)
    assert "already had" in cli("runs=12", *words)[1]
    assert (reliab.load("s").pf[:12] == reliab.study(reliab.load_problem("convex"), "mc", runs=12).pf).all()
