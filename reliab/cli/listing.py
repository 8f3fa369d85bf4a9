"""`reliab list`: the methods, models, clusters and experiments that there are."""

import shutil
import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from reliab.cli.display import say
from reliab.errors import InputError
from reliab.methods.own.definition import default_settings
from reliab.methods.own.plugins import package_of, plugins
from reliab.methods.registry import METHODS, explaining_setup, method_class
from reliab.modelfile.loader import read_model
from reliab.modelfile.reader import Document
from reliab.paths import CONF, configs
from reliab.text import counted


def show_all(folder: Path | None) -> int:
    def named(group: str) -> dict[str, Path]:
        return configs(CONF, group) | (configs(folder, group) if folder else {})

    say("method", "bold")
    for name, file in named("method").items():
        if name in METHODS:
            _entry(name, _headline(METHODS[name]), _words(asdict(METHODS[name]())))
        else:
            _entry(name, str(file))
    for name, entries in plugins().items():
        _plugin(name, package_of(entries[0]), is_hidden=name in named("method"))
    say("\nmodel", "bold")
    for name, file in named("model").items():
        try:
            problem = read_model(file, {})
        except InputError as error:
            _entry(name, str(error))
            continue
        dim = problem.parts.quantities[problem.parts.limit_state].transform.dim
        facts = [
            counted(dim, "variable"),
            f"reference {problem.reference:.4g}" if problem.reference else "no reference",
        ]
        parameters = _words(problem.parts.parameters)
        _entry(name, _description(file), "; ".join(filter(None, [*facts, parameters[:200]])))
    say("\nexperiment", "bold")
    for name, file in named("experiment").items():
        _entry(name, _description(file))
    say("\ncluster", "bold")
    say("  " + ", ".join(named("cluster")))
    return 0


def _plugin(name: str, package: str, is_hidden: bool) -> None:
    if is_hidden:
        _entry(name, f"The package {package} registers this name too, and its method cannot be chosen by it.")
        return
    try:
        kind = method_class(name)
        with explaining_setup(kind):
            settings = _words(default_settings(kind, missing="???"))
    except InputError as error:
        _entry(name, f"broken: {error}")
        return
    _entry(name, _headline(kind), "; ".join(filter(None, [f"from {package}", settings])))


def _headline(kind: type) -> str:
    return (kind.__doc__ or "").strip().partition("\n")[0].replace("`", "")


def _words(settings: Mapping[str, object]) -> str:
    return " ".join(f"{key}={_text(value)}" for key, value in settings.items())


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
