"""`reliab list`: the methods, models, clusters and experiments that there are."""

import shutil
import textwrap
from dataclasses import asdict
from pathlib import Path

from reliab.cli.display import say
from reliab.errors import InputError
from reliab.methods.registry import METHODS
from reliab.modelfile.loader import read_model
from reliab.modelfile.reader import Document
from reliab.paths import CONF, configs


def show_all(folder: Path | None) -> int:
    def named(group: str) -> dict[str, Path]:
        return configs(CONF, group) | (configs(folder, group) if folder else {})

    say("method", "bold")
    for name, file in named("method").items():
        if name in METHODS:
            settings = " ".join(f"{key}={_text(value)}" for key, value in asdict(METHODS[name]()).items())
            _entry(name, (METHODS[name].__doc__ or "").partition("\n")[0].replace("`", ""), settings)
        else:
            _entry(name, str(file))
    say("\nmodel", "bold")
    for name, file in named("model").items():
        try:
            problem = read_model(file, {})
        except InputError as error:
            _entry(name, str(error))
            continue
        dim = problem.parts.quantities[problem.parts.limit_state].transform.dim
        facts = [f"{dim:,} variables", f"reference {problem.reference:.4g}" if problem.reference else "no reference"]
        parameters = " ".join(f"{key}={_text(value)}" for key, value in problem.parts.parameters.items())
        _entry(name, _description(file), "; ".join(filter(None, [*facts, parameters[:200]])))
    say("\nexperiment", "bold")
    for name, file in named("experiment").items():
        _entry(name, _description(file))
    say("\ncluster", "bold")
    say("  " + ", ".join(named("cluster")))
    return 0


def _description(file: Path) -> str:
    data = Document(file).data
    return str(data.get("description") or "") if isinstance(data, dict) else ""


def _text(value: object) -> str:
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _entry(name: str, what: str, facts: str = "") -> None:
    width = min(max(shutil.get_terminal_size().columns, 60), 110)
    say(textwrap.fill(what or "-", width, initial_indent=f"  {name:<20} ", subsequent_indent=" " * 23))
    if facts:
        say(textwrap.fill(facts, width, initial_indent=" " * 23, subsequent_indent=" " * 23), "dim")
