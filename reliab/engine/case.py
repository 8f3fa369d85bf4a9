"""A case: everything that decides the numbers of a study's runs."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from reliab.errors import InputError, under
from reliab.methods.base import Method, Space
from reliab.methods.registry import as_method
from reliab.problem.model.calls import Policy
from reliab.problem.problem import Problem
from reliab.problem.transform.physical import Physical
from reliab.validation import Count, Seed, check


class Case:
    def __init__(
        self, problem: Problem, method: str | Method, seed: int, max_calls: int | None, on_error: Policy
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"must be a reliab.Problem, as load_problem gives; got {problem!r}.", ("problem",))
        self.problem, self.method = problem, as_method(method)
        self.seed: int = check(Seed, seed, "seed")
        self.max_calls: int | None = check(Count | None, max_calls, "max_calls")
        self.on_error: Policy = check(Policy, on_error, "on_error")
        self.quantities = problem._quantities
        self.limit_state = problem._limit_state(self.method.few_variables)
        g = self.quantities[self.limit_state]
        self.program = g.program
        self.cores = g.program.cores if g.program else 1
        self.folder: Path | None = None  # for a solver's working directories
        self.labels = g.inputs.labels
        self.dims = {**dict.fromkeys(("importance", "dbeta_dmean", "dbeta_dstd"), ("input",)), **self.method.dims}
        dims = {name: quantity.inputs.dim for name, quantity in self.quantities.items()}
        self.space = Space(g.inputs.dim, g.stochastic, dims, problem._cut_sets, Physical(g.inputs))
        with under("method"):
            self.method.check(self.space)

    def describe(self) -> dict[str, Any]:
        """The resolved config, as plain data."""
        form = {"form": self.limit_state} if self.limit_state != "g" else {}
        program = self.program
        counted = (
            {"timeouts": [program.on_timeout, program.timeout]} if program and program.on_timeout != "stop" else {}
        )
        return {
            "model": self.problem._describe() | form,
            "method": {"name": self.method.name, **asdict(self.method)},
            "seed": self.seed,
            "max_calls": self.max_calls,
            "on_error": self.on_error,
            **counted,
        }
