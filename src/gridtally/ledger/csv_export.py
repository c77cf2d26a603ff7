"""The CSV files that hold the latest revision of every result."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from gridtally.ledger.csv_rows import write_rows
from gridtally.ledger.csv_spool import Spool, spooled_text
from gridtally.ledger.csv_text import bytes_of, csv_columns, csv_lines, row_order, stored_forms
from gridtally.ledger.excel import mark_for_excel
from gridtally.ledger.own_files import has_header, is_users, refuse_users
from gridtally.ledger.rows import from_stored
from gridtally.models.errors import UserError
from gridtally.models.progress import Progress, tracked
from gridtally.models.results import RESULTS, Result

_ROWS_AT_ONCE = 20_000


class StagedFiles:
    """Files written beside their final names, which they take only when the run has landed.

    A user's own file of such a name is never replaced or removed.
    """

    def __init__(self, out: Path) -> None:
        self._out = out
        self._staged: list[str] = []
        self._stale: list[str] = []

    def write(
        self,
        name: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]] = (),
        text: Iterable[Any] = (),
    ) -> None:
        """A CSV file of `rows`, or of `text` that is already formatted and encoded."""
        refuse_users(self._out / name, _is_ours(header))
        self._staged.append(name)
        with self._partial(name).open("w", newline="", encoding="utf-8") as file:
            write_rows(file, [header, *rows])
            file.flush()
            for piece in text:
                file.buffer.write(piece)

    def check_results(self) -> None:
        """So that a long run is refused before it begins."""
        for kind in RESULTS:
            refuse_users(self._out / f"{kind.NAME}.csv", _is_ours(csv_columns(kind)))

    def remove(self, name: str, header: Sequence[str]) -> None:
        if not is_users(self._out / name, _is_ours(header)):
            self._stale.append(name)

    def remove_results(self) -> None:
        """For a run that writes none, so that no older ones pass for the latest."""
        for kind in RESULTS:
            self.remove(f"{kind.NAME}.csv", csv_columns(kind))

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


def _is_ours(header: Sequence[str]) -> Callable[[Path], bool]:
    return has_header(header, "revision" if "revision" in header else "")


def export_results(
    db: sqlite3.Connection, files: StagedFiles, progress: Progress, spools: Sequence[Spool] = ()
) -> None:
    """`spools`, if there are any, were given every result in the ledger."""
    for kind in tracked(progress, "Writing", RESULTS):
        is_spooled = spools and not any(kind in spool.revised for spool in spools)
        text = spooled_text(kind, spools) if is_spooled else _stored_text(db, kind)
        files.write(f"{kind.NAME}.csv", csv_columns(kind), text=text)


def _stored_text(db: sqlite3.Connection, kind: type[Result]) -> Iterator[Any]:
    forms = stored_forms(kind)
    # Where nothing was revised, every row is the latest, and the view would only cost time.
    revised = db.execute(f"SELECT 1 FROM {kind.NAME} WHERE revision > 1 LIMIT 1").fetchone()
    found = db.execute(
        f"SELECT {', '.join(forms)} FROM {'latest_' * bool(revised)}{kind.NAME} "
        f"ORDER BY {', '.join(row_order(kind))}"
    )
    while rows := found.fetchmany(_ROWS_AT_ONCE):
        columns = zip(forms.items(), zip(*rows, strict=True), strict=True)
        cells = {name: from_stored(values, form) for (name, form), values in columns}
        yield bytes_of(csv_lines(kind, cells))
