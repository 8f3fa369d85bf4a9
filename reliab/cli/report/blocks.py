"""What a page is made of. A block holds plain text only, and the template escapes all of it."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from reliab.results.factors import plainly
from reliab.results.tables import Comparison
from reliab.text import counted

MOST_ROWS = 200  # of a table about one case
DIGESTS = ("digest", "quantiles")  # keys of a distribution, which only the appendix shows
_MOST_CHARACTERS = 2000  # of one setting
_LINE_CHARACTERS, _GAP = 112, 2  # of a crowded table on A4, and between two of its columns
_LONGEST_WORD = 24  # the template lets a longer one break

Tone = Literal["good", "bad", "doubt", "plain"]


@dataclass(frozen=True)
class Text:
    """This is a paragraph, or a heading within a section."""

    text: str
    style: Literal["", "question", "note", "warning", "command", "heading"] = ""


@dataclass(frozen=True)
class Verdict:
    """This is the box that says whether the target is met."""

    title: str
    reason: str
    tone: Tone


@dataclass(frozen=True)
class Pairs:
    """These are labels with their values: as rows, or as the large figures of the answer."""

    rows: Sequence[tuple[str, str]]
    style: Literal["rows", "figures"] = "rows"


@dataclass(frozen=True)
class Points:
    """This is a list with bullets."""

    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """The columns in `numbers` are set flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[int] = ()


@dataclass(frozen=True)
class Picture:
    """This is a plot, as SVG in base 64."""

    caption: str
    data: str


Block = Text | Verdict | Pairs | Points | Table | Picture


@dataclass(frozen=True)
class Section:
    """A section is a title and its blocks."""

    title: str
    blocks: Sequence[Block]


def table(columns: Iterable[tuple[str, Sequence[str]]], texts: int, most: int = MOST_ROWS) -> list[Block]:
    """A table of the columns that are not empty, of which those after the first `texts` hold numbers."""
    kept = [(place, name, cells) for place, (name, cells) in enumerate(columns) if any(cells)]
    if not kept:
        return []
    places, header, cells = zip(*kept, strict=True)
    rows = list(zip(*cells, strict=True))
    found = Table(header, rows[:most], [i for i, place in enumerate(places) if place >= texts])
    if len(rows) <= most:
        return [found]
    return [found, Text(f"The store has {counted(len(rows) - most, 'more row')}.", "note")]


def of_comparison(compared: Comparison) -> list[Block]:
    """In as many tables as the width of A4 takes. Each repeats what a row is, and its status, which comes last."""
    lines = [compared.header, *compared.rows]
    labels = [i for i in range(compared.labels) if compared.header[i] != "model"]  # the heading has that
    longest = [max(map(len, " ".join(column).split()), default=0) for column in zip(*lines, strict=True)]
    widths = [min(own, _LONGEST_WORD) + _GAP for own in longest]
    status = len(widths) - 1
    parts: list[list[int]] = [[]]
    for place in range(compared.labels, status):
        if len(parts[-1]) > 1 and sum(widths[i] for i in (*labels, *parts[-1], place, status)) > _LINE_CHARACTERS:
            parts.append([])
        parts[-1].append(place)
    tables: list[Block] = []
    for part in parts:
        header, *rows = ([line[i] for i in (*labels, *part, status)] for line in lines)
        tables.append(Table(header, rows, range(len(labels), len(header) - 1)))
    return tables


def number(value: float | str, digits: int = 4) -> str:
    """Nothing for NaN. A store's attributes have text for what is not finite."""
    value = float(value)
    return "" if math.isnan(value) else plainly(value, digits)


def span(values: Sequence[float | str]) -> str:
    """One value, or a least and a largest."""
    return " to ".join(dict.fromkeys(number(value) for value in values))


def probability(value: float) -> str:
    return "none" if math.isnan(value) else f"{value:g}" if value in (0, 1) else f"{value:.2e}"


def words(value: Any) -> str:
    """A setting, or a distribution with its parameters."""
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item is not None and key not in DIGESTS}
        return ", ".join(
            words(item) if key == "distribution" else f"{key} {_inner(item)}" for key, item in given.items()
        )
    if isinstance(value, float):
        return number(value, 6)
    text = f"[{', '.join(map(_inner, value))}]" if isinstance(value, list) else value
    text = text if isinstance(text, str) else json.dumps(text)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]} ..."


def _inner(value: Any) -> str:
    return f"({words(value)})" if isinstance(value, Mapping) else words(value)
