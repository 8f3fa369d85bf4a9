"""`reliab benchmark`: ranks methods, and writes the league table and the performance profile."""

import shutil
import textwrap
from pathlib import Path

import numpy as np
from rich.console import Console

from reliab.benchmarking import api as defaults
from reliab.benchmarking.benchmark import Benchmark, Conditions, find_rivals
from reliab.benchmarking.problems import find_problems, groups
from reliab.cli.arguments import QUESTION_KEYS, Arguments, parse
from reliab.cli.display import say, show_table
from reliab.cli.progress import progress
from reliab.cli.sweep import methods_in, models_in, shared_by_all
from reliab.errors import InputError, MethodError, ReliabError
from reliab.paths import expanded
from reliab.results.league import FAR_OFF, TARGET, League
from reliab.results.tables import comparison, export, export_cases
from reliab.text import counted

_FOLDER = Path("results", "benchmark")
_DEFAULTS = {
    "model": defaults.PROBLEMS,
    "runs": str(defaults.RUNS),
    "max_calls": str(defaults.MAX_CALLS),
    "on_error": defaults.ON_ERROR,
}
_TABLES = ("league.md", "league.csv", "league.tex")
_FIGURES = ("profile.png", "profile.pdf")
_CASES = "cases.csv"
_DPI = 150
_WIDEST = 120  # characters of running text
_INDENT = 16  # of the entries in the help, and of the statement of what is run

_HELP = f"""\
reliab benchmark runs methods on problems with known answers, and ranks them by their cost for an error of 10 %.

usage: reliab benchmark [method=A,B] [model=GROUP,NAME,FILE.yaml] [rivals=C,D] [KEY=VALUE ...]

  method=A,B    the methods to rank; method.KEY=X,Y sets or sweeps their settings
  rivals=C,D    further methods, at their defaults: names, all, none, or fast (the default: all but ak)
  model=...     groups, names of problems, and model files with references (default {defaults.PROBLEMS})
  runs=N        of each method on each problem (default {defaults.RUNS})
  max_calls=N   a run's budget (default {defaults.MAX_CALLS})
  store=DIR     for the stores, the tables and the figure (default {_FOLDER})
  seed, cluster, model.KEY and on_error (default {defaults.ON_ERROR}) work as in a sweep.

The defaults take a few minutes. The same command again does only what is missing, and stored rivals are not run again.

groups of problems:"""


def benchmark_command(words: list[str]) -> int:
    if {"-h", "--help"} & set(words):
        say(_HELP)
        for name, members in groups().items():
            _entry(name, f"{len(members)} problems" if name in ("all", "opaque") else ", ".join(members))
        return 0
    planned, folder = _planned(words)
    _announce(planned, folder)
    with progress() as display:
        league = planned.run(display)
    _show(league)
    _write(league, folder)
    reused = sum(study.reused for study in planned.studies.values())
    if reused:
        say(f"The stores already had {reused:,} of the {planned.runs:,} runs.", "dim")
    say(f"{folder} has {', '.join([*_TABLES, _CASES, *_FIGURES])} and the stores.", "dim")
    if planned.crash:
        raise MethodError(planned.crash)
    return 1 if any("model_error" in text for text in league["each_status"].values.ravel()) else 0


def _planned(words: list[str]) -> tuple[Benchmark, Path]:
    of_rivals = [word for word in words if word.lstrip("+").startswith("rivals=")]
    names = of_rivals[-1].partition("=")[2] if of_rivals else defaults.RIVALS
    if not all(names.split(",")):
        raise InputError("rivals takes names of methods with commas between them, or all, fast or none.")
    rivals = find_rivals(names.split(","))
    arguments = _arguments([word for word in words if word not in of_rivals])
    config, cluster = shared_by_all(arguments)
    conditions = Conditions.from_mapping({key: config[key] for key in ("runs", "seed", "max_calls", "on_error")})
    methods = methods_in(arguments) if "method" in arguments.overrides else []
    problems = []
    for model in models_in(arguments):
        source = model.pop("source")
        problems += find_problems([source], model, arguments.config_dir)
    folder = Path(config["store"] or _FOLDER)
    with Console(stderr=True).status("checking the cases and their stores"):
        return Benchmark(methods, rivals, problems, conditions, folder, cluster), folder


def _arguments(words: list[str]) -> Arguments:
    for word in words:
        if word.startswith(("problem=", "problems=", "methods=", "rival=")):
            raise InputError(f"unknown key '{word.partition('=')[0]}'. The keys are method, rivals and model.")
    arguments = parse(words)
    given = arguments.overrides
    if arguments.show:
        raise InputError("--cfg and --info go with a study: reliab model=NAME_OR_FILE --cfg job.")
    if "experiment" in given:
        raise InputError("a benchmark takes no experiment. Choose its problems with model=A,B.")
    if "reuse" in given:
        raise InputError("a benchmark takes no reuse, since each method must pay for its own calls.")
    for key in given:
        for command, keys in QUESTION_KEYS.items():
            if key.partition(".")[0] in keys:
                raise InputError(f"{key} is a key of `reliab {command}`. A benchmark ranks estimates of one pf.")
        if key.startswith("method.") and "method" not in given:
            raise InputError(f"{key} needs method=NAME. The rivals keep their defaults.")
    arguments.overrides = _DEFAULTS | given
    return arguments


def _announce(planned: Benchmark, folder: Path) -> None:
    given = planned.conditions
    own = [label for label in planned.methods if label not in planned.rivals]
    budget = f"of at most {counted(given.max_calls, 'call')}" if given.max_calls else "with no budget"
    say(f"benchmark of {counted(len(planned.studies), 'case')}, {counted(planned.runs, 'run')} in all", "bold")
    if own:
        _entry("methods", ", ".join(own))
    if planned.rivals:
        _entry("rivals" if own else "methods", ", ".join(planned.rivals))
    _entry("problems", ", ".join(planned.problems))
    _entry("runs", f"{given.runs:,} of each case, {budget}; seed={given.seed}, on_error={given.on_error}")
    _entry("stores", str(folder))
    say("")


def _show(league: League) -> None:
    is_rival = league["rival"].values
    show_table(comparison(league), ["bold cyan" if is_rival.any() and not rival else "" for rival in is_rival])
    _paragraph(
        f"cost: the calls for {100 * TARGET:.0f} % error. A problem is not solved if a method refused it, had a larger "
        "bias, or failed in most runs. It is then charged what crude Monte Carlo would take. The later columns leave "
        f"out refused problems. silent: ok, and over {FAR_OFF} times off. failed: no estimate above 0. "
        "+- is one standard error.",
        "dim",
    )
    for label in league["label"].values:
        for line in _remarks(league.sel(label=label)):
            _paragraph(f"{label} {line}", "yellow")


def _remarks(row: League) -> list[str]:
    """Where a method refused or failed. Of one that is no rival, also where it went wrong."""

    def named(marked: np.ndarray) -> str:
        return "every problem" if marked.all() and len(marked) > 1 else ", ".join(row["problem"].values[marked])

    refused, failed, notes = (row[f"each_{name}"].values for name in ("refused", "failed", "note"))
    lines = []
    if refused.any():
        lines.append(f"refused {named(refused)}: {notes[refused][0]}")
    if failed.any():
        first = np.argmax(failed > 0)
        why = "" if row["rival"] or not notes[first] else f" On {row['problem'].values[first]}: {notes[first]}"
        lines.append(f"failed in {failed.sum()} of {row['runs'].item()} runs, on {named(failed > 0)}.{why}")
    silent = row["each_silent"].values > 0
    unsolved = ~row["each_solved"].values & ~refused
    if unsolved.any() and not row["rival"]:
        lines.append(f"did not solve {named(unsolved)}.")
    if silent.any() and not row["rival"]:
        lines.append(f"was far off with the status ok on {named(silent)}.")
    return lines


def _write(league: League, folder: Path) -> None:
    from reliab.plots import profile

    folder = expanded(folder)
    for name in _TABLES:
        export(league, folder / name)
    export_cases(league, folder / _CASES)
    figure = profile(league)
    for name in _FIGURES:
        try:
            figure.savefig(folder / name, dpi=_DPI)
        except OSError as error:
            raise ReliabError(f"cannot write {folder / name}: {error.strerror}.") from None


def _entry(name: str, text: str) -> None:
    _paragraph(text, "", first=f"  {name} ".ljust(_INDENT), later=" " * _INDENT)


def _paragraph(text: str, style: str, first: str = "", later: str = "  ") -> None:
    width = min(shutil.get_terminal_size(fallback=(_WIDEST, 0)).columns, _WIDEST)
    lines = textwrap.TextWrapper(width, first, later, break_long_words=False, break_on_hyphens=False)
    say(lines.fill(text), style)
