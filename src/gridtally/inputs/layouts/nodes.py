"""The pricing nodes that the user's own facts name. A download's other nodes are skipped."""

from collections.abc import Iterable, Iterator
from functools import cache

from gridtally.models.columns import columns_of, subject_parts
from gridtally.models.facts import Fact, Lmp, Name, Record, Row


class Node(Record, frozen=True):
    """A node that a row names, such as a load's. It is never stored."""

    NAME = "nodes"

    pnode: Name


@cache
def node_fields(kind: type[Fact]) -> list[str]:
    names = [] if kind is Lmp else columns_of(kind)
    return [name for name in names if name.endswith("pnode") or name == "sink"]


def nodes_of(kind: type[Row], subjects: Iterable[str]) -> Iterator[Node]:
    for subject in subjects if node_fields(kind) else ():
        parts = subject_parts(kind, subject)
        yield from (Node(parts[name]) for name in node_fields(kind) if parts[name])
