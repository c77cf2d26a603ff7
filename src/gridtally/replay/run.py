"""One run: read a folder, settle it, and write the ledger and the CSV files."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path

from msgspec import Struct, field

from gridtally import __version__
from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.formats.opening import Input
from gridtally.inputs.problems import Problem, Problems, refusal
from gridtally.ledger import database
from gridtally.ledger.csv_export import StagedFiles, as_text, export_results
from gridtally.ledger.findings import Findings, findings
from gridtally.ledger.store import LedgerStore
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Telemetry
from gridtally.models.progress import Progress, quiet, tracked
from gridtally.models.results import Line
from gridtally.replay.cautions import cautions
from gridtally.replay.loading import Mode, load, looks_whole, records_in
from gridtally.streams.unit_stage import UnitStage


class Tally(Struct):
    """What a run changed."""

    results: Counter[str] = field(default_factory=Counter)
    """How many are `new`, `revised` and `withdrawn`."""
    adjustment: Decimal = Decimal(0)
    """The change in the total of the lines that were revised or withdrawn."""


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
) -> Report:
    name = directory if isinstance(directory, Path) else "The input"
    with Folder(conventions, () if mode == "restate" else records_in(out)) as folder:
        adding = mode == "add" and (out / database.FILE_NAME).exists()
        folder.read(directory, progress, needs_telemetry=not adding)
        if folder.bad_files or (folder.bad_rows and not skip_bad_rows):
            raise refusal(folder.bad_files, folder.bad_rows)
        if not adding and not folder.spills[Telemetry].count:
            empty = f"{name} has no usable telemetry rows. Nothing was written."
            listed = [*folder.ignored.listing(), *folder.bad_rows.listing()]
            raise UserError("\n".join([*listed, empty]))
        return settle_folder(folder, out, rulebook, mode, progress)


def settle_folder(
    folder: Folder, out: Path, rulebook: Rulebook, mode: Mode | None, progress: Progress
) -> Report:
    files = StagedFiles(out)
    with database.writing(out) as db, files.discarded_on_failure():
        before = database.last_run(db)
        stage = UnitStage(LedgerStore(db, database.start_run(db, rulebook)), rulebook)
        chosen = mode or ("restate" if looks_whole(folder, stage.store) else "add")
        load(folder, stage, chosen, progress)
        if before not in (None, (__version__, rulebook)):
            stage.rework_everything()
        tally = _settle(stage, progress)

        export_results(db, files, progress)
        warnings = folder.ignored.listing()
        warnings += _list(files, "skipped.csv", folder.bad_rows, "bad rows were skipped")
        warnings += _list(files, "conflicts.csv", folder.conflicts, "rows are in conflict")
        if mode is None and chosen == "add":
            warnings.append(
                "The input covers only part of the ledger, so its facts were added and none "
                "were removed. Pass --restate if it is the whole truth."
            )
        warnings += cautions(db, stage)
        report = Report(folder.spills[Telemetry].count, tally, findings(db), warnings)
    files.publish()
    return report


def _settle(stage: UnitStage, progress: Progress) -> Tally:
    tally = Tally()
    for revisions in stage.settle(track=partial(tracked, progress, "Settling")):
        later = [revision for revision in revisions if revision.number > 1]
        tally.results["new"] += len(revisions) - len(later)
        for revision in later:
            tally.results["revised" if revision.counted else "withdrawn"] += 1
            if isinstance(revision.result, Line):
                tally.adjustment += revision.difference("amount")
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
