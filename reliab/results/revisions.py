"""Runs by two revisions of a method are never pooled without a word."""

from collections import Counter

import numpy as np

from reliab.numerics.arrays import Array


def revisions_in(revision: Array, pf: Array) -> dict[int, int]:
    """For each revision in one case, how many of its runs gave a number."""
    return dict(sorted(Counter(revision[~np.isnan(pf)].astype(int).tolist()).items()))


def pooling(revisions: dict[int, int]) -> str:
    counts = ", ".join(f"{runs:,} by revision {revision}" for revision, runs in revisions.items())
    return f"The runs are by different revisions of the method ({counts}), and the statistics pool them."
