"""Putting a folder's facts into a ledger that may already hold some."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeAlias

from gridtally.inputs.folder import Folder
from gridtally.inputs.layouts.nodes import node_fields, nodes_of
from gridtally.inputs.spill import Spill
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import DAY_S
from gridtally.models.columns import columns_of
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Record, Row, Telemetry
from gridtally.models.progress import Progress
from gridtally.models.table import Table
from gridtally.streams.changes import Precedence
from gridtally.streams.store import Store
from gridtally.streams.unit_stage import UnitStage

Mode: TypeAlias = Literal["restate", "add"]
"""`restate`: the folder is the whole truth. `add`: its facts join those in the ledger."""


def records_in(out: Path) -> list[Record]:
    """None if there is no ledger. If it is unusable, writing to it says why."""
    with suppress(UserError), database.reading(out) as db:
        store, found = LedgerStore(db), list[Record]()
        for kind in KINDS.values():
            if issubclass(kind, Record):
                found += store.records(kind).values()
            elif issubclass(kind, Row) and node_fields(kind):
                found += nodes_of(kind, store.subjects(kind))
        return found
    return []


def looks_whole(folder: Folder, store: Store) -> bool:
    """Whether the folder is an edited copy of what the ledger holds, rather than a supplement.

    It is if it has telemetry on every day that the ledger has, for at least half of the units,
    and at least half as many samples. Of a ledger with no telemetry, the same must hold for each
    kind of row about an account.
    """
    kinds: list[type[Row]] = [Telemetry]
    if not store.subjects(Telemetry):
        kinds = [kind for kind in folder.spills if "account" in columns_of(kind)]
    return all(_covers(folder.spills[kind], store) for kind in kinds)


def _covers(given: Spill, store: Store) -> bool:
    days, subjects, facts = set[int](), set[str](), 0
    for subject in store.subjects(given.kind):
        for extent in store.extents(given.kind, subject):
            days.add(extent.slot // DAY_S)
            subjects.add(subject)
            facts += extent.facts
    shared = len(subjects & given.subjects.keys())
    return days <= given.days and 2 * shared >= len(subjects) and 2 * given.count >= facts


def load(folder: Folder, stage: UnitStage, mode: Mode, progress: Progress) -> None:
    precedence: Precedence = "replace" if mode == "restate" else "newer"
    for record_kind, records in folder.records.items():
        stage.apply(records.values(), precedence)
        if mode == "restate":
            for subject in stage.store.records(record_kind).keys() - records.keys():
                stage.changes.set_record(record_kind, subject, None)

    total, loaded = sum(spill.count for spill in folder.spills.values()), 0
    for kind, spill in folder.spills.items():
        for group in folder.groups(kind):
            slots: dict[str, set[int]] = defaultdict(set)
            for table in group:
                stage.apply([table], precedence)
                slots[table.subject].update(slot for slot, _ in table.slots())
                loaded += len(table)
                progress("Storing", loaded / total)
            if mode == "restate":
                _drop_the_rest(stage, kind, slots)
        if mode == "restate":
            gone = set(stage.store.subjects(kind)) - spill.subjects.keys()
            _drop_the_rest(stage, kind, {subject: set() for subject in gone})


def _drop_the_rest(stage: UnitStage, kind: type[Row], slots: dict[str, set[int]]) -> None:
    for subject, kept in slots.items():
        for extent in stage.store.extents(kind, subject):
            if extent.slot not in kept:
                stage.changes.set_slot(extent.slot, Table(kind, subject), None)
