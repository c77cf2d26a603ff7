"""Writing a reconciliation's files, each whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridtally.billing.reconcile.outcome import Difference, Outcome
from gridtally.billing.reconcile.workbook import write_workbook
from gridtally.billing.reconcile.workbook_edits import keep_if_edited, mark_untouched
from gridtally.ledger.csv_rows import write_csv
from gridtally.ledger.whole_files import replacing
from gridtally.models.clock import format_utc
from gridtally.models.errors import UserError


def save_workbook(outcome: Outcome, path: Path) -> None:
    """One that somebody has edited is copied first, and `outcome` gains a warning of that."""
    if path.suffix.lower() != ".xlsx":
        raise UserError(f"{path}: expected a name that ends in .xlsx for the workbook")
    with _saving(path), replacing(path) as partial, partial.open("wb") as file:
        write_workbook(outcome, file)
        copy = keep_if_edited(path)
    mark_untouched(path)
    if copy:
        outcome.warnings.append(f"{path} had been edited, so it was kept as {copy.name}.")


def save_csv(outcome: Outcome, path: Path) -> None:
    names = Difference.__struct_fields__
    rows = ([_cell(n, getattr(d, n)) for n in names] for d in outcome.differences)
    with _saving(path):
        write_csv(path, names, rows)


def _cell(name: str, value: object) -> object:
    return format_utc(value) if name in ("start", "end") else value


@contextmanager
def _saving(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise UserError(
            f"{path} could not be written: {error.strerror}. Close it, or name another file."
        ) from None
