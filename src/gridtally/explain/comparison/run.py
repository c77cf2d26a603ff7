"""Settling one set of facts under two rulebooks, in scratch ledgers."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridtally import __version__
from gridtally.calculators import registry
from gridtally.explain.comparison.changes import Comparison, changes_between
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.problems import refusal
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.replay.loader import load
from gridtally.ledger.replay.shards import settle_first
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
    with database.reading(out) as db:
        if database.last_run(db) == (__version__, before):
            return _compared(db, before, after, progress)
        with _settled(db, before, progress) as settled:
            return _compared(settled, before, after, progress)


def compare_files(
    directory: Path,
    conventions: Conventions,
    before: Rulebook,
    after: Rulebook,
    progress: Progress = quiet,
) -> Comparison:
    with Folder(conventions) as folder:
        folder.read(directory, progress, rules=before.editions[-1].data)
        if folder.bad_files or folder.bad_rows:
            raise refusal(folder.bad_files, folder.bad_rows)
        if not folder.can_settle:
            raise UserError(f"{directory} has no usable telemetry rows.")
        with _settled(folder, before, progress) as settled:
            return _compared(settled, before, after, progress)


def _compared(db: Ledger, before: Rulebook, after: Rulebook, progress: Progress) -> Comparison:
    with _settled(db, after, lambda task, done: progress(f"{task} again", done)) as other:
        return changes_between(db, other, before, after)


@contextmanager
def _settled(facts: Ledger | Folder, rulebook: Rulebook, progress: Progress) -> Iterator[Ledger]:
    """From nothing, which is quicker than revising, and can use every core."""
    with database.scratch(facts if isinstance(facts, Ledger) else None) as db:
        store = LedgerStore(db, database.start_run(db, rulebook))
        units = UnitStage(registry, store, rulebook, LedgerState(db, store.run))
        market = MarketStage(registry, store, rulebook)
        if isinstance(facts, Folder):
            load(facts, units, "restate", progress)
        else:
            units.rework([ALWAYS])
            market.rework([ALWAYS])
        settle_first(units, market, None, progress)
        yield db
