import re
from pathlib import Path

import numpy as np
import pytest
from programs import need, need_module

import reliab
from reliab.cli.check.screen import check_model
from reliab.cli.main import main
from reliab.paths import CONF, configs
from reliab.problem.inputs import Inputs
from reliab.problem.transform.base import Transform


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
    assert code == 0 and out.count("tip=") == out.count("  time ") == 1
    assert "makes 9 calls" in out and out.endswith("9 calls found no slip. The model works.\n")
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


R_AND_S = """inputs:
  R: {distribution: normal, mean: 10, std: 1}
  S: {distribution: normal, mean: 3, std: 0.4}
"""
SOLVER = (
    "solver: {command: [awk, -f, a.awk, deck], files: [a.awk], templates: [deck], outputs: {y: {pattern: '(.+)'}}}\n"
)
AWK = '{v[$1] = $2} END {print v["R"] - v["S"]}'


@pytest.fixture
def check(here, capsys, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(here))

    def check(model, code=None, exits=0, **files):
        if code:
            files["f.py"] = code
            model += "python: f.py:f\n"
        for name, text in {"m.yaml": model, "a.awk": AWK, **files}.items():
            Path(name).write_text(text)
        assert main(["check", "m.yaml"]) == exits
        out = capsys.readouterr().out
        assert ("works" in out) == ("warning" not in out and exits == 0)
        return out

    return check


def warnings_in(out):
    return re.findall(r"^warning: (.*)", out, re.MULTILINE)


def ranking(out):
    return re.findall(r"^  (\S+(?: to \S+)?)  .*  (g (?:rises|falls).*)$", out, re.MULTILINE)


@pytest.mark.parametrize("name", configs(CONF, "model"))
def test_no_built_in_model_raises_an_alarm(name, capsys):
    problem = reliab.load_problem(name)
    assert problem.parts.slips == ()
    if name == "opensees_frame":
        need_module("openseespy")
    if name == "fe_field":
        need("ccx")
    if name != "fe_bracket":  # its calls are slow, and have a test of their own
        assert check_model(problem, Path()) == 0 and "The model works" in capsys.readouterr().out


@pytest.mark.slow
def test_the_bracket_raises_no_alarm(cli):
    need("ccx")
    assert "The model works" in cli("check", "fe_bracket")[1]


def test_inputs_are_ranked_with_their_direction_in_the_stated_calls(check):
    more = "  e: {distribution: normal, mean: 0, std: 1}\n  w: {distribution: normal, mean: 0, std: 1, size: 400}\n"
    code = "def f(R, S, e, w):\n    open('count', 'a').write('.')\n    return R - 5 * S + 9 - e**2 / 10 + w.sum() / 200"
    out = check(R_AND_S + more, code)
    assert ranking(out) == [("S", "g falls"), ("R", "g rises"), ("e", "g rises, then falls"), ("w[:]", "g rises")]
    assert re.search(r"R +-1 +9 ", out) and re.search(r"w\[:\] +3.5 +4.5 ", out)
    assert out.index("makes 11 calls") < out.index("At the median") and len(Path("count").read_text()) == 11


def test_hundreds_of_inputs_go_in_groups(check):
    inputs = "".join(f"  x{i}: {{distribution: lognormal, mean: 1, cov: 0.1}}\n" for i in range(300))
    out = check(f"inputs:\n{inputs}", "def f(**x): return 400 - sum(x.values()) - 50 * x['x20']")
    assert "43 calls found no slip" in out and ranking(out)[0][0] == "x15 to x29" and len(out.splitlines()) < 60


def test_an_input_that_the_deck_lacks_is_named_before_any_call(check):
    out = check(R_AND_S + SOLVER + "limit_state: y", deck="R {{ R }}\nS 3.0")
    assert out.index("Nothing reads the input S") < out.index("At the median") and "not moving g: S" in out


def test_an_input_that_lands_in_a_comment_is_named_even_if_it_is_correlated(check):
    out = check(R_AND_S + SOLVER + "limit_state: y\ncorrelation: [[S, R, 0.8]]", deck="R {{ R }}\n# {{ S }}\nS 3.0")
    (warning,) = warnings_in(out)
    assert "changed with the input S" in warning and re.search(r"R +2 +12 ", out)


@pytest.mark.parametrize(
    ("rest", "code", "line"),
    [
        ("limit_state: {series: [R - 2, 100 - S]}", None, "in the limit state, but not moving g here: S"),
        ("limit_state: min(a, b)\n", "def f(R, S): return {'a': R, 'b': 100 - S}", "moving b, but not g here: S"),
        ("", "def f(R, S): return R + (R - 10) * S / 9", "only away from the median: S"),
        (
            "  w: {distribution: normal, mean: 0, std: 1, size: 2}\n",
            "def f(R, S, w): return R - S + (w[0] - w[1])",
            "w[:]",
        ),
    ],
)
def test_an_input_that_does_not_govern_at_the_median_is_no_slip(check, rest, code, line):
    out = check(R_AND_S + rest, code)
    assert line in out and not warnings_in(out)


def test_a_reversed_sign(check):
    (warning,) = warnings_in(check(R_AND_S + "limit_state: S - R"))
    assert "g is -7 at the median" in warning and "sign reversed" in warning


def test_a_cov_in_per_cent(check):
    out = check("inputs: {R: {distribution: lognormal, mean: 9, cov: 5}}\nlimit_state: R - 1")
    assert "write 0.05" in warnings_in(out)[0]


def test_braces_in_a_copied_file_are_named_though_the_call_fails(check):
    solver = "solver: {command: [sh, run], files: [run], outputs: {y: {pattern: '(.+)'}}}\nlimit_state: y"
    out = check(R_AND_S + solver, exits=1, run="expr {{ R }} - {{ S }}")
    assert "run holds {{ R }}" in warnings_in(out)[0]


@pytest.mark.parametrize(
    ("code", "cures"),
    [
        ("import random\ndef f(R, S): return R - S + random.random()", ["argument seed", "isolate: true"]),
        ("worst = [0]\ndef f(R, S):\n    worst.append(S)\n    return R - max(worst)", ["isolate: true"]),
        ("import random\ndef f(R, S, seed): return R - S + random.random()", ["same seed"]),
        ("import random\ndef f(R, S, seed): return R - S + random.Random(seed).random()", []),
        ("import random\ndef f(R, S): return R - S + 1e-13 * random.random()", []),
    ],
)
def test_results_that_do_not_repeat(check, code, cures):
    found = warnings_in(check(R_AND_S, code))
    assert len(found) == bool(cures) and all("does not repeat" in found[0] and cure in found[0] for cure in cures)


def test_only_the_outputs_of_the_limit_state_must_repeat(check):
    code = "import time\ndef f(R, S): return {'y': R + 0 * S, 'clock': time.perf_counter_ns() % 10**9}"
    (warning,) = warnings_in(check(R_AND_S + "limit_state: y\n", code))
    assert "changed with the input S" in warning  # the clock is no effect of S
    (warning,) = warnings_in(check(R_AND_S + "limit_state: y + clock\n", code))
    assert "clock changed" in warning


@pytest.mark.parametrize(
    ("options", "where", "exits"),
    [
        ("std: 0.25", "t = -0.25, 5 standard", 0),
        ("std: 0.18", "t = -0.08, 6 standard", 0),
        ("std: 0.25, size: 30", "t[0] = -0.5, 6 standard", 0),
        ("std: 0.5", "t = -0.5, 3 standard", 1),
    ],
)
def test_a_model_that_fails_far_out_names_the_input_and_a_cure_that_works(check, options, where, exits):
    model = R_AND_S + "  t: {distribution: normal, mean: 1, OPTIONS}\nlimit_state: R * mean(sqrt(t)) - S"
    (warning,) = warnings_in(check(model.replace("OPTIONS", options), exits=exits))
    assert where in warning and "give t truncate: [0, null]" in warning
    assert not warnings_in(check(model.replace("OPTIONS", options + ", truncate: [0, null]")))


def test_a_point_that_correlation_rules_out_may_fail(check):
    model = R_AND_S.replace("mean: 3, std: 0.4", "mean: 8, std: 1") + "correlation: [[R, S, 0.99]]\n"
    assert not warnings_in(check(model + "limit_state: sqrt(R - S) - 1"))


def test_a_declared_collapse_far_out_is_no_slip(check):
    solver = SOLVER.replace("outputs", "collapse_pattern: '^2$', outputs")
    out = check(R_AND_S + solver + "limit_state: y", deck="R {{ R }}\nS {{ S }}")
    assert not warnings_in(out) and re.search(r"R +-inf +12 ", out)


def test_a_data_file_that_is_read_in_a_call_must_be_listed(check, here):
    Path("factor.txt").write_text("1.1")
    code = """import os
def f(R, S):
    os.system("echo 0 > scratch.txt")
    return R - float(open("factor.txt").read()) * S + float(open("scratch.txt").read())"""
    data, scratch = warnings_in(check(R_AND_S, code))
    assert "reads factor.txt when" in data and "files: [factor.txt]" in data and "isolate: true" in scratch
    assert not warnings_in(check(R_AND_S + "files: [factor.txt]\nisolate: true\n", code))


@pytest.mark.parametrize("form", ["full", "conditional"])
def test_a_first_passage_shows_the_effect_of_its_system(cli, form):
    code, out, _ = cli("check", "oscillator", f"model.form={form}")
    assert code == 0 and "works" in out and dict(ranking(out)).keys() == {"omega", "eta"}
    assert dict(ranking(out))["eta"] == "g rises"


class Mixed(Transform):
    """Three coordinates make two inputs, one of them discrete, and it answers no optional question."""

    inputs = Inputs({"a": None, "k": None})
    dim = 3

    def from_normal(self, u):
        return np.column_stack([3 * u[:, 2] - 4 * u[:, 1], u[:, 0] > 2])

    def describe(self):
        return {"inputs": {"a": "a sum", "k": "a switch"}, "order": ["a", "k"]}


def test_any_transform_will_do(capsys):
    assert check_model(reliab.Problem(Mixed(), "30 - a - 7 * k"), Path()) == 0
    out = capsys.readouterr().out
    assert re.search(r"a +55 +5 +g falls", out) and re.search(r"k +30 +23 +g falls", out) and "works" in out


@pytest.mark.parametrize("model", [None, lambda a, b: {"load": a + b}])
def test_each_named_limit_state_has_its_value(model, tmp_path, capsys):
    load = "load" if model else "(a + b)"
    limit_states = {"stress": f"4 - {load}", "sway": "a + 3", "both": {"parallel": [f"5 - {load}", "2 - b"]}}
    inputs = {"a": reliab.Normal(mean=0, std=1), "b": reliab.Normal(mean=1, std=0.1)}
    assert check_model(reliab.Problem(inputs, limit_states=limit_states, model=model), tmp_path) == 0
    out = capsys.readouterr().out
    assert "3 (safe), the least of:\n    stress  3 (safe)\n    sway    3 (safe)\n    both    4 (safe)\n" in out
    assert re.search(r"\n  a .*; down, sway fails; up, stress fails\n", out)


def test_it_names_the_limit_states_that_fail_at_the_median(tmp_path, capsys):
    limit_states = {"stress": "a - 2", "sway": "a + 3", "crack": "a - 1"}
    check_model(reliab.Problem({"a": reliab.Normal(mean=0, std=1)}, limit_states=limit_states), tmp_path)
    out = capsys.readouterr().out
    assert "    stress  -2 (fails)\n    sway    3 (safe)\n    crack   -1 (fails)\n" in out
    assert "the structure fails in stress and crack with every input" in out


def test_a_failed_call_has_no_named_limit_states(tmp_path, capsys):
    inputs, limit_states = {"a": reliab.Normal(mean=0, std=1)}, {"stress": "3 - s", "sway": "3 - a"}
    problem = reliab.Problem(inputs, limit_states=limit_states, model=lambda a: {"s": a if a < 4 else np.nan})
    check_model(problem, tmp_path)
    assert re.search(r"\n  a .*no result", capsys.readouterr().out)
