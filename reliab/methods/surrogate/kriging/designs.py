"""Where a surrogate of g calls the model while it explores. Nothing here calls it."""

import numpy as np

from reliab.numerics.arrays import Array, length
from reliab.numerics.chi import far_probes
from reliab.numerics.densities import Radial

_DESIGN_CANDIDATES = 1500  # many more than a design has points
_SEARCH_CANDIDATES = 2000  # each costs only a prediction
_LOCAL_CANDIDATES = 500  # of those


def ball_candidates(dim: int, radius: float, overshoot: float, rng: np.random.Generator) -> Array:
    """Uniform points of a ball that is `overshoot` times as wide, of which those outside move in to the sphere."""
    u = rng.standard_normal((_DESIGN_CANDIDATES, dim))
    fractions = overshoot * rng.random(len(u)) ** (1 / dim)
    radii = radius * np.minimum(fractions, 1)
    return np.asarray(u * (radii / np.linalg.norm(u, axis=1))[:, None])


def maximin_design(candidates: Array, called: Array, count: int) -> Array:
    """So many points, each as far as can be from those called or chosen before. The very first is the origin."""
    chosen = []
    if not len(called):
        chosen.append(np.zeros(candidates.shape[1]))
    taken = np.vstack([called, *chosen])
    distances = np.linalg.norm(candidates[:, None] - taken, axis=2).min(axis=1)
    while len(chosen) < count:
        furthest = candidates[np.argmax(distances)]
        chosen.append(furthest)
        distances = np.minimum(distances, np.linalg.norm(candidates - furthest, axis=1))
    return np.array(chosen)


def search_candidates(lowest: Array, radius: float, local_radius: float, rng: np.random.Generator) -> Array:
    """Points within `radius` of the origin, and some within `local_radius` of the point with the lowest g."""
    u = Radial(len(lowest), radius).sample(_SEARCH_CANDIDATES, rng)
    u[:_LOCAL_CANDIDATES] = lowest + u[:_LOCAL_CANDIDATES] * (local_radius / radius)
    return u


def opposite_probes(main_direction: Array, radius: float, pairs: int, rng: np.random.Generator) -> Array:
    """Pairs of opposite far probes for planes within `radius`, and one point opposite the main failure region."""
    probes = far_probes(len(main_direction), radius, pairs, rng)
    mirror_image = -radius * main_direction / length(main_direction)
    return np.vstack([probes, -probes, mirror_image])


def along_plane(u: Array, count: int, spread: float, depth: float, rng: np.random.Generator) -> Array:
    """Points scattered along the plane whose design point is `u`, in turn `depth` behind it and before it."""
    normal = u / length(u)
    offsets = spread * rng.standard_normal((count, len(u)))
    heights = depth * (-1) ** np.arange(count)
    return np.asarray(u + offsets - np.outer(offsets @ normal - heights, normal))
