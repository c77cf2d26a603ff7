"""The files of a folder that say what to take from the others: tags, nodes and mappings."""

from collections.abc import Sequence
from typing import NamedTuple

from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.layouts.nodes import Node, node_fields, nodes_of
from gridtally.inputs.layouts.own import kind_named
from gridtally.inputs.layouts.tags import Tag
from gridtally.inputs.mappings import holds_mappings
from gridtally.models.facts import Record
from gridtally.models.progress import quiet

_MAY_HOLD_SEVERAL = (".xlsx", ".xlsm", ".xls", ".zip")


class Names(NamedTuple):
    tags: list[Record]
    pnodes: set[str]

    @property
    def records(self) -> list[Record]:
        return [*self.tags, *map(Node, sorted(self.pnodes))]


def says_what_to_read(given: Input) -> bool:
    if kind := kind_named([given.name]):
        return kind is Tag or bool(node_fields(kind))
    return holds_mappings(given) or given.name.lower().endswith(_MAY_HOLD_SEVERAL)


def names_in(
    inputs: Sequence[Input], conventions: Conventions = UNSTATED
) -> tuple[Names, list[str]]:
    """Returns what is wrong with the files, too."""
    with Folder(conventions) as folder:
        folder.read(inputs, quiet, needs_telemetry=False)
        records = [record for some in folder.records.values() for record in some.values()]
        pnodes = {getattr(r, name) for r in records for name in node_fields(type(r))} - {None}
        for kind, spill in folder.spills.items():
            pnodes |= {node.pnode for node in nodes_of(kind, spill.subjects)}
        problems = [*folder.bad_files.listing(), *folder.bad_rows.listing()]
        return Names(list(folder.tags.values()), pnodes), problems
