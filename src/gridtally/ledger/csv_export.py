"""The CSV files that hold the latest revision of every result."""

import csv
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from gridtally.ledger.excel import mark_for_excel
from gridtally.models.errors import UserError
from gridtally.models.progress import Progress, tracked
from gridtally.models.results import RESULTS, Result, fields_of
from gridtally.models.results.base import Form

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = "=+-@"
_APOSTROPHE = "char(39)"


def as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(tuple(_FORMULA_STARTS)) else cell


def csv_columns(kind: type[Result]) -> list[str]:
    """A field that a result has gained has a default, and goes last so that no column moves."""
    first = kind.__struct_fields__[: len(kind.__struct_fields__) - len(kind.__struct_defaults__)]
    revised = ("status", "revision", *(["difference"] if kind.BILLED else []))
    return list(dict.fromkeys((*kind.LEADING, *first, *revised, *kind.__struct_fields__)))


class StagedFiles:
    """Files written beside their final names, which they take only when the run has landed."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._staged: list[str] = []
        self._stale: list[str] = []

    def write(
        self,
        name: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]] = (),
        lines: Iterable[str] = (),
    ) -> None:
        """A CSV file of `rows`, or of `lines` that are already formatted."""
        self._staged.append(name)
        with self._partial(name).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(rows)
            file.writelines(lines)

    def remove(self, name: str) -> None:
        self._stale.append(name)

    def remove_results(self) -> None:
        """For a run that writes none, so that no older ones pass for the latest."""
        self._stale += (f"{kind.NAME}.csv" for kind in RESULTS)

    def publish(self) -> None:
        try:
            while self._staged:
                mark_for_excel(self._partial(self._staged[-1]))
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

    def _partial(self, name: str) -> Path:
        return self._out / f".{name}.partial"


def export_results(
    db: sqlite3.Connection,
    files: StagedFiles,
    progress: Progress,
    ready: Mapping[type[Result], Iterable[str]] | None = None,
) -> None:
    """`ready` has the text below the header, for any kinds whose rows are already formatted."""
    for kind in tracked(progress, "Writing", RESULTS):
        lines = ready[kind] if ready and kind in ready else csv_lines(db, kind)
        files.write(f"{kind.NAME}.csv", csv_columns(kind), lines=lines)


def row_order(kind: type[Result]) -> list[str]:
    return [name for name in csv_columns(kind) if name in kind.KEY]


def csv_lines(db: sqlite3.Connection, kind: type[Result]) -> Iterator[str]:
    """SQLite formats whole lines, which is faster than fetching their cells."""
    names = csv_columns(kind)
    forms: dict[str, Form] = {f.name: f.form for f in fields_of(kind)} | {"difference": "money"}
    cells = (_cell(name, forms.get(name, "word")) for name in names)
    # Where nothing was revised, every row is the latest, and the view would only cost time.
    revised = db.execute(f"SELECT 1 FROM {kind.NAME} WHERE revision > 1 LIMIT 1").fetchone()
    rows = db.execute(
        f"SELECT printf('{','.join(['%s'] * len(names))}\n', {', '.join(cells)}) "
        f"FROM {'latest_' * bool(revised)}{kind.NAME} ORDER BY {', '.join(row_order(kind))}"
    )
    return chain.from_iterable(rows)


def _cell(name: str, form: Form) -> str:
    """The SQL that formats a column. NULL prints as nothing."""
    if form == "text":
        risky = f"substr({name}, 1, 1) IN {tuple(_FORMULA_STARTS)}"
        text = f"CASE WHEN {risky} THEN {_APOSTROPHE} || {name} ELSE {name} END"
        quoted = f"""'"' || replace({text}, '"', '""') || '"'"""
        return f"""CASE WHEN {name} GLOB '*[,"\r\n]*' THEN {quoted} ELSE {text} END"""
    if form == "money":
        cents = f"{name}_cents"
        sign = f"CASE WHEN {cents} < 0 THEN '-' ELSE '' END"
        return f"{sign} || (abs({cents}) / 100) || printf('.%02d', abs({cents}) % 100)"
    if form == "boolean":
        return f"CASE {name} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END"
    return f"strftime('%Y-%m-%dT%H:%M:%SZ', {name}, 'unixepoch')" if form == "time" else name
