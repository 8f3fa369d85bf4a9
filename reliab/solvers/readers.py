"""Chooses how to read an entry of `outputs`, by its keys."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from reliab.errors import InputError, unknown
from reliab.solvers.calculix.output import CalculixOutput
from reliab.solvers.columns import ColumnOutput
from reliab.solvers.outputs import Output
from reliab.validation import check

Reader = Output | ColumnOutput | CalculixOutput

# A reader's fields are part of a model's stored identity, so a new way to read is a new class.
_READERS: dict[str, type[Reader]] = {
    "pattern": Output,
    "json": Output,
    "csv": Output,
    "column": ColumnOutput,
    "calculix": CalculixOutput,
}
_NOTES = ("unit", "description")  # text for the report, which no reader gets
_KEYS = dict.fromkeys([*(field.name for reader in _READERS.values() for field in fields(reader)), *_NOTES])


def notes_in(given: Mapping[str, Any]) -> dict[str, str]:
    return {key: check(str | None, given.get(key), key) or "" for key in _NOTES}


def reader_for(given: Any) -> Reader:
    ways = ", ".join(_READERS)
    if not isinstance(given, Mapping):
        raise InputError(f"must be a mapping with file and one of: {ways}.")
    chosen = [way for way in _READERS if given.get(way) is not None]
    reader = _READERS[chosen[0]] if len(chosen) == 1 else None
    known = [*(field.name for field in fields(reader)), *_NOTES] if reader else list(_KEYS)
    for key in given:
        if key not in known:
            raise InputError(unknown("key", key, known), (key,))
    notes = notes_in(given)
    if reader:
        return reader.from_mapping({key: value for key, value in given.items() if key not in notes})
    raise InputError(f"needs just one of: {ways}.")
