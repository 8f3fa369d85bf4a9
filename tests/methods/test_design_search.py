"""The steps of the design-point search, each by itself."""

import numpy as np
import pytest

from reliab.methods.base import Space
from reliab.methods.design_points.cut_sets import CutSets
from reliab.methods.design_points.finder import Curvatures, Finder, SearchOptions
from reliab.methods.design_points.search import hlrf_step, tangent_planes


def found(g, options):
    steps = Finder(Space(2), np.random.default_rng(0), options).run()
    try:
        points = next(steps)
        while True:
            points = steps.send(g(*points.T))
    except StopIteration as end:
        return end.value


def test_cut_sets_of_unequal_sizes():
    cut_sets = CutSets([(0, 3), (1,), (0, 2, 3)])
    values = np.array([[1.0, 5.0, -2.0, 3.0], [-1.0, np.inf, 4.0, -np.inf]])
    assert cut_sets.maxima(values).tolist() == [[3, 5, 3], [-1, np.inf, 4]]
    assert cut_sets.system_g(values).tolist() == [3, -1]
    assert cut_sets.weakest(values[0]) == [0, 3] and cut_sets.component_count == 4


def test_with_one_plane_the_step_is_plain_hlrf():
    u, g, gradient = np.array([1.0, -2.0]), 7.0, np.array([-3.0, 4.0])
    step = hlrf_step(u, tangent_planes([0], np.array([g]), gradient[None]))
    assert u + step.vector == pytest.approx((gradient @ u - g) / (gradient @ gradient) * gradient)


def test_a_plane_that_is_passed_anyway_has_no_multiplier():
    step = hlrf_step(np.zeros(3), tangent_planes([0, 1, 2], np.array([2.0, 3.0, -1.0]), -np.eye(3)))
    assert step.vector == pytest.approx([2, 3, 0]) and step.multipliers == pytest.approx([2, 3, 0])


@pytest.mark.parametrize(("further_points", "betas"), [(True, [3, 3.2]), (False, [3])])
def test_only_probes_find_the_other_side(further_points, betas):
    findings = found(lambda u1, u2: np.minimum(3 - u1, 3.2 + u1), SearchOptions(further_points=further_points))
    assert [point.beta for point in findings.points] == pytest.approx(betas) and findings.finished


@pytest.mark.parametrize("smooth_only", [False, True])
def test_a_jump_gives_a_stand_in_or_ends_the_search(smooth_only):
    options = SearchOptions(curvatures=Curvatures.NONE, smooth_only=smooth_only)
    findings = found(lambda u1, u2: np.where(u1 > 3, -1.0, 1.0), options)
    assert findings.rough == smooth_only
    assert [point.exact for point in findings.points] == ([] if smooth_only else [False])
