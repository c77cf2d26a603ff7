"""Withdrawing a whole unit from a ledger. The withdrawals are input like any other."""

import csv
import tempfile
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gridtally.inputs.problems import quoted
from gridtally.ledger import database
from gridtally.ledger.replay.run import Report, replay
from gridtally.ledger.store import LedgerStore
from gridtally.models.columns import columns_of
from gridtally.models.errors import UserError
from gridtally.models.facts import Fact
from gridtally.models.progress import Progress, quiet
from gridtally.models.table import Table
from gridtally.streams.withdrawals import withdrawals_of


def withdraw_unit(out: Path, unit: str, progress: Progress = quiet) -> tuple[int, Report]:
    """The number of facts withdrawn, and the run that followed, under the ledger's own rules."""
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        folder = Path(scratch, "withdrawals")
        folder.mkdir()
        with database.reading(out) as ledger, ExitStack() as files:
            if ledger.note("source"):
                raise UserError(f"{out} was exported from Kafka. Withdraw the unit with --broker.")
            count = 0
            writers: dict[type[Fact], Any] = {}
            for found in withdrawals_of(LedgerStore(ledger), unit):
                facts = map(found.fact, range(len(found))) if isinstance(found, Table) else [found]
                for fact in facts:
                    if (kind := type(fact)) not in writers:
                        path = folder / f"{kind.NAME}.csv"
                        file = files.enter_context(path.open("w", encoding="utf-8", newline=""))
                        writers[kind] = csv.writer(file)
                        writers[kind].writerow(columns_of(kind))
                    writers[kind].writerow(_cells(fact))
                    count += 1
        if not count:
            raise UserError(f"{out} has no fact about a unit named {quoted(unit)}.")
        return count, replay(folder, out, mode="add", progress=progress)


def _cells(fact: Fact) -> list[object]:
    cells = []
    for name, column in columns_of(type(fact)).items():
        value = getattr(fact, name)
        if column.form == "time" and value is not None:
            value = datetime.fromtimestamp(value, UTC).isoformat()
        elif value is None and column.required and not column.nullable:
            value = 0  # a gap's value, which a withdrawal does not keep
        cells.append(value)
    return cells
