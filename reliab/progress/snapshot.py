"""The state of a study or a sweep at one moment, as plain data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from reliab.numerics.commentary import Certainty, Figure
from reliab.text import counted


@dataclass(frozen=True)
class CaseProgress:
    """This is how far one case has come. Its counts include what earlier starts have done."""

    title: str
    runs: int
    done: int = 0
    calls: int = 0
    failed: int = 0
    phase: str = ""  # of the open run that has come furthest
    figure: Figure | None = None
    not_ok: int = 0  # of the runs that are done
    name: str = ""  # that tells it from the other cases of a sweep


@dataclass(frozen=True)
class TimeLeft:
    """This is the time that a study is likely to take yet."""

    seconds: float
    certainty: Certainty
    by_budget: float | None = None  # until max_calls would end it


@dataclass(frozen=True)
class Snapshot:
    """A snapshot holds all cases of one command."""

    cases: tuple[CaseProgress, ...] = ()
    phase: str = ""  # of the driver, where that holds up all cases
    elapsed: float = 0.0
    in_flight: int | None = None  # calls; not known where whole runs of a cheap model are on the workers
    queued: int = 0  # calls that have been submitted, and wait for a worker
    left: TimeLeft | None = None

    @property
    def total(self) -> CaseProgress:
        """The one case, or the sums of all."""
        if len(self.cases) == 1:
            return self.cases[0]
        sums = {
            name: sum(getattr(case, name) for case in self.cases)
            for name in ("runs", "done", "calls", "failed", "not_ok")
        }
        return CaseProgress(counted(len(self.cases), "case") if self.cases else "reliab", **sums)  # type: ignore[arg-type]


Show = Callable[[Snapshot], None]


def title_of(method: str, model: str, question: Mapping[str, Any]) -> str:
    """`question` is as a config has it. An estimate has none."""
    return f"{asked(question)}{method} on {model}"


def asked(question: Mapping[str, Any]) -> str:
    if question.get("kind") == "curve":
        return f"pf {'given' if question['role'] == 'input' else 'over'} {question['over']}: "
    return "design: " if question else ""
