import asyncio

import numpy as np
import pytest
from problems import rs, standard

import reliab
from reliab import plots


def drawn(figure):
    assert figure._repr_png_().startswith(b"\x89PNG")
    return figure.axes[0]


def test_repeats_show_every_run_and_name_those_with_no_number():
    runs = reliab.study(rs(), reliab.methods.MC(samples=1500), runs=30)
    axes = drawn(plots.repeats(runs))
    assert sorted(axes.lines[0].get_xdata()) == sorted(runs.pf.values[runs.pf > 0])
    assert f"{(runs.pf == 0).sum().item()} with 0" in axes.get_yticklabels()[0].get_text()


def test_efficiency_has_a_line_for_each_method(tmp_path):
    for method in (reliab.methods.MC, reliab.methods.Subset):
        for samples in (500, 2000):
            reliab.study(
                reliab.load_problem("convex"),
                method(samples=samples),
                runs=5,
                store=tmp_path / f"{method.name}{samples}",
            )
    axes = drawn(plots.efficiency(runs := reliab.load(tmp_path)))
    assert [bars.get_label() for bars in axes.containers] == ["mc", "subset"]
    assert list(axes.containers[0][0].get_xdata()) == [500, 2000]
    assert drawn(plots.exceedance(runs.isel(case=3))).get_yscale() == "log"
    with pytest.raises(reliab.InputError, match="one case"):
        plots.importance(runs)


@pytest.mark.parametrize("method", ["mc", "cls", "importance", "subset"])
def test_convergence_ends_at_the_estimate(method):
    runs = reliab.study(rs(), method, runs=3)
    end = drawn(plots.convergence(runs)).lines[0].get_ydata()[-1]
    assert end == pytest.approx(runs.pf.mean() if method == "subset" else runs.pf[0])


def test_importance_comes_in_order():
    axes = drawn(plots.importance(reliab.study(standard("3 - u1 / 3 - u2", dim=3), "ice", runs=2)))
    assert [label.get_text() for label in axes.get_yticklabels()] == ["u2", "u1", "u3"]


@pytest.mark.parametrize(("method", "paths"), [("cls", "line"), ("sdis", "direction"), ("form", "design point")])
def test_the_plane_shows_the_methods_own_calls(method, paths):
    problem = standard({"series": ["3 - u1", "3.5 - u2"]})
    lines = {line.get_label(): line for line in drawn(plots.limit_state(problem, method)).lines}
    u1, u2 = lines["failing call"].get_data()
    assert paths in lines and (np.minimum(3 - u1, 3.5 - u2) <= 0).all()
    assert len(u1) + len(lines["safe call"].get_xdata()) == min(reliab.estimate(problem, method).calls, 4000)


def test_the_plane_shows_the_run_that_estimate_makes():
    def oscillator(omega):
        return {"mass": 1, "damping": 0.1 * omega, "stiffness": omega**2}

    inputs = {"omega": reliab.Lognormal(mean=6.28, cov=0.1)}
    load = {"intensity": 1, "duration": 4, "step": 0.05}
    problem = reliab.FirstPassage(inputs, oscillator, load=load, threshold=0.8)
    for method in (reliab.methods.CLS(samples=10), reliab.methods.Importance(samples=100)):
        estimate = reliab.estimate(problem, method)
        axes = drawn(plots.limit_state(problem, method))
        assert axes.get_title().endswith(f"pf = {estimate.pf:.3g} in {estimate.calls:,} calls")
        assert axes.get_ylabel().startswith("u_z")


def test_a_study_inside_an_event_loop(client, tmp_path):
    async def cell():
        return reliab.study(rs(), "cls", runs=3, client=client, store=tmp_path / "s")

    assert (asyncio.run(cell()).pf == reliab.study(rs(), "cls", runs=3).pf).all()
