import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliab.errors import BadReturn
from reliab.solvers.numbers import read_number, read_number_in, write_number

FINITE = st.floats(-1e308, 1e308, allow_subnormal=False)


@given(FINITE, st.integers(11, 30))
def test_a_written_number_fits_and_keeps_its_digits(value, width):
    text = write_number(value, width)
    assert len(text) <= width and "." in text
    assert read_number(text) == pytest.approx(value, rel=10.0 ** (9 - width), abs=0)


@given(FINITE)
def test_a_wide_field_loses_nothing(value):
    assert read_number(write_number(value, 26)) == value


@pytest.mark.parametrize("value", [math.inf, math.nan])
def test_only_finite_numbers_are_written(value):
    with pytest.raises(ValueError, match="cannot be written"):
        write_number(value, 20)


def test_a_field_too_narrow_is_refused():
    with pytest.raises(OverflowError, match="does not fit"):
        write_number(-1.2345e-105, 8)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D-03", 1.5e-3),
        ("2.5-101", 2.5e-101),
        ("-1.177012+111", -1.177012e111),
        (" .5q1 ", 5),
        ("7.", 7),
        ("-Infinity", -math.inf),
    ],
)
def test_fortran_forms(text, value):
    assert read_number(text) == value


@pytest.mark.parametrize("text", ["********", "1.5E-", "1.5E", "1,5", "NaN", "", "1.5-3", "25-101", "1_000", "1.5 2"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        read_number(text)


@given(st.text("0123456789.+-eEdD* ", max_size=12))
def test_any_text_is_read_whole_or_refused(text):
    try:
        value = read_number(text)
    except ValueError:
        return
    plain = re.sub(r"(?<=[0-9.])(?=[-+])", "e", text.lower().replace("d", "e"))
    assert value == float(plain)


@pytest.mark.parametrize(("text", "value"), [("y = 1.5D-03", 1.5e-3), ("y = 2.5-101", 2.5e-101), ("y = -4.5", -4.5)])
def test_a_pattern_that_catches_a_part_gets_the_whole(text, value):
    assert read_number_in(text, *re.search(r"[0-9.]+", text).span()) == value


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("12.75", r"(\d+)"),
        ("tip = 123.45", r"tip.*(\d+\.\d+)"),
        ("tip = 1.5E-03", r"tip.*([-+\d.eE]+)"),
        ("1.52E-03", r"(\d+\.\d)"),
        ("1.5E-103", r"(\d\.\d+E[-+]\d\d)"),
    ],
)
def test_a_pattern_that_cuts_a_number_is_refused(text, pattern):
    with pytest.raises(BadReturn, match="catches only"):
        read_number_in(text, *re.search(pattern, text).span(1))


@pytest.mark.parametrize("text", ["1.2500E+00-2.500E+00", "1.25000000-2.5000000", "1.250000002.50000000"])
def test_fixed_width_numbers_may_touch(text):
    assert (read_number_in(text, 0, 10), abs(read_number_in(text, 10, 20))) == (1.25, 2.5)
