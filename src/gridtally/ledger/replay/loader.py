"""Putting a folder's files into a ledger as loads, and taking loads back."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from math import inf
from pathlib import Path
from typing import Literal, TypeAlias

from msgspec import Struct, field, json

from gridtally.inputs.folder import INBOX, JOINED, SETUP, Folder
from gridtally.inputs.layouts.nodes import node_fields, nodes_of
from gridtally.inputs.layouts.tags import Point
from gridtally.inputs.problems import printable
from gridtally.inputs.remembered import Remembered
from gridtally.ledger import adoption, database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.edits import left_out, replace_covered
from gridtally.ledger.feed_gaps import close_gaps
from gridtally.ledger.loads import (
    StoredLoad,
    add_load,
    counting,
    end_load,
    loads,
    undone_runs,
)
from gridtally.ledger.replay.unchanged import FolderReading, FolderState, digest_of
from gridtally.ledger.resolver import Resolver
from gridtally.ledger.staging import Staging, staging
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Indices
from gridtally.models.clock import day_around, midnight
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Record, Row, Telemetry
from gridtally.models.grouping import by
from gridtally.models.progress import Progress
from gridtally.models.table import Table
from gridtally.streams.unit_stage import UnitStage

Mode: TypeAlias = Literal["restate", "add"]
"""`restate`: the folder is the whole truth. `add`: its facts join those in the ledger."""

_REMEMBERED = "remembered"
_NAMED = 5


class Loaded(Struct):
    unchanged: list[str] = field(default_factory=list)
    """The files that the ledger held already."""
    warnings: list[str] = field(default_factory=list)
    samples: int = 0


def known_to(out: Path) -> tuple[list[Record], Remembered]:
    """What helps to read more files. If the ledger is unusable, writing to it says why."""
    with suppress(UserError), database.reading(out) as db:
        store, found = LedgerStore(db), list[Record]()
        for kind in KINDS.values():
            if issubclass(kind, Record):
                found += store.records(kind).values()
            elif issubclass(kind, Row) and node_fields(kind):
                found += nodes_of(kind, store.subjects(kind))
        return found, _remembered(db)
    return [], Remembered()


def load(
    folder: Folder,
    stage: UnitStage,
    mode: Mode | None,
    progress: Progress,
    day: date | None = None,
    state: FolderState | None = None,
) -> Loaded:
    """With `day`, the folder's facts take the place of all of their kinds that start on it.

    With `state`, the ledger notes what spares a later run from reading the same files.
    """
    store = _store_of(stage)
    db, loaded = store.ledger, Loaded(samples=folder.spills[Telemetry].count)
    adoption.adopt(db, store)
    resolver, earlier = Resolver(db, store, stage.changes), list(counting(db).values())
    own = [load for load in earlier if load.folder == folder.source and load.file != JOINED]
    by_file = by(own, lambda load: load.file)
    is_edit, is_dropped = mode is None and day is None, folder.source == INBOX
    is_fed = is_dropped and any(not load.folder for load in earlier)
    outdated = earlier if mode == "restate" else []
    with ThreadPoolExecutor(1) as thread, staging(db) as staged:
        digests = {name: thread.submit(digest_of, path) for name, path in folder.paths.items()}
        _stage(folder, staged, progress)
        held = {} if day else _held_already(staged, own, earlier if mode == "add" else [])
        if folder.in_conflict - held.keys():  # only loads of one run can tie
            held = {name: load for name, load in held.items() if name not in folder.in_conflict}
        made, replaces = dict[str, int](), day_around(midnight(day)) if day else None
        for name in sorted(staged.files.keys() - held.keys()):
            given = digests.get(folder.input_of(name))
            digest = given.result() if given else ""
            made[name] = add_load(db, store.run, folder.source, name, digest, replaces)
            staged.keep(name, made[name])
            before = by_file.get(name, []) if is_edit else []
            replace_covered(db, store.run, made[name], before, whole_days=not is_dropped)
            if is_fed:
                close_gaps(db, store, made[name])
            if before and not is_dropped and (names := left_out(db, made[name], before[-1].number)):
                loaded.warnings.append(_kept(f"{printable(name)} no longer has", names))
    for gone in (load for load in outdated if held.get(load.file) != load):
        if (heir := gone.file if gone.file in made else "") not in made:
            made[heir] = add_load(db, store.run, folder.source, "")
        end_load(db, store.run, gone.number, made[heir])
    loaded.unchanged = sorted(held)
    absent = sorted({load.file for load in own} - {"", *staged.files})
    is_missed = absent and is_edit and folder.source not in (INBOX, SETUP)
    loaded.warnings += (lacks := [_kept("The folder no longer has", absent)] if is_missed else [])
    if folder.remembered != _remembered(db):
        db.leave_note(_REMEMBERED, "", store.run, json.encode(folder.remembered).decode())
    loaded.warnings += _resolve(db, resolver, progress)
    if state and folder.reads_the_same_again:
        warnings = [*folder.ignored.listing(), *lacks]
        again = FolderReading(loaded.samples, sorted(staged.files), warnings)
        state.note(db, store.run, {name: each.result() for name, each in digests.items()}, again)
    return loaded


def load_nothing(state: FolderState, reading: FolderReading, stage: UnitStage) -> Loaded:
    """For a folder that is as it was when it was last read."""
    if not state.still_holds(_store_of(stage).ledger):
        raise database.BusyError("Another run changed the ledger just now. Try again.")
    return Loaded(reading.files, reading.warnings, reading.samples)


def undo(numbers: Collection[int], stage: UnitStage, progress: Progress) -> Loaded:
    """What a load replaced counts again."""
    store = _store_of(stage)
    adoption.adopt(db := store.ledger, store)
    resolver = Resolver(db, store, stage.changes)
    every, undone = loads(db), set[int | None]()
    for number in sorted(set(numbers), reverse=True):
        found = every.get(number)
        if found is None:
            raise UserError(f"There is no load {number}. `gridtally loads OUT` lists them.")
        if found.state == "undone":
            raise UserError(f"Load {number} was undone already, in run {found.ended_by}.")
        if found.state == "replaced" and found.ended_by not in undone:
            raise UserError(f"Load {number} no longer counts: load {found.ended_by} replaced it.")
        end_load(db, store.run, number)
        undone.add(number)
    return Loaded(warnings=list(_resolve(db, resolver, progress)))


def _kept(lead: str, names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    return (
        f"{lead} {', '.join(map(printable, names[:_NAMED]))}{more}. The ledger keeps their facts. "
        "To remove those, undo their load or withdraw them."
    )


def _store_of(stage: UnitStage) -> LedgerStore:
    assert isinstance(stage.store, LedgerStore)
    return stage.store


def _remembered(db: Ledger) -> Remembered:
    """A run whose loads have all been undone has taught nothing."""
    undone = undone_runs(db)
    note = next((note for note in db.notes(_REMEMBERED) if note.run not in undone), None)
    return json.decode(note.text, type=Remembered) if note else Remembered()


def _stage(folder: Folder, staged: Staging, progress: Progress) -> None:
    total, done = sum(spill.count for spill in folder.spills.values()), 0

    def tracked(kind: type[Row]) -> Iterator[tuple[str, Table, Indices]]:
        nonlocal done
        for name, table, lines in folder.tables(kind):
            yield name, table, lines
            progress("Storing", (done := done + len(table)) / total)

    for (name, _), records in folder.records_read.items():
        staged.add_records(name, records)
    for kind in folder.spills:
        staged.add_tables(kind, tracked(kind))
    staged.add_tables(Point, folder.tables(Point))
    staged.finish()


def _held_already(
    staged: Staging, own: list[StoredLoad], rivals: list[StoredLoad]
) -> dict[str, StoredLoad]:
    """The files that gave the same facts before. One that a later rival may have overruled is
    loaded again, so that it is the later one now."""
    return {
        load.file: load
        for load in {each.file: each for each in own}.values()
        if load.file in staged.files
        and not any(rival.run > load.run and _overlap(load, rival) for rival in rivals)
        and staged.is_same(load.file, load)
    }


def _overlap(one: StoredLoad, other: StoredLoad) -> bool:
    firsts, lasts = (one.first or -inf, other.first or -inf), (one.last or inf, other.last or inf)
    meet = max(firsts) <= min(lasts) or other.replaces is not None
    return meet and bool(one.facts & other.facts)


def _resolve(db: Ledger, resolver: Resolver, progress: Progress) -> Iterator[str]:
    resolver.resolve(KINDS, progress)
    adoption.account_for_all(db)
    for kind, count in resolver.outranked.items():
        yield (
            f"{count:,} of the rows of {kind} were not used, because the ledger holds the same "
            "facts with a higher version or source_rank. Give a correction a higher one still."
        )
