"""Whether each method still gives, bit for bit, the numbers that it gave at an earlier commit.

    python experiments/benchmarks/same_numbers.py COMMIT [METHOD ...]

Both versions run here, since rounding differs between machines. A method whose numbers differ needs a higher
revision, or the exit code is 1. The earlier version's results are kept in the temporary folder for the next time.
"""

import hashlib
import io
import json
import logging
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import reliab
from reliab import Gumbel, Lognormal, Normal, Problem, Uniform, Weibull
from reliab.methods.registry import METHODS

ROOT = Path(__file__).parents[2]

# The first settings of a method run on every problem, and the others on a third of them.
LINE_SETTINGS: list[dict[str, Any]] = [
    {"samples": 20},
    {"samples": 12, "width": 4, "search": "scan"},
    {"samples": 12, "checks": False},
    {"samples": 12, "direction": "design_point"},
    {"samples": 12, "direction": "center_of_mass"},
    {"samples": 24, "ordered": True},
    {"samples": 12, "search": "three_point"},
    {"samples": 12, "search": "two_point"},
    {"samples": 12, "search": "fit"},
]
SAMPLER_SETTINGS: list[dict[str, Any]] = [{"samples": 60}, {"target_cov": 0.2, "samples": 600, "checks": False}]
SETTINGS: dict[str, list[dict[str, Any]]] = {
    "mc": [{"samples": 3000}, {"target_cov": 0.3, "samples": 5000}],
    **dict.fromkeys(("ls", "als", "cls"), LINE_SETTINGS),
    "subset": [{"samples": 300}, {"samples": 200, "kernel": "metropolis", "p0": 0.2}],
    "ice": [{"samples": 300}, {"samples": 300, "target_cov": 0.1}, {"samples": 200, "max_levels": 3}],
    "sis": [{"samples": 300}, {"samples": 300, "kernel": "conditional"}, {"samples": 200, "max_levels": 3}],
    "sdis": [{"samples": 40}, {"samples": 40, "variant": "standard"}],
    "form": [{}, {"checks": False}],
    "sorm": [{}, {"formula": "tvedt", "checks": False}],
    "importance": [*SAMPLER_SETTINGS, {"samples": 100, "space": "physical"}],
    **dict.fromkeys(("asymptotic", "form_update", "sorm_update"), SAMPLER_SETTINGS),
    "directional": [*SAMPLER_SETTINGS, {"samples": 60, "directions": "uniform"}],
    "adaptive_importance": [{"samples": 300}, {"target_cov": 0.2, "samples": 2000}],
    "ceis": [{"samples": 100}, {"samples": 100, "target_cov": 0.2}],
    "auto": [{}, {"width": 8}],
    "ak": [{"samples": 1000, "target_cov": 0.2, "width": 4}],
}
SHAPES = {
    "curved": "3 - u[0] + 0.1 * u[1]^2",
    "saddle": "3 - u[0] - 0.4 * u[1]^2",
    "origin fails": "-1 - u[0]",
    "band": "(u[0] - 3) * (u[0] - 3.5)",
    "two sides": "3 - abs(u[0])",
    "corner": "max(2 - u[0], 2 - u[1])",
    "plateau": "max(0, min(1, 3 - u[0]))",
    "steps": "ceil(3 - u[0])",
    "scales": "min(10 * (4 - u[0]), 6 - u[1])",
    "island": "min(3.5 - u[0], 3 * (hypot(u[0] + 2, u[1] - 2) - 0.35))",
    "ring": "16 - sum(u^2)",
    "never": "1 + u[0]^2",
    "always": "-1",
    "rounded": "3 - floor(2 * u[0]) / 2 - u[1]",
}
BUILT_IN = ("convex", "metaball", "noisy", "two_dof", "series_system", "parallel_system", "exponential_sum", "camel")
BUDGET_SHARES = (0.03, 0.3, 0.7, 0.97)  # of the calls that a free run takes
# These are read off a finished estimate, and early commits lack them.
DESIGN_VALUES = ("design_value", "design_share", "rough_design_points")
POINTS_OF_AUTO = ("design_point_u", "design_point_share", "design_basis")
WORDS = "; warnings: "  # ends the numbers in the digest of a run
MOST_CALLS = {"auto": 1500, "ak": 100}  # their own computing is slow


def normal(size: int) -> dict[str, Normal]:
    return {"u": Normal(mean=0, std=1, size=size)}


def beam(E: float, P: float, w: Any) -> dict[str, Any]:
    return {"tip": 25e3 * (P + 2 * w.sum()) / E, "stress": P * (1 + 0.1 * w)}


def collapsing(u: Any) -> float:
    if u[0] > 2.5:
        raise ArithmeticError("collapse")
    return float(3 - u[0] + 0.1 * u[1])


def noisy_plane(u: Any, seed: int) -> float:
    return float(3 - u.sum() / 2 + 0.2 * np.random.default_rng(seed).standard_normal())


def problems() -> Iterator[tuple[str, Problem, dict[str, Any]]]:
    """Each with a name, and the options of its runs."""
    for name, limit_state in SHAPES.items():
        yield name, Problem(normal(2), limit_state), {}
    for name in BUILT_IN:
        yield name, reliab.load_problem(name), {}
    yield "one variable", Problem({"X": Gumbel(mean=100, std=20)}, "200 - X"), {}
    yield "20 variables", Problem(normal(20), "3.5 - sum(u) / sqrt(20) + 0.05 * (u[0] - u[1])^2"), {}
    yield "120 variables", Problem(normal(120), "3 - u[0] - 0.01 * sum(u[1:9]^2)"), {}
    nested = {"series": ["3 - u[0]", {"parallel": ["1.5 - u[1]", "2 - u[2]"]}]}
    yield "nested system", Problem(normal(3), nested), {}
    yield "failing system", Problem(normal(3), {"series": ["-1 - u[0]", "1 - u[1]"]}), {}
    inputs = {
        "E": Lognormal(mean=210e3, cov=0.05),
        "P": Gumbel(mean=100, std=20),
        "w": Uniform(lower=-2, upper=2, size=2),
        "fy": Weibull(mean=300, cov=0.07, truncate=(150, None)),
    }
    options: dict[str, Any] = {"model": beam, "correlation": [("E", "P", 0.3)], "parameters": {"limit": 25}}
    yield "outputs", Problem(inputs, "limit - abs(tip)", **options), {}
    yield "system of outputs", Problem(inputs, {"series": ["limit - tip", "fy - max(stress)"]}, **options), {}
    yield "stochastic", Problem(normal(4), noisy_plane), {}
    for on_error in ("stop", "failure", "safe"):
        yield f"on_error={on_error}", Problem(normal(2), collapsing), {"on_error": on_error}
    short = {"load": {"duration": 4, "step": 0.05}}
    yield "first passage", reliab.load_problem("oscillator", first_passage=short, parameters={"threshold": 0.7}), {}


def digest(problem: Problem, method: Any, **options: Any) -> tuple[str, int]:
    """Of all that a run gives but its time, and its calls."""
    try:
        estimate = reliab.estimate(problem, method, **options)
    except reliab.InputError as error:
        return f"refused: {error}", 0
    details = {name: np.asarray(value).tolist() for name, value in sorted(estimate.details.items())}
    later = DESIGN_VALUES + (POINTS_OF_AUTO if method.name == "auto" else ())
    details = {name: value for name, value in details.items() if name not in later}
    numbers = np.array([estimate.pf, estimate.cov, *estimate.interval, estimate.calls, estimate.failed_calls])
    slips = getattr(getattr(problem, "parts", None), "slips", ())  # no method's doing, and unknown to early commits
    warnings = tuple(warning for warning in estimate.warnings if warning not in slips)
    content = repr((numbers.tolist(), estimate.status, len(warnings), details))
    summary = f"pf {estimate.pf:.6g}, {estimate.calls} calls, {estimate.status}"
    return f"{summary}, {hashlib.sha256(content.encode()).hexdigest()[:12]}{WORDS}{' '.join(warnings)}", estimate.calls


def numbers_of(result: str) -> str:
    return result.partition(WORDS)[0]


def record(name: str) -> dict[str, Any]:
    logging.getLogger("reliab").setLevel(logging.ERROR)  # some problems leave an input unread on purpose
    runs = {}
    for row, (title, problem, options) in enumerate(problems()):
        options = {"seed": row, "max_calls": MOST_CALLS.get(name, 30_000), **options}
        for variant, settings in enumerate(SETTINGS.get(name, [{}])):
            if variant and (row + variant) % 3 and name != "ceis":
                continue
            method = METHODS[name](**settings)
            runs[f"{title} {settings}"], calls = digest(problem, method, **options)
            if variant == 0 and (row % 4 == 0 or name == "ceis"):
                for share in BUDGET_SHARES:
                    budget = {"max_calls": max(1, int(share * calls))}
                    runs[f"{title} at {share} of its calls"] = digest(problem, method, **options | budget)[0]
    return {"revision": getattr(METHODS[name], "revision", 1), "runs": runs}


def recorded_by(checkout: Path, name: str) -> str:
    """The record that the code in this folder makes, as JSON."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.check_output([sys.executable, __file__, "--record", name], env=environment, text=True)


def checkout_of(commit: str) -> Path:
    """A folder with the files of this commit."""
    git = ["git", "-C", str(ROOT)]
    commit = subprocess.check_output([*git, "rev-parse", "--short", commit], text=True).strip()
    checkout = Path(tempfile.gettempdir(), f"reliab-{commit}")
    if not checkout.exists():
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output([*git, "archive", commit]))) as archive:
            archive.extractall(checkout, filter="data")
    return checkout


def recorded_at(commit: str, name: str) -> dict[str, Any]:
    """The record that the code of this commit makes."""
    checkout = checkout_of(commit)
    script = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]
    kept = checkout / f"{name}-{script}.json"
    if not kept.exists():
        kept.write_text(recorded_by(checkout, name))
    return dict(json.loads(kept.read_bytes()))


def main(commit: str, *names: str) -> int:
    unannounced = 0
    for name in names or METHODS:
        before = recorded_at(commit, name)
        now = json.loads(recorded_by(ROOT, name))
        unequal = [run for run, result in now["runs"].items() if before["runs"][run] != result]
        changed = [run for run in unequal if numbers_of(before["runs"][run]) != numbers_of(now["runs"][run])]
        reworded = f"{len(unequal) - len(changed)} more in the words of a warning"
        revisions = f"revision {before['revision']} then, {now['revision']} now"
        print(f"{name}: {len(changed)} of {len(now['runs'])} runs differ, and {reworded}; {revisions}", flush=True)
        if changed and now["revision"] == before["revision"]:
            unannounced += 1
            for run in changed[:5]:
                print(f"  {run}\n    then {before['runs'][run]}\n    now  {now['runs'][run]}")
    return int(unannounced > 0)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--record"]:
        print(json.dumps(record(sys.argv[2])))
    else:
        sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
