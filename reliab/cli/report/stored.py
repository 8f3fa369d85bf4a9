"""One case as the report reads it: a store, and its journal if there is one. An older store lacks much of this."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from reliab.engine.journal import Call, journal_path, read_journal
from reliab.errors import ReliabError
from reliab.numerics.arrays import Array
from reliab.results.curves import flat, kind_of

TRUSTED = ("ok", "no_failure_found")  # statuses whose interval stands

_LARGEST_JOURNAL_BYTES = 200e6  # it is read whole, and would take several times that in memory


@dataclass(frozen=True)
class Journalled:
    """These are the calls in a journal, and each quantity's columns of x. `lack` says why there are none."""

    calls: list[Call]
    columns: Mapping[str, Mapping[str, Any]]
    lack: str = ""

    def inputs_of(self, call: Call) -> dict[str, Array]:
        columns = self.columns[call.quantity].items()
        return {name: call.x[at : at + 1] if isinstance(at, int) else call.x[slice(*at)] for name, at in columns}


@dataclass(eq=False)
class Stored:
    """This is the runs of one case, with the name and the path of their store."""

    name: str
    path: Path
    runs: xr.Dataset

    @property
    def config(self) -> dict[str, Any]:
        return dict(self.runs.attrs["config"])

    @property
    def model(self) -> dict[str, Any]:
        return dict(self.config["model"])

    @property
    def question(self) -> dict[str, Any]:
        return dict(self.config.get("question", {}))

    @property
    def kind(self) -> str:
        return kind_of(self.runs)

    @property
    def method(self) -> str:
        return str(self.config["method"]["name"])

    @property
    def is_own_method(self) -> bool:
        return "code" in self.config["method"]

    @property
    def count(self) -> int:
        return self.runs.sizes["run"]

    @cached_property
    def flat(self) -> xr.Dataset:
        """With one pf and one status for each run, also of a curve."""
        return flat(self.runs)

    @property
    def statuses(self) -> list[str]:
        return list(self.flat["status"].values.tolist())

    @property
    def is_trusted(self) -> bool:
        return all(status in TRUSTED for status in self.statuses)

    @property
    def has_estimate(self) -> bool:
        return bool(self.runs["pf"].notnull().any())

    @property
    def has_interval(self) -> bool:
        return bool(self.runs["ci_low"].notnull().any())

    @property
    def targets(self) -> dict[str, float]:
        """By the limit state's name, which is "" for a single one."""
        stated = self.question.get("target", self.runs.attrs.get("target", {}))
        return dict(stated) if isinstance(stated, Mapping) else {"": stated}

    @property
    def notes(self) -> dict[str, Any]:
        return dict(self.runs.attrs.get("notes", {}))

    @property
    def evidence(self) -> dict[str, Any]:
        return dict(self.runs.attrs.get("evidence", {}))

    @property
    def medians(self) -> dict[str, Any]:
        """Of the inputs. A question has none, since its variables may move them."""
        return {} if self.question else dict(self.notes.get("medians", {}))

    def note(self, label: str, key: str) -> str:
        """The `unit` or the `description` of an input, or of one of its elements."""
        name = label.partition("[")[0]
        own = self.notes.get("inputs", {}).get(name) or self.runs.attrs.get("characteristic", {}).get(name, {})
        return str(own.get(key, ""))

    def output_note(self, name: str, key: str) -> str:
        """The `unit` or the `description` of a solver's output."""
        return str(self.notes.get("outputs", {}).get(name, {}).get(key, ""))

    def numbers(self, name: str, *axes: str) -> Array | None:
        """A variable along `run` and these axes. A user's method may have given the name to something else."""
        variable = self.runs.get(name)
        fits = variable is not None and variable.dims == ("run", *axes) and variable.dtype.kind == "f"
        return variable.values if fits and variable is not None and np.isfinite(variable.values).any() else None

    @cached_property
    def journal(self) -> Journalled:
        path = journal_path(self.path.resolve())
        if not path.is_file():
            return Journalled([], {}, "there is no journal beside the store")
        if path.stat().st_size > _LARGEST_JOURNAL_BYTES:
            return Journalled([], {}, "the journal is too large to read for a report")
        try:
            calls, _, columns = read_journal(path)
        except ReliabError:
            return Journalled([], {}, "the journal cannot be read")
        latest = {(call.run, call.call): call for call in calls if call.run >= 0}  # one that stopped is made again
        return Journalled(list(latest.values()), columns)
