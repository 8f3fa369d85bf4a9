"""Searches that follow up a call which hints at a failure region that the surrogate lacks."""

import numpy as np
from scipy.special import expit

from reliab.methods.surrogate.guide import Work
from reliab.methods.surrogate.kriging.designs import along_plane
from reliab.methods.surrogate.kriging.surrogate_of_g import SurrogateOfG
from reliab.methods.surrogate.kriging.tuning import KrigingTuning
from reliab.numerics.arrays import Array, length

_LEAST_DISTANCE = 0.1  # a design point nearer to the origin gives no direction
_NEWTON_STEPS = 20  # of the logistic fit, which need only be rough
_RIDGE = 0.02  # keeps its coefficients finite where a plane parts the labels exactly
_INTERCEPT_SCALE = 10.0  # so that the ridge hardly draws the plane towards the origin
_TINY = 1e-300  # against 0 / 0


def bisect_towards_origin(surrogate: SurrogateOfG, u: Array, steps: int) -> Work[None]:
    """Bracket the limit state between the origin, which is taken for safe, and `u`, which is taken to fail."""
    safe = 0.0
    failing = 1.0
    for _ in range(steps):
        # Until a call is safe, each goes in by only a third, since the limit state is seldom near the origin.
        fraction = (safe + failing) / 2 if safe > 0 else 2 * failing / 3
        (g,) = yield from surrogate.call(fraction * u[None])
        if g <= 0:
            failing = fraction
        else:
            safe = fraction


def suspect_rows(targets: Array, mean: Array, std: Array, g: Array, tuning: KrigingTuning) -> Array:
    """The probes that were predicted safe, but fail or lie far below the prediction. The worst comes first."""
    threshold = np.minimum(tuning.suspect_ratio * mean, mean - tuning.suspect_stds * std)
    is_low = (g <= 0) | (targets < threshold)
    rows = np.flatnonzero(np.isfinite(g) & (mean > 0) & is_low)
    errors = targets - mean
    return rows[np.argsort(errors[rows])]


def search_from_probes(
    surrogate: SurrogateOfG, probes: Array, g: Array, radius: float, tuning: KrigingTuning, rng: np.random.Generator
) -> Work[None]:
    """Search for a design point from each probe in turn, and call the model around each new one."""
    found: list[Array] = []
    fruitless = 0
    for probe, value in zip(probes, g, strict=True):
        if fruitless == tuning.most_fruitless_searches or len(found) == tuning.most_new_regions:
            break
        is_explained = any(probe @ point > tuning.explained_beyond * (point @ point) for point in found)
        if is_explained:
            continue
        point = yield from _new_design_point(surrogate, probe, float(value), radius, tuning)
        if point is None:
            fruitless += 1
        else:
            found.append(point)
            yield from surrogate.call(_region_design(point, tuning, rng))


def _new_design_point(
    surrogate: SurrogateOfG, u: Array, g: float, radius: float, tuning: KrigingTuning
) -> Work[Array | None]:
    """Where a few steps of HL-RF on the model lead, or None if that is no new region within about `radius`."""
    for _ in range(tuning.search_steps):
        neighbours = u + tuning.gradient_step * np.eye(len(u))
        g_of_neighbours = yield from surrogate.call(neighbours, keep=False)
        gradient = (g_of_neighbours - g) / tuning.gradient_step
        if not np.isfinite(gradient).all() or not gradient.any():
            return None

        scale = np.abs(gradient).max()  # so that the squares below cannot overflow
        direction = -gradient / scale
        previous = u
        u = (direction @ u + g / scale) / (direction @ direction) * direction
        if not _LEAST_DISTANCE < length(u) < radius + tuning.search_margin:
            return None
        (score_behind,) = surrogate.score(_behind(u, tuning.failing_offset)[None])
        if score_behind < tuning.known_failure_score:
            return None

        (g,) = yield from surrogate.call(u[None])
        if not np.isfinite(g):
            return None
        is_on_limit_state = abs(g) / scale < tuning.search_residual * length(direction)
        if is_on_limit_state or length(u - previous) < tuning.search_least_step:
            break
    return u


def _behind(u: Array, offset: float) -> Array:
    """The point that is so much further from the origin."""
    return u * (1 + offset / length(u))


def _region_design(point: Array, tuning: KrigingTuning, rng: np.random.Generator) -> Array:
    """Points that show a surrogate the region of this design point: one behind it, one before, and some beside."""
    behind = _behind(point, tuning.failing_offset)
    before = tuning.safe_fraction * point
    beside = along_plane(point, tuning.region_calls.at(len(point)), tuning.region_spread, tuning.region_depth, rng)
    return np.vstack([behind, before, beside])


def trace_collapse_boundary(
    surrogate: SurrogateOfG, radius: float, tuning: KrigingTuning, rng: np.random.Generator
) -> Work[None]:
    """Call the model along the plane that parts g = minus infinity from the rest, since there is no gradient there."""
    count = tuning.collapse_calls.at(surrogate.dim)
    for done in range(tuning.collapse_rounds):
        normal, distance = logistic_plane(surrogate.u, surrogate.g == -np.inf)
        furthest = radius * (1 + tuning.collapse_slack / (done + 1) ** 2)
        if not _LEAST_DISTANCE < distance < furthest:
            return
        design_point = distance * normal / length(normal)
        spread = max(tuning.region_spread, tuning.collapse_first_spread - tuning.collapse_spread_step * done)
        yield from surrogate.call(along_plane(design_point, count, spread, tuning.collapse_depth, rng))


def logistic_plane(u: Array, labels: Array) -> tuple[Array, float]:
    """The plane that parts the labels, by ridge logistic regression: P(label) = expit(normal'u - intercept).

    Returns:
        The normal, which points to the true labels and is not of unit length, and the plane's distance along it.
    """
    x = np.column_stack([u, np.full(len(u), -_INTERCEPT_SCALE)])
    coefficients = np.zeros(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        p = expit(x @ coefficients)
        gradient = x.T @ (labels - p) - _RIDGE * coefficients
        hessian = (x.T * (p * (1 - p))) @ x + _RIDGE * np.eye(len(coefficients))
        coefficients += np.linalg.solve(hessian, gradient)
    normal = coefficients[:-1]
    intercept = _INTERCEPT_SCALE * coefficients[-1]
    return normal, intercept / (length(normal) + _TINY)
