"""The CSV files that hold the latest revision of every result."""

import csv
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gridtally.models.clock import format_utc
from gridtally.models.errors import UserError
from gridtally.models.progress import Progress, tracked
from gridtally.models.results import RESULTS, EventResponse, Line, Result

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = "=+-@"

_LEADING: dict[type[Result], tuple[str, ...]] = {
    EventResponse: ("event", "unit"),
    Line: ("account", "unit", "start", "operating_day", "item"),
}


def as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(tuple(_FORMULA_STARTS)) else cell


def csv_columns(kind: type[Result]) -> list[str]:
    fields = dict.fromkeys((*_LEADING.get(kind, ()), *kind.__struct_fields__))
    return [*fields, "status", "revision", *(["difference"] if kind is Line else [])]


class StagedFiles:
    """Files written beside their final names, which they take only when the run has landed."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._staged: list[str] = []
        self._stale: list[str] = []

    def write(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._staged.append(name)
        with self._partial(name).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(rows)

    def remove(self, name: str) -> None:
        self._stale.append(name)

    def publish(self) -> None:
        try:
            while self._staged:
                self._partial(self._staged[-1]).replace(self._out / self._staged[-1])
                self._staged.pop()
            for name in self._stale:
                (self._out / name).unlink(missing_ok=True)
        except OSError as error:
            self.discard()
            raise UserError(
                f"The ledger is up to date, but {error.filename2 or error.filename} could not be "
                f"replaced: {error.strerror}. Close whatever has it open, and run again."
            ) from None

    def discard(self) -> None:
        for name in self._staged:
            self._partial(name).unlink(missing_ok=True)

    @contextmanager
    def discarded_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.discard()
            raise

    def _partial(self, name: str) -> Path:
        return self._out / f".{name}.partial"


def export_results(db: sqlite3.Connection, files: StagedFiles, progress: Progress) -> None:
    db.create_function("utc", 1, format_utc, deterministic=True)
    for kind in tracked(progress, "Writing", RESULTS):
        names = csv_columns(kind)
        order = [name for name in names if name in kind.KEY]
        rows = db.execute(
            f"SELECT {', '.join(map(_cell, names))} FROM latest_{kind.NAME} "
            f"ORDER BY {', '.join(order)}"
        )
        files.write(f"{kind.NAME}.csv", names, rows)


def _cell(name: str) -> str:
    """The SQL that formats a column."""
    if name in ("unit", "account", "event"):
        risky = f"{name} != '' AND instr('{_FORMULA_STARTS}', substr({name}, 1, 1))"
        return f"CASE WHEN {risky} THEN '''' || {name} ELSE {name} END"
    if name in ("amount", "difference"):
        cents = f"{name}_cents"
        sign = f"CASE WHEN {cents} < 0 THEN '-' ELSE '' END"
        return f"{sign} || (abs({cents}) / 100) || printf('.%02d', abs({cents}) % 100)"
    if name == "following":
        return "CASE following WHEN 1 THEN 'true' WHEN 0 THEN 'false' END"
    return "utc(start)" if name == "start" else name
