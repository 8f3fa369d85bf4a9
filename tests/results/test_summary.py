import numpy as np
import pytest
from problems import rs, standard

import reliab
from reliab.methods import CLS, MC
from reliab.results.tables import verdicts_of


def test_statistics_are_their_definitions():
    runs = reliab.study(rs(), MC(samples=20_000), runs=30)
    summary, pf, truth = reliab.summarize(runs), runs.pf.values, 7.0678e-4
    expected = {
        "runs": 30,
        "mean": pf.mean(),
        "bias": pf.mean() / truth - 1,
        "cov": pf.std(ddof=1) / pf.mean(),
        "p90": np.percentile(pf, 90),
        "calls": 20_000,
        "coverage": np.mean((runs.ci_low.values <= truth) & (truth <= runs.ci_high.values)),
        "relative_efficiency": truth * (1 - truth) / (np.mean((pf - truth) ** 2) * 20_000),
        "figure_of_merit": 1 / (pf.var(ddof=1) * 20_000),
    }
    assert {name: summary[name].item() for name in expected} == pytest.approx(expected)


def test_monte_carlo_has_an_efficiency_of_one_even_without_a_reference():
    summary = reliab.summarize(reliab.study(standard("1 - u1"), MC(samples=500), runs=800))
    assert summary.relative_efficiency == pytest.approx(1, abs=4 * np.sqrt(2 / 800))
    assert summary.bias.isnull() and summary.coverage.isnull()


def test_failed_runs_are_counted():
    runs = reliab.study(standard("sqrt(2.5 - u1) - 1"), MC(samples=100), runs=20)
    summary = reliab.summarize(runs)
    assert summary.runs == 20 and 0 < summary.estimates == (runs.status != "model_error").sum() < 20


def test_a_folder_is_joined_along_case(tmp_path):
    convex = reliab.load_problem("convex")
    cases = {
        "a": (convex, CLS(samples=20), 3),
        "b": (convex, CLS(samples=30), 5),
        "more/c": (rs(name="rs", reference=None), MC(samples=20_000), 2),
    }
    alone = [reliab.study(p, m, runs=n, store=tmp_path / f"{name}.zarr") for name, (p, m, n) in cases.items()]
    joined = reliab.load(tmp_path)
    assert joined.case.values.tolist() == list(cases)
    assert joined.method.values.tolist() == ["cls", "cls", "mc"]
    assert joined.model.values.tolist() == ["convex", "convex", "rs"]
    assert joined.samples.values.tolist() == [20, 30, 20_000]
    assert "width" not in joined.coords
    summary = reliab.summarize(joined)
    for index, runs in enumerate(alone):
        for name, value in reliab.summarize(runs).items():
            np.testing.assert_allclose(summary[name][index], value)


def test_refusals(tmp_path):
    with pytest.raises(reliab.InputError, match="no reliab store"):
        reliab.load(tmp_path)
    with pytest.raises(reliab.InputError, match="takes the dataset"):
        reliab.summarize([1, 2])


def test_bootstrap_errors_match_the_scatter_of_studies():
    runs = reliab.study(standard("1 - u1", 0.158655), MC(samples=100), runs=1500)
    studies = reliab.summarize(
        runs.drop_dims(["step", "input"]).coarsen(run=50).construct(run=("case", "run")).drop_vars("run")
    )
    for name in ("cov", "rmse", "relative_efficiency", "figure_of_merit"):
        assert studies[f"{name}_error"].mean() == pytest.approx(studies[name].std(), rel=4 / np.sqrt(2 * 30))


def test_the_only_run_with_a_verdict_does_not_speak_for_the_others():
    verdicts = np.array(["met", ""])
    assert verdicts_of(verdicts, np.array(["ok", "pending"])) == "1 met"
    assert verdicts_of(verdicts, np.array(["ok", "absent"])) == "met"
