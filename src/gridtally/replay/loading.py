"""Putting a folder's facts into a ledger that may already hold some."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeAlias

from gridtally.inputs.folder import Folder
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import DAY_S
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Record, Row, Telemetry
from gridtally.models.progress import Progress
from gridtally.streams.changes import Precedence
from gridtally.streams.store import Store
from gridtally.streams.unit_stage import UnitStage

Mode: TypeAlias = Literal["restate", "add"]
"""`restate`: the folder is the whole truth. `add`: its facts join those in the ledger."""


def records_in(out: Path) -> list[Record]:
    """None if there is no ledger. If it is unusable, writing to it says why."""
    with suppress(UserError), database.reading(out) as db:
        store, kinds = LedgerStore(db), [k for k in KINDS.values() if issubclass(k, Record)]
        return [record for kind in kinds for record in store.records(kind).values()]
    return []


def looks_whole(folder: Folder, store: Store) -> bool:
    """Whether the folder is an edited copy of what the ledger holds, rather than a supplement.

    It is if it has telemetry on every day that the ledger has, for at least half of the units,
    and at least half as many samples.
    """
    days, units, samples = set[int](), set[str](), 0
    for unit in store.subjects(Telemetry):
        for extent in store.extents(Telemetry, unit):
            days.add(extent.slot // DAY_S)
            units.add(unit)
            samples += extent.facts
    given = folder.spills[Telemetry]
    shared_units = len(units & given.subjects.keys())
    return days <= given.days and 2 * shared_units >= len(units) and 2 * given.count >= samples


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
                stage.changes.drop_block(kind, subject, extent.slot)
