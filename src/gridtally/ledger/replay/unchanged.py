"""Knowing without reading them that a folder's files would give just what they gave last time."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from msgspec import Struct, json

from gridtally import __version__
from gridtally.inputs.intake import inputs_in
from gridtally.ledger import adoption, database
from gridtally.ledger.connection import Ledger
from gridtally.models.errors import UserError

_NOTE = "last_reading"


class FolderReading(Struct, frozen=True):
    """What a run that read the folder again would report."""

    samples: int
    files: list[str]
    warnings: list[str]


class _Note(Struct, frozen=True):
    circumstances: str
    digests: dict[str, str]
    reading: FolderReading


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class FolderState:
    """Make it before the files are read. `options` are whatever else bears on reading them."""

    def __init__(self, directory: Path, *options: object) -> None:
        self._directory, self._options = directory, options
        self._found = self._listing()

    def as_last_read(self, out: Path) -> FolderReading | None:
        """None unless every byte is the same, and no load has come or gone since."""
        with suppress(UserError, OSError), database.reading(out) as db:
            if note := self._note_in(db):
                paths = {given.name: given.content for given in inputs_in(self._directory)}
                if all(n in paths and digest_of(paths[n]) == d for n, d in note.digests.items()):
                    return note.reading
        return None

    def still_holds(self, db: Ledger) -> bool:
        return self._note_in(db) is not None

    def note(self, db: Ledger, run: int, digests: Mapping[str, str], again: FolderReading) -> None:
        """Call once the files are loads. It notes nothing if one has changed meanwhile."""
        if self._listing() == self._found:
            note = _Note(self._circumstances(db), dict(digests), again)
            db.leave_note(_NOTE, "", run, json.encode(note).decode())

    def _note_in(self, db: Ledger) -> _Note | None:
        found = None if adoption.has_strays(db) else db.note(_NOTE)
        note = found and json.decode(found.text, type=_Note)
        return note if note and note.circumstances == self._circumstances(db) else None

    def _circumstances(self, db: Ledger) -> str:
        loads = "SELECT (SELECT max(load) FROM loads), (SELECT count(*) FROM load_ends)"
        sizes = [each[:2] for each in self._found]
        said = __version__, self._directory.resolve(), self._options, sizes, *db.execute(loads)
        return hashlib.sha256(ascii(said).encode()).hexdigest()

    def _listing(self) -> list[tuple[object, ...]]:
        """Each one's name, its size, and when it last changed."""
        return [
            (name, (found := path.stat()).st_size, found.st_mtime_ns) if path.is_file() else (name,)
            for name, path, _ in inputs_in(self._directory)
        ]
