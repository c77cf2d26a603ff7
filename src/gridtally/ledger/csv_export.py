"""The CSV files that hold the latest revision of every result."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from msgspec import DecodeError, Struct, json

from gridtally import __version__
from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_patch import GuardedNameError, Patch, checksum_of, whole_text
from gridtally.ledger.csv_rows import rows_as_csv
from gridtally.ledger.csv_spool import Spool, spooled_text
from gridtally.ledger.csv_text import csv_columns
from gridtally.ledger.excel import mark_for_excel, marks_files
from gridtally.ledger.own_files import has_header, is_users, refuse_users
from gridtally.models.errors import UserError
from gridtally.models.progress import Progress, tracked
from gridtally.models.results import RESULTS, Result

_INDEX = ".csv-files.json"


class _Index(Struct):
    """What the files hold. If it is lost or wrong, they are only written whole again."""

    made_by: str = ""
    run: int = 0
    started_at: int = 0
    lacks_from: int = 0
    """The first run that may have results which they lack."""
    checksums: dict[str, int] = {}


class StagedFiles:
    """Files written beside their final names, which they take only when the run has landed.

    A user's own file of such a name is never replaced or removed.
    """

    def __init__(self, out: Path) -> None:
        self.out = out
        self._staged: list[str] = []
        self._stale: list[str] = []

    def write(
        self,
        name: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]] = (),
        text: Iterable[Any] = (),
    ) -> int:
        """A CSV file of `rows`, or of `text` that is formatted and encoded. Gives its checksum."""
        refuse_users(self.out / name, _is_ours(header))
        return self.write_bytes(name, chain([rows_as_csv([header, *rows]).encode()], text))

    def write_bytes(self, name: str, pieces: Iterable[Any]) -> int:
        self._staged.append(name)
        checksum = 0
        with self._partial(name).open("wb") as file:
            for piece in pieces:
                file.write(piece)
                checksum = zlib.crc32(piece, checksum)
        return checksum

    def check_results(self) -> None:
        """So that a long run is refused before it begins."""
        for kind in RESULTS:
            refuse_users(self.out / f"{kind.NAME}.csv", _is_ours(csv_columns(kind)))

    def remove(self, name: str, header: Sequence[str]) -> None:
        if not is_users(self.out / name, _is_ours(header)):
            self._stale.append(name)

    def remove_results(self) -> None:
        """For a run that writes none, so that no older ones pass for the latest."""
        self._stale.append(_INDEX)
        for kind in RESULTS:
            self.remove(f"{kind.NAME}.csv", csv_columns(kind))

    def publish(self) -> None:
        try:
            while self._staged:
                mark_for_excel(self._partial(self._staged[-1]))
                self._partial(self._staged[-1]).replace(self.out / self._staged[-1])
                self._staged.pop()
            for name in self._stale:
                (self.out / name).unlink(missing_ok=True)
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
        return self.out / f".{name.removesuffix('.csv')}.csv.partial"


def _is_ours(header: Sequence[str]) -> Callable[[Path], bool]:
    return has_header(header, "revision" if "revision" in header else "")


def export_results(
    db: Ledger,
    files: StagedFiles,
    progress: Progress,
    spools: Sequence[Spool] = (),
    *,
    run_has_ended: bool = False,
) -> None:
    """`spools`, if there are any, were given every result in the ledger."""
    earlier, checksums = _index_in(db, files.out), {}
    for kind in tracked(progress, "Writing", RESULTS):
        path, patch = files.out / f"{kind.NAME}.csv", None
        if path.name in earlier.checksums and checksum_of(path) == earlier.checksums[path.name]:
            patch = None if spools else Patch(db, kind, earlier.lacks_from)
        if patch and not patch.stretches:
            checksums[path.name] = earlier.checksums[path.name]
        else:
            text = _text(db, kind, spools, patch, path)
            checksums[path.name] = files.write(path.name, csv_columns(kind), text=text)
    for run, started_at, _ in db.runs()[-1:]:
        index = _Index(_maker(), run, started_at, run + run_has_ended, checksums)
        files.write_bytes(_INDEX, [json.encode(index)])


def _text(
    db: Ledger, kind: type[Result], spools: Sequence[Spool], patch: Patch | None, path: Path
) -> Iterator[Any]:
    if spools and not any(kind in spool.revised for spool in spools):
        return spooled_text(kind, spools)
    if patch:
        with suppress(GuardedNameError):
            return patch.applied_to(path)
    return whole_text(db, kind)


def _index_in(db: Ledger, out: Path) -> _Index:
    """Empty unless it was written from this ledger, in the way that it would be today."""
    with suppress(OSError, DecodeError):
        index = json.decode((out / _INDEX).read_bytes(), type=_Index)
        runs = {run[:2] for run in db.runs()}
        if index.made_by == _maker() and (index.run, index.started_at) in runs:
            return index
    return _Index()


def _maker() -> str:
    columns = zlib.crc32(json.encode([csv_columns(kind) for kind in RESULTS]))
    return f"gridtally {__version__}, columns {columns:x}{', marked' * marks_files()}"
