"""The failure regions that an estimate rests on."""

from collections.abc import Callable

import numpy as np

from reliab.methods.base import Failing
from reliab.numerics.arrays import Array
from reliab.numerics.mixtures import split
from reliab.numerics.weights import normalised


def regions(failing: Failing, score: Callable[[Array], Array] | None) -> tuple[Array, Array]:
    """Their middles and their shares of pf, the largest first. Two are one if `score` fails on the arc between them."""
    u = failing.u[:3000]
    groups = split(u, normalised(np.zeros(len(u)) if failing.log_weights is None else failing.log_weights[:3000]), 10)
    groups = groups[np.argsort(-groups.sum(axis=1))]
    shares, middles = groups.sum(axis=1), groups @ u / groups.sum(axis=1, keepdims=True)
    owner, steps = np.arange(len(shares)), np.linspace(0, 1, 8)[1:-1, None]
    for i, j in zip(*np.triu_indices(len(shares), 1), strict=True):
        sizes = np.linalg.norm(middles[[i, j]], axis=1)
        if score and middles[i] @ middles[j] > 0:
            arc = (1 - steps) * middles[i] + steps * middles[j]
            if (score(arc * ((sizes.max() + 0.1) / np.linalg.norm(arc, axis=1, keepdims=True))) < 0).all():
                owner[np.isin(owner, owner[[i, j]])] = owner[[i, j]].min()
    totals = np.bincount(owner, shares)
    order = [row for row in np.argsort(-totals) if totals[row] > 0.005]
    return middles[order], totals[order]
