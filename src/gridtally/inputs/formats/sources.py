"""Finding the tables in a file. Its first bytes say what it is, whatever its name ends in."""

import errno
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import pyarrow as pa

from gridtally.inputs.formats import json_file, limits, xml_file
from gridtally.inputs.formats.batches import Source
from gridtally.inputs.formats.csv_file import CsvSource
from gridtally.inputs.formats.encodings import in_utf8
from gridtally.inputs.formats.parquet_file import FrameSource, ParquetSource
from gridtally.inputs.formats.workbook import Workbook
from gridtally.inputs.problems import NotATableError as NotATableError
from gridtally.inputs.problems import UnreadableError, quoted

ENDINGS = (
    *(".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".gz", ".zip"),
    *json_file.ENDINGS,
    *xml_file.ENDINGS,
)

_MAY_HOLD_SEVERAL = re.compile(r"\.(xls[xm]?|zip)(\.gz)?$", re.IGNORECASE)
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"')
_XML = re.compile(rb"(\xef\xbb\xbf)?\s*<\?xml")
_DAMAGE = (
    *(OSError, EOFError, UnicodeError, NotImplementedError),
    *(pa.ArrowException, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)


class Input(NamedTuple):
    """A path or an Arrow table."""

    name: str
    content: Path | Any
    role: str = ""
    """What the caller says that it holds, such as `telemetry`."""


class Place(NamedTuple):
    """Where a table lies."""

    name: str
    """For messages: `july.zip/plant.xlsx[units]`."""
    labels: tuple[str, ...]
    """The names that may say what it holds, innermost first."""
    book: str = ""
    """The workbook, for one of several sheets."""

    def inside(self, member: str) -> "Place":
        return Place(f"{self.name}/{member}", (PurePosixPath(member).name, *self.labels))


class Opener:
    """Hands each table that is `wanted` to `take`, and each failure to `refuse`."""

    def __init__(
        self,
        wanted: Callable[[Place], bool],
        take: Callable[[Place, Source], None],
        refuse: Callable[[Place, UnreadableError], None],
        code_page: str | None,
    ) -> None:
        self._wanted, self._take, self._refuse, self._code_page = wanted, take, refuse, code_page

    def open(self, given: Input, *, any_ending: bool = False) -> None:
        place = Place(given.name, tuple(filter(None, (given.role, given.name))))
        with self._guarded(place):
            if not isinstance(given.content, Path):
                if self._wanted(place):
                    self._take(place, FrameSource(given.content))
            elif self._worth_opening(place, given.name, any_ending or bool(given.role)):
                if given.content.exists() and not given.content.is_file():
                    raise NotATableError("is not a file, so nothing in it was read")
                with given.content.open("rb") as file:
                    self._file(place, file, 0)

    def _worth_opening(self, place: Place, name: str, any_ending: bool = False) -> bool:
        if not (self._wanted(place) or _MAY_HOLD_SEVERAL.search(name)):
            return False
        if not (any_ending or name.lower().endswith(ENDINGS)) or name.startswith("~$"):
            endings = ", ".join(ENDINGS)
            raise NotATableError(f"cannot be read; expected a name that ends in one of {endings}")
        return True

    def _file(self, place: Place, file: IO[bytes], depth: int) -> None:
        start = file.read(8)
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        if start.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=file, mode="rb") as packed:
                self._unpack(place, packed, lambda: min(file.tell(), size), depth)
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(file) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    self._workbook(place, Workbook(file, archive))
                else:
                    self._archive(place, archive, size, depth)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            self._workbook(place, Workbook(file, None))
        elif self._wanted(place) and start.startswith(b"PAR1"):
            self._take(place, ParquetSource(file))
        elif self._wanted(place):
            if place.name.lower().endswith((".parquet", ".xlsx", ".zip")):
                raise UnreadableError("cannot be read: it is not what its name's ending says")
            limits.check(size, limits.FILE_BYTES, "bytes")
            with in_utf8(file, self._code_page, notes := list[str]()) as text:
                start, name = text.read(200), place.name.lower()
                if _JSON.match(start) or name.endswith(json_file.ENDINGS):
                    self._take(place, json_file.json_source(text))
                elif _XML.match(start) or name.endswith(xml_file.ENDINGS):
                    self._take(place, xml_file.xml_source(text))
                else:
                    self._take(place, CsvSource(text, notes))

    def _archive(self, place: Place, archive: zipfile.ZipFile, size: int, depth: int) -> None:
        members = [m for m in archive.infolist() if not m.is_dir() and not _is_hidden(m.filename)]
        if not members:
            raise NotATableError("is an archive with no files")
        limits.check(len(members), limits.ARCHIVE_FILES, "files")
        limits.check_expansion(size, sum(member.file_size for member in members))
        for member in members:
            inner = place.inside(member.filename)
            with self._guarded(inner):
                if member.flag_bits & 1:
                    raise UnreadableError("needs a password; unpack it first")
                if self._worth_opening(inner, inner.labels[0]):
                    with archive.open(member) as packed:
                        self._unpack(inner, packed, lambda: size, depth)

    def _unpack(
        self,
        place: Place,
        packed: io.BufferedIOBase | IO[bytes],
        read: Callable[[], int],
        depth: int,
    ) -> None:
        """Into a file with no name, so that a name in an archive is never a path on the disk."""
        if depth == limits.ARCHIVE_DEPTH:
            raise UnreadableError(f"is packed more than {depth} times over; unpack it first")
        with tempfile.TemporaryFile(prefix="gridtally-") as copy:
            while piece := packed.read(1 << 20):
                limits.check_expansion(read(), copy.tell() + len(piece))
                copy.write(piece)
            copy.seek(0)
            self._file(place, copy, depth + 1)

    def _workbook(self, place: Place, book: Workbook) -> None:
        for name in book.names:
            labels = (name, *place.labels)
            sheet = Place(f"{place.name}[{name}]", labels, place.name)
            sheet = sheet if len(book.names) > 1 else Place(place.name, labels)
            if self._wanted(sheet):
                with self._guarded(sheet):
                    if name in book.hidden:
                        raise NotATableError("is a hidden sheet, so it was not read")
                    self._take(sheet, book.sheet(name))

    @contextmanager
    def _guarded(self, place: Place) -> Iterator[None]:
        try:
            yield
        except UnreadableError as error:
            self._refuse(place, error)
        except _DAMAGE as error:
            if (
                isinstance(error, OSError)
                and error.errno not in (None, errno.EINVAL)
                and not error.filename
            ):
                raise  # the temporary file, or the disk
            cause = getattr(error, "strerror", None) or quoted(error)
            self._refuse(place, UnreadableError(f"cannot be read: {cause}"))


def _is_hidden(member: str) -> bool:
    path = PurePosixPath(member)
    return path.name.startswith(".") or "__MACOSX" in path.parts
