"""A random field has the covariance and the marginals that it was given, however its points lie."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from problems import STANDARD
from scipy import special, stats
from scipy.spatial.distance import cdist

import reliab
from reliab import Gumbel, InputError, Lognormal, Normal
from reliab.numerics import karhunen_loeve

STEP = 2.0**-20  # that the terms are rounded to


def matern(d, nu):
    r = np.sqrt(2 * nu) * np.maximum(d, 1e-12)
    return 2 ** (1 - nu) / special.gamma(nu) * r**nu * special.kv(nu, r)


CORRELATIONS = {
    "exponential": lambda d: np.exp(-d),
    "gaussian": lambda d: np.exp(-(d**2)),
    "matern": lambda d: matern(d, 1.5),
}


def transform_of(points, correlation="exponential", length=1, **keys):
    field = {"points": points, "correlation": correlation, "length": length, **keys}
    return reliab.Problem({"q": Normal(mean=0, std=1, field=field)}, "mean(q)").parts.transform


def basis_of(points, *arguments, **keys):
    transform = transform_of(points, *arguments, **keys)
    return transform.from_normal(np.eye(transform.dim))


def grid(side, axes=2):
    return np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * axes), axis=-1).reshape(-1, axes)


def scattered(count, axes):
    return np.random.default_rng(0).random((count, axes))


some_points = st.tuples(st.integers(1, 25), st.integers(1, 3)).flatmap(
    lambda shape: arrays(float, shape, elements=st.floats(-3, 3))
)


@settings(max_examples=40)
@given(some_points, st.sampled_from(list(CORRELATIONS)), st.floats(0.05, 50), st.sampled_from([0.8, 0.95, 0.99, 1]))
def test_it_keeps_its_share_and_drops_a_covariance(points, correlation, length, share):
    basis = basis_of(points, correlation, length, variance=share, rescale=False)
    dropped = CORRELATIONS[correlation](cdist(points, points) / length) - basis.T @ basis
    assert np.diag(dropped).mean() <= 1 - share + 1e-5
    assert np.diag(dropped).max() <= 1 - share**5 + 1e-5
    assert np.linalg.eigvalsh(dropped).min() > -1e-4
    rescaled = basis_of(points, correlation, length, variance=share)
    np.testing.assert_allclose(np.sum(rescaled**2, axis=0), 1, atol=4 * STEP)


@settings(max_examples=30)
@given(some_points, st.sampled_from(list(CORRELATIONS)), st.randoms())
def test_the_order_of_the_points_is_moot_and_equal_points_have_equal_values(points, correlation, random):
    points = np.vstack([points, points[:1]])
    order = random.sample(range(len(points)), len(points))
    basis = basis_of(points, correlation)
    np.testing.assert_allclose(basis_of(points[order], correlation), basis[:, order], atol=1.1 * STEP)
    np.testing.assert_allclose(basis[:, 0], basis[:, -1], atol=1.1 * STEP)


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_matern_is_the_one_of_bessel_functions(smoothness):
    points = scattered(20, 2)
    basis = basis_of(points, "matern", 0.7, smoothness=smoothness, variance=1)
    np.testing.assert_allclose(basis.T @ basis, matern(cdist(points, points) / 0.7, smoothness), atol=1e-5)


@pytest.mark.parametrize(("correlation", "length"), [("exponential", [3, 0.5]), ("matern", [1, 2, 0.6])])
def test_a_non_normal_field_has_its_marginals_and_its_covariance(correlation, length):
    points = scattered(150, len(length))
    field = {"points": points, "correlation": correlation, "length": length}
    inputs = {"a": Lognormal(mean=50, cov=0.5, field=field), "b": Gumbel(loc=3, scale=2, field=field)}
    transform = reliab.Problem(inputs, "mean(a - b)").parts.transform
    count = 20_000
    values = transform.values_of(np.random.default_rng(1).standard_normal((count, transform.dim)), ["a", "b"])
    for point in (0, 70, 149):
        assert (
            stats.kstest(values["a"][:, point], stats.lognorm(np.log(1.25) ** 0.5, scale=50 / 1.25**0.5).cdf).pvalue
            > 1e-3
        )
        assert stats.kstest(values["b"][:, point], stats.gumbel_r(3, 2).cdf).pvalue > 1e-3
    rho = CORRELATIONS[correlation](cdist(points / length, points / length))
    np.testing.assert_allclose(np.cov(values["a"].T) / 25**2, (1.25**rho - 1) / 0.25, atol=5 * np.sqrt(7 / count))
    np.testing.assert_allclose(
        stats.spearmanr(values["b"][:, :20]).statistic, 6 / np.pi * np.arcsin(rho[:20, :20] / 2), atol=0.03
    )
    assert abs(np.corrcoef(values["a"][:, 0], values["b"][:, 0])[0, 1]) < 4 / np.sqrt(count)


def test_many_points_get_their_covariance_from_a_few_nodes():
    points = np.vstack([scattered(8000, 3), scattered(4000, 3) / 100])
    transform = transform_of(points, "gaussian", 0.8, rescale=False)
    basis = transform.from_normal(np.eye(transform.dim))
    some = slice(None, None, 40)
    np.testing.assert_allclose(
        basis[:, some].T @ basis[:, some], np.exp(-(cdist(points[some], points[some]) ** 2) / 0.64), atol=0.005
    )
    dropped = transform.describe()["inputs"]["q"]["field"]["dropped_variance"]
    assert dropped == pytest.approx(1 - np.sum(basis**2) / len(points), abs=1e-5) and dropped <= 1e-3


def test_a_dense_cluster_leaves_terms_for_a_far_point():
    points = np.append(np.linspace(0, 1e-3, 500), 10)
    assert np.sum(basis_of(points, variance=0.99, rescale=False)[:, -1] ** 2) > 0.95
    with pytest.raises(InputError, match="1 term leaves some points with no variance"):
        transform_of(points, "gaussian", terms=1)


def test_a_symmetric_mesh_keeps_its_symmetry():
    basis = basis_of(grid(9), terms=2)
    assert len(basis) == 3  # the second and third have one eigenvalue
    mirrored = np.arange(81).reshape(9, 9).T.ravel()
    np.testing.assert_allclose(basis.T @ basis, (basis.T @ basis)[np.ix_(mirrored, mirrored)], atol=4 * STEP)


def test_another_eigensolver_gives_the_same_terms(monkeypatch):
    def expanded():
        return karhunen_loeve.expand(grid(5, 3), lambda d: np.exp(-d), [karhunen_loeve.Goal(0.95)], None, True).basis

    first = expanded()
    eigh = karhunen_loeve.eigh
    monkeypatch.setattr(karhunen_loeve, "eigh", lambda matrix, **_: eigh(matrix, lower=False, driver="evr"))
    np.testing.assert_allclose(expanded(), first, atol=1.1 * STEP)


@pytest.mark.slow
def test_a_worker_makes_a_large_basis_itself():
    transform = transform_of(scattered(50_000, 2), "gaussian", 0.3)
    sent = pickle.dumps(transform)
    assert len(sent) < 8 * 50_000 * transform.dim / 3
    script = "import pickle, sys, numpy; t = pickle.load(sys.stdin.buffer)\n"
    script += "t.from_normal(numpy.eye(2, t.dim)).dump(sys.stdout.buffer)"
    threads = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    there = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True, env=threads)
    np.testing.assert_array_equal(pickle.loads(there.stdout), transform.from_normal(np.eye(2, transform.dim)))


def test_its_identity_follows_the_points_and_settings_but_not_rounding():
    points = grid(6)
    described = transform_of(points).describe()
    assert transform_of(points * (1 + 1e-14) - 1e-17, length=[1, 1 + 1e-15]).describe() == described
    assert transform_of(points.tolist()).describe() == described
    moved = points.copy()
    moved[7, 1] += 1e-4
    others = [{"length": 1.1}, {"correlation": "matern"}, {"variance": 0.9}, {"terms": 4}, {"rescale": False}]
    for other in [transform_of(moved), transform_of(points[::-1]), *(transform_of(points, **keys) for keys in others)]:
        assert other.describe() != described


def test_a_rough_field_settles_for_less_or_is_refused(monkeypatch):
    monkeypatch.setattr(karhunen_loeve, "MOST_NUMBERS", 40 * 500)  # as if there were millions of points
    points = np.linspace(0, 5, 500)
    (warning,) = transform_of(points).warnings()
    assert "drop 4." in warning and "too low" in warning
    with pytest.raises(InputError, match=r"inputs.q.field: it is too rough to keep 99 % .* 40, keep about 97"):
        transform_of(points, variance=0.99)
    with pytest.raises(InputError, match="too rough to keep 90 %"):
        transform_of(points, length=0.1)


@pytest.mark.slow
def test_a_hundred_thousand_points_that_are_nearly_independent_are_refused():
    with pytest.raises(InputError, match="too rough"):
        transform_of(scattered(100_000, 3), length=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"length": [1, 2, 3]}, "field.length: the points have 2"),
        ({"length": 0}, "field.length: must be greater than 0"),
        ({"length": 1e-300}, "same unit"),
        ({"correlation": "spherical"}, "'exponential', 'gaussian' or 'matern'"),
        ({"smoothness": 1.5}, "goes with the correlation matern"),
        ({"variance": 95}, "field.variance"),
        ({"variance": 0.9, "terms": 3}, "not both"),
        ({"lenght": 1}, "unknown key 'lenght'"),
        ({"points": []}, "field.points: must be a file"),
        ({"points": [[0, 1], [2]]}, "one, two or three"),
        ({"points": np.zeros((3, 4))}, "one, two or three"),
        ({"points": [0, np.nan]}, "point 2 has"),
        ({"points": "nowhere.csv"}, "cannot read nowhere.csv"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(InputError, match=message):
        transform_of(**{"points": grid(3), **keys})


def test_its_numbers_may_be_expressions_of_the_parameters():
    inputs = {"q": Normal(mean=0, std=1, field={"points": grid(4), "correlation": "matern", "length": ["2 * D", 1]})}
    transform = reliab.Problem(inputs, "mean(q)", parameters={"D": 3}).parts.transform
    assert transform.describe() == transform_of(grid(4), "matern", [6, 1]).describe()
    with pytest.raises(InputError, match="inputs.q.field.length: unknown name 'D'"):
        reliab.Problem(inputs, "mean(q)")


def test_it_has_no_other_size_and_no_partner():
    field = {"points": [0, 1], "correlation": "gaussian", "length": 1}
    with pytest.raises(InputError, match="size: is 3, but the field has 2 points"):
        Normal(mean=0, std=1, size=3, field=field)
    with pytest.raises(InputError, match="a field cannot be in a correlation"):
        reliab.Problem({"q": Normal(mean=0, std=1, field=field), "r": STANDARD}, "r", correlation=[("q[0]", "r", 0.5)])


POINTS = [[0.5, 10.25], [1.5, -2.0], [2.75, 3.0]]
FILES = {
    "plain": b"0.5,10.25\n1.5,-2\n2.75,3\n",
    "heading, mark and blank lines": b"\xef\xbb\xbfx, y\r\n0.5, 10.25\r\n\r\n1.5, -2\r\n2.75, 3\r\n,\r\n",
    "semicolons": "Länge;Höhe;\nm;m;\n0,5;10,25;\n1,5;-2;\n2,75;3;\n".encode("cp1252"),
    "tabs": "Element\tX [m]\tY [m]\n1\t0,5\t10,25\n2\t1,5\t-2\n3\t2,75\t3".encode("utf-16"),
    "spaces and a title": b"Centres of mesh 12\n  5.0e-01   10.25\n  1.5  -2\n  2.75  3\n",
    "spaces and decimal commas": b"0,5 10,25\n1,5 -2\n2,75 3,0\n",
    "an index, and y first": b",y,x\n0,10.25,0.5\n1,-2,1.5\n2,3,2.75\n",
    "named elements": b'"id","x","y"\n"E1",0.5,10.25\n"E2",1.5,-2\n"E3",2.75,3\n',
    "numpy's": b"# x y\n0.5 10.25\n1.5 -2\n2.75 3\n",
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_points_as_people_save_them(content, tmp_path):
    (tmp_path / "p.csv").write_bytes(content)
    assert transform_of(tmp_path / "p.csv").describe() == transform_of(POINTS).describe()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,0.5,10.25\n2,1.5,-2\n3,2.75,3\n", "column 1 has only whole numbers"),
        ("1.0e0 5 0\n2.0e0 5 1\n3.0e0 6 1\n", "column 1 has only whole numbers"),
        ("Bauteil;a;b\n7;0,5;1\n7;1,5;1\n9;2,5;1\n", "column 1 has only whole numbers"),
        ("0.5,1.5,101\n0.5,2.5,102\n", "column 3 has only whole numbers"),
        ("x,y,volume\n0.5,1.5,0.1\n0.5,2.5,0.1\n", "not clear which"),
        ("0,25\n0,75\n1,25\n", "one number or two"),
        ("x\n0,25\n0,75\n1,25\n", "one number or two"),
        ("0,1\n0.5,0.5\n1.5,0.5\n", "a point or a heading"),
        ("x,y\n0.5,\n1.5,2.5\n", "point 1 has a coordinate that is missing"),
        ("x,y\n0.5,1\n1.5,2.5\nend\n", "end"),
        ("x,y\n", "no rows of numbers"),
        ("", "no rows of numbers"),
    ],
)
def test_a_doubtful_file_is_refused(content, message, tmp_path):
    (tmp_path / "p.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        transform_of(tmp_path / "p.csv")


@pytest.mark.parametrize("keys", ["points: p.csv, columns: [2, b]", "points: mesh", "points: listed"])
def test_in_a_model_file(keys, tmp_path):
    (tmp_path / "p.csv").write_text("k,a,b\n1,0.5,10.25\n2,1.5,-2\n3,2.75,3\n")
    (tmp_path / "q.csv").write_bytes(FILES["plain"])
    (tmp_path / "m.yaml").write_text(
        f"parameters: {{D: 5, mesh: q.csv, listed: {POINTS}}}\nlimit_state: mean(q)\ninputs:\n"
        f"  q: {{distribution: normal, mean: 0, std: 1, "
        f"field: {{{keys}, correlation: exponential, length: [2 * D, 1]}}}}"
    )
    transform = reliab.load_problem(tmp_path / "m.yaml").parts.transform
    assert transform.describe() == transform_of(POINTS, length=[10, 1]).describe()
