"""Writing a simulated fleet as input files."""

import tempfile
from contextlib import ExitStack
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
from gridtally.simulator.scenario import Frame, NameColumn, Scenario

MARKER = ".simulated"
"""Lists the files that the simulator wrote in a folder. It replaces those and no others."""

_ROWS_PER_WRITE = 1 << 19


def write_fleet(scenario: Scenario, folder: Path, suffix: str, progress: Progress = quiet) -> int:
    """Returns the number of telemetry samples."""
    folder.mkdir(parents=True, exist_ok=True)
    earlier = _earlier_files(folder)
    samples = 0
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        with ExitStack() as stack:
            writers: dict[type[Fact], _Writer] = {}
            for start, frames in simulate(scenario):
                for kind, columns in frames:
                    if kind not in writers:
                        writers[kind] = _Writer(Path(scratch) / f"{kind.NAME}.{suffix}")
                        stack.callback(writers[kind].close)
                    table = to_arrow((kind, columns))
                    writers[kind].write(table)
                    samples += len(table) * (kind is Telemetry)
                progress("Simulating", (start - scenario.start) / (scenario.hours * HOUR_S))
        written = sorted(Path(scratch).iterdir())
        for path in earlier:
            path.unlink()
        (folder / MARKER).write_text("".join(f"{path.name}\n" for path in written))
        for path in written:
            path.replace(folder / path.name)
    return samples


def to_arrow(frame: Frame) -> Any:
    kind, columns = frame
    subjects = columns.get(subject_field(kind), next(iter(columns.values())))
    count = len(subjects.codes if isinstance(subjects, NameColumn) else subjects)
    return pa.table({n: _array(columns_of(kind)[n], v, count) for n, v in columns.items()})


def _array(column: Column, values: Any, count: int) -> Any:
    if isinstance(values, NameColumn):
        return pa.array(values.names).take(values.codes)
    values = np.broadcast_to(values, count)
    if column.form == "time":
        return pa.array((values * 1000).astype(np.int64), pa.timestamp("ms", "UTC"))
    types = {"number": pa.float64(), "integer": pa.int64(), "boolean": pa.bool_()}
    return pa.array(values, types.get(column.form, pa.string()), from_pandas=True)


def _earlier_files(folder: Path) -> list[Path]:
    marker = folder / MARKER
    ours = marker.read_text().split() if marker.exists() else []
    inputs = [path for path in sorted(folder.iterdir()) if kind_of_file(path)]
    if foreign := [path.name for path in inputs if path.name not in ours]:
        raise UserError(
            f"{folder} already holds {foreign[0]}, which the simulator did not write. "
            "Choose another folder."
        )
    return inputs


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
            table = pa.table({name: _as_written(table[name]) for name in table.column_names})
            options = csv.WriteOptions(quoting_style="none", quoting_header="none")
            self._writer = self._writer or csv.CSVWriter(
                self._path, table.schema, write_options=options
            )
        else:
            self._writer = self._writer or parquet.ParquetWriter(self._path, table.schema)
        self._writer.write_table(table)


def _as_written(column: Any) -> Any:
    if not pa.types.is_timestamp(column.type):
        return column
    times = column.combine_chunks().cast(pa.timestamp("s")).dictionary_encode()
    return pc.strftime(times.dictionary, "%Y-%m-%dT%H:%M:%SZ").take(times.indices)
