"""The entry point: arguments in, an exit code out."""

import gc
import signal
import sys
import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import reliab
from reliab.errors import InputError, MethodError, ReliabError, unknown
from reliab.memory import explaining_memory_errors
from reliab.paths import CONF, configs, expanded
from reliab.text import printable

if TYPE_CHECKING:
    from xarray import Dataset

    from reliab.cli.arguments import Arguments

_HELP = """\
reliab estimates the failure probability P[g(X) <= 0] of a model.

usage: reliab model=NAME_OR_FILE [method=NAME] [KEY=VALUE ...]
       reliab curve model=M over=NAME values=[1,2,3] [hazard=FILE.csv]       pf against a parameter or an input
       reliab design model=M variables.NAME=[LOW,HIGH] target=BETA [cost=FORMULA] [constraints=[A,B]]
       reliab -m method=als,cls model=convex method.samples=20,50 runs=200   sweep over every combination
       reliab experiment=NAME_OR_FILE                     run a stored set of sweeps
       reliab benchmark method=A,B [model=GROUP]          rank methods on known problems; see its --help
       reliab list                                        methods and their settings, models, experiments
       reliab check NAME_OR_FILE [model.KEY=VALUE ...]    look for slips, and show which inputs move g
       reliab check NAME_OR_FILE --plot FILE              and plot the inputs (.png, .svg, .pdf)
       reliab init DIR                                    write a working model with a solver, to edit
       reliab init --method DIR                           write a working method of your own, to edit
       reliab status PATH                                 how far a study has come, and whether its driver is alive
       reliab report PATH [-o FILE]                       write a page (.html) or a table (.csv, .md, .tex)

  model=NAME_OR_FILE        a built-in such as oscillator, or a path ending in .yaml or .yml
  model.parameters.NAME=X   a constant of the model
  method=NAME               {method}
  method=FILE.py:CLASS      a method of your own; `reliab list` also shows those of installed packages
  method.samples=N          points, lines or directions in a run; each method has further settings
  method.target_cov=X       sample until this accuracy, in methods that can
  cluster=NAME              {cluster}
                            (default local; cluster.workers=N, cluster.jobs=N, cluster.address=...)
  target=BETA               the beta to be reached, for a verdict; target.NAME=BETA for one limit state
  runs=N  seed=N            repeats (default 1) and the root seed (default 0)
  max_calls=N               a run's budget of model calls
  on_error=POLICY           what a failed model call means: stop (default), failure or safe
  store=PATH                the zarr store, or a sweep's folder of them (default: under results/)
  reuse=PATH                earlier calls of the model: a store, a folder of them, a CSV table, or [A,B]
  --config-dir DIR          your own model/, method/, cluster/ and experiment/ files
  --config-name NAME        your own primary config, NAME.yaml, here or in --config-path DIR
  --cfg job [--resolve]     print the config and run nothing; --info adds where it comes from

example: reliab method=cls model=oscillator runs=100

The same command again does only what is missing.
Exit code: 0 if every run gave an estimate or a design, 2 for bad input, otherwise 1."""


def main(words: list[str] | None = None) -> int:
    owns_process = words is None
    words = sys.argv[1:] if words is None else words
    if not words or ({"-h", "--help"} & set(words) and words[0] != "benchmark"):
        names = {group: textwrap.wrap(", ".join(configs(CONF, group)), 80) for group in ("method", "cluster")}
        print(_HELP.format(**{group: f"\n{' ' * 28}".join(lines) for group, lines in names.items()}))
        return 0 if words else 2
    if "--version" in words:
        print(f"reliab {reliab.__version__}")
        return 0
    # Save and stop, as for Ctrl-C. Under nohup a hang-up stays ignored.
    endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {n: signal.signal(n, signal.default_int_handler) for n in endings if signal.getsignal(n) != signal.SIG_IGN}
    try:
        commands: dict[str, Callable[[list[str]], int]]
        commands = {"list": _list, "check": _check, "init": _init, "report": _report, "benchmark": _benchmark}
        commands["status"] = _status
        commands |= {question: partial(_study, question=question) for question in ("curve", "design")}
        if words[0].isalpha() and words[0] not in commands:
            raise InputError(unknown("command", words[0], commands) + " A study takes words of the form key=value.")
        with explaining_memory_errors():
            return commands[words[0]](words[1:]) if words[0] in commands else _study(words, owns_process=owns_process)
    except ReliabError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. Finished runs and slow calls are stored, and the same command carries on.", file=sys.stderr)
        return 1
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _benchmark(words: list[str]) -> int:
    from reliab.cli.benchmark import benchmark_command

    return benchmark_command(words)


def _init(words: list[str]) -> int:
    from reliab.cli.init import write_example, write_method

    words = [part for word in words for part in (word.split("=", 1) if word.startswith("--method=") else [word])]
    folders = [word for word in words if word != "--method"]
    if len(folders) != 1 or folders[0].startswith("-"):
        raise InputError("init takes one folder: reliab init DIR, or reliab init --method DIR.")
    return (write_method if "--method" in words else write_example)(expanded(folders[0]))


def _check(words: list[str]) -> int:
    from reliab.cli.arguments import parse
    from reliab.cli.config import compose_config

    words, plot = _without_plot(words)
    if not words or words[0].startswith("-"):
        raise InputError("check takes a model: reliab check NAME_OR_FILE.")
    arguments = parse([f"model={words[0].removeprefix('model=')}", "method=mc", *words[1:]])
    if arguments.show:
        raise InputError("--cfg and --info go with a study: reliab model=NAME_OR_FILE --cfg job.")
    # A primary config's other keys are about its study, and may refer to its own method.
    overrides = {
        k: v for k, v in arguments.overrides.items() if k not in arguments.from_primary or k.startswith("model.")
    }
    model = compose_config(overrides, arguments.config_dir)["model"]

    from reliab.cli.check.screen import check_model
    from reliab.modelfile.loader import find_model, read_model

    path = find_model(model.pop("source"), arguments.config_dir)
    return check_model(read_model(path, model), path.parent, expanded(plot) if plot else None)


def _without_plot(words: list[str]) -> tuple[list[str], str | None]:
    """The other words, and the file of `--plot FILE` or `--plot=FILE`."""
    words = [part for word in words for part in (word.split("=", 1) if word.startswith("--plot=") else [word])]
    if "--plot" not in words:
        return words, None
    flag = words.index("--plot")
    if not any(words[flag + 1 : flag + 2]):
        raise InputError("--plot takes a file: reliab check NAME_OR_FILE --plot inputs.png.")
    return words[:flag] + words[flag + 2 :], words[flag + 1]


def _list(words: list[str]) -> int:
    from reliab.cli.arguments import parse
    from reliab.cli.listing import show_all

    arguments = parse(words)
    if arguments.overrides.keys() - arguments.from_primary:
        raise InputError("list takes only --config-dir.")
    return show_all(arguments.config_dir)


def _status(words: list[str]) -> int:
    if len(words) != 1 or words[0].startswith("-"):
        raise InputError("status takes a store or a folder of them: reliab status PATH, such as results.")

    from reliab.cli.status import show_status

    return show_status(expanded(words[0].removeprefix("store=")))


def _report(words: list[str]) -> int:
    flag = next((i for i, word in enumerate(words[:-1]) if word in ("-o", "--output")), len(words))
    paths = words[:flag] + words[flag + 2 :]
    output = words[flag + 1 : flag + 2]
    if len(paths) != 1 or paths[0].startswith("-"):
        raise InputError("report takes a store or a folder of them: reliab report PATH [-o FILE].")

    from reliab.cli.report.command import write_report

    return write_report(expanded(paths[0]), expanded(output[0]) if output else None)


def _study(words: list[str], question: str = "", owns_process: bool = False) -> int:
    from reliab.cli.arguments import parse

    arguments = parse(words)
    arguments.question = question
    if arguments.show:
        from reliab.cli.inspection import show_config

        return show_config(arguments)

    from reliab.cli.display import show
    from reliab.cli.progress import progress
    from reliab.cli.sweep import single
    from reliab.studies import run_studies

    if owns_process:
        # The exit would search the libraries for garbage. A model, whose files close that way, is loaded only later.
        gc.freeze()
    if arguments.multirun or "experiment" in arguments.overrides:
        return _sweep(arguments)
    study, cluster = single(arguments)
    with progress() as display:
        run_studies([study], cluster, show=display)
    runs = study.dataset()
    show(runs, study.case.stated_transform.dim, study.store, study.reused, study.shared_calls)
    return 0 if _is_answered(runs) else 1


def _sweep(arguments: "Arguments") -> int:
    from reliab.cli.display import show_sweep
    from reliab.cli.progress import progress
    from reliab.cli.sweep import sweep
    from reliab.studies import run_studies

    studies, cluster, folder = sweep(arguments)
    crash = None
    try:
        with progress() as display:
            run_studies(studies, cluster, show=display)
    except MethodError as error:  # it comes once the other cases are done, so they still get their table
        crash = error
    sound = [study for study in studies if not study.method_error]
    cases = {str(study.store and study.store.stem): study.dataset() for study in sound}
    if cases:
        show_sweep(cases, folder, sum(study.reused for study in sound), sum(study.shared_calls for study in sound))
    if crash:
        raise crash
    return 0 if all(map(_is_answered, cases.values())) else 1


def _is_answered(runs: "Dataset") -> bool:
    return bool(runs["pf"].notnull().all() and (runs["status"] != "infeasible").all())
