"""One call of a solver: its attempts, and the judgement of each."""

import re
import signal
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from reliab.errors import BadReturn, InputError
from reliab.numerics.arrays import Array
from reliab.paths import expanded
from reliab.problem.fingerprint import digest, fingerprint
from reliab.problem.inputs import Inputs
from reliab.problem.model.calls import CallError
from reliab.problem.model.collapse import reads_like_collapse
from reliab.problem.model.function import function_identity
from reliab.problem.model.processes import process
from reliab.problem.model.processes.attempts import STDERR, STDOUT, Attempts, Killed, check_space, end_of, timed_out
from reliab.problem.model.processes.exits import entry_for, killed_from_outside, shell_saw_a_kill, successes
from reliab.problem.model.routine import Program
from reliab.solvers.deck import name_inside
from reliab.solvers.files import CallFiles
from reliab.solvers.launchers import Launch
from reliab.solvers.numbers import Diverged
from reliab.solvers.readers import notes_in
from reliab.solvers.settings import SolverSettings
from reliab.solvers.setup import CallSetup, Rendered
from reliab.solvers.slips import solver_slips
from reliab.text import decode

_SUBMITTERS = ("sbatch", "qsub", "bsub")  # their jobs are no children of theirs
_REPORT_BYTES = 2**18  # at a log's end, enough for a launcher's report and a backtrace from each rank
_CALCULIX_ERROR = r"\*ERROR.*"  # after which it may still write results, and exit with 0
_FIND_THE_CAUSE = ". Find the cause in its log before you set on_error"


class SolverProgram(Program):
    """This is a solver, bound to the inputs and parameters that its templates and commands name."""

    def __init__(self, solver: SolverSettings, inputs: Inputs, parameters: Mapping[str, Any], median: Array) -> None:
        if sys.platform == "win32":
            raise InputError("external solvers need Linux or macOS. On Windows, use WSL.")
        names = [*inputs.names, *parameters]
        self._solver = solver
        self._setup = CallSetup(solver, names)
        self._outputs = solver.checked_outputs()
        self._ok_exit = solver.checked_exits()
        super().__init__(inputs, parameters, self._setup.names)
        for name, output in self._outputs.items():
            if name in names:
                raise InputError("has the name of an input or parameter. Rename it.", ("outputs", name))
            if name_inside(output.file) != Path(output.file).as_posix():
                raise InputError("must be in the call's own directory, or calls would mix.", ("outputs", name, "file"))
        written = (STDOUT, STDERR, *solver.logs, *(output.file for output in self._outputs.values()))
        for file in {Path(name).as_posix() for name in written} & set(self._setup.files):
            raise InputError(f"{file} is copied in and read as an output, so a stale one could pass. Leave it out.")
        workdir = Path(solver.folder) / expanded(solver.workdir) if solver.workdir else None
        self._attempts = Attempts(solver.retries, solver.keep, workdir, solver.logs)
        reads_calculix = any(isinstance(given, Mapping) and "calculix" in given for given in solver.outputs.values())
        patterns = [solver.error_pattern, _CALCULIX_ERROR if reads_calculix else None]
        self._error_patterns = [pattern for pattern in patterns if pattern]
        self.cores = solver.cores
        self.stochastic = "seed" in self._setup.names - set(names)
        self.outputs = None if solver.parse else tuple(self._outputs)
        self.timeout = solver.timeout
        self.on_timeout = solver.on_timeout
        try:
            self._at_median = self._render(median, 0)
        except (BadReturn, CallError) as error:
            raise InputError(str(error)) from None

    def _render(self, x: Array, seed: int) -> Rendered:
        point = {name: x[at].tolist() for name, at in self.reads.items()}
        return self._setup.render({"seed": int(seed), **self.parameters, **point, **self.parameters_at(x)})

    def output_notes(self) -> dict[str, dict[str, str]]:
        notes = {name: notes_in(given) for name, given in self._solver.outputs.items()}
        return {name: own for name, own in notes.items() if any(own.values())}

    def preview(self, x: Array, seed: int) -> dict[str, list[str]]:
        return self._setup.preview(self._render(x, seed))

    def slips(self, known: Collection[str]) -> list[str]:
        return solver_slips(self._solver, self._setup, self._at_median, known)

    def how_to_read(self, names: Sequence[str]) -> str:
        return f"Does the deck still hold a fixed value? Write {{{{ {names[0]} }}}} in its place, in a template."

    def check_installed(self) -> None:
        self._setup.check_installed(self._at_median)

    def describe(self) -> dict[str, Any]:
        solver = self._solver
        # Time-outs, retries, cores and directories change no output, so a study survives a change of them.
        keys = ("environment", "number_width", "error_pattern", "done_pattern", "collapse_pattern", "logs")
        settings = {
            "steps": [asdict(step) for step in solver.checked_steps()],
            "outputs": {name: asdict(output) for name, output in self._outputs.items()},
            **{key: getattr(solver, key) for key in keys},
        }
        if self._ok_exit:  # a model without it keeps the identity that its stores know
            settings["ok_exit"] = self._ok_exit
        code = self._setup.digests() | (fingerprint(solver.parse) if solver.parse else {})
        listed = digest(repr((sorted(self._setup.digests()), solver.parse is None)).encode())
        return {"solver": settings, "code": code | {"list of files": listed}}

    def code_identity(self) -> Any:
        solver = self._solver
        # These change no output, but they can change whether a call gives one.
        limits = solver.timeout, solver.on_timeout, solver.retries, solver.cores, solver.ranks
        return self.describe(), solver.folder, solver.parse and function_identity(solver.parse), limits

    def at_point(self, x: Array, seed: int) -> Mapping[str, Any]:
        rendered = self._render(x, seed)
        unexplained: list[Path] = []  # the attempts that a silent kill may have ended
        return self._attempts.make(lambda directory: self._attempt(rendered, directory, unexplained))

    def _attempt(self, rendered: Rendered, directory: Path, unexplained: list[Path]) -> dict[str, Any]:
        self._setup.write(rendered, directory)
        program, code, launcher = self._run_steps(rendered, directory)
        try:
            return self._judged(directory, program, code)
        except CallError as error:
            if shell_saw_a_kill(end_of(directory / STDERR)):
                raise Killed(program) from None
            if error.policy or error.like_collapse:
                raise
            launches = (self._setup.launch(rendered, command) for command, _ in rendered.commands)
            if not unexplained and any(launch.may_hide_a_kill(code) for launch in launches):
                unexplained.append(directory)  # only a second attempt can tell
                raise Killed(program) from None
            if not launcher:
                raise
            raise CallError(_in_background(launcher, error)) from None

    def _run_steps(self, rendered: Rendered, directory: Path) -> tuple[str, int, str | None]:
        """The last program that ran, its code or 0 for success, and the first one that returned with work going on."""
        solver = self._solver
        code = 0
        launcher = None
        deadline = process.Deadline(solver.timeout)
        for command, stdin in rendered.commands:
            program = Path(command[0]).name
            if stdin and not (directory / stdin).exists():
                raise CallError(f"there is no {stdin} for {program} to read")
            launch = self._setup.launch(rendered, command)
            environment = self._setup.environment(rendered, launch)
            self._setup.check_unchanged()
            ended = process.run(self._setup.command_in(directory, command), directory, environment, stdin, deadline)
            self._setup.check_unchanged()
            if ended is None:
                raise timed_out(program, solver.timeout, solver.on_timeout)
            if self._was_killed(ended.code, directory, launch, environment):
                raise Killed(program)
            code = 0 if ended.code in successes(self._ok_exit) else ended.code
            if code:
                break
            # A crash leaves processes too, so only a plain return is a launcher's.
            if ended.code == 0 and (ended.left_processes or program in _SUBMITTERS):
                launcher = launcher or program
        return program, code, launcher

    def _was_killed(self, code: int, directory: Path, launch: Launch, environment: Mapping[str, str]) -> bool:
        logs = [STDERR, STDOUT, *self._solver.logs, *(output.file for output in self._outputs.values())]
        if launch.is_wrapped:  # the script may send the launcher's report to any file
            logs += sorted({path.name for path in directory.glob("*")} - set(self._setup.files))
        ends = "\n".join(end_of(directory / name, _REPORT_BYTES) for name in dict.fromkeys(logs))
        open_mpi = code != 0 and launch.is_open_mpi(environment.get("PATH"))
        return killed_from_outside(code, ends, wrapped_launcher=launch.is_wrapped, open_mpi=open_mpi)

    def _judged(self, directory: Path, program: str, code: int) -> dict[str, Any]:
        solver = self._solver
        text = cache(lambda name: decode((directory / name).read_bytes()) if (directory / name).is_file() else None)

        def logged(pattern: str | None) -> str | None:
            for name in (STDOUT, STDERR, *solver.logs, *(o.file for o in self._outputs.values())) if pattern else ():
                found = re.search(pattern or "", text(name) or "", re.MULTILINE)
                if found:
                    return found.group()[:80]
            return None

        words = logged(solver.collapse_pattern)
        if words:
            raise CallError(f"the solver reported {words!r}", "collapse", "failure")
        if code:
            check_space(directory)
            ending = f"exited with code {code}" if code > 0 else f"died of signal {-code}"
            if logged(solver.done_pattern) and not any(map(logged, self._error_patterns)):
                fix = f"If its results are complete, add {entry_for(code)} to ok_exit"
                raise CallError(f"{program} {ending}, though the log matches done_pattern. {fix}")
            raise self._unfinished(f"{program} {ending}", directory, code)
        try:
            words = next(filter(None, map(logged, self._error_patterns)), None)
            if words:
                raise self._unfinished(f"the solver reported {words!r}", directory, code)
            if solver.done_pattern and logged(solver.done_pattern) is None:
                raise self._unfinished(f"the solver never reported {solver.done_pattern!r}", directory, code)
            return self._read(directory, text)
        except CallError:
            check_space(directory)
            raise

    def _unfinished(self, message: str, directory: Path, code: int) -> CallError:
        """The error for an analysis that did not get to its end. Its log may say why."""
        ends = "\n".join(end_of(directory / name) for name in (*self._solver.logs, STDOUT, STDERR))
        if code == -signal.SIGFPE or reads_like_collapse(ends):
            return CallError(message, like_collapse=True)
        return CallError(message + _FIND_THE_CAUSE)

    def _read(self, directory: Path, text: Any) -> dict[str, Any]:
        values: dict[str, Any] = {}
        files = CallFiles(text)
        for name, output in self._outputs.items():
            if text(output.file) is None:
                raise CallError(f"the solver wrote no {output.file}")
            try:
                values[name] = output.value(files)
            except (ValueError, RecursionError) as error:
                message = f"cannot read {name} from {output.file}: {error}"
                raise CallError(message, like_collapse=isinstance(error, Diverged)) from None
        if self._solver.parse:
            try:
                parsed = self._solver.parse(directory)
            except MemoryError:  # no failed call
                raise
            except (Exception, SystemExit) as error:
                raise CallError(f"the parse function raised {type(error).__name__} ({str(error)[:300]})") from None
            if not isinstance(parsed, Mapping) or set(parsed) & set(values):
                raise BadReturn("the parse function must return a mapping of outputs that are not in outputs too.")
            for name, value in parsed.items():
                if np.asarray(value).dtype.kind == "f" and np.isnan(value).any():
                    raise CallError(f"the parse function gave NaN for {name}", like_collapse=True)
            values |= parsed
        return values


def _in_background(launcher: str, error: CallError) -> str:
    """The message for a call that failed after `launcher` had returned early."""
    symptom = str(error).removesuffix(_FIND_THE_CAUSE)
    if launcher in _SUBMITTERS:
        cause = "only submits a job, and may return before it has run"
        fix = "Make it wait for the job, or give the solver's own command and set cluster"
    else:
        cause = "returned while processes that it had started still ran in the background, so they were ended"
        fix = "Keep the solver in the foreground: Abaqus needs the word interactive, and a script no & or a final wait"
    return f"{launcher} {cause}. Then {symptom}. {fix}"
