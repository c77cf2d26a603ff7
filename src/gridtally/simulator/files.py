"""Writing simulated facts as input files."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from gridtally.inputs.folder import kind_of_file
from gridtally.models.clock import HOUR_S
from gridtally.models.columns import Column, columns_of, subject_field
from gridtally.models.errors import UserError
from gridtally.models.facts import Fact, Telemetry
from gridtally.models.progress import Progress, quiet
from gridtally.simulator.operations import simulate
from gridtally.simulator.scenario import FactColumns, NameColumn, Scenario

MARKER = ".simulated"
"""Lists the files that the simulator wrote in a folder. It replaces those and no others."""

CSV_OPTIONS = csv.WriteOptions(quoting_style="none", quoting_header="none")

_ROWS_PER_WRITE = 1 << 19
_ERROR_CODE = 9_999_999.0


def write_fleet(scenario: Scenario, folder: Path, suffix: str, progress: Progress = quiet) -> int:
    """Returns the number of telemetry samples."""

    def frames() -> Iterator[FactColumns]:
        for start, batch in simulate(scenario):
            yield from batch
            progress("Simulating", (start - scenario.start) / (scenario.hours * HOUR_S))

    return write_frames(frames(), folder, suffix)


def write_frames(frames: Iterable[FactColumns], folder: Path, suffix: str) -> int:
    """A file for each kind. Returns the number of telemetry samples."""
    samples = 0
    with replacing(folder) as scratch, ExitStack() as stack:
        writers: dict[type[Fact], _Writer] = {}
        for kind, columns in frames:
            if kind not in writers:
                writers[kind] = _Writer(scratch / f"{kind.NAME}.{suffix}")
                stack.callback(writers[kind].close)
            table = to_arrow((kind, columns))
            if kind is Telemetry:
                samples += len(table)
                table = _with_error_codes(table)
            writers[kind].write(table)
    return samples


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """A scratch folder, whose files then take the place of the last simulation's."""
    folder.mkdir(parents=True, exist_ok=True)
    earlier = _earlier_files(folder)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        yield (scratch := Path(name))
        written = sorted(p.relative_to(scratch) for p in scratch.rglob("*") if p.is_file())
        _refuse(folder, [p for p in written if (folder / p).exists() and p not in earlier])
        for path in earlier:
            (folder / path).unlink()
        for emptied in {folder / path.parent for path in earlier} - {folder}:
            with suppress(OSError):  # the user has put something in it
                emptied.rmdir()
        (folder / MARKER).write_text("".join(f"{path.as_posix()}\n" for path in written))
        for path in written:
            (folder / path).parent.mkdir(exist_ok=True)
            (scratch / path).replace(folder / path)


def to_arrow(frame: FactColumns) -> Any:
    kind, columns = frame
    subjects = columns.get(subject_field(kind), next(iter(columns.values())))
    count = len(subjects.codes if isinstance(subjects, NameColumn) else subjects)
    return pa.table({n: _array(columns_of(kind)[n], v, count) for n, v in columns.items()})


def to_cells(frame: FactColumns) -> list[Any]:
    """The values of each of its kind's columns, as a message has them."""
    table, cells = to_arrow(frame), []
    for name, column in columns_of(frame[0]).items():
        if name not in table.column_names:
            cells.append([None])
        elif column.form == "time":
            cells.append(table[name].cast("int64").to_numpy() / 1000)
        else:
            is_number = column.form == "number"
            cells.append(table[name].to_numpy() if is_number else table[name].to_pylist())
    return cells


def _array(column: Column, values: Any, count: int) -> Any:
    if isinstance(values, NameColumn):
        return pa.array(values.names).take(values.codes)
    values = np.broadcast_to(values, count)
    if column.form == "time":
        return pa.array((values * 1000).astype(np.int64), pa.timestamp("ms", "UTC"))
    types = {"number": pa.float64(), "integer": pa.int64(), "boolean": pa.bool_()}
    return pa.array(values, types.get(column.form, pa.string()), from_pandas=True)


def _with_error_codes(telemetry: Any) -> Any:
    """A file of samples has no empty reading, so a bad one is written as an instrument would."""
    place = telemetry.column_names.index("mw")
    return telemetry.set_column(place, "mw", telemetry["mw"].fill_null(_ERROR_CODE))


def _earlier_files(folder: Path) -> set[Path]:
    marker = folder / MARKER
    listed = set(map(Path, marker.read_text().split() if marker.exists() else []))
    present = {p.relative_to(folder) for depth in ("*", "*/*") for p in folder.glob(depth)}
    inputs = [Path(path.name) for path in sorted(folder.iterdir()) if kind_of_file(path)]
    _refuse(folder, [path for path in inputs if path not in listed])
    return listed & present


def _refuse(folder: Path, foreign: list[Path]) -> None:
    if foreign:
        raise UserError(
            f"{folder} already holds {foreign[0]}, which the simulator did not write. "
            "Choose another folder."
        )


class _Writer:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._waiting: list[Any] = []
        self._rows = 0
        self._writer: Any = None

    def write(self, table: Any) -> None:
        self._waiting.append(table)
        self._rows += len(table)
        if self._rows >= _ROWS_PER_WRITE:
            self._flush()

    def close(self) -> None:
        if self._waiting:
            self._flush()
        if self._writer:
            self._writer.close()

    def _flush(self) -> None:
        table = pa.concat_tables(self._waiting).combine_chunks()
        self._waiting, self._rows = [], 0
        if self._path.suffix == ".csv":
            table = as_written(table)
            self._writer = self._writer or csv.CSVWriter(
                self._path, table.schema, write_options=CSV_OPTIONS
            )
        else:
            self._writer = self._writer or parquet.ParquetWriter(self._path, table.schema)
        self._writer.write_table(table)


def as_written(table: Any) -> Any:
    """With its times as text."""
    return pa.table({name: _as_text(table[name]) for name in table.column_names})


def _as_text(column: Any) -> Any:
    if not pa.types.is_timestamp(column.type):
        return column
    times = column.combine_chunks().cast(pa.timestamp("s")).dictionary_encode()
    return pc.strftime(times.dictionary, "%Y-%m-%dT%H:%M:%SZ").take(times.indices)
