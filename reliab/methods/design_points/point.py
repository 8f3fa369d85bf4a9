"""A design point, and the shape of the failure region around it."""

from dataclasses import dataclass

import numpy as np

from reliab.numerics.arrays import Array, length
from reliab.numerics.polyhedra import Polyhedron


@dataclass(frozen=True, eq=False)
class Curvature:
    """At a distance y along a tangent, the limit state lies kappa y^2 / 2 further out than its plane."""

    axes: Array  # orthonormal rows
    kappas: Array  # along them, ascending
    rest: float = 0.0  # along each of the other tangents
    others: int = 0  # their number

    @property
    def all(self) -> Array:
        return np.append(self.kappas, np.full(self.others, self.rest))


@dataclass(eq=False)
class DesignPoint:
    u: Array
    members: list[int]  # the components that fail together here
    faces: Polyhedron  # their tangent planes
    pull: Array  # Lagrange's multipliers: u = pull @ faces.normals
    slopes: Array  # the lengths of their gradients
    cut_set: list[int] | None = None  # the members, and those that show no gradient here
    exact: bool = True  # or only the middle of some failing points, for want of a gradient
    curvature: Curvature | None = None

    @property
    def beta(self) -> float:
        return length(self.u)

    @property
    def alpha(self) -> Array:
        return self.faces.normals[0] if len(self.pull) == 1 else self.u / self.beta

    def entry(self, bases: Array, ways: Array) -> Array:
        """How far from each base along its way the tangent planes have all been passed; infinite if never."""
        slopes, gaps = ways @ self.faces.normals.T, self.faces.offsets - bases @ self.faces.normals.T
        return np.asarray(
            np.where(slopes > 1e-9, gaps / np.maximum(slopes, 1e-9), np.where(gaps > 0, np.inf, -np.inf)).max(axis=-1)
        )
