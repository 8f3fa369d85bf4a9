import pytest

from reliab.errors import BadReturn, InputError
from reliab.solvers.outputs import Output

STEPS = "tip 1.0\ntip 2.0D0\ntip 3.0\n"


@pytest.mark.parametrize(
    ("settings", "text", "value"),
    [
        ({"pattern": r"^tip (\S+)", "take": "first"}, STEPS, 1),
        ({"pattern": r"^tip (\S+)", "take": "last"}, STEPS, 3),
        ({"pattern": r"^tip (\S+)", "take": "all"}, STEPS, [1, 2, 3]),
        ({"json": "a.b.1"}, '{"a": {"b": [1, 2.5]}}', 2.5),
        ({"json": "a.b"}, '{"a.b": [1, "1.5D0"]}', [1, 1.5]),
        ({"csv": "tip"}, "step,tip\n1,0.5\n", 0.5),
        ({"csv": "tip", "take": "last"}, 'Results\n\nstep; "tip"\n1; 0.5\n2; 1.5-101\n;\n', 1.5e-101),
        ({"csv": "tip, y", "take": "all"}, "step\ttip, y\n1\t4\n2\t5\n", [4, 5]),
        ({"csv": "tip"}, "Time,TIP\ns,mm\n1,0.5\n", 0.5),
        ({"csv": "Tip"}, "tip,Tip\n1,2\n", 2),
        ({"csv": "tip", "take": "all"}, "rate;tip\n[1/s];[furlong]\n1;4\n2;5\n", [4, 5]),
        ({"csv": "ratio", "take": "first"}, "stress,ratio\nN/mm^2,-\n1,4\n2,5\n", 4),
        ({"csv": "ratio"}, "node,moment,ratio\n,kNm\nA,1,4\n", 4),
    ],
)
def test_outputs(settings, text, value):
    assert Output(**settings).read(text) == value


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"pattern": r"tip (\S+)"}, "tip ********"),
        ({"pattern": r"tip (\S+)"}, "tip NaN"),
        ({"pattern": r"tip (\S+)"}, "tip 1.5E-"),
        ({"pattern": r"tip (\S+)"}, ""),
        ({"pattern": r"tip ([\d.]+)"}, "tip 1.5E-"),
        ({"pattern": r"tip ([\d.]+)"}, "tip 12,75"),
        ({"pattern": r"tip ([-+\d.E]+)", "take": "last"}, "tip 1.0\ntip NaN"),
        ({"pattern": r"tip ([-+\d.E]+)", "take": "all"}, "tip 1.0\ntip ********\ntip 2.0"),
        ({"json": "tip"}, '{"tip": 1.2'),
        ({"json": "tip"}, '{"tip": null}'),
        ({"json": "tip"}, '{"tip": true}'),
        ({"json": "tip"}, '{"tip": NaN}'),
        ({"json": "tip"}, '{"top": 1}'),
        ({"csv": "tip"}, "tip,step\n"),
        ({"csv": "tip"}, "tip,step\n1.5"),
        ({"csv": "tip"}, "tip\nmm\n"),
        ({"csv": "tip"}, "tip\nNaN\n1\n"),
        ({"csv": "tip"}, "tip\nn/a\n1\n"),
        ({"csv": "tip"}, "tip,step\nmm,1\n1,2\n"),
        ({"csv": "tip"}, "case,tip\nA,failed\nB,1\n"),
        ({"csv": "tip"}, "case,tip\nm,\nn,1\n"),
        ({"csv": "tip"}, "tip,step\n1,5,2\n"),
        ({"csv": "tip"}, "tip;step\n1,5;2\n"),
    ],
)
def test_an_output_that_is_not_there_is_never_guessed(settings, text):
    with pytest.raises(ValueError):
        Output(**settings).read(text)


def test_several_values_need_a_choice():
    with pytest.raises(BadReturn, match="take: first, last or all"):
        Output(pattern=r"tip (\S+)").read(STEPS)


@pytest.mark.parametrize("settings", [{}, {"pattern": "tip"}, {"pattern": "("}, {"pattern": "(a)", "json": "a"}])
def test_bad_outputs_are_refused(settings):
    with pytest.raises(InputError):
        Output(**settings)


def test_letter_case_never_chooses_between_two_columns():
    with pytest.raises(BadReturn, match="two columns"):
        Output(csv="tip").read("Tip,TIP\n1,2\n")
