import pytest

from reliab.errors import BadReturn, InputError
from reliab.solvers.templates import Template


def render(source, width=20, **values):
    return Template("deck", source, width, values).render(values)


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("{{ E }}, {{ 2 * E }}\n", "1.5, 3.0\n"),
        ("{{ w }} / {{ w | join(',') }} / {{ w[1] }}", "1.0e-05 2.0 / 1.0e-05,2.0 / 2.0"),
        ("[{{ (E / 7) | field(8) }}{{ 12 | field(4) }}]", "[0.214286  12]"),
        ("{# of the deck #}{## ours ##}${E}", "{# of the deck #}${E}"),
        ("{% for i in range(2) %}\n{{ i }} {{ sqrt(4) }}\n{% endfor %}", "0 2.0\n1 2.0\n"),
    ],
)
def test_rendering(source, text):
    assert render(source, E=1.5, w=[1e-5, 2.0]) == text


def test_a_misspelt_name_is_refused_with_its_line():
    with pytest.raises(InputError, match="deck, line 2: unknown name 'lod'. Did you mean 'load'"):
        render("*CLOAD\n{{ lod }}", load=1.0)
    with pytest.raises(InputError, match="deck, line 1"):
        render("{{ load }", load=1.0)


@pytest.mark.parametrize("source", ["{{ w[5] }}", "{{ w.size }}", "{{ '%.15e' % w[0] }}", "{{ '1,%.15e,' % w[0] }}"])
def test_nothing_is_left_blank_or_too_long(source):
    with pytest.raises(BadReturn, match="cannot fill in"):
        render(source, w=[2.1e5])
