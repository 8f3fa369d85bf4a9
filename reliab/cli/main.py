"""The entry point: arguments in, an exit code out."""

import signal
import sys
from pathlib import Path
from typing import Any

import reliab
from reliab.errors import InputError, ReliabError
from reliab.paths import CONF, expanded
from reliab.text import printable

_HELP = """\
reliab estimates the failure probability P[g(X) <= 0] of a model.

usage: reliab method=NAME model=NAME_OR_FILE [KEY=VALUE ...] [--config-dir DIR]
       reliab check NAME_OR_FILE [model.KEY=VALUE ...]   validate a model, and show a few calls
       reliab init DIR                                   write a working model with a solver, to edit

  method=NAME               {method}
  method.samples=N          points or lines in a run; each method has further settings
  model=NAME_OR_FILE        {model}, or a path ending in .yaml or .yml
  model.parameters.NAME=X   a constant of the model
  cluster=NAME              {cluster}
                            (default local; cluster.workers=N, cluster.jobs=N, cluster.address=...)
  runs=N  seed=N            repeats (default 1) and the root seed (default 0)
  max_calls=N               a run's budget of model calls
  on_error=POLICY           what a failed model call means: stop (default), failure or safe
  store=PATH                the zarr store (default: under results/, named for the case)
  --config-dir DIR          your own model/, method/ and cluster/ files

example: reliab method=cls model=oscillator runs=100

The same command again does only what is missing.
Exit code: 0 if every run gave an estimate, 2 for bad input, otherwise 1."""


def main(words: list[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    if not words or {"-h", "--help"} & set(words):
        names = {
            g: ", ".join(sorted(f.stem for f in (CONF / g).glob("*.yaml"))) for g in ("method", "model", "cluster")
        }
        print(_HELP.format(**names))
        return 0 if words else 2
    if "--version" in words:
        print(f"reliab {reliab.__version__}")
        return 0
    # Save and stop, as for Ctrl-C. Under nohup a hang-up stays ignored.
    endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {n: signal.signal(n, signal.default_int_handler) for n in endings if signal.getsignal(n) != signal.SIG_IGN}
    try:
        return _check(words[1:]) if words[0] == "check" else _init(words[1:]) if words[0] == "init" else _study(words)
    except ReliabError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. Finished runs and slow calls are stored, and the same command carries on.", file=sys.stderr)
        return 1
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _init(words: list[str]) -> int:
    from reliab.cli.init import write_example

    if len(words) != 1 or words[0].startswith("-"):
        raise InputError("init takes one folder: reliab init DIR.")
    return write_example(expanded(words[0]))


def _check(words: list[str]) -> int:
    from reliab.cli.config import compose_config, parse

    if not words or words[0].startswith("-"):
        raise InputError("check takes a model: reliab check NAME_OR_FILE.")
    arguments = parse([f"model={words[0].removeprefix('model=')}", "method=mc", *words[1:]])
    model = compose_config(arguments)["model"]

    from reliab.cli.check import check_model
    from reliab.modelfile.loader import find_model, read_model

    return check_model(read_model(find_model(model.pop("source"), arguments.config_dir), model))


def _study(words: list[str]) -> int:
    from reliab.cli.config import compose_config, parse

    arguments = parse(words)
    config = compose_config(arguments)

    from reliab.api import run_study
    from reliab.cli.display import progress, show
    from reliab.engine.case import Case
    from reliab.engine.clusters.registry import build_cluster
    from reliab.methods.registry import build_method
    from reliab.modelfile.loader import find_model, read_model
    from reliab.results.recorder import default_store
    from reliab.validation import Runs, check

    method = build_method(_name(config, "method"), config["method"])
    cluster = build_cluster(_name(config, "cluster"), config["cluster"])
    problem = read_model(find_model(config["model"].pop("source"), arguments.config_dir), config["model"])
    case = Case(problem, method, config["seed"], config["max_calls"], config["on_error"])
    count = check(Runs, config["runs"], "runs")
    store = Path(config["store"] or default_store(Path("results"), case.describe()))
    with progress(f"{method.name} on {problem.name}", count) as watch:
        runs, reused = run_study(case, count, store, cluster, watch)
    show(runs, len(case.labels), store, reused)
    return 0 if runs["pf"].notnull().all() else 1


def _name(config: dict[str, Any], group: str) -> str:
    if "name" not in config.get(group, {}):
        raise InputError(f"a {group} file needs a name, that of the built-in {group} whose settings it holds.")
    return str(config[group].pop("name"))
