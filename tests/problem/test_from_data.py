import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import log_ndtr, ndtr

import reliab
from reliab import Empirical, Gumbel, InputError, Lognormal, Normal, Problem, Weibull
from reliab.methods import MC
from reliab.problem.transform.evidence import goodness, misfits
from reliab.problem.transform.families import FAMILIES

CORES = np.array([31.5, 28.2, 40.1, 35.5, 33.0, 29.9, 37.2, 34.1, 26.8, 32.4])
TRUE = {
    "normal": {"loc": 5e8, "scale": 2e3},
    "lognormal": {"mu_log": -9, "sigma_log": 0.4},
    "gumbel": {"loc": 1e6, "scale": 3},
    "gumbel_min": {"loc": 10, "scale": 3},
    "weibull": {"shape": 30, "scale": 2e11},
    "frechet": {"shape": 3, "scale": 2e-4},
    "gamma": {"shape": 0.7, "scale": 40},
    "exponential": {"scale": 4},
    "uniform": {"lower": 2, "upper": 5},
    "beta": {"a": 2, "b": 5},
    "gev": {"loc": 10, "scale": 2, "shape": 0.2},
    "gpd": {"loc": 3, "scale": 2, "shape": -0.2},
}


def drawn(marginal, count, seed=0):
    return marginal.from_normal(np.random.default_rng(seed).standard_normal(count))


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_finds_its_quantiles_again(name):
    true = FAMILIES[name](**TRUE[name])
    fitted = FAMILIES[name](data=drawn(true, 4000))
    z = np.array([-2.0, 0, 2])
    # The score of an estimated quantile has a standard error of about 2 / sqrt(n) here.
    np.testing.assert_allclose(true.to_normal(fitted.from_normal(z)), z, atol=4 * 2 / np.sqrt(4000))
    assert goodness(fitted).statistic < goodness(fitted).limit


def test_estimates_solve_the_likelihood_equations():
    logs = np.log(CORES)
    assert Lognormal(data=CORES).fit.parameters == pytest.approx({"mu_log": logs.mean(), "sigma_log": logs.std()})
    loc, scale = Gumbel(data=CORES).fit.parameters.values()
    weights = np.exp(-(CORES - loc) / scale)
    assert weights.mean() == pytest.approx(1, rel=1e-6)
    assert scale == pytest.approx(CORES.mean() - np.average(CORES, weights=weights), rel=1e-6)
    known = Weibull(data=CORES, shape=8).fit
    assert known.parameters == pytest.approx({"shape": 8, "scale": np.mean(CORES**8) ** (1 / 8)}, rel=1e-6)


def test_given_parameters_and_options():
    z = np.linspace(-5, 5, 5)
    plain = Lognormal(data=CORES)
    np.testing.assert_allclose(Lognormal(data=CORES + 7, shift=7).from_normal(z), plain.from_normal(z) + 7)
    beta = reliab.Beta(data=CORES, lower=20, upper=50).fit.parameters
    assert (beta["a"], beta["b"]) == pytest.approx(stats.beta.fit(CORES, floc=20, fscale=30)[:2], rel=1e-5)
    bounded = reliab.GEV(data=CORES, scale=2, shape=-0.5)  # the first guess ends below the largest value
    assert bounded.estimated_ends[0] > CORES.max()
    options = {"max_of": 50, "truncate": [30, None], "size": 3}
    same = Lognormal(**plain.fit.parameters, **options)
    np.testing.assert_array_equal(Lognormal(data=CORES, **options).from_normal(z), same.from_normal(z))
    by_scipy = reliab.Scipy(stats.weibull_min, data=CORES, loc=0)
    np.testing.assert_allclose(by_scipy.from_normal(z), Weibull(data=CORES).from_normal(z), rtol=1e-5)


def test_a_fit_has_the_sensitivities_of_its_family():
    fitted = Lognormal(data=CORES, min_of=3)
    results = [
        reliab.estimate(Problem({"R": marginal, "S": Gumbel(mean=15, std=2)}, "R - S"), "form").details
        for marginal in (fitted, Lognormal(**fitted.fit.parameters, min_of=3))
    ]
    np.testing.assert_allclose(results[0]["dbeta_dstd"], results[1]["dbeta_dstd"], rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(data=[1, 2]), "2 values.*at least 3"),
        (lambda: Gumbel(data=[4, 4, 4]), "all 3 values are 4"),
        (lambda: Lognormal(data=[0, 1, 2]), "lies above 0.*such as 0"),
        (lambda: reliab.Beta(data=CORES), "Give lower and upper"),
        (lambda: reliab.Uniform(data=CORES, upper=40), "such as 40.1"),
        (lambda: Normal(data=CORES, mean=3), "mean: comes from the data"),
        (lambda: Normal(data=CORES, loc=3, scale=1), "every parameter is given"),
        (lambda: Normal(data=[[1, 2], [3, 4]]), "one column"),
        (lambda: Normal(data=["a", "b", "c"]), "list of numbers"),
        (lambda: Normal(data=[1, 2, np.inf]), "infinite"),
        (lambda: Normal(data={"file": "absent.csv"}), "absent.csv cannot be read"),
        (lambda: Normal(mean=0, std=1, predictive=True), "needs data"),
        (lambda: reliab.Gamma(data=CORES, predictive=True), "no predictive distribution"),
        (lambda: reliab.Scipy(stats.poisson, data=[1, 2, 3]), "only a continuous family"),
        (lambda: reliab.Scipy(stats.gamma, data=[1, 1.01, 1.1, 2, 9, 40]), "no proper maximum"),
        (lambda: FAMILIES["gev"](data=[1, 8, 9.5, 9.9, 10]), "no proper maximum"),
        (lambda: Empirical([3, 3]), "two different values"),
        (lambda: Empirical(CORES, predictive=True), "needs a family"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("count", [3, 10, 500])
def test_the_predictive_normal_is_students_t_far_into_the_tails(count):
    data = drawn(Normal(mean=30, std=4), count)
    u = np.array([-30, -8, -3, -0.01, 0.5, 5, 20])
    marginal = Normal(data=data, predictive=True)
    t = (marginal.from_normal(u) - data.mean()) / (data.std(ddof=1) * np.sqrt(1 + 1 / count))
    np.testing.assert_allclose(stats.t.logsf(np.abs(t), count - 1), log_ndtr(-np.abs(u)), rtol=1e-10)
    np.testing.assert_allclose(marginal.to_normal(marginal.from_normal(u)), u, rtol=1e-9)


def test_the_predictive_lognormal_has_the_characteristic_values_of_annex_d():
    logs = np.log(CORES)
    u = stats.norm.ppf([0.05])
    unknown = np.log(Lognormal(data=CORES, predictive=True).from_normal(u))
    known = np.log(Lognormal(data=CORES, sigma_log=0.1, predictive=True).from_normal(u))
    assert (logs.mean() - unknown) / logs.std(ddof=1) == pytest.approx(stats.t.ppf(0.95, 9) * np.sqrt(1.1))
    assert (logs.mean() - known) / 0.1 == pytest.approx(-u * np.sqrt(1.1))
    far = Lognormal(data=CORES[:3], predictive=True).from_normal(np.array([-40.0, 40]))
    assert far[0] > 0
    assert np.isfinite(far[1] ** 2)


def test_the_predictive_gumbel_is_the_integral_over_both_parameters():
    loc, scale = np.meshgrid(np.linspace(-10, 70, 801), np.geomspace(0.5, 300, 401), indexing="ij")
    with np.errstate(over="ignore"):
        posterior = np.exp(stats.gumbel_r.logpdf(CORES[:, None, None], loc, scale).sum(axis=0))  # flat in log scale
        marginal = Gumbel(data=CORES, predictive=True)
        for u in (-3.0, 0.0, 4.0):
            x = marginal.from_normal(np.array([u]))
            above = integrate.trapezoid(posterior * stats.gumbel_r.sf(x, loc, scale)).sum() / posterior.sum()
            assert stats.norm.isf(above) == pytest.approx(u, abs=1e-3)


@pytest.mark.parametrize("name", ["gumbel", "gumbel_min", "weibull", "frechet", "exponential"])
@pytest.mark.parametrize("count", [5, 2000])
def test_other_predictive_distributions_invert_and_near_the_fit(name, count):
    marginal = FAMILIES[name](data=drawn(FAMILIES[name](**TRUE[name]), count), predictive=True)
    u = np.linspace(-4.5, 4.5, 19)
    np.testing.assert_allclose(marginal.to_normal(marginal.from_normal(u)), u, atol=1e-5)
    if count > 1000:
        np.testing.assert_allclose(marginal.plain.to_normal(marginal.from_normal(u)), u, atol=0.1)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(marginal)).from_normal(u), marginal.from_normal(u))


def test_the_predictive_exponential_is_lomax():
    u = np.array([-7.0, -1, 2, 9])
    x = reliab.Exponential(data=CORES, predictive=True).from_normal(u)
    np.testing.assert_allclose(x, CORES.sum() * np.expm1(-log_ndtr(-u) / len(CORES)), rtol=1e-6)


def test_an_empirical_input_gives_each_value_one_nth():
    problem = Problem({"R": Empirical(CORES), "S": Normal(mean=20, std=3)}, "R - S")
    result = reliab.estimate(problem, MC(samples=200_000))
    assert result.pf == pytest.approx(ndtr((20 - CORES) / 3).mean(), rel=4 * result.cov)
    assert any("last few data of R" in warning and "2 smallest" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", ["auto", "form", "subset", "cls"])
def test_failure_beyond_the_data_is_said_of_the_input_that_matters(method):
    inputs = {"R": Lognormal(data=CORES), "idle": Gumbel(data=CORES, max_of=50), "S": Normal(mean=20, std=0.1)}
    result = reliab.estimate(Problem(inputs, "R - S + 1e-3 * idle"), method)
    (warning,) = [warning for warning in result.warnings if "beyond the data" in warning]
    assert "data of R" in warning
    assert "10 values (26.8 to 40.1)" in warning
    assert "predictive: true" in warning
    assert float(warning.partition("typically at ")[2].split(". ")[0]) == pytest.approx(19.7, abs=0.5)


def test_the_warning_works_through_a_joint_transform_and_for_a_vector():
    inputs = {"R": Lognormal(data=CORES, size=20), "a": Normal(mean=20, std=0.1), "S": Normal(mean="a", std=0.1)}
    result = reliab.estimate(Problem(inputs, "min(R) - S"), "subset")
    assert any("beyond the data of R" in warning for warning in result.warnings)


def test_failure_within_the_data_has_no_warning():
    data = drawn(Normal(mean=30, std=4), 2000)
    for marginal in (Normal(data=data), Empirical(data)):
        warnings = reliab.estimate(Problem({"R": marginal}, "R - 24"), "mc").warnings
        assert not [warning for warning in warnings if "data" in warning]


@pytest.mark.parametrize(("make", "words"), [(Empirical, "cannot go beyond"), (reliab.Uniform, "ends at 25.32")])
def test_a_bound_from_the_data_is_named_when_nothing_fails(make, words):
    result = reliab.estimate(Problem({"R": make(data=CORES)}, "R - 20"), MC(samples=1000))
    assert any(words in warning for warning in result.warnings)


def test_a_wrong_family_or_a_slip_is_reported_and_rounding_is_not():
    skewed = drawn(Lognormal(mean=30, cov=0.5), 200)
    assert goodness(Normal(data=CORES)).statistic == pytest.approx(_anderson(CORES), abs=0.01)
    inputs = {
        "wrong": Normal(data=np.sort(skewed)[:-3]),
        "right": Lognormal(data=skewed),
        "rounded": Normal(data=np.round(drawn(Normal(mean=30, std=2), 1000))),
        "slip": Lognormal(data=[*skewed, 31500]),
    }
    first, second = misfits(Problem(inputs, "wrong").parts.transform)
    assert "wrong reject the normal" in first
    assert "slip have the value 31500" in second


def _anderson(data):
    p = stats.norm.cdf(np.sort(data), data.mean(), data.std())
    return -len(p) - np.mean((2 * np.arange(len(p)) + 1) * np.log(p * (1 - p[::-1])))


def test_the_store_notices_other_data_but_not_another_format(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "inputs:\n  fc: {distribution: lognormal, data: {file: cores.csv, column: strength}}\n"
        "  e: {distribution: empirical, data: cores.csv}\nlimit_state: fc + e - 60\n"
    )

    def study(table):
        (tmp_path / "cores.csv").write_text(table)
        problem = reliab.load_problem(tmp_path / "m.yaml")
        return reliab.study(problem, MC(samples=100), store=tmp_path / "s.zarr")

    first = study("strength\n31.5\n28\n40.25\n")
    assert study("Cores\nid;Strength [MPa]\nA;40,25\nB;31,50\nC;28\n")["pf"] == first["pf"]
    with pytest.raises(InputError, match="inputs.fc.data.digest"):
        study("strength\n31.5\n28\n40.26\n")


def test_lists_and_scipy_families_in_a_model_file(tmp_path):
    def load(entry):
        (tmp_path / "m.yaml").write_text(f"parameters: {{k: 2}}\ninputs:\n  x: {{{entry}}}\nlimit_state: x\n")
        return reliab.load_problem(tmp_path / "m.yaml").parts.transform.marginals["x"]

    assert load("distribution: normal, data: [1, k, 3 * k], unit: kN").fit.parameters["loc"] == 3
    assert load("distribution: scipy.rayleigh, loc: 0, data: [1, 2, 3]").fit.parameters["scale"] == pytest.approx(
        np.sqrt(14 / 6)
    )
    with pytest.raises(InputError, match="line 3.*decimal commas"):
        load("distribution: normal, data: [31,5, 28,2, 40,1]")
