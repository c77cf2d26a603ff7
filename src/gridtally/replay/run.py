"""One run: read a folder, settle it, and write the ledger and the CSV files."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from math import inf
from pathlib import Path

from msgspec import Struct, field

from gridtally import __version__
from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.formats.opening import Input
from gridtally.inputs.problems import Problem, Problems, refusal
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_export import StagedFiles, as_text, export_results
from gridtally.ledger.findings import Findings, findings
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import day_around, midnight
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Telemetry
from gridtally.models.progress import Progress, quiet, tracked
from gridtally.models.results import Line, Result, Revision
from gridtally.replay.cautions import cautions
from gridtally.replay.loading import Mode, load, looks_whole, records_in
from gridtally.replay.market_cautions import market_cautions
from gridtally.replay.shards import Apart, settled_apart, shard_count, take_in
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage


class Tally(Struct):
    """What a run changed."""

    results: Counter[str] = field(default_factory=Counter)
    """How many are `new`, `revised` and `withdrawn`."""
    adjustment: Decimal = Decimal(0)
    """The net change on the days that the ledger already had, with the lines added to them."""
    lines_changed: bool = False
    """Whether there is an adjustment, even one that nets to 0."""
    added: dict[date, Decimal] = field(default_factory=dict)
    """By operating day, the new lines that `adjustment` does not hold."""

    def count(self, revisions: Sequence[Revision[Result]]) -> None:
        later = [revision for revision in revisions if revision.number > 1]
        self.results["new"] += len(revisions) - len(later)
        self.results.update("revised" if revision.counted else "withdrawn" for revision in later)
        for revision in revisions:
            if type(line := revision.result) is not Line:
                continue
            if revision.number > 1:
                self._adjust(revision.difference("amount"))
            elif line.amount:
                self.added[line.operating_day] = self.added.get(line.operating_day, 0) + line.amount

    def net(self, db: Ledger, run: int) -> None:
        """Lines that `run` added to a day that an earlier one had settled are corrections too."""
        for day in list(self.added):
            span = day_around(midnight(day))
            first = db.rows(Line, ["run"], *span, history=True, order=["run"], limit=1)
            if any(earliest < run for (earliest,) in first):
                self._adjust(self.added.pop(day))

    def _adjust(self, change: Decimal) -> None:
        self.adjustment += change
        self.lines_changed |= bool(change)


class Report(Struct, frozen=True):
    samples: int
    tally: Tally
    findings: Findings
    warnings: list[str]


def replay(
    directory: Path | Sequence[Input],
    out: Path,
    rulebook: Rulebook,
    *,
    mode: Mode | None = None,
    skip_bad_rows: bool = False,
    conventions: Conventions = UNSTATED,
    progress: Progress = quiet,
    jobs: int | None = None,
) -> Report:
    name = directory if isinstance(directory, Path) else "The input"
    with Folder(conventions, () if mode == "restate" else records_in(out)) as folder:
        adding = mode == "add" and (out / database.FILE_NAME).exists()
        folder.read(directory, progress, needs_telemetry=not adding)
        if folder.bad_files or (folder.bad_rows and not skip_bad_rows):
            raise refusal(folder.bad_files, folder.bad_rows)
        if not adding and not folder.can_settle:
            empty = f"{name} has no usable telemetry rows. Nothing was written."
            listed = [*folder.ignored.listing(), *folder.bad_rows.listing()]
            raise UserError("\n".join([*listed, empty]))
        count = 1 if (out / database.FILE_NAME).exists() else shard_count(folder, jobs)
        if count == 1:
            return settle_folder(folder, out, rulebook, mode, progress)
        with settled_apart(folder, rulebook, count, progress) as apart:
            return settle_folder(folder, out, rulebook, mode, progress, apart)


def settle_folder(
    folder: Folder,
    out: Path,
    rulebook: Rulebook,
    mode: Mode | None,
    progress: Progress,
    apart: Apart | None = None,
) -> Report:
    files = StagedFiles(out)
    with database.writing(out) as db, files.discarded_on_failure():
        before = database.last_run(db)
        store = LedgerStore(db, run := database.start_run(db, rulebook))
        stage, market = UnitStage(store, rulebook), MarketStage(store, rulebook)
        chosen: Mode = "restate"
        if before is not None:  # also if another run made the ledger while shards were settled
            chosen, apart = mode or ("restate" if looks_whole(folder, store) else "add"), None
        if apart:
            take_in(db, apart.shards, folder, market, progress)
        else:
            load(folder, stage, chosen, progress)
        if before not in (None, (__version__, rulebook)):
            stage.rework_everything()
            market.rework_everything()
        tally = settle_both(stage, market, progress=progress)
        tally.results["new"] += sum(shard.results for shard in apart.shards) if apart else 0
        if before is not None:
            tally.net(db, run)

        database.shortcut_views(db)
        (apart.export if apart else export_results)(db, files, progress)
        warnings = folder.ignored.listing()
        warnings += _list(files, "skipped.csv", folder.bad_rows, "bad rows were skipped")
        warnings += _list(files, "conflicts.csv", folder.conflicts, "rows are in conflict")
        if mode is None and chosen == "add":
            warnings.append(
                "The input covers only part of the ledger, so its facts were added and none "
                "were removed. Pass --restate if it is the whole truth."
            )
        warnings += cautions(db, stage)
        warnings += market_cautions(db, store, rulebook, before[1] if before else None)
        report = Report(folder.spills[Telemetry].count, tally, findings(db), warnings)
    files.publish()
    return report


def settle_both(
    stage: UnitStage, market: MarketStage, watermark: float = inf, progress: Progress = quiet
) -> Tally:
    """Settle the two stages in turn. They share a store, which took its facts through `stage`."""
    tally = Tally()
    market.note_changes(stage.changes)
    for revisions in stage.settle(watermark, partial(tracked, progress, "Settling")):
        market.note(revisions)
        tally.count(revisions)
    for revisions in market.settle(watermark, partial(tracked, progress, "Charging")):
        tally.count(revisions)
    return tally


def _list(files: StagedFiles, name: str, problems: Problems, what: str) -> list[str]:
    """Write `problems` to a file of their own, and return the warning about them."""
    if not problems:
        files.remove(name)
        return []
    rows = ((as_text(p.file), p.line, p.column, p.cause) for p in problems.in_order())
    files.write(name, Problem._fields, rows)
    listed = "them" if len(problems) == len(problems.kept) else f"the first {len(problems.kept):,}"
    heading = f"Some {what} ({len(problems):,} found); {name} lists {listed}:"
    return ["\n  ".join([heading, *problems.listing()])]
