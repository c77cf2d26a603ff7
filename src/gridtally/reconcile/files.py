"""Writing a reconciliation's files, each whole or not at all."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from gridtally.ledger.csv_text import as_text
from gridtally.ledger.excel import mark_for_excel
from gridtally.models.clock import format_utc
from gridtally.models.errors import UserError
from gridtally.reconcile.outcome import Difference, Outcome
from gridtally.reconcile.workbook import write_workbook
from gridtally.reconcile.workbook_edits import keep_if_edited, mark_untouched


def save_workbook(outcome: Outcome, path: Path) -> None:
    """One that somebody has edited is copied first, and `outcome` gains a warning of that."""
    if path.suffix.lower() != ".xlsx":
        raise UserError(f"{path}: expected a name that ends in .xlsx for the workbook")
    with _replacing(path) as file:
        write_workbook(outcome, file)
        copy = keep_if_edited(path)
    mark_untouched(path)
    if copy:
        outcome.warnings.append(f"{path} had been edited, so it was kept as {copy.name}.")


def save_csv(outcome: Outcome, path: Path) -> None:
    names = Difference.__struct_fields__
    with _replacing(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(names)
        writer.writerows([_cell(n, getattr(d, n)) for n in names] for d in outcome.differences)
    mark_for_excel(path)


def _cell(name: str, value: object) -> object:
    if name in ("start", "end"):
        return format_utc(value)
    return as_text(value) if isinstance(value, str) else value


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(
            f"{path} could not be written: {error.strerror}. Close it, or name another file."
        ) from None
