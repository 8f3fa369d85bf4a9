import numpy as np
import pytest
from scipy import stats

from reliab import Gumbel, InputError, Lognormal, Normal, Uniform, Weibull
from reliab.problem.transform.nataf import Nataf

SKEWED = Lognormal(mean=1, std=1)


def normal_correlation(first, second, pearson):
    """At u = (1, 0), the second input's normal score is the correlation."""
    x = Nataf({"a": first, "b": second}, [("a", "b", pearson)]).from_normal(np.array([[1.0, 0]]))
    return second.to_normal(x[:, 1])[0]


@pytest.mark.parametrize("pearson", [-0.49, 0.1, 0.7, 0.9999])
def test_lognormal_pairs(pearson):
    assert normal_correlation(SKEWED, SKEWED, pearson) == pytest.approx(np.log2(1 + pearson), abs=1e-10)


def test_uniform_pair():
    flat = Uniform(lower=0, upper=1)
    assert normal_correlation(flat, flat, 0.6) == pytest.approx(2 * np.sin(np.pi * 0.6 / 6), abs=1e-10)


def test_samples_have_the_pearson_correlation():
    marginals = {
        "a": Gumbel(mean=10, std=3),
        "free": Normal(mean=0, std=1),
        "w": Weibull(mean=2, cov=0.6, size=2),
        "c": Normal(mean=0, std=1, censor=(0, None)),
        "t": stats.triang(0.2),
    }
    inputs = Nataf(marginals, [("t", "a", 0.3), ("a", "w[1]", -0.5), ("w[0]", "c", 0.8)])
    expected = np.eye(6)
    for i, j, rho in ((0, 5, 0.3), (0, 3, -0.5), (2, 4, 0.8)):
        expected[i, j] = expected[j, i] = rho
    x = inputs.from_normal(np.random.default_rng(0).standard_normal((1_000_000, 6)))
    np.testing.assert_allclose(np.corrcoef(x.T), expected, atol=4 / 1000)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ([("a", "b", -0.6)], "between -0.5 and 1"),
        ([("a", "b", -0.4), ("a", "c", -0.4), ("b", "c", -0.4)], "eigenvalue -0.474"),
        ([("a", "b", 1)], "strictly between"),
        ([("a", "b", 1.5)], "strictly between"),
        ([("a", "z", 0.1)], "unknown input 'z'"),
        ([("a", "a", 0.1)], "itself"),
        ([("a", "b", 0.1), ("b", "a", 0.2)], "two correlations"),
        ([("a", "w", 0.1)], "is a vector"),
        ([("a", "wild", 0.1)], "no finite variance"),
        (("a", "b", 0.1), "list of"),
        (np.eye(3), "list of"),
    ],
)
def test_refusals(correlation, message):
    marginals = {**dict.fromkeys("abc", SKEWED), "w": Normal(mean=0, std=1, size=2), "wild": stats.t(2)}
    with pytest.raises(InputError, match=message):
        Nataf(marginals, correlation)
