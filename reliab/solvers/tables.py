"""Finds a column in a CSV table that a solver has written."""

import csv
import io
import re
from collections.abc import Callable, Iterator

from reliab.errors import BadReturn, unknown
from reliab.solvers.numbers import is_number

# A row is passed over only for units that are known as such: any other word may stand for a failed step.
_SYMBOL = (
    r"[GMkcdmu\N{MICRO SIGN}]?(?:m|N|Pa|s|g|t|K|J|W|Hz|rad|bar)|deg|°|[CF]|in|ft|lbf?|kips?|[kp]si|sec|min|h|strain|%"
)
_UNIT = re.compile(rf"\[.*\]|\(.*\)|(?:1/)?(?:(?:{_SYMBOL})(?:\^?-?[1-4]|[²³])?[ */.·-]?){{1,4}}", re.IGNORECASE)
_VALUE = re.compile(r"[-+(\[]?(\.?[0-9]|nan|inf|\*)", re.IGNORECASE)  # a number, or what is left of one


def column(text: str, heading: str) -> list[str]:
    """The cells below `heading` and its unit. Letter case counts only where it tells two headings apart."""
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    for spelling in (str, str.casefold):
        cells = _cells(lines, heading, spelling)
        if cells is not None:
            return cells
    headings = re.split(r"\s*[,;\t]\s*", lines[0]) if lines else []
    raise ValueError(unknown("column", heading, headings).rstrip("."))


def _cells(lines: list[str], heading: str, spelling: Callable[[str], str]) -> list[str] | None:
    wanted = spelling(heading)
    # The heading's own line shows the delimiter, and lets a title stand above the table.
    for first, line in enumerate(lines):
        for delimiter in sorted(",;\t", key=line.count, reverse=True):
            header = [spelling(cell.strip()) for cell in next(_rows([line], delimiter))]
            if wanted not in header:
                continue
            if header.count(wanted) > 1:
                raise BadReturn(f"the table has two columns named '{heading}'.")
            rows = list(_rows(lines[first + 1 :], delimiter))
            if len(rows) > 1 and _holds_units(rows[0], rows[1]):
                del rows[0]
            if any(len(row) < len(header) or any(row[len(header) :]) for row in rows):
                raise ValueError("a row does not match the heading: the file is cut, or has decimal commas")
            return [row[header.index(wanted)] for row in rows]
    return None


def _holds_units(row: list[str], below: list[str]) -> bool:
    """Whether a unit stands above a number, and nothing in the row is a value."""
    cells = [cell.strip() for cell in row]
    if any(_VALUE.match(cell) and not re.match(r"[(\[]?1[/)\]]", cell) for cell in cells):
        return False
    return any(_UNIT.fullmatch(cell) and is_number(under) for cell, under in zip(cells, below, strict=False))


def _rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
