"""Turning a text file into UTF-8."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import IO

from charset_normalizer import from_bytes

from gridtally.inputs.problems import UnreadableError

_WIDE = ("utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")
_PIECE_BYTES = 1 << 16
_WINDOWS = "is not UTF-8, so it was read as Windows-1252; if names look wrong, pass --encoding"


@contextmanager
def in_utf8(file: IO[bytes], code_page: str | None, notes: list[str]) -> Iterator[IO[bytes]]:
    """`file`, or a copy of it, in UTF-8 with LF or CRLF at the ends of its lines.

    A byte that cannot be read becomes U+FFFD, which no cell accepts.
    """
    encoding = _encoding(_sample(file), code_page)
    notes += [_WINDOWS] * (encoding == "cp1252" and not code_page)
    file.seek(0)
    start = file.read(_PIECE_BYTES)
    file.seek(0)
    if encoding == "utf_8" and (b"\n" in start or b"\r" not in start):
        yield file
        return
    text = io.TextIOWrapper(file, encoding, "replace")
    with tempfile.TemporaryFile(prefix="gridtally-") as copy:
        try:
            while piece := text.read(1 << 20):
                copy.write(piece.encode())
        finally:
            text.detach()
        copy.seek(0)
        yield copy


def _encoding(sample: bytes, code_page: str | None) -> str:
    """A table is no prose, so no reading is too messy, and valid UTF-8 outranks a code page."""
    wide = _WIDE if b"\0" in sample else ()  # their line ends always hold a zero byte
    found = from_bytes(sample, threshold=inf, cp_isolation=["utf_8", *wide, code_page or "cp1252"])
    if not (best := found.best()):
        cause = "is not Unicode or Windows-1252 text; pass --encoding, or save it as UTF-8"
        raise UnreadableError(cause)
    return "utf_8" if not wide and any(it.encoding == "utf_8" for it in found) else best.encoding


def _sample(file: IO[bytes]) -> bytes:
    """The first piece that is not plain ASCII, ending on a whole character. A file may be huge."""
    while piece := file.read(_PIECE_BYTES):
        if not piece.isascii() or b"\0" in piece:
            while piece[-1] > 0x7F and len(piece) < 2 * _PIECE_BYTES and (more := file.read(4)):
                piece += more
            return piece
    return b""
