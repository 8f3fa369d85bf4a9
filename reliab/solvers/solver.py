"""How a user gives an external solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from reliab.numerics.arrays import Array
from reliab.problem.inputs import Inputs
from reliab.problem.model.routine import Program, ProgramSettings
from reliab.solvers.program import SolverProgram
from reliab.solvers.settings import SolverSettings


@dataclass(frozen=True, kw_only=True)
class Solver(SolverSettings, ProgramSettings):
    """A solver is an external program as a problem's `model`. Each attempt runs in a fresh directory, without a shell.

    Args:
        command: The program and its arguments, in which `{{ E }}` is filled in.
        stdin: A file in the call's directory for it to read.
        steps: In place of `command`: several commands, or mappings of `command` and `stdin`, run in turn.
        templates: Files to fill in.
        files: Files or folders to copy unchanged.
        environment: Variables to add, filled in likewise.
        outputs: For each output's name, a mapping of `file` with `calculix`, `column`, `pattern`, `json` or `csv`.
            It may have a `unit` and a `description` for the report.
        parse: A function of the call's directory that returns further outputs.
        number_width: The most characters that the solver reads of a number.
        ok_exit: The exit codes and signal names, such as "SIGSEGV", that count as success beside 0.
        error_pattern: A call whose log matches this has failed.
        done_pattern: A call whose log does not match this has failed.
        collapse_pattern: A call whose log matches this means failure of the structure, whatever `on_error` is.
        logs: Files that count as the log, beside stdout, stderr and the outputs' files.
        timeout: Seconds for one attempt.
        on_timeout: What a time-out means. `on_error` does not cover it.
        retries: Further attempts after a failed one.
        cores: The cores that one call uses, all ranks together. By default one for each rank.
        ranks: The MPI processes that share them. By default they are read from the command.
        keep: Which calls' directories to keep: "failed" or "all".
        workdir: Where they go. By default beside the store.
        folder: What relative paths start from. By default the current directory.
    """

    def bind(self, inputs: Inputs, parameters: Mapping[str, Any], median: Array) -> Program:
        return SolverProgram(self, inputs, parameters, median)
