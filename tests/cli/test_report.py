import base64
import csv
import json
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from datetime import date
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from programs import need

import reliab
from reliab.cli.main import main
from reliab.cli.report.limits import MISSED
from reliab.methods import FORM, MC, Estimate, Method
from reliab.methods.registry import METHODS
from tests.questions.members import R_SIGMA, S_SIGMA, SIGMA, area_for, bar, beta_of_bar, checked_bar, slow_stress

FIXTURES = Path(__file__).parents[1] / "results" / "fixtures"
HOSTILE = '=1+1 <script>document.title="run"</script> $\\x_{ & | *a* 50% #'
MODEL = """\
inputs:
  σ: {distribution: lognormal, mean: 200, std: 20}
  _S: {distribution: lognormal, mean: 100, std: 20}
parameters: {note: plain}
limit_state: σ - _S
"""
S_MEDIAN = 100 * np.exp(-(S_SIGMA**2) / 2)
S_AT_FAILURE = S_MEDIAN * np.exp(beta_of_bar(1) * S_SIGMA**2 / SIGMA)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "m.yaml").write_text(MODEL, encoding="utf-8")
    for name, note in (("a", HOSTILE), ("b", "plain")):
        problem = reliab.load_problem(folder / "m.yaml", parameters={"note": note})
        reliab.study(problem, "subset", runs=4, max_calls=3600, store=folder / "stores" / name)
    return folder


class Page(HTMLParser):
    """Its text, the text under each heading, and the rows of the tables there."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.links, self.text = [], set(), [], ""
        self.sections, self.rows = {}, {}
        self._title, self._inside = "", ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self._inside = self._inside if tag == "span" else tag
        if tag == "tr":
            self.rows.setdefault(self._title, []).append([])
        if tag in ("td", "th"):
            self.rows[self._title][-1].append("")

    def handle_endtag(self, tag):
        self._inside = self._inside if tag == "span" else ""

    def handle_data(self, data):
        if self._inside == "style":
            return
        self.text += data
        if self._inside in ("h1", "h2", "h3"):
            self._title = data
        if self._inside in ("td", "th"):
            self.rows[self._title][-1][-1] += data.replace("\n", " ")
        self.sections[self._title] = self.sections.get(self._title, "") + data

    def cell(self, title, row, column):
        """Of the first table under that heading."""
        header, *rows = self.rows[title]
        return next(own for own in rows if own[0] == row)[header.index(column)]


def report(path):
    assert main(["report", str(path), "-o", "page.html"]) == 0
    return Page(Path("page.html").read_text(encoding="utf-8"))


def of_study(problem, method="auto", **settings):
    reliab.study(problem, method, **{"runs": 1, "store": "s"} | settings)
    return report("s")


# One run


def test_the_order_of_the_page_and_the_users_own_words(here):
    inputs = {
        "R": reliab.Lognormal(mean=300, cov=0.1, unit="MPa", description="Yield stress", characteristic=0.05),
        "S": reliab.Lognormal(mean=100, cov=0.25),
    }
    page = of_study(reliab.Problem(inputs, "R - S", target=3.8, description="Will the tie hold?"))
    words = ["Will the tie hold?", "Target met", "95 % interval", "Yield stress", "Where it fails", "partial factors"]
    words += ["at the median and at failure", "Evidence", "could have missed", "is wider", "versions", "Checked by"]
    places = [page.text.index(word) for word in [*words, "Appendix", "method.target_cov"]]
    assert places == sorted(places)
    assert page.cell("Inputs and model", "R", "unit") == "MPa"
    characteristic = float(page.cell("Inputs and model", "R", "characteristic").split()[0])
    assert characteristic == pytest.approx(300 * np.exp(-(R_SIGMA**2) / 2 - 1.6449 * R_SIGMA), rel=1e-4)
    assert date.today().isoformat() in page.sections["Date, versions and command"]
    assert "None." not in page.text


@pytest.mark.parametrize(
    ("method", "target", "verdict", "reason"),
    [
        ("auto", 3.8, "Target met", "wholly on the safe side"),
        ("auto", 4.5, "Target not met", "on the unsafe side"),
        ("auto", float(beta_of_bar(1)), "Target not decided", "both sides"),
        ("form", 3.0, "Target not decided", "form gives no interval"),
        ("auto", None, "No verdict", "No target was given"),
    ],
)
@pytest.mark.slow
def test_the_verdict(here, method, target, verdict, reason):
    first = of_study(bar(target=target), method).sections["Failure probability of model"]
    assert verdict in first and reason in first


def test_the_most_important_input_comes_first_in_its_own_units(here):
    inputs = {f"x{i}": reliab.Normal(mean=0, std=0.1) for i in range(7)} | {"load": reliab.Normal(mean=50, std=10)}
    page = of_study(reliab.Problem(inputs, " + ".join(list(inputs)[:7]) + " + 80 - load"), "form")
    header, first, *others = page.rows["Where it fails"]
    assert (first[0], len(others)) == ("load", 7)
    assert float(first[header.index("design point 1 100% of pf")]) == pytest.approx(80, abs=0.05)


def test_each_region_has_its_column(here):
    inputs = {"a": reliab.Normal(mean=10, std=1), "b": reliab.Normal(mean=0, std=1)}
    header, first, _ = of_study(reliab.Problem(inputs, "min(13 - a, a - 6.7) + 0.01 * b")).rows["Where it fails"]
    middles = [float(cell) for name, cell in zip(header, first, strict=True) if name.startswith("region")]
    assert len(middles) == 2 and middles[0] > 13 and middles[1] < 6.7


def test_the_outputs_at_the_median_and_at_failure(here):
    page, title = of_study(bar()), "The model at the median and at failure"
    assert float(page.cell(title, "output stress", "predicted at the median")) == pytest.approx(S_MEDIAN, rel=0.01)
    assert float(page.cell(title, "output stress", "predicted at the design point")) == pytest.approx(
        S_AT_FAILURE, rel=0.02
    )
    stress, strength, g = (
        float(page.cell(title, row, "likeliest true call that fails")) for row in ("output stress", "input R", "g")
    )
    assert g <= 0 and g == pytest.approx(strength - stress, abs=0.11)  # each has four digits


def test_the_outputs_of_form_come_from_the_journal_and_no_call_is_made(here):
    reliab.study(bar(model=slow_stress), FORM(checks=False), runs=1, store="s")
    journal = (here / "s.journal").read_bytes()
    title = "The model at the median and at failure"
    assert float(report("s").cell(title, "output stress", "true call at the median")) == pytest.approx(S_MEDIAN, 1e-3)
    assert (here / "s.journal").read_bytes() == journal
    (here / "s.journal").write_text("damaged")
    assert "were not kept: the journal cannot be read" in report("s").sections[title]
    (here / "s.journal").unlink()
    assert "were not kept: there is no journal" in report("s").sections[title]


SOLVER = """\
inputs:
  a: {distribution: normal, mean: 0, std: 1}
solver:
  command: [echo, "{{ a }}"]
  outputs:
    tip: {pattern: '(\\S+)'%s}
limit_state: 1 - tip
"""


def test_an_outputs_unit_and_description_are_shown_and_are_no_part_of_the_case(here):
    def page(notes):
        (here / "m.yaml").write_text(SOLVER % notes)
        return of_study(reliab.load_problem("m.yaml"), MC(samples=10))

    title = "The model at the median and at failure"
    assert "its outputs tip\n" in page("").sections["Inputs and model"]
    journal = (here / "s.journal").read_bytes()
    noted = page(", unit: mm, description: <b>Sag</b>")
    assert (here / "s.journal").read_bytes() == journal
    assert noted.cell(title, "output tip", "unit") == "mm"
    assert "tip in mm (<b>Sag</b>)" in noted.sections["Inputs and model"]


@pytest.mark.parametrize(("notes", "fault"), [(", unit: [mm]", "tip.unit"), (", units: mm", "Did you mean 'unit'")])
def test_a_slip_in_an_outputs_unit(here, notes, fault):
    (here / "m.yaml").write_text(SOLVER % notes)
    with pytest.raises(reliab.InputError, match=fault):
        reliab.load_problem("m.yaml")


def test_failed_calls_are_counted_with_their_meaning(here):
    problem = reliab.Problem({"u": reliab.Normal(mean=0, std=1)}, "sqrt(2 - u)")
    failed = reliab.study(problem, MC(samples=2000), runs=1, on_error="failure", store="s")["failed_calls"].item()
    assert f"{failed} of 2,000 calls gave no value. A failed call counts as failure" in report("s").text


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"ceis"}))
@pytest.mark.slow
def test_each_method_says_what_it_could_have_missed(here, method):
    page = of_study(reliab.load_problem("convex"), method, max_calls=6000)
    assert MISSED[method][0] in page.sections["What this method could have missed"]
    assert ("There is none" in page.sections["What the interval means"]) == (method in ("form", "sorm"))


def test_a_first_passage(here):
    page = of_study(reliab.load_problem("oscillator"), "ceis", max_calls=600)
    assert "passes its threshold" in page.text and MISSED["ceis"][0] in page.text


@dataclass(frozen=True, kw_only=True)
class Mine(Method):
    """Its details have names that the report knows, in other shapes."""

    name = "mine"

    def run(self, space, rng):
        g = yield 2 * rng.standard_normal((50, space.dim))
        details = {"region_share": 0.5, "design_point": g, "history_pf": np.ones((2, 2)), "surrogate_pf": "none"}
        return Estimate(1e-3, 0.1, (8e-4, 1.2e-3), details=details | {"account": 3.0, "curve_g": 1.0})


def test_a_users_own_method(here):
    page = of_study(bar(target=2), Mine())
    assert "Target met" in page.text and "not one of reliab's" in page.text
    assert "furthest call" in page.sections["How far out the model was called"]


# Runs that went wrong


def test_a_model_error_has_no_number(here):
    page = of_study(reliab.Problem({"u": reliab.Normal(mean=0, std=1)}, "log(u)", target=1), "mc")
    assert "No answer" in page.text and "the model gave NaN" in page.text
    assert "reliability index" not in page.text


def test_a_run_out_of_calls_never_meets_its_target(here):
    page = of_study(bar(target=1), MC(samples=10_000), max_calls=5000)
    assert "Target not decided" in page.text and "budget of calls ran out" in page.text


def test_one_run_in_doubt_keeps_repeats_from_meeting_the_target(here):
    reliab.study(bar(target=1), MC(samples=1000), runs=2, store="s")
    assert "Target met" in report("s").text and "at most" in report("s").text
    problem = reliab.Problem({"u": reliab.Normal(mean=0, std=1)}, "1 + sqrt(3.2 - u)", target=1)
    statuses = reliab.study(problem, MC(samples=1000), runs=12, store="t")["status"].values
    assert set(statuses) > {"model_error"}
    assert "Target not decided" in report("t").text and "biased" in report("t").text


# Questions


def test_a_verdict_and_a_design_point_for_each_limit_state(here):
    page = of_study(checked_bar(target={"usual": 3.8, "service": 3.8}))
    title = "Failure probability of model"
    assert "Target not met" in page.text and "interval of service lies on the unsafe side" in page.text
    assert [page.cell(title, name, "verdict") for name in ("usual", "service", "rupture")] == ["met", "not met", ""]
    assert ["limit state service", "g = 0.8 * R - stress"] in page.rows["Inputs and model"]
    value = page.cell("The design point of each limit state", "S", "usual").split()[0]
    assert float(value) == pytest.approx(S_AT_FAILURE, rel=0.02)
    assert [row[0] for row in page.rows["Predicted against true values"][1:]] == ["usual", "service", "rupture"]


def test_each_limit_state_has_its_own_partial_factors(here):
    inputs = {name: reliab.Normal(mean=200_000, std=20_000, unit="N", characteristic="mean") for name in "AB"}
    page = of_study(reliab.Problem(inputs, limit_states={"likely": "240000 - A", "grave": "B - 120000"}), "form")
    title = "Design values and partial factors"
    assert title not in page.sections and "failure of any limit state" in page.sections["Where it fails"]
    assert ["A", "load", "200000 N (mean)", "240000 N", "1.200"] in page.rows[f"{title} of likely"]
    assert ["B", "resistance", "200000 N (mean)", "120000 N", "1.667"] in page.rows[f"{title} of grave"]


def test_it_says_that_earlier_calls_are_not_among_those_shown(here):
    first = of_study(bar(model=slow_stress), store="s")
    reliab.study(bar(model=slow_stress), "auto", runs=1, seed=1, store="t", reuse="s")
    second = report("t")
    for title in ("How far out the model was called", "The model at the median and at failure"):
        assert "Earlier calls" in second.sections[title] and "Earlier calls" not in first.sections[title]


def test_a_curve(here):
    reliab.curve(bar(), "area", [0.6, 1], store="s")
    page = report("s")
    assert float(page.cell("The curve", "0.6", "beta")) == pytest.approx(beta_of_bar(0.6), abs=0.1)
    assert "that it had not learned from" in page.sections["Predicted against true values"]
    assert "Call reliab.curve" in page.text


def test_a_curve_with_a_hazard(cli, here):
    (here / "m.yaml").write_text(MODEL, encoding="utf-8")
    (here / "h.csv").write_text("100,0.1\n200,0.01\n600,0.0001\n")
    cli("curve model=m.yaml over=_S values=[150,200,250] method=form hazard=h.csv store=s")
    page = report("s")
    assert f"pf over the hazard {reliab.load('s')['total_pf'].item():.2e}" in page.text
    assert page.rows["The hazard"][1:] == [["100", "0.1"], ["200", "0.01"], ["600", "0.0001"]]


def test_a_curve_over_time(here):
    problem = reliab.Problem({"u": reliab.Normal(mean=0, std=1)}, "4 - 0.1 * t - u", parameters={"t": [1, 5, 10]})
    reliab.curve(problem, "t", store="s")
    page = report("s")
    assert float(page.cell("The curve", "10", "beta")) == pytest.approx(3, abs=0.1)
    assert "having failed by the time t" in page.text and "pf by t = 10" in page.text


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.slow
def test_a_design_shows_only_calls_of_that_design(here, method):
    reliab.design(bar(), {"area": (0.3, 3)}, target=3.8, method=method, store="s")
    page = report("s")
    area = float(page.cell("The design", "area", "value"))
    assert "Design found" in page.text and area == pytest.approx(area_for(3.8), rel=0.03)
    row = next(row for row in page.rows["The model at the median and at failure"] if row[0] == "input area")
    assert {cell for cell in row[1:] if cell} == {f"{area:.4g}"}


@pytest.mark.slow
def test_no_design(here):
    reliab.design(bar(), {"area": (0.3, 0.5)}, target=3.8, method="form", store="s")
    assert "No design found" in report("s").text


@pytest.mark.parametrize("question", ["curve over=note values=[1,2]", "design variables.note=[1,2] target=3"])
@pytest.mark.parametrize("fault", ["max_calls=3", "model.limit_state='log(note*σ-_S-100)'"])
@pytest.mark.slow
def test_a_question_without_an_answer(cli, here, question, fault):
    (here / "m.yaml").write_text(MODEL.replace("plain", "1.0").replace("σ - _S", "note * σ - _S"), encoding="utf-8")
    cli(f"{question} model=m.yaml store=s", fault)
    assert "No answer" in report("s").text


# Folders and older stores


@pytest.mark.parametrize("path", ["stores", "stores/a"])
@pytest.mark.slow
def test_repeats_and_a_sweep(folder, here, path):
    assert main(["report", str(folder / path)]) == 0
    (file,) = here.iterdir()
    page = Page(file.read_text(encoding="utf-8"))
    assert "script" not in page.tags and HOSTILE in page.text
    assert len(page.links) >= 3 and all(link.startswith("data:image/svg") for link in page.links)
    assert page.text.index("face value") < page.text.index("budget of 3,600") < page.text.index("Inputs and model")
    assert ("As in case 1." in page.text) == (path == "stores")


def test_many_cases_are_given_in_brief(here, monkeypatch):
    monkeypatch.setattr("reliab.cli.report.page._MOST_IN_FULL", 2)
    for i in range(3):
        problem = reliab.Problem({"u": reliab.Normal(mean=0, std=1)}, "b - u", parameters={"b": 1 + i / 4})
        reliab.study(problem, "form", runs=1, store=f"f/{i}")
    page = report("f")
    assert [float(row[-1]) for row in page.rows["3 cases"][1:]] == [1, 1.25, 1.5]
    assert "in brief" in page.text and "Evidence" not in page.text


def test_stores_of_the_first_release(here):
    for name in ("store", "journal"):
        shutil.unpack_archive(FIXTURES / "format_1" / f"{name}.zip", "old")
    page = report("old/solver.zarr")
    assert "kept no descriptions" in page.text and "not recorded" in page.text
    assert "an earlier release made the first run" in page.sections["The model at the median and at failure"]
    furthest = float(page.cell("How far out the model was called", "S", "largest"))
    assert furthest == pytest.approx(reliab.load_journal("old/solver.zarr")["S"].max().item(), rel=1e-3)
    assert "awk exited with code 1" in page.sections["Failed calls"]
    assert "Case 2" in report("old").text


# Users' text


def test_users_text_stays_text_everywhere(here):
    texts = {key: f'{key} </td><img src=x onerror="1"> {{{{ 7*7 }}}} {HOSTILE} 梁' for key in ("a", "b", "c", "d", "e")}
    inputs = {
        "R": reliab.Lognormal(mean=300, cov=0.1, unit=texts["a"], description=texts["b"], characteristic=0.05),
        "S": reliab.Lognormal(mean=100, cov=0.25, description="3\u202e21\x1b[0m\udc80 5\u00a0kN"),
    }
    states = {texts["c"]: "R - S", "$x^$": "0.9 * R - S"}
    problem = reliab.Problem(inputs, limit_states=states, target=3, name=texts["d"], description=texts["e"])
    page = of_study(problem)
    assert all(text in page.text for text in texts.values())
    assert "3\\u202e21\\x1b[0m\\udc80 5\u00a0kN" in page.text
    assert "script" not in page.tags and "onerror" not in page.attributes
    assert len(page.links) >= 2
    for link in page.links:
        svg = ElementTree.fromstring(base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")))
        assert not [element for element in svg.iter() if element.tag.endswith(("script", "img"))]


def chromium(here, *words):
    need("chromium")
    flags = [f"disable-{what}" for what in ("gpu", "quic", "background-networking", "component-update", "sync")]
    flags += ["headless", "no-first-run", "allow-file-access-from-files", f"user-data-dir={here}/profile"]
    flags += ["no-sandbox"] * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags), *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout


@pytest.mark.slow
def test_a_browser_shows_every_picture_and_prints_on_a4(folder, here):
    report(folder / "stores")
    widths = "JSON.stringify([...this.contentDocument.images].map(image => image.naturalWidth))"
    (here / "probe.html").write_text(f"<iframe src=page.html onload='document.title = {widths}'></iframe>")
    dom = chromium(here, "--dump-dom", (here / "probe.html").as_uri())
    widths = json.loads(re.search("<title>(.*)</title>", dom)[1])
    assert len(widths) >= 5 and min(widths) > 100
    chromium(here, f"--print-to-pdf={here}/page.pdf", (here / "page.html").as_uri())
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", (here / "page.pdf").read_bytes())
    assert len(sizes) > 2 and np.allclose(np.array(sizes).astype(float), [595, 842], atol=2)


def test_tables(folder, here):
    for name in ("t.csv", "t.md", "t.tex"):
        assert main(["report", str(folder / "stores"), "-o", name]) == 0
    rows = list(csv.DictReader((here / "t.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["note"] for row in rows] == ["'" + HOSTILE, "plain"]
    assert float(rows[1]["mean"]) == reliab.load(folder / "stores/b").pf.mean()
    markdown, latex = ((here / name).read_text(encoding="utf-8").splitlines() for name in ("t.md", "t.tex"))
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in markdown}) == 1 and "\\<script\\>" in markdown[2]
    assert len({len(re.findall(r"(?<!\\)&", line)) for line in latex if line.endswith("\\\\")}) == 1
    assert r"\$\textbackslash{}x\_\{ \& \textbar{}" in latex[4] and r"50\% \#" in latex[4]


def test_the_pages_command_makes_the_same_numbers(cli, here):
    cli("method=form model=convex store=a", "model.limit_state='3 - u1'")
    assert main(["report", "a"]) == 0
    (command,) = re.findall("reliab method.*", Page((here / "a.html").read_text(encoding="utf-8")).text)
    assert main([*shlex.split(command)[1:], "cluster=serial", "store=b"]) == 0
    assert reliab.load("a").pf == reliab.load("b").pf


@pytest.mark.parametrize("words", [["report"], ["report", "absent"], ["report", "a", "b"]])
def test_bad_arguments(here, words):
    assert main(words) == 2
