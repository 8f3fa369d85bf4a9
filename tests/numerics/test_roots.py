import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import drive

from reliab.numerics.fit import fit
from reliab.numerics.line import Line
from reliab.numerics.lockstep import lockstep
from reliab.numerics.roots import TOLERANCE, follow, refine, scan

SHAPES = {
    "line": lambda x: x,
    "exponential": lambda x: math.expm1(2 * x),
    "saturating": lambda x: math.atan(3 * x),
    "flat at the root": lambda x: x**3,
    "steep at the root": lambda x: math.copysign(abs(x) ** 0.3, x),
    "jump": lambda x: x + math.copysign(1, x),
    "cliff": lambda x: x + 1 if x > 0 else -1e9,
    "infinite": lambda x: x + 0.5 if x > 0 else -math.inf,
    "zero plateau": lambda x: max(x, 0),
    "rounded": lambda x: math.ceil(10 * x) / 10,
}


def new_line(at=0.0):
    return Line(np.array([at]), np.ones(1))


def search(line, start, slope):
    yield from follow(line, start, slope, 12)
    if not line.brackets():
        yield from scan(line, 8)
    yield from refine(line)


@pytest.mark.parametrize("shape", SHAPES)
@given(root=st.floats(-6, 6), start=st.floats(-3, 5), scale=st.sampled_from([1e-9, 1, 1e9]), sign=st.booleans())
def test_one_root_is_found_to_tolerance(shape, root, start, scale, sign):
    line, way = new_line(), 1 if sign else -1
    _, calls = drive(search(line, start, math.nan), lambda t: scale * SHAPES[shape](way * (root - t)))
    assert [found.enters for found in line.roots] == [sign]
    # Where g has no slope, a value that looks like a root may lie a little further from it.
    assert line.roots[0].t == pytest.approx(root, abs=TOLERANCE * (10 if "root" in shape else 1))
    assert calls < 60


@given(centre=st.floats(-4, 4), half=st.floats(0.03, 2), power=st.sampled_from([1, 2]))
def test_a_scan_finds_a_band(centre, half, power):
    line = new_line()
    for step in (scan(line, 7), refine(line)):
        drive(step, lambda t: abs(t - centre) ** power - half**power)
    np.testing.assert_allclose(line.failing(), [(centre - half, centre + half)], atol=2 * TOLERANCE)


@pytest.mark.parametrize("value", [1.0, -1.0, math.inf, -math.inf])
def test_a_line_without_roots(value):
    line = new_line()
    drive(search(line, 3, -1), lambda t: value)
    assert line.failing() == ([] if value > 0 else [(-math.inf, math.inf)])


@given(root=st.floats(-4, 8), bend=st.floats(-0.03, 0.03))
def test_a_fit_moves_to_a_parabolas_root(root, bend):
    line = new_line()
    found, _ = drive(fit(line, 3, 12, 5, 2, 0), lambda t: root - t + bend * (root - t) ** 2)
    assert found and line.roots[0].t == pytest.approx(root, abs=1e-6)


def test_a_fit_averages_noise_and_says_how_much():
    rng, noise, lines = np.random.default_rng(0), 0.1, [new_line() for _ in range(2000)]
    drive(lockstep(fit(line, 3, 12, 5, 2, noise) for line in lines), lambda t: 3.2 - t + noise * rng.normal())
    roots = np.array([(line.roots[0].t, line.roots[0].noise_variance) for line in lines])
    assert roots[:, 0].std() < 0.75 * noise
    assert roots[:, 0].var() + roots[:, 1].mean() == pytest.approx(noise**2, rel=0.12)


def test_lockstep_gives_each_search_its_own_values():
    lines = [new_line(at) for at in (0.0, 1.0, -2.5)]
    drive(lockstep(search(line, 0, math.nan) for line in lines), lambda x: 20 - math.exp(x))
    assert [line.roots[0].t + line.base[0] for line in lines] == pytest.approx([math.log(20)] * 3, abs=TOLERANCE)
