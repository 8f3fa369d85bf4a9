"""The first screen of a folder: each case's answer, and a comparison of the cases that ask one thing of one model."""

from collections.abc import Sequence

import xarray as xr

from reliab import plots
from reliab.cli.report.blocks import Block, Section, Text, Verdict, of_comparison, probability, table
from reliab.cli.report.opening import beta_of, title_of, verdict_of
from reliab.cli.report.pictures import picture
from reliab.cli.report.stored import Stored
from reliab.results.collection import join
from reliab.results.points import in_tables
from reliab.results.tables import WHY_BIASED, comparison, settings

_MOST_PLOTTED = 20  # cases; a plot of more would not fit on a page


def _groups(cases: Sequence[Stored]) -> dict[str, list[Stored]]:
    """By their question, in words."""
    groups: dict[str, list[Stored]] = {}
    for case in cases:
        groups.setdefault(title_of(case), []).append(case)
    return groups


def _joined(group: Sequence[Stored]) -> xr.Dataset:
    return join({case.name: case.runs[in_tables(case.runs)] for case in group})


def titles_of(cases: Sequence[Stored]) -> dict[Stored, str]:
    """Each case's question, and the settings that tell it from the others."""
    titles = {}
    for title, group in _groups(cases).items():
        columns = {name: cells for name, cells in settings(_joined(group)).items() if name != "model"}
        for place, case in enumerate(group):
            own = {name: cells[place] for name, cells in columns.items() if cells[place]}
            told = [cell if name == "method" else f"{name} = {cell}" for name, cell in own.items()]
            titles[case] = f"{title}: {', '.join(told)}"
    return {case: titles[case] for case in cases}


def answers(titles: dict[Stored, str]) -> list[Block]:
    descriptions = {case.notes.get("description", "").strip() for case in titles}
    blocks: list[Block] = [Text(text, "question") for text in descriptions if text and len(descriptions) == 1]
    doubted = sum(not case.is_trusted for case in titles)
    if doubted:
        reason = f"In {doubted} of {len(titles)} cases, a run did not end as ok. Read their warnings first."
        blocks.append(Verdict("Do not take every number at face value", reason, "doubt"))
    pf = [float(case.runs["pf"].mean()) if case.has_estimate and case.kind != "curve" else None for case in titles]
    columns = [
        ("case", [str(place + 1) for place in range(len(titles))]),
        ("question", list(titles.values())),
        ("verdict", [verdict_of(case).title for case in titles]),
        ("pf", ["" if own is None else probability(own) for own in pf]),
        ("beta", ["" if own is None else beta_of(own) for own in pf]),
    ]
    return blocks + table(columns, texts=3, most=len(titles))


def comparisons(cases: Sequence[Stored]) -> list[Section]:
    return [Section(title, _compared(group)) for title, group in _groups(cases).items() if len(group) > 1]


def _compared(group: Sequence[Stored]) -> list[Block]:
    runs = _joined(group)
    compared = comparison(runs)
    blocks = of_comparison(compared)
    if runs.sizes["run"] > 1:
        note = "pf is the mean of the runs, and ± is a standard error. "
        note += "Efficiency is the number of Monte Carlo samples that one call is worth."
        blocks.append(Text(f"{note} {WHY_BIASED}" if compared.has_biased else note, "note"))
    if len(group) > _MOST_PLOTTED or group[0].kind == "design" or not (runs["pf"] > 0).any():
        return blocks
    if group[0].kind == "curve":
        return blocks + picture("The curves of the first cases, with their 95 % bands", plots.curve, runs)
    if runs.sizes["run"] > 1:
        blocks += picture("Every run's estimate", plots.repeats, runs)
    return blocks + picture("Accuracy against cost", plots.efficiency, runs)
