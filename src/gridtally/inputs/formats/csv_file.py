"""Reading CSV and TSV, with the line number of every row.

The file is cut into chunks of whole rows. Arrow parses a chunk in which every line is one
well-formed row. Any other chunk goes through Python's slower parser, which can say what is where.
"""

import csv
import io
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from gridtally.inputs.formats import limits
from gridtally.inputs.formats.batches import TOTAL_ROW, Batch, Heading
from gridtally.inputs.formats.encodings import Decoder
from gridtally.inputs.problems import UnreadableError
from gridtally.inputs.spelling.furniture import says_total

CHUNK_BYTES = 8 << 20

_FOOTER = re.compile(rb'(^|(?<=\n))[\s,;|"]*end of report[\s,;|"]*$', re.IGNORECASE)
_FOOTER_BYTES = 2000
_QUOTED = re.compile(r'"[^"]*"')
_TOO_LONG = f"is longer than {limits.LINE_BYTES:,} bytes, the limit for a line"


class CsvSource:
    def __init__(self, file: IO[bytes], code_page: str | None = None) -> None:
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        limits.check(self._size, limits.FILE_BYTES, "bytes")
        self.notes: list[str] = []
        self.delimiter, self._width = ",", 0
        self._decoder = Decoder(code_page, self.notes)
        self._after: dict[int, tuple[int, str]] = {}
        """For each heading's line, where the rows below it start, and its delimiter."""
        self.headings = list(self._first_rows())

    def batches(self, header: Heading, positions: list[int]) -> Iterator[Batch]:
        offset, self.delimiter = self._after[header.line]
        self._width, line = len(header.cells), header.line + 1
        self._file.seek(offset)
        while chunk := self._file.read(CHUNK_BYTES):
            chunk += self._rest_of_row(chunk, line)
            count = _line_ends(chunk) + (not chunk.endswith(b"\n"))
            limits.check(line + count, limits.ROWS, "rows or more")
            done = self._file.tell() / self._size
            chunk = self._decoder.as_utf8(chunk)
            if footer := _FOOTER.search(chunk, max(len(chunk) - _FOOTER_BYTES, 0)):
                chunk = chunk[: footer.start()]
            rows = chunk.count(b"\n") if footer else count
            cells = self._parse_quickly(chunk, rows, positions)
            if cells is None:
                yield self._parse_carefully(chunk, line, header, positions, done)
            else:
                yield Batch(cells, np.arange(line, line + rows), [], done)
            line += count

    def _first_rows(self) -> Iterator[Heading]:
        self._file.seek(0)
        titles: list[str] = []
        for number in range(1, 20 * limits.TITLE_ROWS):
            raw = self._file.readline(limits.LINE_BYTES + 1)
            if not raw or len(titles) > limits.TITLE_ROWS:
                return
            if len(raw) > limits.LINE_BYTES:
                raise UnreadableError(_TOO_LONG, number)
            text = self._decoder.as_utf8(raw).decode("utf-8-sig").strip("\r\n")
            if not text.strip(' \t,;|"'):
                continue
            delimiter = max(",;\t|", key=_QUOTED.sub("", text).count)
            try:
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [text]
            limits.check(len(cells), limits.COLUMNS, "columns", number)
            self._after[number] = self._file.tell(), delimiter
            yield Heading(cells, number, tuple(titles))
            titles.append(" ".join(cells))

    def _rest_of_row(self, chunk: bytes, line: int) -> bytes:
        """Read on to the end of the line, and past line ends that lie inside quotes."""
        most = limits.LINE_BYTES
        rest = self._file.readline(most)
        if len(rest) == most:
            raise UnreadableError(_TOO_LONG, line + chunk.count(b"\n"))
        quotes = chunk.count(b'"') + rest.count(b'"') if b'"' in chunk else rest.count(b'"')
        while quotes % 2 and len(rest) < most and (more := self._file.readline(most)):
            quotes += more.count(b'"')
            rest += more
        return rest

    def _parse_quickly(
        self, chunk: bytes, count: int, positions: list[int]
    ) -> dict[int, pa.Array] | None:
        # Arrow lets a last quote stay open, and keeps the quotes of a cell after a space.
        if b'"' in chunk and (chunk.count(b'"') % 2 or f'{self.delimiter} "'.encode() in chunk):
            return None
        names = [str(position) for position in range(self._width)]
        wanted = [names[position] for position in positions]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(chunk),
                arrow_csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(chunk) + 1
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,  # the decoder has
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count:
            return None
        return {position: _whole(table[str(position)]) for position in positions}

    def _parse_carefully(
        self, chunk: bytes, first: int, header: Heading, positions: list[int], done: float
    ) -> Batch:
        columns: dict[int, list[str | None]] = {position: [] for position in positions}
        lines, ragged, width = [], [], self._width_of_rows(chunk, first, header)
        for line, row in self._split(chunk, first):
            if len(row) == width:
                lines.append(line)
                for position, cells in columns.items():
                    cells.append(row[position] or None)
            elif len(row) < width and any(map(says_total, row)):
                ragged.append((line, TOTAL_ROW))
            else:
                ragged.append((line, f"has {len(row)} cells; the header has {self._width}"))
        arrays = {position: pa.array(cells, pa.string()) for position, cells in columns.items()}
        return Batch(arrays, np.array(lines, np.int64), ragged, done)

    def _width_of_rows(self, chunk: bytes, first: int, header: Heading) -> int:
        """The header's, unless it or every single row ends in spare delimiters."""
        named = max(place + 1 for place, cell in enumerate(header.cells) if cell.strip())
        width = 0
        for _, row in self._split(chunk, first):
            width = width or len(row)
            if len(row) != width or width == self._width or width < named or any(row[named:]):
                return self._width
        return width

    def _split(self, chunk: bytes, first: int) -> Iterator[tuple[int, list[str]]]:
        """The rows that are not empty, each with its line."""
        text, line = io.TextIOWrapper(io.BytesIO(chunk), "utf-8", newline=""), first
        reader = csv.reader(text, delimiter=self.delimiter, strict=True, skipinitialspace=True)
        try:
            for row in reader:
                if "".join(row).strip():
                    yield line, row
                line = first + reader.line_num
        except csv.Error as error:
            cause = f"cannot be split into cells ({error}); check its quotation marks"
            raise UnreadableError(cause, line) from None


def _line_ends(chunk: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
