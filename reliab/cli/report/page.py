"""Puts the sections in their order, and renders them."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import jinja2

import reliab
from reliab.cli.report.blocks import Block, Section, Text
from reliab.cli.report.evidence import evidence
from reliab.cli.report.failure import failure
from reliab.cli.report.limits import interval, missed
from reliab.cli.report.opening import opening, title_of
from reliab.cli.report.outputs import outputs
from reliab.cli.report.overview import answers, comparisons, titles_of
from reliab.cli.report.questions import of_the_question
from reliab.cli.report.record import appendix, record
from reliab.cli.report.statement import statement
from reliab.cli.report.stored import Stored
from reliab.text import counted, printable

_MOST_IN_FULL = 12  # cases; with more, the page would be too long to read and slow to make


@dataclass(frozen=True)
class _Part:
    """A part has a heading of the first rank: a case, the overview of a folder, or the appendix."""

    title: str
    opening: Sequence[Block]
    sections: Sequence[Section] = field(default_factory=list)
    style: str = ""


def page(cases: Sequence[Stored]) -> str:
    parts = _of_one(cases[0]) if len(cases) == 1 else _of_several(cases)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=_shown
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    template = environment.from_string((Path(__file__).parent / "page.html").read_text(encoding="utf-8"))
    return template.render(parts=parts, version=reliab.__version__, today=date.today())


def _shown(value: Any) -> Any:
    """Control characters are spelt out, since one of them could reverse a number. Other kinds of space are kept."""
    if type(value) is not str or value.isprintable():
        return value
    return "".join(c if unicodedata.category(c) == "Zs" else printable(c) for c in value.replace("\r\n", "\n"))


def _sections(case: Stored) -> list[Section]:
    of_one_problem = [] if case.kind == "curve" else [failure(case), outputs(case)]
    of_an_answer = [missed(case), interval(case)] if case.has_estimate else []
    return [*of_the_question(case), statement(case), *of_one_problem, evidence(case), *of_an_answer, record(case)]


def _of_one(case: Stored) -> list[_Part]:
    return [
        _Part(title_of(case), opening(case), _sections(case)),
        _Part("Appendix: settings", appendix(case), style="appendix"),
    ]


def _of_several(cases: Sequence[Stored]) -> list[_Part]:
    titles = titles_of(cases)
    in_full = len(cases) <= _MOST_IN_FULL
    first = answers(titles)
    if not in_full:
        first.append(
            Text("With so many cases, each is given in brief. A report on its own store has the rest.", "note")
        )
    parts = [_Part(counted(len(cases), "case"), first, comparisons(cases))]
    seen: list[tuple[Section, int]] = []
    for place, (case, title) in enumerate(titles.items(), 1):
        brief = [statement(case), *([missed(case)] if case.has_estimate else []), record(case)]
        sections = [_unless_seen(section, place, seen) for section in (_sections(case) if in_full else brief)]
        parts.append(_Part(f"Case {place}. {title}", opening(case), sections, "case" if in_full else "case brief"))
    settings = [Section(f"Case {place}", appendix(case)) for place, case in enumerate(cases, 1)]
    return [*parts, _Part("Appendix: settings", [], settings, "appendix")]


def _unless_seen(section: Section, place: int, seen: list[tuple[Section, int]]) -> Section:
    """The cases of a sweep share their inputs or their method, which need be read only once."""
    earlier = next((number for own, number in seen if own == section), None)
    if earlier is None:
        seen.append((section, place))
    return section if earlier is None else Section(section.title, [Text(f"As in case {earlier}.")])
