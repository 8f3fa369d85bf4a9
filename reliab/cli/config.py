"""Composes the config with Hydra. Its compose API has no logging, no output folders and no argument parser."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from reliab.errors import InputError, unknown
from reliab.paths import CONF, expanded

_GROUPS = ("method", "cluster")
_KEYS = ("method", "model", "cluster", "runs", "seed", "max_calls", "on_error", "store")


@dataclass(frozen=True)
class Arguments:
    overrides: dict[str, str]
    config_dir: Path | None


def parse(words: list[str]) -> Arguments:
    overrides: dict[str, str] = {}
    config_dir = None
    rest = iter(words)
    for word in rest:
        key, equals, value = word.partition("=")
        if key in ("--config-dir", "-cd"):
            folder = value if equals else next(rest, "")
            config_dir = expanded(folder)
            if not (folder and config_dir.is_dir()):
                raise InputError(f"--config-dir needs a folder; got '{folder}'.")
        elif word.startswith("-"):
            raise InputError(unknown("option", key, ("--config-dir", "--help", "--version")))
        elif not equals or not value:
            raise InputError(f"'{word}' is not of the form key=value. See --help.")
        else:
            key = key.lstrip("+")
            if key.partition(".")[0] not in _KEYS:
                raise InputError(unknown("key", key.partition(".")[0], _KEYS))
            if key == "model.source" or ("." in key and key.partition(".")[0] not in ("model", *_GROUPS)):
                raise InputError(f"unknown key '{key}'. Write {key.partition('.')[0]}=VALUE.")
            overrides[key] = value  # as in Hydra, the last one wins
    return Arguments(overrides, config_dir)


def options(group: str, folder: Path | None) -> list[str]:
    return sorted(file.stem for file in (folder / group).glob("*.yaml")) if folder else []


def compose_config(arguments: Arguments) -> dict[str, Any]:
    overrides = dict(arguments.overrides)
    for key in ("method", "model"):
        if key not in overrides:
            raise InputError(f"give {key}=NAME, from: {', '.join(options(key, CONF))}. See --help.")
    # Paths bypass Hydra's grammar, which would trip on spaces, brackets and commas.
    source, store = _unquoted(overrides.pop("model")), _unquoted(overrides.pop("store", "null"))
    words = [f"{group}={_option(group, overrides.pop(group), arguments)}" for group in _GROUPS if group in overrides]
    # "++" lets any key through. reliab checks them all itself, and can name the nearest.
    words += [f"++{key}={value}" for key, value in overrides.items()]
    if arguments.config_dir:
        words.append(f"hydra.searchpath=['file://{_escaped(arguments.config_dir.resolve().as_posix())}']")
    try:
        with warnings.catch_warnings(), initialize_config_dir(str(CONF), version_base="1.3"):
            warnings.simplefilter("ignore")
            composed = compose("config", words)
            composed.model.source = ""
            config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, YAMLError, UnicodeError) as error:
        raise InputError(_explain(error, overrides)) from None
    config["model"]["source"] = source
    config["store"] = None if store == "null" else store
    return dict(config)


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value


def _escaped(text: str) -> str:
    return text.replace("'", "\\'")


def _option(group: str, name: str, arguments: Arguments) -> str:
    built_in, users = options(group, CONF), options(group, arguments.config_dir)
    if name not in built_in + users:
        raise InputError(unknown(group, name, built_in + users))
    if name in built_in and name in users and arguments.config_dir and arguments.config_dir.resolve() != CONF:
        raise InputError(f"{arguments.config_dir / group / name}.yaml has a built-in's name. Rename it.")
    return name


def _explain(error: Exception, overrides: dict[str, str]) -> str:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    for key, value in overrides.items():
        try:
            sweep = OverridesParser.create().parse_override(f"{key}={value}").is_sweep_override()
        except HydraException:
            return f"cannot read {key}={value}. Put text with spaces or brackets in quotes: \"{key}='...'\"."
        if sweep:
            return f"{key}={value} gives several values. Write a vector as [1,2], and a decimal as 1.5."
    return "cannot compose the config: " + re.sub(r"\s+", " ", str(error.__cause__ or error))[:300]
