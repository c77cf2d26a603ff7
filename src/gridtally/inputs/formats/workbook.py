"""Reading the sheets of XLSX and XLS files."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gridtally.inputs.formats import limits
from gridtally.inputs.formats.batches import Batch, Heading, key
from gridtally.inputs.formats.sheet_survey import error_cells
from gridtally.inputs.problems import UnreadableError, quoted

_BATCH_CELLS = 1 << 20


class Workbook:
    def __init__(self, file: IO[bytes], parts: zipfile.ZipFile | None) -> None:
        size = file.seek(0, io.SEEK_END)
        unpacked = sum(part.file_size for part in parts.infolist()) if parts else size
        limits.check_expansion(size, unpacked, limits.WORKBOOK_BYTES)
        file.seek(0)
        self._parts = parts
        with _explained():
            self._book = CalamineWorkbook.from_filelike(file)
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.hidden = {s.name for s in sheets if s.visible != SheetVisibleEnum.Visible}

    def sheet(self, name: str) -> "SheetSource":
        with _explained():
            errors = error_cells(self._parts, name) if self._parts else []
            rows: list[list[Any]] = self._book.get_sheet_by_name(name).to_python(False)
        for row, column in errors:
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = "#ERROR"
        return SheetSource(rows)


class SheetSource:
    delimiter = ""

    def __init__(self, rows: list[list[Any]]) -> None:
        self._rows = rows
        self.notes: list[str] = []
        self.headings: list[Heading] = []
        for line, row in islice(self._filled(0), limits.TITLE_ROWS + 1):
            titles = [" ".join(above.cells) for above in self.headings]
            self.headings.append(Heading([_as_text(cell) or "" for cell in row], line, titles))

    def batches(self, header: Heading, positions: list[int]) -> Iterator[Batch]:
        rows = self._filled(header.line)
        while part := list(islice(rows, _BATCH_CELLS // len(positions))):
            cells = {
                position: pa.array([_as_text(row[position]) for _, row in part], pa.string())
                for position in positions
            }
            lines = np.array([line for line, _ in part])
            yield Batch(cells, lines, [], part[-1][0] / len(self._rows))

    def _filled(self, after: int) -> Iterator[tuple[int, list[Any]]]:
        for line, row in enumerate(islice(self._rows, after, None), after + 1):
            filled = len(row) - row.count("")
            if filled > 1 or (filled and key("".join(map(str, row))) not in ("", "endofreport")):
                yield line, row


def _as_text(cell: object) -> str | None:
    """A node's number is kept as 48592.0, and must read as it shows."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell) or None


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (UnreadableError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        cause = f"cannot be read as a workbook: {quoted(error)}; open it and save it again"
        raise UnreadableError(cause) from None
