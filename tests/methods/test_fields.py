"""Methods, results and stores on problems with a random field."""

import time
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from problems import Q
from scipy import special

import reliab
from reliab import Gumbel, Lognormal, Normal
from reliab.cli.main import main
from reliab.methods import MC, Importance

# A cantilever of length 10 under a load field: the correlation length, the limit, and the root moment's exact std.
LOAD_FIELDS = [(2, 900, 93.147), (0.2, 640, 34.1179)]


def cells(count):
    return (np.arange(count) + 0.5) * 10 / count


def along_a_line(count, length, correlation="exponential", **keys):
    return {"points": cells(count), "correlation": correlation, "length": length, **keys}


def cantilever(length, limit, count=500, load=Normal, mean=10, std=3, **keys):
    inputs = {"q": load(mean=mean, std=std, field=along_a_line(count, length, **keys))}
    return reliab.Problem(inputs, f"{limit} - sum(arm * q)", parameters={"arm": cells(count) * 10 / count})


@pytest.mark.parametrize("method", ["auto", Importance(target_cov=0.03)], ids=["auto", "importance"])
@pytest.mark.parametrize(("length", "limit", "std"), LOAD_FIELDS)
def test_an_integral_of_a_field(length, limit, std, method):
    estimate = reliab.estimate(cantilever(length, limit), method)
    assert estimate.status == "ok" and not any("drop" in warning for warning in estimate.warnings)
    assert estimate.pf == pytest.approx(Q((limit - 500) / std), rel=3.5 * estimate.cov + 0.01)  # 1 % for the cells


@pytest.mark.parametrize(("terms", "pf"), [(1, 1.0229e-6), (2, 7.25376e-6), (5, 8.70832e-6)])
def test_the_plain_series_gives_the_known_pf_of_its_terms_and_warns(terms, pf):
    estimate = reliab.estimate(cantilever(2, 900, terms=terms, rescale=False), "form")
    assert estimate.pf == pytest.approx(pf, rel=2e-3)
    assert ("1 term drops" if terms == 1 else f"{terms} terms drop") in estimate.warnings[0]


def test_a_weakest_link_is_that_of_the_whole_field():
    """At even steps an exponential field is a Markov chain, whose survival is a power of one matrix."""
    count, level = 500, -3.5
    rho = np.exp(-10 / count / 2)
    edges = np.linspace(level, 7, 1051)
    middles = (edges[1:] + edges[:-1]) / 2
    step = np.diff(special.ndtr((edges - rho * middles[:, None]) / np.sqrt(1 - rho**2 - 0.01**2 / 12)), axis=1)
    surviving = np.diff(special.ndtr(edges))
    for _ in range(count - 1):
        surviving = surviving @ step
    problem = reliab.Problem(
        {"r": Lognormal(mu_log=0, sigma_log=1, field=along_a_line(count, 2))}, f"min(r) - exp({level})"
    )
    estimate = reliab.estimate(problem, MC(samples=50_000))
    assert estimate.pf == pytest.approx(1 - surviving.sum(), rel=3 * estimate.cov)


@pytest.mark.parametrize("load", [Normal, Lognormal])
def test_the_derivatives_of_beta_are_those_of_another_mean_and_std(load):
    def run(method="form", **changes):
        return reliab.estimate(cantilever(2, 850, 100, load, correlation="matern", **changes), method)

    # The difference of two sampled betas would be too noisy to judge by.
    for method, judge, tolerance in (("form", "form", 0.01), (Importance(target_cov=0.02), "sorm", 0.06)):
        by_mean = (run(judge, mean=10.1).beta - run(judge, mean=9.9).beta) / 0.2
        by_std = (run(judge, std=3.1).beta - run(judge, std=2.9).beta) / 0.2
        details = run(method).details
        assert details["dbeta_dmean"] == pytest.approx(by_mean, rel=tolerance)
        assert details["dbeta_dstd"] == pytest.approx(by_std, rel=tolerance)


def test_derivatives_that_cannot_be_had_are_nan_with_the_reason():
    for problem, method, reason in [
        (cantilever(2, 900, 50, Gumbel), "form", "neither normal nor lognormal"),
        (cantilever(2, 900, terms=1, rescale=False), "form", "cannot shift the field"),
        (cantilever(0.2, 640), "subset", "samples are too few"),
    ]:
        estimate = reliab.estimate(problem, method)
        assert np.isnan(estimate.details["dbeta_dstd"]).all() and reason in estimate.warnings[-1]


@pytest.mark.slow
def test_the_noise_of_many_terms_is_no_importance():
    inputs = {"q": Normal(mean=10, std=3, field=along_a_line(500, 0.2)), "R": Normal(mean=697, std=34.1)}
    problem = reliab.Problem(inputs, "R - sum(arm * q)", parameters={"arm": cells(500) / 50})
    shares = reliab.study(problem, "subset", runs=8).importance.sel(input="q")
    assert shares.mean() == pytest.approx(0.5, abs=0.1)


def margin(model=lambda q: {"mean": q.mean()}, count=200, **options):
    inputs = {"R": Normal(mean=17, std=1), "q": Normal(mean=10, std=3, field=along_a_line(count, 3, "gaussian"))}
    return reliab.Problem(inputs, "R - mean", model=model, **options)


def test_a_result_has_one_entry_for_a_field_and_the_whole_of_it_apart(tmp_path):
    covariance = 9 * np.exp(-((cells(200)[:, None] - cells(200)) ** 2) / 9)
    variance = 1 + covariance.mean()
    reliab.study(margin(), "form", runs=1, store=tmp_path / "s")
    run = reliab.load(tmp_path / "s").isel(run=0, point=0)
    assert run.input.values.tolist() == ["R", "q"] and run.warnings == ""
    np.testing.assert_allclose(run.importance, [1 / variance, 1 - 1 / variance], atol=1e-3)
    assert run.design_point_of_q.dims == ("point_of_q",)
    np.testing.assert_allclose(run.design_point_of_q, 10 + 7 * covariance.mean(axis=1) / variance, rtol=3e-3)
    np.testing.assert_allclose(run.design_point, 17 - 7 / variance, rtol=1e-3)


def test_form_names_a_field_only_if_none_of_it_reaches_g():
    estimate = reliab.estimate(margin(lambda q: {"mean": 14.0}), "form")
    assert "no gradient in q. " in estimate.warnings[0]


def test_auto_pays_for_terms_and_not_for_points_and_memory_is_bounded():
    problem = margin(count=20_000)
    tracemalloc.start()
    try:
        estimate = reliab.estimate(problem, "auto")
        reliab.estimate(problem, MC(samples=2000))  # all their x would be 320 MB
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 60e6
    assert estimate.pf == pytest.approx(reliab.estimate(margin(), "form").pf, rel=3.5 * estimate.cov + 0.01)
    assert estimate.calls < 100 and estimate.details["region_middle_of_q"].shape == (1, 20_000)


def test_a_limit_state_may_name_the_field_beside_an_output_and_a_state():
    field = Normal(mean=10, std=3, field=along_a_line(5000, 1e6, "gaussian"))  # one value at every point
    inputs = {"q": field, "R": Normal(mean=11, std=2), "K": reliab.Discrete([1, 0], [0.999, 0.001])}
    problem = reliab.Problem(inputs, "where(K > 0, 3 + twice, twice) - mean(q)", model=lambda R: {"twice": 2 * R})
    estimate = reliab.estimate(problem, "auto")
    assert estimate.pf == pytest.approx(0.999 * Q(3) + 0.001 * Q(2.4), rel=3.5 * estimate.cov + 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_cluster_gives_the_same_numbers(client, vectorized):
    problem = margin(lambda q: {"mean": q.max(axis=-1)}, count=5000, vectorized=vectorized)
    for runs in (1, 3):
        here, there = (reliab.study(problem, MC(samples=700), runs=runs, client=at) for at in (None, client))
        xr.testing.assert_identical(here.drop_vars("seconds"), there.drop_vars("seconds"))


def test_a_field_may_have_a_random_mean_or_no_spread():
    field = along_a_line(3000, 3, "gaussian")
    inputs = {
        "m": Normal(mean=10, std=1),
        "q": Normal(mean="m", std=3, field=field),
        "own": Normal(mean=2, std=0, field=field),
        "doubled": Normal(mean="2 * q", std=0, size=3000),
    }
    problem = reliab.Problem(inputs, "19 - s", model=lambda doubled, own: {"s": np.mean(doubled / 2 + own)})
    estimate = reliab.estimate(problem, "auto")
    assert estimate.pf == pytest.approx(reliab.estimate(margin(), "form").pf, rel=3.5 * estimate.cov + 0.01)
    assert estimate.details["account"].startswith("learned a regression")


def test_a_journal_holds_the_field_and_answers_a_second_start(tmp_path):
    def slow(q):
        with (tmp_path / "log").open("a") as log:
            log.write(".")
        time.sleep(0.06)
        return {"mean": q.mean()}

    problem = margin(slow)
    reliab.estimate(problem, MC(samples=10), max_calls=6, store=tmp_path / "s")
    reliab.estimate(problem, MC(samples=10), store=tmp_path / "s")
    calls = reliab.load_journal(tmp_path / "s")
    assert (tmp_path / "log").read_text() == "." * 10
    np.testing.assert_allclose(calls.q.mean("q_element"), calls["mean"])


def test_the_terminal_and_the_report(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.yaml").write_text(
        "limit_state: 16 - mean(q)\ninputs:\n  q: {distribution: normal, mean: 10, std: 2, "
        f"field: {{points: {cells(50).tolist()}, correlation: gaussian, length: 5}}}}"
    )
    assert main(["check", "m.yaml"]) == 0
    assert "gaussian field at 50 points in 1-D" in " ".join(capsys.readouterr().out.split())
    assert main(["model=m.yaml", "cluster=serial", "store=s"]) == 0
    assert "around q=16." in capsys.readouterr().out
    assert main(["report", "s", "-o", "r.html"]) == 0
    assert "dropped_variance" in (tmp_path / "r.html").read_text()
