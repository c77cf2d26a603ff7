"""Reading CSV, with the line number of every row.

The file is cut into chunks of whole rows. Arrow parses a chunk in which every line is one
well-formed row. Any other chunk goes through Python's slower parser, which can say what is where.
"""

import codecs
import csv
import io
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from gridtally.inputs.batches import Batch
from gridtally.inputs.problems import UnreadableError

CHUNK_BYTES = 32 << 20
LONGEST_ROW_BYTES = 128 << 10


class CsvSource:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        file.seek(0)
        self.header_line, text = self._first_line()
        self._delimiter = max(",;\t", key=text.count)
        try:
            self.header = next(csv.reader([text], delimiter=self._delimiter))
        except csv.Error:
            raise UnreadableError(
                "is not a CSV header; expected lines that end in LF or CRLF", self.header_line
            ) from None

    def batches(self, positions: list[int]) -> Iterator[Batch]:
        line = self.header_line + 1
        while chunk := self._file.read(CHUNK_BYTES):
            chunk += self._rest_of_row(chunk, line)
            count = chunk.count(b"\n") + (not chunk.endswith(b"\n"))
            done = self._file.tell() / self._size
            cells = self._parse_quickly(chunk, count, positions)
            if cells is None:
                yield self._parse_carefully(chunk, line, positions, done)
            else:
                yield Batch(cells, np.arange(line, line + count), [], done)
            line += count

    def _first_line(self) -> tuple[int, str]:
        number = 0
        while raw := self._file.readline(LONGEST_ROW_BYTES):
            number += 1
            if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in raw:
                raise UnreadableError("is not UTF-8 text; save it as CSV UTF-8")
            if len(raw) == LONGEST_ROW_BYTES:
                raise UnreadableError(f"is longer than {LONGEST_ROW_BYTES:,} bytes", number)
            if text := raw.decode("utf-8-sig", "replace").strip("\r\n"):
                return number, text
        raise UnreadableError("is empty; expected a header line")

    def _rest_of_row(self, chunk: bytes, line: int) -> bytes:
        """Read on to the end of the line, and past line ends that lie inside quotes."""
        rest = self._file.readline(LONGEST_ROW_BYTES)
        if len(rest) == LONGEST_ROW_BYTES:
            line += chunk.count(b"\n")
            raise UnreadableError(f"is longer than {LONGEST_ROW_BYTES:,} bytes", line)
        quotes = chunk.count(b'"') + rest.count(b'"') if b'"' in chunk else rest.count(b'"')
        while quotes % 2 and len(rest) < LONGEST_ROW_BYTES and (more := self._file.readline()):
            quotes += more.count(b'"')
            rest += more
        return rest

    def _parse_quickly(
        self, chunk: bytes, count: int, positions: list[int]
    ) -> dict[int, pa.Array] | None:
        if b'"' in chunk and chunk.count(b'"') % 2:  # Arrow lets a last quote stay open
            return None
        names = [str(position) for position in range(len(self.header))]
        wanted = [names[position] for position in positions]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(chunk),
                arrow_csv.ReadOptions(column_names=names),
                arrow_csv.ParseOptions(delimiter=self._delimiter),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count:
            return None
        return {position: table[str(position)].combine_chunks() for position in positions}

    def _parse_carefully(
        self, chunk: bytes, first: int, positions: list[int], done: float
    ) -> Batch:
        # Latin-1 keeps each byte as it is, so that bad UTF-8 is reported by its cell.
        text = io.StringIO(chunk.decode("latin-1"), newline="")
        reader = csv.reader(text, delimiter=self._delimiter, strict=True)
        columns: dict[int, list[bytes | None]] = {position: [] for position in positions}
        lines, ragged, line = [], [], first
        try:
            for row in reader:
                if len(row) == len(self.header):
                    lines.append(line)
                    for position, cells in columns.items():
                        cells.append(row[position].encode("latin-1") or None)
                elif "".join(row).strip():
                    ragged.append(
                        (line, f"has {len(row)} cells; the header has {len(self.header)}")
                    )
                line = first + reader.line_num
        except csv.Error as error:
            cause = f"cannot be split into cells ({error}); check its quotation marks"
            raise UnreadableError(cause, line) from None
        arrays = {position: pa.array(cells, pa.binary()) for position, cells in columns.items()}
        return Batch(arrays, np.array(lines, np.int64), ragged, done)
