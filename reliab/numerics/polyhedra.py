"""The standard normal probability of polyhedra {u: normals @ u >= offsets}, and of their union, however small."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from reliab.numerics import normal
from reliab.numerics.arrays import Array
from reliab.numerics.weights import log_mean, normalised

_POINTS = 2**13


@dataclass(frozen=True, eq=False)
class Polyhedron:
    normals: Array  # unit rows
    offsets: Array


@cache
def _sobol(dim: int) -> Array:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dim, rng=0).random(_POINTS).clip(1e-12, 1 - 1e-12))


def span(vectors: Array) -> Array:
    """Orthonormal rows that span these."""
    _, sizes, rows = np.linalg.svd(vectors, full_matrices=False)
    return np.asarray(rows[sizes > 1e-6])


def inside(polyhedron: Polyhedron, basis: Array) -> tuple[Array, Array]:
    """Points in the polyhedron, by their coordinates in `basis`, and log weights whose mean is its probability.

    This is Genz's (1992) separation of variables: each step takes the face that is hardest to pass.
    """
    left, offsets, dim = polyhedron.normals @ basis.T, polyhedron.offsets, len(basis)
    normals, uniform = left.copy(), _sobol(dim)
    y, log_weights, axes = np.zeros((_POINTS, dim)), np.zeros(_POINTS), np.empty((0, dim))
    while (free := (lengths := np.linalg.norm(left, axis=1)) > 1e-4).any():
        face = np.argmax(np.where(free, (offsets - normals @ y.mean(axis=0)) / np.maximum(lengths, 1e-4), -np.inf))
        axis = left[face] / lengths[face]
        slopes, left = left @ axis, left - np.outer(left @ axis, axis)
        ending = free & (np.linalg.norm(left, axis=1) <= 1e-4)  # this face, and those that depend on it
        bounds = (offsets[ending] - y @ normals[ending].T) / slopes[ending]
        low = bounds[:, slopes[ending] > 0].max(axis=1)
        high = np.maximum(bounds[:, slopes[ending] < 0].min(axis=1, initial=np.inf), low)
        log_weights += (log_p := normal.log_between(low, high))
        t = -ndtri_exp(np.logaddexp(log_ndtr(-high), log_p + np.log(uniform[:, len(axes)])))
        y, axes = y + np.outer(np.clip(t, low, high), axis), np.vstack([axes, axis])
    rest = np.linalg.svd(axes)[2][len(axes) :]
    return y + ndtri(uniform[:, len(axes) :]) @ rest, log_weights


def union(polyhedra: Sequence[Polyhedron]) -> tuple[Array, Array]:
    """For each: the log of its share of the union's probability, and the mean point of that share."""
    if len(polyhedra) == 1 and len((only := polyhedra[0]).offsets) == 1:
        log_p = log_ndtr(-only.offsets)
        return log_p, np.exp(normal.log_pdf(only.offsets) - log_p) * only.normals
    basis = span(np.vstack([polyhedron.normals for polyhedron in polyhedra]))
    log_shares, means = np.empty(len(polyhedra)), np.zeros((len(polyhedra), basis.shape[1]))
    for row, polyhedron in enumerate(polyhedra):
        y, log_weights = inside(polyhedron, basis)
        others = [other for other in polyhedra if other is not polyhedron]
        log_weights -= np.log1p(sum((y @ (basis @ o.normals.T) >= o.offsets).all(axis=1) for o in others))
        log_shares[row] = log_mean(log_weights)
        if log_shares[row] > -np.inf:
            means[row] = normalised(log_weights) @ y @ basis
    return log_shares, means
