"""Settling one set of facts under two rulebooks, in a scratch ledger."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridtally import __version__
from gridtally.calculators import registry
from gridtally.explain.comparison.changes import Comparison, changes_since
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.problems import refusal
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.replay.loading import load
from gridtally.ledger.replay.run import settle_both
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.progress import Progress, quiet
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.ranges import ALWAYS
from gridtally.streams.unit_stage import UnitStage


def compare_ledger(
    out: Path, before: Rulebook, after: Rulebook, progress: Progress = quiet
) -> Comparison:
    """The ledger itself is only read."""
    with database.scratch_copy(out) as db:
        if database.last_run(db) != (__version__, before):
            _settle_again(db, before, progress)
        return _compared(db, before, after, progress)


def compare_files(
    directory: Path,
    conventions: Conventions,
    before: Rulebook,
    after: Rulebook,
    progress: Progress = quiet,
) -> Comparison:
    with Folder(conventions) as folder, _scratch() as scratch:
        folder.read(directory, progress, rules=before.editions[-1].data)
        if folder.bad_files or folder.bad_rows:
            raise refusal(folder.bad_files, folder.bad_rows)
        if not folder.can_settle:
            raise UserError(f"{directory} has no usable telemetry rows.")
        with database.writing(scratch) as db:
            units, market = _stages(db, before)
            load(folder, units, "restate", progress)
            settle_both(units, market, progress=progress)
            return _compared(db, before, after, progress)


def _compared(db: Ledger, before: Rulebook, after: Rulebook, progress: Progress) -> Comparison:
    run = db.runs()[-1].number
    _settle_again(db, after, lambda task, done: progress(f"{task} again", done))
    return changes_since(db, run, before, after)


def _settle_again(db: Ledger, rulebook: Rulebook, progress: Progress) -> None:
    units, market = _stages(db, rulebook)
    units.rework([ALWAYS])
    market.rework([ALWAYS])
    settle_both(units, market, progress=progress)


def _stages(db: Ledger, rulebook: Rulebook) -> tuple[UnitStage, MarketStage]:
    store = LedgerStore(db, database.start_run(db, rulebook))
    state = LedgerState(db, store.run)
    return UnitStage(registry, store, rulebook, state), MarketStage(registry, store, rulebook)


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="gridtally-") as folder:
        yield Path(folder)
