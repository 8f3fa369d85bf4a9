from pathlib import Path

import pytest

import reliab
from reliab.cli.main import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert main(["init", "my beam"]) == 0
    assert "reliab check 'my beam/model.yaml'" in capsys.readouterr().out
    return lambda *words: (main(list(words)), *capsys.readouterr())


def edit(name, old, new):
    path = Path("my beam", name)
    path.write_text(path.read_text().replace(old, new))


def test_the_example_checks_and_runs(cli):
    code, out, _ = cli("check", "my beam/model.yaml", "model.parameters.length=900")
    assert code == 0 and out.count("tip=") == out.count("  time ") == out.count("  g ") == 4
    assert "HEIGHT  60.0" in out and "LENGTH  900" in out and "WIDTH" not in out
    assert [entry.name for entry in Path().iterdir()] == ["my beam"]
    assert cli("method=ls", "method.samples=3", "model=my beam/model.yaml", "cluster=serial", "store=s")[0] == 0
    assert reliab.load("s").status.item() == "ok"


def test_init_overwrites_nothing(cli):
    edit("beam.inp", "40", "45")
    code, _, err = cli("init", "my beam")
    assert code == 2 and "exists already" in err and "45" in Path("my beam/beam.inp").read_text()


def test_check_shows_why_a_call_fails(cli):
    edit("model.yaml", "TIP DEFLECTION", "TOP DEFLECTION")
    code, out, _ = cli("check", "my beam/model.yaml")
    assert code == 1 and "cannot read tip from beam.out" in out and "directory:" in out


def test_a_model_that_collapses_at_its_median_does_not_pass(cli):
    assert cli("check", "my beam/model.yaml", "model.solver.collapse_pattern=TIP")[0] == 1


def test_check_refuses_a_bad_template(cli):
    edit("beam.inp", "{{ P }}", "{{ p }}")
    code, out, err = cli("check", "my beam/model.yaml")
    assert (code, out) == (2, "") and "beam.inp, line 2" in err and "Did you mean 'P'" in err


def test_check_takes_any_model_and_notices_a_constant_one(cli):
    assert cli("check", "oscillator")[0] == 0
    assert "same at every point" in cli("check", "convex", "model.limit_state=1")[1]
