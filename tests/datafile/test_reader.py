import numpy as np
import pytest

from reliab.datafile.reader import data_file
from reliab.errors import InputError

VALUES = [31.5, 28.25, 40.0, 35.5]
PLAIN = "id,fc\nC1,31.5\nC2,28.25\nC3,40\nC4,35.5\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
ALONE = "31.5\n28.25\n40\n35.5\n"


@pytest.fixture
def source(tmp_path):
    def write(content, **keys):
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return data_file({"file": "a.csv", **keys}, tmp_path)

    return write


@pytest.mark.parametrize("column", ["fc", 2, None])
@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        GERMAN,
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        GERMAN.replace(";", " "),
        GERMAN.replace(";", "\t").encode("utf-16"),
        GERMAN.replace("id", "Prüfkörper").replace("\n", "\r\n").encode("cp1252"),
        PLAIN.encode("utf-8-sig"),
        "sep=;\n" + GERMAN,
        "Cores of 2024, site A;\n;\n" + GERMAN,
        "Fc\n\n" + PLAIN,
        PLAIN.replace("fc\n", "fc\n-,MPa\n"),
        PLAIN.replace("fc", "FC [N/mm²]"),
        PLAIN.replace("fc", '"fc\n(MPa)"'),
        PLAIN.replace(",", "  ").replace("id  fc", "# core id  fc [MPa]"),
        PLAIN.replace("C3", "C7,\nC8,n/a\n\n# again\nC3"),
        PLAIN.replace("\n", ",\n"),
        'id,fc\n"C1","31,5"\n"C2","28,25"\n"C3","40"\n"C4","35,5"\n',
        PLAIN + "Mean,33.8\nStd. dev.,5.1\nn,4\n",
        PLAIN + "Min,28.25\nMax,40\n",
        GERMAN + "\nMittelwert:;33,8\nGeprüft am 3. Mai\n",
        PLAIN + "Note: cured wet, 28 days\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(source, content, column):
    assert source(content, column=column).read_column().values[:, 0].tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        (ALONE, {}, VALUES),
        ("Cube strength\nMPa\n" + ALONE + "tested wet\n", {}, VALUES),
        ("fc\n" + ALONE.replace(".", ","), {}, VALUES),
        ("fc, MPa\n" + ALONE.replace(".", ","), {"column": "fc, MPa"}, VALUES),
        (ALONE.replace(".", ","), {"decimal": ","}, VALUES),
        ("31.5, 28.25, 40, 35.5", {}, VALUES),
        ("Project,4711\n" + PLAIN, {"column": "fc"}, VALUES),
        (PLAIN + "fck,25\n", {"lines": [2, 5]}, VALUES),
        ("fc,id\n7,8\n" + PLAIN, {"column": "fc", "lines": [4, 7]}, VALUES),
        (PLAIN + "C5,-999\nC6,broken\n", {"missing": [-999, "broken"]}, VALUES),
        (PLAIN.replace("fc", "28"), {"column": "28"}, VALUES),
        ("who,fc\nAnn,1\nBo,2\nCy,4\nMax,3\n", {}, [1, 2, 4, 3]),
        ("id,n\n1,31\n2,28\n", {"column": "n"}, [31, 28]),
        ('F\n"1,234.5"\n"2,000"\n987\n', {}, [1234.5, 2000, 987]),
        ("a;F\nx;1.234,5\ny;2.000\n", {}, [1234.5, 2000]),
        ("F\n1 234,5\n2\u00a0000\n\u22123\n1'500\n", {}, [1234.5, 2000, -3, 1500]),
        ("a;F\n0,5;1,234\n1,5;2,000\n", {"column": "F"}, [1.234, 2]),
        ("F\n1,234\n2,000\n", {"decimal": "."}, [1234, 2000]),
        ("F\n1.5D+03\n2e-1\n", {}, [1500, 0.2]),
    ],
)
def test_other_layouts_and_spellings(source, content, keys, expected):
    assert source(content, **keys).read_column().values[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        ("F\n1,234\n2,000\n", None, "1,234 in line 2, which may be 1234 or 1.234"),
        ("a;F\nx;1.234\ny;2.000\n", "F", "may be 1.234 or 1234"),
        ("F\n1.234\n987\n", None, "may be 1.234 or 1234"),
        ('a,F\nx,"1,234"\ny,31.5\n', "F", "may be 1234 or 1.234"),
        ("a;F\nx;1,5\ny;2.5\n", "F", "one decimal mark"),
        ("31,5\n28,2\n", 1, "one number or several"),
        ("fc, MPa\n31,5\n28,2\n", "fc", "one number or several"),
        (PLAIN.replace("31.5", "31,5"), "fc", "3 cells in line 2"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "b", "2 cells in line 3"),
        (PLAIN.replace("31.5", "<0.5"), "fc", "'<0.5' in line 2.*bias"),
        (PLAIN.replace("31.5", "<0.5"), 2, "'<0.5' in line 2"),
        ("<0.5\n" + ALONE, None, "'<0.5' in line 1"),
        (ALONE + "> 60\n", None, "'> 60' in line 5"),
        (PLAIN.replace("31.5", "broken"), "fc", "'broken' in line 2"),
        (PLAIN.replace("31.5", "broken"), 2, "'broken' in line 2"),
        (PLAIN + "C5,broken\n", "fc", "'broken' in line 6"),
        (ALONE.replace("40", "#DIV/0!"), None, "line 3"),
        (ALONE.replace("40", "1e999"), None, "line 3"),
        (PLAIN + "C5,-999\n", "fc", "code for no value"),
        (PLAIN + "Keskiarvo,33.9\n", "fc", "line 6, unlike the rows above"),
        (PLAIN + "Mean,33.8\nC5,30\n", "fc", "statistic in line 6"),
        (ALONE + "135.25\n", None, "the sum of"),
        (ALONE + "33.8125\n", None, "the mean of"),
        (ALONE + "\n33.8\n", None, "the mean of"),
        (PLAIN + "\n" + PLAIN, "fc", "line 7"),
        (PLAIN + "\nid,mass\nC1,7\n", "fc", "line 7"),
        (PLAIN.replace("fc", "28"), 2, "may be a heading"),
        (PLAIN.replace("C2", '"C2'), "fc", "quotation mark in line 3"),
        (PLAIN, "fx", "Choose from: id, fc"),
        (PLAIN, 3, "no column number 3"),
        (ALONE, "fc", "no heading"),
        ("fc,fc\n1.5,2\n", "fc", "2 columns named"),
        ("a,b\n1.5,2\n3,4\n", None, "2 columns: a, b"),
        ("", None, "no cell"),
        (b"PK\x03\x04", None, "Save the sheet as CSV"),
    ],
)
def test_what_could_be_misread_is_refused(source, content, column, message):
    with pytest.raises(InputError, match=message):
        source(content, column=column).read_column()


def test_what_is_left_out_is_noted(source):
    found = source(PLAIN + "C5,n/a\nTotal,135.25\n").read_column()
    assert found.notes == ["left out line 6: no value", "left out line 7: statistics"]


def test_all_numeric_columns_keep_their_rows_together(source):
    table = "Mesh\nname;x;y\n;m;m\nA;0;0,5\nB;1,5;2\n"
    found = source(table).read_columns()
    assert found.headings == ["x", "y"]
    np.testing.assert_array_equal(found.values, [[0, 0.5], [1.5, 2]])
    np.testing.assert_array_equal(source(table).read_columns(["y", 2]).values, [[0.5, 0], [2, 1.5]])
    with pytest.raises(InputError, match="lacks a value in line 6"):
        source(table + "C;;3\n").read_columns()
