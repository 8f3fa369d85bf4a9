"""A system as a series of cut sets, each of which fails when all its members do."""

from collections.abc import Iterable, Iterator

import numpy as np

from reliab.numerics.arrays import Array


class CutSets:
    """These are the cut sets of a system, each a list of its members. A plain limit state is the one cut set [0].

    In `values`, the last axis runs over the components.
    """

    def __init__(self, sets: Iterable[Iterable[int]]) -> None:
        self._sets = [list(members) for members in sets]
        self._members = np.concatenate(self._sets)
        self._starts = np.cumsum([0, *map(len, self._sets[:-1])])  # of each set, in `_members`
        self.component_count = 1 + int(self._members.max())  # any later component is in no cut set

    def __len__(self) -> int:
        return len(self._sets)

    def __iter__(self) -> Iterator[list[int]]:
        return iter(self._sets)

    def __getitem__(self, index: int) -> list[int]:
        return self._sets[index]

    def maxima(self, values: Array) -> Array:
        """The largest value among the members of each cut set, which is that cut set's g."""
        return np.asarray(np.maximum.reduceat(values[..., self._members], self._starts, axis=-1))

    def system_g(self, values: Array) -> Array:
        """The least g of any cut set."""
        return np.asarray(self.maxima(values).min(axis=-1))

    def weakest(self, values: Array) -> list[int]:
        """The cut set that is nearest to failing, given the values at one point."""
        return self._sets[int(np.argmin(self.maxima(values)))]
