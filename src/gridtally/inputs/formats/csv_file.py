"""Reading CSV and TSV with Arrow, a chunk of whole rows at a time, and the line of every row."""

import io
import re
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from gridtally.inputs.formats import limits, msrs
from gridtally.inputs.formats.batches import TOTAL_ROW, Batch, Heading
from gridtally.inputs.problems import UnreadableError
from gridtally.inputs.spelling.furniture import says_total
from gridtally.models.arrays import Indices

CHUNK_BYTES = 8 << 20

_FOOTER = re.compile(rb'(^|(?<=\n))[\s,;|"]*end of report[\s,;|"]*$', re.IGNORECASE)
_FOOTER_BYTES = 2000
_QUOTED = re.compile(r'"[^"]*"')
_FILLER = ' \t,;|"\r\n'
_TOO_LONG = f"is longer than {limits.LINE_BYTES:,} bytes, the limit for a line"
_MISQUOTED = "cannot be split into cells; check its quotation marks"


class CsvSource:
    def __init__(self, file: IO[bytes], notes: list[str]) -> None:
        """`file` is in UTF-8."""
        self._file, self.notes = file, notes
        self._size = file.seek(0, io.SEEK_END)
        self.delimiter = ","
        self._after: dict[int, tuple[int, str]] = {}
        """For each heading's line, where the rows below it start, and its delimiter."""
        self.headings = list(self._first_rows())

    def batches(self, header: Heading, positions: list[int]) -> Iterator[Batch]:
        offset, self.delimiter = self._after[header.line]
        line = header.line + 1
        self._file.seek(offset)
        while chunk := self._file.read(CHUNK_BYTES):
            chunk += self._rest_of_row(chunk, line)
            count = _lines_in(chunk)
            limits.check(line + count, limits.ROWS, "rows or more")
            if not chunk.isascii():
                chunk = chunk.decode(errors="replace").encode()
            if footer := _FOOTER.search(chunk, max(len(chunk) - _FOOTER_BYTES, 0)):
                chunk = chunk[: footer.start()]
            if chunk:
                yield self._batch(
                    _well_quoted(chunk, self.delimiter, line), line, header, positions
                )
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
            text = raw.decode("utf-8-sig", "replace").strip("\r\n")
            if not text.strip(_FILLER):
                continue
            delimiter = max(",;\t|", key=_QUOTED.sub("", text).count)
            cells = _cells_of(text, delimiter, number)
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

    def _batch(self, chunk: bytes, first: int, header: Heading, positions: list[int]) -> Batch:
        width, odd = len(header.cells), list[Any]()
        table = _parsed(chunk, self.delimiter, width, positions, odd.append)
        if odd and msrs.is_from_pjm(header) and (mended := self._mended(chunk, header, odd)):
            chunk, odd = mended, []
            table = _parsed(chunk, self.delimiter, width, positions, odd.append)
        if odd and (wider := self._width_with_spares(chunk, header, table, odd)):
            table, odd = _parsed(chunk, self.delimiter, wider, positions), []
        lines = _first_lines(chunk, self.delimiter, len(table) + len(odd)) + first
        ragged = [
            (int(lines[row.number - 1]), self._fault(row)) for row in odd if row.text.strip(_FILLER)
        ]
        lines = np.delete(lines, [row.number - 1 for row in odd]) if odd else lines
        cells = {position: _whole(table[str(position)]) for position in positions}
        return Batch(cells, lines, ragged, self._file.tell() / self._size)

    def _mended(self, chunk: bytes, header: Heading, odd: list[Any]) -> bytes:
        """PJM leaves a name's commas unquoted, and ends a bill in short rows of no line item."""
        mended: dict[bytes, bytes] = {}
        for row in odd:
            cells = _cells_of(row.text, self.delimiter, 0, stripped=False)
            if len(cells) < len(header.cells) and not re.match(r"\s*\d{4}\b", cells[0]):
                mended |= {row.text.encode(): b""} if header.has("charges") else {}
            elif self.delimiter == "," and (whole := msrs.with_name_whole(header, cells)):
                in_quotes = ('"' + cell.replace('"', '""') + '"' if cell else "" for cell in whole)
                mended[row.text.encode()] = ",".join(in_quotes).encode()
        lines = (line.removesuffix(b"\r") for line in chunk.split(b"\n"))
        return b"\n".join(mended.get(line, line) for line in lines) if mended else b""

    def _width_with_spares(
        self, chunk: bytes, header: Heading, fitting: Any, odd: list[Any]
    ) -> int:
        """That of the rows, if the header or every single row ends in spare delimiters. Else 0."""
        named = max(place + 1 for place, cell in enumerate(header.cells) if cell.strip())
        widths: set[int] = {row.actual_columns for row in odd if row.text.strip(_FILLER)}
        has_rows = any(column.null_count < len(column) for column in fitting.columns)
        if has_rows or len(widths) != 1 or not named <= (width := min(widths)) <= limits.COLUMNS:
            return 0
        spares = _parsed(chunk, self.delimiter, width, list(range(named, width)))
        return width * (width == named or all(c.null_count == len(c) for c in spares.columns))

    def _fault(self, row: Any) -> str:
        is_short = row.actual_columns < row.expected_columns
        if is_short and any(says_total(c.strip('" ')) for c in row.text.split(self.delimiter)):
            return TOTAL_ROW
        return f"has {row.actual_columns} cells; the header has {row.expected_columns}"


def _parsed(
    chunk: bytes,
    delimiter: str,
    width: int,
    positions: list[int],
    note_odd: Callable[[Any], None] = lambda _: None,
) -> Any:
    """An empty line is a row of nulls. A row of another width is left out."""
    names = [str(position) for position in range(width)]
    wanted = [names[position] for position in positions]

    def skip(row: Any) -> str:
        note_odd(row)
        return "skip"

    return csv.read_csv(
        pa.BufferReader(chunk),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chunk) + 1),
        csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=skip),
        csv.ConvertOptions(
            column_types=dict.fromkeys(wanted, pa.string()),
            include_columns=wanted,
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,  # the caller has
        ),
    )


def _cells_of(line: str, delimiter: str, number: int, *, stripped: bool = True) -> list[str]:
    """A line that is no row of cells, as a title may not be, is one cell."""
    if '"' not in line:
        cells = line.split(delimiter)
    else:
        try:
            row = _well_quoted(line.encode() + b"\n", delimiter, number)
        except UnreadableError:
            return [line]
        width = re.sub(_cell_pattern(delimiter), b"", row).count(delimiter.encode()) + 1
        limits.check(width, limits.COLUMNS, "columns", number)
        table = _parsed(row, delimiter, width, list(range(width)))
        cells = [column[0].as_py() or "" for column in table.columns] if len(table) else [line]
    limits.check(len(cells), limits.COLUMNS, "columns", number)
    return [cell.lstrip(" ") for cell in cells] if stripped else cells


def _cell_pattern(delimiter: str) -> bytes:
    return rf'(?:"[^"]*(?:""[^"]*)*"|[^"{delimiter}\r\n][^{delimiter}\r\n]*)'.encode()


def _row_pattern(delimiter: str) -> bytes:
    cell = _cell_pattern(delimiter)
    return rb"%b?(?:[%b]%b?)*(?:\r\n|\n|\r|\z)" % (cell, delimiter.encode(), cell)


def _well_quoted(chunk: bytes, delimiter: str, first: int) -> bytes:
    """Arrow keeps the quotes of a cell after a space, and lets an open quote swallow the rest."""
    if b'"' not in chunk:
        return chunk
    if f"{delimiter} ".encode() in chunk:  # whole cells are matched, to leave their insides alone
        chunk = re.sub(rf'(?<![^{delimiter}\n]) *("[^"]*(?:""[^"]*)*")'.encode(), rb"\1", chunk)
    rows = rb"\A(?:%b)*" % _row_pattern(delimiter)
    cells = pa.array([chunk], pa.large_binary())
    if compute.match_substring_regex(cells, rows + rb"\z")[0].as_py():
        return chunk
    rest = compute.replace_substring_regex(cells, rows, "", max_replacements=1)[0].as_py()
    raise UnreadableError(_MISQUOTED, first + chunk.count(b"\n", 0, len(chunk) - len(rest)))


def _first_lines(chunk: bytes, delimiter: str, rows: int) -> Indices:
    """The line on which each row starts, from 0. A cell in quotes may hold line ends."""
    if rows == _lines_in(chunk):
        return np.arange(rows)
    found = re.finditer(_row_pattern(delimiter).replace(rb"\z", rb"\Z"), chunk)
    return np.cumsum([0, *(row[0].count(b"\n") for row in found)])[:rows]


def _lines_in(chunk: bytes) -> int:
    """Several times faster than `bytes.count`."""
    ends = np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
    return int(ends) + (not chunk.endswith(b"\n"))


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
