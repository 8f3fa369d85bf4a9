"""The standard normal probability of polyhedra {u: normals @ u >= offsets}, and of their union, however small."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from reliab.numerics import normal
from reliab.numerics.arrays import Array
from reliab.numerics.weights import log_mean, normalised

_POINTS = 2**13  # of the Sobol sequence, which is balanced at powers of 2
_LEAST_SINGULAR_VALUE = 1e-6  # below it, vectors count as dependent
_LEAST_RESIDUAL = 1e-4  # a normal with less outside the axes so far depends on them


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """This is the set of points u with normals @ u >= offsets."""

    normals: Array  # unit rows
    offsets: Array


@cache
def _sobol(dim: int) -> Array:
    from scipy.stats import qmc  # slow to import

    return np.asarray(qmc.Sobol(dim, rng=0).random(_POINTS).clip(1e-12, 1 - 1e-12))


def span(vectors: Array) -> Array:
    """Orthonormal rows that span these."""
    _, sizes, rows = np.linalg.svd(vectors, full_matrices=False)
    return np.asarray(rows[sizes > _LEAST_SINGULAR_VALUE])


def inside(polyhedron: Polyhedron, basis: Array) -> tuple[Array, Array]:
    """Points in the polyhedron, by their coordinates in `basis`, and log weights whose mean is its probability.

    This is Genz's (1992) separation of variables: each step takes the face that is hardest to pass.
    """
    dim = len(basis)
    normals = polyhedron.normals @ basis.T
    offsets = polyhedron.offsets
    uniform = _sobol(dim)
    y = np.zeros((_POINTS, dim))
    log_weights = np.zeros(_POINTS)
    axes = np.empty((0, dim))  # along which y has been drawn
    residuals = normals  # their parts at right angles to those axes
    lengths = np.linalg.norm(residuals, axis=1)
    while (lengths > _LEAST_RESIDUAL).any():
        # The next axis, by Gram-Schmidt
        free = lengths > _LEAST_RESIDUAL
        distances = (offsets - normals @ y.mean(axis=0)) / np.maximum(lengths, _LEAST_RESIDUAL)
        hardest = np.argmax(np.where(free, distances, -np.inf))
        axis = residuals[hardest] / lengths[hardest]
        slopes = residuals @ axis
        residuals = residuals - np.outer(slopes, axis)
        lengths = np.linalg.norm(residuals, axis=1)

        # That face, and those that depend on it, bound the coordinate t along the axis.
        ending = free & (lengths <= _LEAST_RESIDUAL)
        bounds = (offsets[ending] - y @ normals[ending].T) / slopes[ending]
        low = bounds[:, slopes[ending] > 0].max(axis=1)
        high = np.maximum(bounds[:, slopes[ending] < 0].min(axis=1, initial=np.inf), low)

        # t is normal between its bounds, and their probability goes into the weight.
        log_p = normal.log_between(low, high)
        log_weights += log_p
        t = -ndtri_exp(np.logaddexp(log_ndtr(-high), log_p + np.log(uniform[:, len(axes)])))
        y = y + np.outer(np.clip(t, low, high), axis)
        axes = np.vstack([axes, axis])
    unbounded_axes = np.linalg.svd(axes)[2][len(axes) :]
    return y + ndtri(uniform[:, len(axes) :]) @ unbounded_axes, log_weights


def union(polyhedra: Sequence[Polyhedron]) -> tuple[Array, Array]:
    """For each: the log of its share of the union's probability, and the mean point of that share.

    A point that lies in k of them counts 1 / k for each.
    """
    if len(polyhedra) == 1 and len(polyhedra[0].offsets) == 1:
        half_space = polyhedra[0]
        log_p = log_ndtr(-half_space.offsets)
        return log_p, np.exp(normal.log_pdf(half_space.offsets) - log_p) * half_space.normals
    basis = span(np.vstack([polyhedron.normals for polyhedron in polyhedra]))
    normals = basis @ np.vstack([polyhedron.normals for polyhedron in polyhedra]).T
    offsets = np.concatenate([polyhedron.offsets for polyhedron in polyhedra])
    first_faces = np.cumsum([0, *(len(polyhedron.offsets) for polyhedron in polyhedra[:-1])])
    log_shares = np.empty(len(polyhedra))
    means = np.zeros((len(polyhedra), basis.shape[1]))
    for row, polyhedron in enumerate(polyhedra):
        y, log_weights = inside(polyhedron, basis)
        within = y @ normals >= offsets
        if len(offsets) > len(polyhedra):
            within = np.logical_and.reduceat(within, first_faces, axis=1)
        in_others = np.count_nonzero(within, axis=1) - within[:, row]
        log_weights -= np.log1p(in_others)
        log_shares[row] = log_mean(log_weights)
        if log_shares[row] > -np.inf:
            means[row] = normalised(log_weights) @ y @ basis
    return log_shares, means
