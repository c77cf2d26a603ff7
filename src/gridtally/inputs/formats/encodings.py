"""Turning text in any encoding into UTF-8."""

import codecs
import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from gridtally.inputs.problems import UnreadableError

_PEEK_BYTES = 64 << 10
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def in_lines(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """`file`, or a copy of it, in which a line ends with the byte LF."""
    start = file.read(_PEEK_BYTES)
    file.seek(0)
    wide = _wide_encoding(start)
    if not wide and (b"\n" in start or b"\r" not in start):
        yield file
        return
    text = io.TextIOWrapper(file, wide or "latin-1")
    with tempfile.TemporaryFile(prefix="gridtally-") as copy:
        try:
            while piece := text.read(1 << 20):
                copy.write(piece.encode("utf-8" if wide else "latin-1"))
        except UnicodeError:
            raise UnreadableError(f"is not whole {str(wide).upper()} text; save it again") from None
        finally:
            text.detach()
        copy.seek(0)
        yield copy


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > max(len(zeros) / 2, 1):
            return encoding
    return None


class Decoder:
    """Text is UTF-8 if any of it reads as UTF-8 beyond ASCII. Otherwise it is a code page."""

    def __init__(self, code_page: str | None, notes: list[str]) -> None:
        self._code_page, self._notes = code_page, notes
        self._is_utf8 = False

    def as_utf8(self, raw: bytes) -> bytes:
        """A byte that cannot be read becomes U+FFFD, which no cell accepts."""
        if raw.isascii():
            return raw
        lost = len(raw) - len((readable := raw.decode(errors="ignore")).encode())
        if not lost:
            self._is_utf8 = True
            return raw
        if not self._code_page and (self._is_utf8 or not readable.isascii()):
            return raw.decode(errors="replace").encode()
        note = "is not UTF-8, so it was read as Windows-1252; if names look wrong, pass --encoding"
        if not self._code_page and note not in self._notes:
            self._notes.append(note)
        return raw.decode(self._code_page or "cp1252", "replace").encode()
