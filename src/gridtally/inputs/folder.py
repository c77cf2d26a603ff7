"""A folder of input files, read and checked whole before anything is settled."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np
import pyarrow as pa

from gridtally.inputs.batches import Source
from gridtally.inputs.checking import CheckedBatch, match_header
from gridtally.inputs.csv_file import CsvSource
from gridtally.inputs.overlaps import overlapping
from gridtally.inputs.parquet_file import ParquetSource
from gridtally.inputs.problems import Problem, Problems, UnreadableError, place, quoted
from gridtally.inputs.spill import Spill
from gridtally.models.arrays import Floats
from gridtally.models.columns import columns_of, subject_field, subject_of
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Fact, Record, Row, Span, Telemetry
from gridtally.models.progress import Progress
from gridtally.models.table import Table
from gridtally.models.versions import Conflict, resolve, resolve_records

SOURCES: dict[str, Callable[[BinaryIO], Source]] = {".csv": CsvSource, ".parquet": ParquetSource}

# A row's origin is its line plus its file's number times this.
_LINES_PER_FILE = 1 << 32
_NAMED = re.compile(f"({'|'.join(KINDS)})($|[-_. ])")


def kind_of_file(path: Path) -> type[Fact] | None:
    """`telemetry.csv` and `telemetry-july.parquet` both hold telemetry."""
    named = _NAMED.match(path.stem.lower())
    return KINDS[named[1]] if named else None


class Folder:
    def __init__(self) -> None:
        self.bad_files = Problems()
        self.bad_rows = Problems()
        self.conflicts = Problems()
        """Complete only once every table has been taken."""
        self.ignored = Problems()
        self.records: dict[type[Record], dict[str, Record]] = {
            kind: {} for kind in KINDS.values() if issubclass(kind, Record)
        }
        self.spills = {kind: Spill(kind) for kind in KINDS.values() if issubclass(kind, Row)}
        self._files: list[str] = []
        self._record_origins: dict[Fact, float] = {}
        self._overlapping: dict[tuple[type[Row], str], list[int]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spill in self.spills.values():
            spill.close()

    def read(self, directory: Path, progress: Progress, *, needs_telemetry: bool = True) -> None:
        files = list(self._recognised(directory))
        if needs_telemetry and not any(kind is Telemetry for _, kind in files):
            missing = f"{directory} has no telemetry.csv or telemetry.parquet, which is required."
            raise UserError("\n".join([*self.ignored.listing(), missing]))
        total, read = sum(path.stat().st_size for path, _ in files) or 1, 0
        for path, kind in files:
            size = path.stat().st_size
            for done in self._read_file(path, kind):
                progress("Reading", (read + done * size) / total)
            read += size
        for kind, spill in self.spills.items():
            if issubclass(kind, Span):
                self._find_overlaps(spill)

    def groups(self, kind: type[Row]) -> Iterator[Iterator[Table]]:
        """Resolved tables. All the tables of a subject are in one group, and share no slot."""
        for group in self.spills[kind].groups():
            yield (self._resolved(table, origins) for table, origins in group)

    def _recognised(self, directory: Path) -> Iterator[tuple[Path, type[Fact]]]:
        if not directory.is_dir():
            raise UserError(f"{directory} is not a folder; expected a folder of input files.")
        for path in sorted(directory.iterdir()):
            kind = kind_of_file(path)
            if kind and path.suffix.lower() in SOURCES and path.is_file():
                yield path, kind
            elif kind:
                cause = "cannot be read; expected a file whose name ends in .csv or .parquet"
                self.bad_files.add(Problem(path.name, 0, "", cause))
            elif not path.name.startswith("."):
                self.ignored.add(Problem(path.name, 0, "", "is not an input, so it was not read"))

    def _read_file(self, path: Path, kind: type[Fact]) -> Iterator[float]:
        self._files.append(path.name)
        try:
            with path.open("rb") as file:
                source = SOURCES[path.suffix.lower()](file)
                header = match_header(kind, source)
                for name in header.unknown:
                    cause = f"the column {quoted(name)} is not known, so it was not read"
                    self.ignored.add(Problem(path.name, 0, "", cause))
                for batch in source.batches(list(header.positions.values())):
                    self._keep(kind, CheckedBatch(kind, path.name, header, batch, self.bad_rows))
                    yield batch.done
        except UnreadableError as error:
            self.bad_files.add(Problem(path.name, error.line, error.column, error.cause))
        except (OSError, pa.ArrowException, UnicodeError) as error:
            if isinstance(error, OSError) and error.errno and error.filename is None:
                raise  # the temporary file, or the disk
            self.bad_files.add(Problem(path.name, 0, "", f"cannot be read: {quoted(error)}"))

    def _keep(self, kind: type[Fact], batch: CheckedBatch) -> None:
        offset = (len(self._files) - 1) * _LINES_PER_FILE
        if not issubclass(kind, Row):
            for record, line in batch.records():
                self._keep_record(record, offset + line)
        elif batch.good.any():
            good = slice(None) if batch.good.all() else batch.good
            subjects = batch.texts[subject_field(kind)]
            fields = {name: values[good] for name, values in batch.numbers.items()}
            origins = batch.lines[good].astype(np.float64) + offset
            self.spills[kind].add(subjects.values, subjects.codes[good], fields, origins)

    def _keep_record(self, record: Record, origin: float) -> None:
        records, origins = self.records[type(record)], self._record_origins
        origins.setdefault(record, origin)
        kept, conflict = resolve_records(records.get(subject_of(record), record), record)
        records[subject_of(record)] = kept
        if conflict:
            self._conflict(conflict, origins[kept], origins[conflict.dropped])

    def _find_overlaps(self, spill: Spill) -> None:
        for group in spill.groups():
            for spans, origins in group:
                for row, other in overlapping(spans):
                    self._overlapping.setdefault((spans.kind, spans.subject), []).append(row)
                    cause = (
                        f"lies inside the span at {place(*self._locate(origins[other]))}; "
                        "expected spans that do not overlap, or a higher version on the correction"
                    )
                    self.bad_rows.add(Problem(*self._locate(origins[row]), "start", cause))

    def _resolved(self, table: Table, origins: Floats) -> Table:
        if skipped := self._overlapping.get((table.kind, table.subject)):
            rest = np.delete(np.arange(len(table)), skipped)
            table, origins = table.take(rest), origins[rest]
        choice = resolve(table)
        for kept, lost in choice.conflicts:
            self._conflict(
                Conflict(table.fact(kept), table.fact(lost)), origins[kept], origins[lost]
            )
        return table.take(choice.winners)

    def _conflict(self, conflict: Conflict, kept_at: float, dropped_at: float) -> None:
        column, dropped, kept = next(
            (name, getattr(conflict.dropped, name), getattr(conflict.kept, name))
            for name in columns_of(type(conflict.kept))
            if getattr(conflict.dropped, name) != getattr(conflict.kept, name)
        )
        dropped, kept = ("empty" if value is None else quoted(value) for value in (dropped, kept))
        cause = (
            f"is {dropped}, in conflict with {kept} at {place(*self._locate(kept_at))}, "
            "which was used; give the right row a higher version"
        )
        self.conflicts.add(Problem(*self._locate(dropped_at), column, cause))

    def _locate(self, origin: float) -> tuple[str, int]:
        file, line = divmod(int(origin), _LINES_PER_FILE)
        return self._files[file], line
