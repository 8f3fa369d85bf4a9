import math

import numpy as np
import pytest
from scipy import stats

from reliab.numerics.intervals import MeanError, mean_error, mean_interval


def error_of(terms, systematic_error=0.0):
    return mean_error((terms / terms.mean() - 1) / len(terms), len(terms), systematic_error)


def test_equal_weights_give_the_standard_error_and_the_skew_of_a_mean():
    terms = np.random.default_rng(0).exponential(size=500)
    error = error_of(terms)
    assert error.cov == pytest.approx(stats.sem(terms) / terms.mean())
    assert error.skew == pytest.approx(stats.skew(terms) / math.sqrt(500), rel=0.01)
    assert error.freedom == pytest.approx(2 * 500 / (stats.kurtosis(terms) + 2), rel=0.01)


def test_one_term_that_carries_the_variance_leaves_two_degrees_of_freedom():
    assert error_of(np.r_[1000.0, np.ones(199)]).freedom == pytest.approx(2, rel=0.05)


def test_the_effective_size_bounds_the_degrees_of_freedom():
    assert mean_error(np.tile([0.01, -0.01], 50), 4.5).freedom == 3.5


def test_equal_terms_leave_only_the_systematic_error():
    assert error_of(np.ones(20), 0.03) == MeanError(pytest.approx(0.03), 19, 0)
    assert 0 < error_of(np.ones(20)).cov < 1e-9


def test_skew_widens_the_interval_on_its_own_side_only():
    low, high = mean_interval(1e-6, MeanError(0.1, 10, 0.0))
    assert math.log(high / low) / 2 == pytest.approx(0.1 * stats.t(10).ppf(0.975), rel=1e-4)
    upward = mean_interval(1e-6, MeanError(0.1, 10, 0.3))
    downward = mean_interval(1e-6, MeanError(0.1, 10, -0.3))
    assert downward[0] < low == upward[0] and downward[1] == high < upward[1]
