"""Reads what `reliab experiment=NAME` has stored, for the analyses beside this file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import reliab


@dataclass(frozen=True)
class Case:
    """A case holds the stored runs of one model and method, with their summary."""

    model: str
    parameters: dict[str, Any]
    method: dict[str, Any]
    runs: Any
    summary: dict[str, float]

    @property
    def truth(self) -> float:
        return float(self.runs.attrs["reference"])

    @property
    def ratios(self) -> NDArray[np.float64]:
        """Each run's estimate over the reference."""
        return np.asarray(self.runs["pf"].values / self.truth)

    @property
    def confident_misses(self) -> int:
        runs = self.runs
        return int(((runs["status"] == "ok") & ((runs["ci_low"] > self.truth) | (runs["ci_high"] < self.truth))).sum())

    def mean(self, digits: int = 3) -> str:
        return f"{1 + self.summary['bias']:.{digits}f} ± {self.summary['standard_error'] / self.truth:.{digits}f}"


def cases(experiment: str) -> list[Case]:
    found = []
    for store in sorted(Path("results", experiment).glob("*.zarr")):
        runs = reliab.load(store)
        config, summary = runs.attrs["config"], {str(k): v.item() for k, v in reliab.summarize(runs).items()}
        found.append(Case(config["model"]["name"], config["model"]["parameters"], config["method"], runs, summary))
    if not found:
        raise SystemExit(f"Run `reliab experiment={experiment}` first.")
    return found


def pick(among: list[Case], model: str, **wanted: Any) -> Case:
    """The case with these parameters and settings."""
    return next(
        c for c in among if c.model == model and all((c.parameters | c.method).get(k) == v for k, v in wanted.items())
    )


def header(*cells: str) -> None:
    print(f"\n| {' | '.join(cells)} |\n" + "|---" * len(cells) + "|")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |")
