import csv
import re
from pathlib import Path

import pytest

import reliab
from reliab.cli.main import main

MODEL = """\
inputs:
  a: {{distribution: normal, mean: 0, std: 1}}
limit_state: 1 - a
references: [{{pf: {reference}, source: stated}}]
"""
PF = 0.158655
SETTINGS = ["method=mc", "method.samples=2000", "runs=10", "cluster=serial"]  # the mean has a CoV of 1.6 %


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, reference in {"right": PF, "near": PF / 1.08, "high": PF / 1.3, "low": 0.9}.items():
        Path(f"{name}.yaml").write_text(MODEL.format(reference=reference))


def test_the_tables_of_a_sweep_give_a_biased_mean_no_efficiency(models, capsys):
    assert main(["-m", "model=right.yaml,near.yaml,high.yaml,low.yaml", *SETTINGS, "store=s"]) == 0
    out = capsys.readouterr().out
    runs = reliab.load("s")
    for name in ("t.md", "t.tex", "t.csv"):
        reliab.export(runs, name)
    for text in (out, Path("t.md").read_text(encoding="utf-8"), Path("t.tex").read_text(encoding="utf-8")):
        assert set(re.findall(r"^\W*(\w+) .*biased\W+10 ok", text, re.MULTILINE)) == {"high", "low"}
    assert "A biased mean has no efficiency" in out

    rows = list(csv.DictReader(Path("t.csv").read_text(encoding="utf-8").splitlines()))
    assert {row["model"]: row["biased"] for row in rows} == {"right": "no", "near": "no", "high": "yes", "low": "yes"}
    efficiencies = reliab.summarize(runs).relative_efficiency.values
    assert (efficiencies > 0).all() and [float(row["relative_efficiency"]) for row in rows] == efficiencies.tolist()


@pytest.mark.parametrize(("model", "is_biased"), [("right", False), ("low", True)])
def test_nor_does_the_summary_of_one_case(models, capsys, model, is_biased):
    assert main([f"model={model}.yaml", *SETTINGS, "store=s"]) == 0
    out = capsys.readouterr().out
    assert ("none, as the mean is biased" in out) == is_biased
    assert ("(Monte Carlo: 1)" in out) == ("figure of merit" in out) == (not is_biased)
