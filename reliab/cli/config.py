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
_FLAGS = ("-m", "--multirun", "--config-dir", "--help", "--version")


@dataclass
class Arguments:
    overrides: dict[str, str] = field(default_factory=dict)
    config_dir: Path | None = None
    multirun: bool = False


def parse(words: list[str]) -> Arguments:
    arguments, rest = Arguments(), iter(words)
    for word in rest:
        key, equals, value = word.partition("=")
        if word in _FLAGS[:2]:
            arguments.multirun = True
        elif key in ("--config-dir", "-cd"):
            arguments.config_dir = config_dir(value if equals else next(rest, ""))
        elif word.startswith("-"):
            raise InputError(unknown("option", key, _FLAGS))
        elif not equals or not value:
            raise InputError(f"'{word}' is not of the form key=value. See --help.")
        else:
            key = key.lstrip("+")
            if key.partition(".")[0] not in _KEYS:
                raise InputError(unknown("key", key.partition(".")[0], _KEYS))
            if key == "model.source" or ("." in key and key.partition(".")[0] not in ("model", *_GROUPS)):
                raise InputError(f"unknown key '{key}'. Write {key.partition('.')[0]}=VALUE.")
            arguments.overrides[key] = value  # as in Hydra, the last one wins
    return arguments


def config_dir(given: str) -> Path:
    folder = expanded(given)
    if not (given and folder.is_dir()):
        raise InputError(f"--config-dir needs a folder; got '{given}'.")
    for main in folder.glob("config.y*ml") if folder.resolve() != CONF else ():
        raise InputError(
            f"{main} would be ignored. Put its settings in a file under experiment/, or on the command line."
        )
    return folder


def option(group: str, name: str, folder: Path | None) -> Path:
    """The file of a group's option, built in or the user's."""
    built_in, users = configs(CONF, group), configs(folder, group) if folder else {}
    if name not in built_in | users:
        raise InputError(unknown(group, name, built_in | users))
    if name in built_in and name in users and users[name].resolve() != built_in[name]:
        raise InputError(f"{users[name]} has a built-in's name. Rename it.")
    return (users | built_in)[name]


def compose_config(overrides: dict[str, str], folder: Path | None) -> dict[str, Any]:
    """Of one case."""
    overrides = dict(overrides)
    if "model" not in overrides:
        raise InputError("give model=NAME or model=FILE.yaml. `reliab list` shows the names.")
    # Paths bypass Hydra's grammar, which would trip on spaces, brackets and commas.
    source, store = unquoted(overrides.pop("model")), unquoted(overrides.pop("store", "null"))
    try:
        composed = copy.deepcopy(_groups(overrides.pop("method", None), overrides.pop("cluster", None), folder))
        # Any key is let through. reliab checks them all itself, and can name the nearest.
        for key, text in overrides.items():
            if (override := parsed(key, text)).is_sweep_override():
                raise InputError(
                    f"{key}={text} gives several values. For a sweep add -m; write a vector as [1,2], or 1.5 for 1,5."
                )
            OmegaConf.update(composed, key, override.value(), force_add=True)
        composed.model.source = ""
        config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, YAMLError, UnicodeError) as error:
        raise InputError(
            "cannot compose the config: " + re.sub(r"\s+", " ", str(error.__cause__ or error))[:300]
        ) from None
    config["model"]["source"] = source
    config["store"] = None if store == "null" else store
    return dict(config)


def parsed(key: str, text: str) -> Any:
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
    """The defaults, with these options. Users' files are read like model files: Hydra takes only plain UTF-8."""
    words, users = [], {}
    for group, name in zip(_GROUPS, (method, cluster), strict=True):
        if name is None:
            continue
        if "," in name:
            raise InputError(f"{group}={name} gives several values. For a sweep add -m.")
        if (file := option(group, name, folder)).parent.parent != CONF:
            document = Document(file)
            if not (isinstance(document.data, dict) and isinstance(name := document.data.get("name"), str)):
                raise InputError(f"{file} needs a name, that of the built-in {group} whose settings it holds.")
            try:
                known = _composed((f"{group}={option(group, name, None).stem}",))[group]
                for key in document.data.keys() - known.keys():
                    raise InputError(unknown("key", key, known), (key,))
            except InputError as error:
                raise document.locate(InputError(error.message, error.key or ("name",))) from None
            users[group] = document.data
        words.append(f"{group}={name}")
    return OmegaConf.merge(_composed(tuple(words)), users) if users else _composed(tuple(words))


@cache
def _composed(words: tuple[str, ...]) -> Any:
    with warnings.catch_warnings(), initialize_config_dir(str(CONF), version_base="1.3"):
        warnings.simplefilter("ignore")
        return compose("config", list(words))


def unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value
