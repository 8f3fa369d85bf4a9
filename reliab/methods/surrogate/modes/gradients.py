"""A gradient from few calls, where it has few large entries or is close to gradients that are known.

The slopes along random directions at right angles are taken a few at a time. After each batch, sparse Bayesian
learning (Tipping 2001, with the updates of Wipf and Nagarajan 2010) writes the gradient as a sum of coordinates and
known gradients. If that foretells the slopes which it has not seen, the rest are not taken. At worst all n are.
"""

import math

import numpy as np

from reliab.numerics.arrays import Array, length
from reliab.numerics.chi import random_frames
from reliab.numerics.steps import Steps

_FIRST_SLOPES = 11
_GROWTH = 1.4  # of the number of slopes, from one batch to the next
_HELD_OUT = 5  # slopes, which give the size of the error to a third
_MOST_SPARSE = 200  # slopes; the fit's time grows with their cube
_WORTH_TRYING = 0.8  # of n; nearer to it there is little to save
_UPDATES = 30
_NOISE = 0.03  # of a slope, from curvature and rounding; the step is chosen for it
_FLAT = 0.1  # of the entries' root mean square; less is only that noise

_SHORTEST_STEP = 0.005  # the shorter it is, the less often it crosses a kink
_LONGEST_STEP = 0.3
_LINE = 0.03 * np.arange(6)  # along which the noise is measured


def step_at(u: Array) -> Steps[float | None]:
    """The shortest step that stands out from the noise in g, after Moré and Wild (2011). None if g does not vary."""
    g = yield u + np.outer(_LINE, u / length(u))
    if not np.isfinite(g).all() or (g == g[0]).all():
        return None
    if len(np.unique(g)) < len(g):  # it is rounded
        return _LONGEST_STEP
    distances = _LINE[-1] * (g - g[0]) / np.abs(g - g[0]).max()
    residuals = distances - np.polyval(np.polyfit(_LINE, distances, 2), _LINE)
    noise = math.sqrt(residuals @ residuals / (len(_LINE) - 3))
    return float(np.clip(noise / _NOISE, _SHORTEST_STEP, _LONGEST_STEP))


def gradient_at(
    u: Array, guesses: Array, tolerance: float, step: float | None, width: int, rng: np.random.Generator
) -> Steps[tuple[float, Array]]:
    """g at u, and its gradient. That is zero where there is none, as on a plateau or beside an infinite value.

    Args:
        u: The point.
        guesses: Unit vectors, of which the gradient may be a sum.
        tolerance: The relative error that is allowed.
        step: In each coordinate. None where g has not varied, so that it is either rounded coarsely or a mere flag.
        width: The fewest points in a batch.
        rng: Draws the directions.
    """
    dim = len(u)
    fewest_values = 2 if step else 3
    step = step or _LONGEST_STEP
    counts = _counts(dim, width)
    directions = np.eye(dim) if len(counts) == 1 else math.sqrt(dim) * random_frames(dim, dim, rng)
    points = np.vstack([u, u + step * directions])
    g = np.empty(0)
    for count in counts:
        values = yield points[len(g) : 1 + count]
        g = np.append(g, values)
        if not np.isfinite(g).all() or len(np.unique(g)) < fewest_values:
            return g[0], np.zeros(dim)
        size = np.abs(g - g[0]).max()  # g may be too large to square
        slopes = (g[1:] - g[0]) / size
        if count == dim:
            gradient = slopes @ directions / length(directions[0]) ** 2
        elif _is_foretold(directions[:count], slopes, guesses, tolerance):
            gradient = _sparse_fit(directions[:count], slopes, guesses)
            break
    gradient[np.abs(gradient) < _FLAT * length(gradient) / math.sqrt(dim)] = 0
    return g[0], gradient * size / step


def _counts(dim: int, width: int) -> list[int]:
    """The numbers of slopes after each batch."""
    counts = []
    count = max(_FIRST_SLOPES, width - 1)
    while count < min(_WORTH_TRYING * dim, _MOST_SPARSE):
        counts.append(count)
        count = max(math.ceil(_GROWTH * count), count + width, count + _HELD_OUT)
    return [*counts, dim]


def _is_foretold(directions: Array, slopes: Array, guesses: Array, tolerance: float) -> bool:
    """Whether a fit of all but the last few slopes predicts those."""
    trial = _sparse_fit(directions[:-_HELD_OUT], slopes[:-_HELD_OUT], guesses)
    errors = directions[-_HELD_OUT:] @ trial - slopes[-_HELD_OUT:]
    return bool(np.mean(errors**2) < tolerance**2 * np.mean(slopes**2))


def _sparse_fit(directions: Array, slopes: Array, guesses: Array) -> Array:
    """The posterior mean, where each coordinate and each guess has a normal weight of the most likely variance."""
    dim = directions.shape[1]
    atoms = np.hstack([directions, directions @ guesses.T])
    square = np.mean(slopes**2) + 1e-100
    variances = square * np.r_[np.full(dim, 1 / dim), np.full(len(guesses), 1 / max(len(guesses), 1))]
    noise = _NOISE**2 * square * np.eye(len(slopes))
    for _ in range(_UPDATES):
        solved = np.linalg.solve((atoms * variances) @ atoms.T + noise, atoms)
        weights = variances * (slopes @ solved)
        variances = np.abs(weights) / np.sqrt(np.vecdot(atoms.T, solved.T) + 1e-300)
    return np.asarray(weights[:dim] + weights[dim:] @ guesses)
