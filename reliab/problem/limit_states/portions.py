"""The portions of a limit state: the limit states that the user has named, or its values at each time.

The whole fails if any portion does. An event is the failure of any among a range of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reliab.errors import InputError
from reliab.numerics.arrays import Array
from reliab.problem.limit_states.shape import Members
from reliab.problem.limit_states.system import SERIES, CutSets, System, Tree
from reliab.text import counted


@dataclass(frozen=True, eq=False)
class Subsystem:
    """A subsystem is the system of some of the members."""

    columns: Array  # among all the members
    cut_sets: CutSets  # in its own numbering
    combine: Callable[[Array], Array]  # g, from rows of its own members


class Portions(ABC):
    """This divides a system of members."""

    count: int

    def check(self, members: Members) -> None:  # noqa: B027
        """Raise `InputError` if these members cannot be divided so."""

    @abstractmethod
    def each(self, members: Members, table: Array) -> Array:
        """A column for each portion, from rows of the members."""

    @abstractmethod
    def subsystem(self, members: Members, event: range) -> Subsystem: ...


class Named(Portions):
    """Each portion is one of the systems at the top of the whole, which is their series."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.count = len(names)

    def each(self, members: Members, table: Array) -> Array:
        parts = members.split(table)
        return np.column_stack([members.system.combine(parts, (SERIES, [tree])) for tree in _top(members.system)])

    def subsystem(self, members: Members, event: range) -> Subsystem:
        whole = members.system
        own = System(whole.as_mapping((SERIES, _top(whole)[event.start : event.stop])))
        numbers = [whole.number_of(expression.text) for expression in own.expressions]
        columns = members.split(np.arange(sum(members.sizes))[None])
        part = Members(own, tuple(members.sizes[number] for number in numbers), members.most_cut_sets)
        return Subsystem(np.hstack([columns[number][0] for number in numbers]), part.cut_sets, part.combine)

    def has_system(self, members: Members, event: range) -> bool:
        """Whether the event is more than one expression."""
        return len(event) > 1 or not isinstance(_top(members.system)[event.start], int)


class Times(Portions):
    """Each portion is one element of the vectors in a series. A scalar among them holds at every time."""

    def __init__(self, name: str, count: int) -> None:
        self.name = name
        self.count = count

    def check(self, members: Members) -> None:
        sizes = set(members.sizes)
        if self.count not in sizes or sizes - {1, self.count} or not _is_series(members.system.tree):
            *fewer, most = sorted(sizes)
            found = " and ".join([*(f"{size:,}" for size in fewer), counted(most, "element")])
            raise InputError(
                f"over {self.name}, the limit state must be a vector with an element for each of its {self.count:,} "
                f"entries, or the least of such vectors. Its parts have {found}."
            )

    def each(self, members: Members, table: Array) -> Array:
        return np.asarray(np.minimum.reduce(np.broadcast_arrays(*members.split(table))))

    def subsystem(self, members: Members, event: range) -> Subsystem:
        parts = members.split(np.arange(sum(members.sizes))[None])
        columns = np.hstack([part[0, event.start : event.stop] if part.size > 1 else part[0] for part in parts])
        return Subsystem(columns, tuple((place,) for place in range(len(columns))), _least)


def _least(table: Array) -> Array:
    return np.asarray(table.min(axis=1))


def _top(system: System) -> list[Tree]:
    assert not isinstance(system.tree, int)
    return system.tree[1]


def _is_series(tree: Tree) -> bool:
    """A parallel system of one system, as `abs` of a positive term gives, changes nothing."""
    if isinstance(tree, int):
        return True
    kind, members = tree
    is_idle = len(members) == 1 and not isinstance(members[0], int)
    return (kind == SERIES or is_idle) and all(map(_is_series, members))
