"""The numbers in one column of a data file, or in several."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictStr

from reliab.datafile import footers, headings
from reliab.datafile.cells import MARKS, Mark, is_missing, is_number, number
from reliab.datafile.marks import values_of
from reliab.datafile.rows import BLANKS, Row, find_delimiter, read_lines, split
from reliab.errors import InputError
from reliab.numerics.arrays import Array
from reliab.paths import expanded
from reliab.text import counted
from reliab.validation import Count, Number, Settings

Column = StrictStr | Count  # a heading, or a number from 1

_FILLER = re.compile(r"-99+([.,](0*|9+))?|999+([.,](0*|9+))?")  # loggers write these where they have no value
_FILLER_RATIO = 3  # to the largest other value, beyond which such a number is no measurement
_SHOWN_LINES = 5


@dataclass(frozen=True)
class Columns:
    """These are the numbers that were read."""

    values: Array  # (rows, columns)
    headings: list[str]  # "column 2" where there is none
    notes: list[str]  # on what was left out, and why


@dataclass(frozen=True, kw_only=True)
class DataFile(Settings):
    """A data file is a table of text. The keys after `column` settle what the file itself leaves open."""

    file: Path
    column: Column | None = None
    decimal: Mark | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1, pattern=r'[^"\r\n]')] | None = None
    lines: tuple[Count, Count] | None = None  # the first and the last line of the data
    missing: tuple[StrictStr | Number, ...] = ()  # further cells that stand for no value

    def read_column(self) -> Columns:
        """`column`, or the only one that has numbers. Rows without a value in it are left out."""
        with self._named():
            rows, delimiter = self._rows(self.column)
            data = [row for row in rows if row.numeric]
            if self.column is None and len(data) == 1 and len(data[0].numeric) == data[0].filled > 1:
                # All the values stand in one line.
                rows = [Row(data[0].line, [cell], cell, False, False) for cell in data[0].cells if cell]
            return self._read(rows, delimiter, None if self.column is None else [self.column], gaps=True)

    def read_columns(self, columns: Sequence[str | int] | None = None) -> Columns:
        """These columns, or all that have numbers. Every row needs a value in each."""
        with self._named():
            rows, delimiter = self._rows(columns[0] if columns else None)
            return self._read(rows, delimiter, columns, gaps=False)

    def read_with_gaps(self, columns: Sequence[str]) -> Array:
        """These columns, with NaN where a row has no value."""
        with self._named():
            rows, delimiter = self._rows(columns[0])
            heading, places = _locate(rows, delimiter, columns)
            data, _ = self._data(rows, heading, places)
            _check_widths(data, heading, delimiter)
            values = np.full((len(data), len(places)), np.nan)
            for target, place, name in zip(values.T, places, columns, strict=True):
                is_filled = [not self._is_missing(row[place]) for row in data]
                filled = list(itertools.compress(data, is_filled))
                _check_cells(filled, place, name)
                target[is_filled], _ = values_of(filled, place, delimiter, self.decimal)
            return values

    def leading_columns(self, names: Iterable[str]) -> list[str]:
        """These names, up to the first that heads no column."""
        with self._named():
            rows, delimiter = self._rows(None)
        found = []
        with suppress(InputError):
            for name in names:
                headings.by_name(rows, name, delimiter)
                found.append(name)
        return found

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.file} {error.message}") from None

    def _rows(self, column: str | int | None) -> tuple[list[Row], str]:
        lines = read_lines(expanded(self.file))[: self.lines[1] if self.lines else None]
        delimiter = self.delimiter or find_delimiter(lines, self.decimal, column if isinstance(column, str) else None)
        rows = split(lines, delimiter)
        if self.lines:  # without the numbers of an earlier table, the heading that is found is the nearest
            rows = [row for row in rows if row.line >= self.lines[0] or not row.numeric or column in row.cells]
        if not any(row.numeric for row in rows):
            example = f" Line {rows[-1].line} is {rows[-1].text[:40]!r}." if rows else ""
            raise InputError(f"has no cell that is a plain number.{example}")
        return rows, delimiter

    def _read(self, rows: list[Row], delimiter: str, wanted: Sequence[str | int] | None, gaps: bool) -> Columns:
        heading, columns = _locate(rows, delimiter, wanted)
        names = [(heading[column] if heading else "") or f"column {column + 1}" for column in columns]
        if gaps and len(columns) > 1:
            raise InputError(f"has numbers in {len(columns)} columns: {', '.join(names[:20])}. Choose one with column.")
        data, left_out = self._data(rows, heading, columns)
        _check_widths(data, heading, delimiter)

        empty = {row.line: row for row in data if any(self._is_missing(row[column]) for column in columns)}
        if empty and not gaps:
            raise InputError(f"lacks a value in line {min(empty)}.")
        left_out["no value"] = list(empty.values())
        data = [row for row in data if row.line not in empty]
        in_order = sorted((found[0].line, reason, found) for reason, found in left_out.items() if found)
        notes = [f"left out {_lines(found)}: {reason}" for _, reason, found in in_order]
        values = []
        for column, name in zip(columns, names, strict=True):
            _check_cells(data, column, name)
            numbers, remarks = values_of(data, column, delimiter, self.decimal)
            if not self.lines:
                footers.check_ends(data, column, numbers, is_headed=heading is not None)
                _check_fillers(data, column, numbers)
            values.append(numbers)
            notes += remarks
        return Columns(np.column_stack(values), names, notes)

    def _data(self, rows: list[Row], heading: Row | None, columns: list[int]) -> tuple[list[Row], dict[str, list[Row]]]:
        """The rows of data, and by their kind the other rows under the heading."""
        first = self.lines[0] if self.lines else 1
        units, data = headings.below([row for row in rows if row.line >= first], heading, columns)
        data, notes = footers.without_notes(data, columns)
        data, statistics = footers.without_statistics(data, columns)
        return data, {"units or other text": units, "statistics": statistics, "text under the data": notes}

    def _is_missing(self, cell: str) -> bool:
        if is_missing(cell) or cell in self.missing:
            return True
        return bool(self.missing) and any(number(cell, mark) in self.missing for mark in MARKS)


def data_file(given: Any, folder: Path | None = None) -> DataFile:
    """From a path, or a mapping of the keys. A relative path starts from `folder`."""
    keys = {"file": given} if isinstance(given, str | os.PathLike) else given
    if isinstance(keys, dict):
        keys = dict(keys)
        if isinstance(keys.get("missing"), str | int | float):
            keys["missing"] = [keys["missing"]]
        if folder and isinstance(keys.get("file"), str | os.PathLike):
            keys["file"] = folder / expanded(keys["file"])
    return DataFile.from_mapping(keys)


def _locate(rows: list[Row], delimiter: str, wanted: Sequence[str | int] | None) -> tuple[Row | None, list[int]]:
    heading = None
    columns = headings.numeric_columns(rows) if wanted is None else []
    for column in wanted or ():
        if isinstance(column, str):
            heading, index = headings.by_name(rows, column, delimiter)
        elif column > max(len(row.cells) for row in rows if row.numeric):
            raise InputError(f"has no column number {column}. If that is a heading, put it in quotes.")
        else:
            index = column - 1
        columns.append(index)
    if not columns:
        raise InputError("has no column in which most cells are numbers. Choose one with column.")
    return heading or headings.by_position(rows, columns, delimiter), columns


def _check_widths(data: list[Row], heading: Row | None, delimiter: str) -> None:
    """A cell too many or too few moves the others into the wrong column."""
    rows = [row for row in data if row.numeric]
    if not rows:
        return
    usual = headings.usual_width(rows)
    width = len(heading.cells) if heading else usual
    for row in rows:
        if delimiter == BLANKS or not heading:
            fits = len(row.cells) == width
        elif len(row.cells) > width:
            fits = len(row.cells) == usual and not any(row.cells[width:])
        else:
            fits = len(row.cells) == width or (len(row.cells) <= usual <= width and all(heading.cells[1:]))
        if not fits:
            others = f"the heading in line {heading.line} has" if heading else "most rows have"
            causes = {",": "Does a number have a comma in it?", BLANKS: "Is a cell empty, or has a name a blank in it?"}
            raise InputError(
                f"has {counted(len(row.cells), 'cell')} in line {row.line}, where {others} {width}. "
                + causes.get(delimiter, "Give each row one cell for each column.")
            )


def _check_cells(data: list[Row], column: int, name: str) -> None:
    if not data:
        raise InputError(f"has no numbers under {name!r}.")
    for row in data:
        cell = row[column]
        if is_number(cell):
            continue
        if cell[0] in "<>≤≥":
            cure = "To leave out such a bound would bias the data, so put a value in its place."
        else:
            cure = f"Correct it, or give missing: [{cell[:40]!r}] to leave it out."
        raise InputError(f"has {cell[:40]!r} in line {row.line}, which is not a plain number. {cure}")


def _check_fillers(data: list[Row], column: int, values: Array) -> None:
    is_filler = np.array([bool(_FILLER.fullmatch(row[column])) for row in data])
    if is_filler.all():
        return
    far = is_filler & (np.abs(values) > _FILLER_RATIO * np.abs(values[~is_filler]).max())
    far |= is_filler & (values < 0) & (values[~is_filler].min() >= 0)
    if far.any():
        first = int(far.argmax())
        raise InputError(
            f"has {data[first][column]} in line {data[first].line}, which looks like a code for no value. If so, give "
            f"missing: [{values[first]:g}]. If not, give the data's first and last line as lines: [FIRST, LAST]."
        )


def _lines(rows: list[Row]) -> str:
    numbers = ", ".join(str(row.line) for row in rows[:_SHOWN_LINES])
    more = f" and {len(rows) - _SHOWN_LINES:,} more" if len(rows) > _SHOWN_LINES else ""
    return f"line{'s' if len(rows) > 1 else ''} {numbers}{more}"
