import numpy as np

from reliab.numerics.differences import along_axes, difference


def answered(steps, function):
    """The result of `steps`, and the sizes of its batches."""
    sizes = []
    try:
        points = next(steps)
        while True:
            sizes.append(len(points))
            points = steps.send(function(points))
    except StopIteration as end:
        return end.value, sizes


def test_each_point_moves_along_one_axis():
    u, columns, steps = np.array([1.0, 2.0, 3.0]), np.array([2, 0, 2]), np.array([0.5, 0.25, -0.5])
    values, sizes = answered(along_axes(u, columns, steps), lambda x: (x**2).sum(axis=1))
    np.testing.assert_array_equal(difference(values, u @ u) / steps, 2 * u[columns] + steps)
    assert sizes == [3] and u.tolist() == [1, 2, 3]


def test_many_variables_take_several_batches():
    slopes = np.arange(3000.0)
    values, sizes = answered(along_axes(np.zeros(3000), np.arange(3000), np.ones(3000)), lambda x: x @ slopes)
    np.testing.assert_array_equal(values, slopes)
    assert sizes == [1398, 1398, 204]


def test_equal_infinities_do_not_differ():
    assert difference(np.inf, np.array([np.inf, -np.inf, 1.0])).tolist() == [0, np.inf, np.inf]
