"""One run: load a folder or undo a load, settle what changed, and write the CSV files."""

import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from datetime import date
from functools import partial
from math import inf
from pathlib import Path

from msgspec import Struct

from gridtally import __version__
from gridtally.calculators import registry
from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.problems import Problem, Problems, refusal
from gridtally.ledger import agenda, database, rules_history
from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_export import StagedFiles, export_results
from gridtally.ledger.csv_spool import Spool
from gridtally.ledger.csv_text import as_text
from gridtally.ledger.findings import NO_FINDINGS, Findings, findings
from gridtally.ledger.loads import StoredLoad, loads
from gridtally.ledger.locks import guard_locks, locked_months, span_of
from gridtally.ledger.provenance import ChangeCount, change_counts
from gridtally.ledger.replay import loader
from gridtally.ledger.replay.cautions import cautions
from gridtally.ledger.replay.earlier_points import earlier_points
from gridtally.ledger.replay.history import with_loads
from gridtally.ledger.replay.loader import Loaded, Mode
from gridtally.ledger.replay.market_cautions import market_cautions
from gridtally.ledger.replay.shards import settle_first
from gridtally.ledger.replay.tally import Tally
from gridtally.ledger.replay.unchanged import FolderState
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.progress import Progress, quiet, tracked
from gridtally.models.results.batches import Revisions
from gridtally.models.rules_change import NO_CHANGE, RulesChange, described
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.ranges import ALWAYS
from gridtally.streams.unit_stage import UnitStage


class Writing(Struct, frozen=True):
    """What a run may write."""

    preview: bool = False
    """Nothing at all: it only reports."""
    csv_files: bool | None = True
    """None leaves them as they are, for a site to write when it has time."""
    change_locked: Collection[str] = ()
    """The locked months that it may change."""
    vet: Callable[[Ledger, int, Sequence[ChangeCount]], None] | None = None
    """It is given the run once that is settled, and may raise to undo it."""
    is_scratch: bool = False
    """The ledger will be thrown away, so nothing waits for the disk, and there are no findings."""


class Report(Struct, frozen=True):
    """Of one run. Its findings are about the results that it added or revised."""

    run: int
    samples: int
    loads: list[StoredLoad]
    unchanged: list[str]
    facts: list[ChangeCount]
    tally: Tally
    findings: Findings
    warnings: list[str]
    rules: str
    rules_before: str


class Undoing(Struct, frozen=True):
    """The ledger's rules, less what these runs changed."""

    runs: Collection[int]


AS_USUAL = Writing()


def replay(
    directory: Path | Sequence[Input],
    out: Path,
    rules: RulesChange | Rulebook = NO_CHANGE,
    *,
    mode: Mode | None = None,
    replace_day: date | None = None,
    skip_bad_rows: bool = False,
    conventions: Conventions = UNSTATED,
    writing: Writing = AS_USUAL,
    progress: Progress = quiet,
    jobs: int | None = None,
) -> Report:
    """`rules` change those of the ledger, or take their place."""
    if replace_day and mode == "restate":
        raise UserError("A run can restate everything or replace one day, but not both.")
    name = directory if isinstance(directory, Path) else "The input"
    rulebook = rules if isinstance(rules, Rulebook) else rules.applied_to(database.rulebook_in(out))
    state = None
    if isinstance(directory, Path) and not replace_day:
        state = FolderState(directory, mode, conventions, rulebook.editions[-1].data)
        if reading := state.as_last_read(out):
            load_nothing = partial(loader.load_nothing, state, reading)
            return make_run(out, rules, load_nothing, None, writing, progress)
    known = () if mode == "restate" else loader.known_to(out)
    with Folder(conventions, *known) as folder:
        joins = mode != "restate" and (out / database.FILE_NAME).exists()
        earlier = partial(earlier_points, out, folder) if joins else None
        folder.read(
            directory,
            progress,
            needs_telemetry=not joins,
            rules=rulebook.editions[-1].data,
            earlier=earlier,
        )
        if folder.bad_files or (folder.bad_rows and not skip_bad_rows):
            raise refusal(folder.bad_files, folder.bad_rows)
        if not (folder.can_settle or (joins and (mode == "add" or folder.has_facts))):
            empty = f"{name} has no usable telemetry rows. Nothing was written."
            listed = [*folder.ignored.listing(), *folder.bad_rows.listing()]
            raise UserError("\n".join([*listed, empty]))
        load = partial(
            loader.load, folder, mode=mode, progress=progress, day=replace_day, state=state
        )
        return make_run(out, rules, load, folder, writing, progress, jobs)


def undo(
    out: Path, numbers: Collection[int], writing: Writing = AS_USUAL, progress: Progress = quiet
) -> Report:
    """A run that takes loads back. A run that is left with none is undone, rules and all."""
    numbers = set(numbers)
    with with_loads(out) as db:
        every = [load for load in loads(db).values() if load.state != "undone"]
    runs = {load.run for load in every} - {load.run for load in every if load.number not in numbers}
    take_back = partial(loader.undo, numbers, progress=progress)
    return make_run(out, Undoing(runs), take_back, None, writing, progress)


def undo_run(
    out: Path, run: int, writing: Writing = AS_USUAL, progress: Progress = quiet
) -> Report:
    """Its loads, and its change of the rules."""
    with with_loads(out) as db:
        own = [each for each in loads(db).values() if each.run == run and each.state != "undone"]
        if not own and run not in list(rules_history.changes_that_count(db))[1:]:
            raise UserError(f"Run {run} has no load to undo, and no change of the rules.")
    take_back = partial(loader.undo, [load.number for load in own], progress=progress)
    return make_run(out, Undoing({run}), take_back, None, writing, progress)


def make_run(
    out: Path,
    rules: RulesChange | Rulebook | Undoing,
    change_facts: Callable[[UnitStage], Loaded],
    folder: Folder | None,
    writing: Writing,
    progress: Progress,
    jobs: int | None = 1,
) -> Report:
    """It lands whole or not at all."""
    for month in writing.change_locked:
        span_of(month)
    with ExitStack() as stack:
        if writing.preview and not (out / database.FILE_NAME).exists():
            out = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridtally-")))
        files, csv_files = StagedFiles(out), bool(writing.csv_files) and not writing.preview
        if csv_files:
            files.check_results()
        db = stack.enter_context(
            database.writing(
                out, durable=not writing.is_scratch, keep=not writing.preview, then=files.publish
            )
        )
        before = database.last_run(db)
        rulebook = _rules_now(db, rules, before[1] if before else None)
        store = LedgerStore(db, database.start_run(db, rulebook))
        stage = UnitStage(registry, store, rulebook, LedgerState(db, store.run))
        market = MarketStage(registry, store, rulebook)
        agenda.take_up(db, stage, market)
        loaded, watermark = change_facts(stage), agenda.watermark(db)
        if before is not None:
            days = rulebook.changed_days(before[1]) if before[0] == __version__ else [ALWAYS]
            stage.rework(days)
            market.rework(days)
        spools = list[Spool]()
        if before is None and watermark == inf:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridtally-")))
            tally, spools = settle_first(
                stage, market, jobs, progress, scratch if csv_files else None
            )
        else:
            tally = settle_both(stage, market, watermark, progress)
            tally.net(db, store.run)
            agenda.save(db, stage, market)

        counts = list(change_counts(db, store.run))
        allowed = locked_months(db) if writing.preview else writing.change_locked
        warnings = guard_locks(db, store.run, counts, allowed)
        if writing.vet:
            writing.vet(db, store.run, counts)
        if csv_files:
            export_results(db, files, progress, spools, run_has_ended=True)
        elif writing.csv_files is not None:
            files.remove_results()
        warnings += _about_files(folder, files) if folder else []
        warnings += [*loaded.warnings, *cautions(store, rulebook, counts)]
        warnings += market_cautions(db, store, rulebook, before[1] if before else None)
        return Report(
            run=store.run,
            samples=loaded.samples,
            loads=[load for load in loads(db).values() if load.run == store.run],
            unchanged=loaded.unchanged,
            facts=counts,
            tally=tally,
            findings=NO_FINDINGS if writing.is_scratch else findings(db, store.run),
            warnings=warnings,
            rules=described(rulebook),
            rules_before=described(before[1] if before else rulebook),
        )


def _rules_now(
    db: Ledger, rules: RulesChange | Rulebook | Undoing, stored: Rulebook | None
) -> Rulebook:
    """Those of the run that is about to start."""
    if isinstance(rules, Rulebook):
        return rules
    if isinstance(rules, RulesChange):
        rules_history.note_change(db, database.next_run(db), rules, ())
        return rules.applied_to(stored)
    undone = rules_history.changes_that_count(db).keys() & rules.runs
    rules_history.note_change(db, database.next_run(db), NO_CHANGE, undone)
    return rules_history.rules_without(db, undone) if undone else NO_CHANGE.applied_to(stored)


def settle_both(
    stage: UnitStage, market: MarketStage, watermark: float = inf, progress: Progress = quiet
) -> Tally:
    tally = Tally()
    for revisions in revised_by_both(stage, market, watermark, progress):
        tally.count(revisions)
    return tally


def revised_by_both(
    stage: UnitStage, market: MarketStage, watermark: float, progress: Progress = quiet
) -> Iterator[Revisions]:
    """Settle the two stages in turn. They share a store, which took its facts through `stage`."""
    market.note_changes(stage.changes)
    for revisions in stage.settle(watermark, report=partial(progress, "Settling")):
        market.note(revisions)
        yield revisions
    yield from market.settle(watermark, partial(tracked, progress, "Charging"))


def _about_files(folder: Folder, files: StagedFiles) -> list[str]:
    return [
        *folder.ignored.listing(),
        *_list(files, "skipped.csv", folder.bad_rows, "bad rows were skipped"),
        *_list(files, "conflicts.csv", folder.conflicts, "rows are in conflict"),
    ]


def _list(files: StagedFiles, name: str, problems: Problems, what: str) -> list[str]:
    """Write `problems` to a file of their own, and return the warning about them."""
    if not problems:
        files.remove(name, Problem._fields)
        return []
    rows = ((as_text(p.file), p.line, p.column, p.cause) for p in problems.in_order())
    files.write(name, Problem._fields, rows)
    listed = "them" if len(problems) == len(problems.kept) else f"the first {len(problems.kept):,}"
    heading = f"Some {what} ({len(problems):,} found); {name} lists {listed}:"
    return ["\n  ".join([heading, *problems.listing()])]
