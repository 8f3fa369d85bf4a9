"""Composes the config with Hydra. Its compose API has no logging, no output folders and no argument parser."""

import copy
import re
import warnings
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from reliab.errors import InputError, unknown
from reliab.modelfile.reader import Document
from reliab.paths import CONF, configs, expanded

_GROUPS = ("method", "cluster")
_KEYS = ("method", "model", "cluster", "experiment", "runs", "seed", "max_calls", "on_error", "store")
_MULTIRUN_FLAGS = ("-m", "--multirun")
_FLAGS = (*_MULTIRUN_FLAGS, "--config-dir", "--help", "--version")
_CAUSE_CHARACTERS = 300  # of Hydra's own error, quoted in ours


@dataclass
class Arguments:
    """These are the words of a command line, sorted into key=value overrides and options."""

    overrides: dict[str, str] = field(default_factory=dict)
    config_dir: Path | None = None
    multirun: bool = False


def parse(words: list[str]) -> Arguments:
    arguments = Arguments()
    rest = iter(words)
    for word in rest:
        key, equals, value = word.partition("=")
        if word in _MULTIRUN_FLAGS:
            arguments.multirun = True
        elif key in ("--config-dir", "-cd"):
            arguments.config_dir = config_dir(value if equals else next(rest, ""))
        elif word.startswith("-"):
            raise InputError(unknown("option", key, _FLAGS))
        elif not equals or not value:
            raise InputError(f"'{word}' is not of the form key=value. See --help.")
        else:
            key = key.lstrip("+")
            _check_key(key)
            arguments.overrides[key] = value  # as in Hydra, the last one wins
    return arguments


def _check_key(key: str) -> None:
    head, dot, _ = key.partition(".")
    if head not in _KEYS:
        raise InputError(unknown("key", head, _KEYS))
    if key == "model.source" or (dot and head not in ("model", *_GROUPS)):
        raise InputError(f"unknown key '{key}'. Write {head}=VALUE.")


def config_dir(given: str) -> Path:
    folder = expanded(given)
    if not (given and folder.is_dir()):
        raise InputError(f"--config-dir needs a folder; got '{given}'.")
    main = next(folder.glob("config.y*ml"), None)
    if main and folder.resolve() != CONF:
        raise InputError(
            f"{main} would be ignored. Put its settings in a file under experiment/, or on the command line."
        )
    return folder


def option(group: str, name: str, folder: Path | None) -> Path:
    """The file of a group's option, built in or the user's."""
    built_in = configs(CONF, group)
    users = configs(folder, group) if folder else {}
    if name not in built_in | users:
        raise InputError(unknown(group, name, built_in | users))
    if name in built_in and name in users and users[name].resolve() != built_in[name]:
        raise InputError(f"{users[name]} has a built-in's name. Rename it.")
    return (users | built_in)[name]


def compose_config(overrides: dict[str, str], folder: Path | None) -> dict[str, Any]:
    """The config of one case as plain data: the defaults, then the chosen groups, then single keys."""
    overrides = dict(overrides)
    if "model" not in overrides:
        raise InputError("give model=NAME or model=FILE.yaml. `reliab list` shows the names.")
    # Paths bypass Hydra's grammar, which would trip on spaces, brackets and commas.
    source = unquoted(overrides.pop("model"))
    store = unquoted(overrides.pop("store", "null"))
    method = overrides.pop("method", None)
    cluster = overrides.pop("cluster", None)
    try:
        composed = copy.deepcopy(_groups(method, cluster, folder))
        # Any key is let through. reliab checks them all itself, and can name the nearest.
        for key, text in overrides.items():
            override = parsed(key, text)
            if override.is_sweep_override():
                raise InputError(
                    f"{key}={text} gives several values. For a sweep add -m; write a vector as [1,2], or 1.5 for 1,5."
                )
            OmegaConf.update(composed, key, override.value(), force_add=True)
        composed.model.source = ""
        config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, YAMLError, UnicodeError) as error:
        cause = re.sub(r"\s+", " ", str(error.__cause__ or error))
        raise InputError(f"cannot compose the config: {cause[:_CAUSE_CHARACTERS]}") from None
    config["model"]["source"] = source
    config["store"] = None if store == "null" else store
    return dict(config)


def parsed(key: str, text: str) -> Any:
    """Hydra's reading of the value in key=text. It may be a sweep."""
    try:
        return _parser().parse_override(f"key={text}")
    except HydraException:
        raise InputError(
            f"cannot read {key}={text}. Put text with spaces or brackets in quotes: \"{key}='...'\"."
        ) from None


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()


def _groups(method: str | None, cluster: str | None, folder: Path | None) -> Any:
    """The defaults, with these options."""
    words = []
    users = {}  # the settings in the user's own files, by group
    for group, name in zip(_GROUPS, (method, cluster), strict=True):
        if name is None:
            continue
        if "," in name:
            raise InputError(f"{group}={name} gives several values. For a sweep add -m.")
        file = option(group, name, folder)
        if file.parent.parent != CONF:
            users[group] = _users_settings(group, file)
            name = users[group]["name"]
        words.append(f"{group}={name}")
    built_in = _composed(tuple(words))
    return OmegaConf.merge(built_in, users) if users else built_in


def _users_settings(group: str, file: Path) -> dict[str, Any]:
    """The settings in a user's option. It is read like a model file, since Hydra takes only plain UTF-8."""
    document = Document(file)
    settings = document.data
    if not (isinstance(settings, dict) and isinstance(settings.get("name"), str)):
        raise InputError(f"{file} needs a name, that of the built-in {group} whose settings it holds.")
    try:
        built_in = option(group, settings["name"], None).stem
        known = _composed((f"{group}={built_in}",))[group]
        for key in settings.keys() - known.keys():
            raise InputError(unknown("key", key, known), (key,))
    except InputError as error:
        raise document.locate(InputError(error.message, error.key or ("name",))) from None
    return settings


@cache
def _composed(words: tuple[str, ...]) -> Any:
    with warnings.catch_warnings(), initialize_config_dir(str(CONF), version_base="1.3"):
        warnings.simplefilter("ignore")
        return compose("config", list(words))


def unquoted(value: str) -> str:
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return value[1:-1] if quoted else value
