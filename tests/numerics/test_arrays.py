import numpy as np

from reliab.numerics.arrays import unit_rows


def test_rows_get_unit_length_and_a_zero_row_stays_zero():
    assert unit_rows(np.array([[3.0, -4.0], [0.0, 0.0]])).tolist() == [[0.6, -0.8], [0, 0]]
