"""A folder of input files, read and checked whole before anything is settled."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.formats.opening import Input
from gridtally.inputs.intake import Intake, inputs_in
from gridtally.inputs.layouts.layout import Facts
from gridtally.inputs.layouts.nodes import Node, nodes_of
from gridtally.inputs.layouts.own import kind_named
from gridtally.inputs.layouts.points import Joiner
from gridtally.inputs.layouts.tags import Point, Tag, map_faults, tags_in
from gridtally.inputs.overlaps import overlapping
from gridtally.inputs.problems import Problem, Problems, place, quoted
from gridtally.inputs.spill import Spill
from gridtally.models.arrays import Floats
from gridtally.models.columns import columns_of, subject_of
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Fact, Record, Row, Span, Telemetry
from gridtally.models.facts.black_start import BlackStartUnit
from gridtally.models.progress import Progress
from gridtally.models.table import Table
from gridtally.models.versions import Conflict, resolve, resolve_records

# A row's origin is its line plus its file's number times this.
_LINES_PER_FILE = 1 << 32


def kind_of_file(path: Path) -> type[Fact] | None:
    """`telemetry.csv` and `telemetry-july.parquet` both hold telemetry."""
    kind = kind_named([path.name])
    return None if kind is Tag else kind


class Folder:
    def __init__(self, conventions: Conventions = UNSTATED, earlier: Iterable[Record] = ()) -> None:
        """`earlier` are a ledger's records. The nodes that they name are kept from downloads."""
        self._known: dict[type[Record], dict[str, Record]] = defaultdict(dict)
        for record in earlier:
            self._known[type(record)][subject_of(record)] = record
        self._intake = Intake(conventions, self._known, self._keep)
        self.bad_files = self._intake.bad_files
        self.bad_rows = self._intake.bad_rows
        self.ignored = self._intake.ignored
        self.readings = self._intake.readings
        self.conflicts = Problems()
        """Complete only once every table has been taken."""
        self.unreported: set[type[Row]] = set()
        """The kinds whose conflicts another process reports."""
        self.records: dict[type[Record], dict[str, Record]] = {
            kind: {} for kind in KINDS.values() if issubclass(kind, Record)
        }
        self.spills = {kind: Spill(kind) for kind in KINDS.values() if issubclass(kind, Row)}
        self._tags: dict[str, Record] = {}
        self._points = Spill(Point)
        self._files: list[str] = []
        self._record_origins: dict[Fact, float] = {}
        self._overlapping: dict[tuple[type[Row], str], list[int]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spill in (*self.spills.values(), self._points):
            spill.close()

    @property
    def can_settle(self) -> bool:
        """A load-serving entity or a black start owner may have no telemetry."""
        return any(
            spill.count and (kind in (Telemetry, BlackStartUnit) or "account" in columns_of(kind))
            for kind, spill in self.spills.items()
        )

    def read(
        self, directory: Path | Sequence[Input], progress: Progress, *, needs_telemetry: bool = True
    ) -> None:
        inputs = inputs_in(directory) if isinstance(directory, Path) else directory
        self._intake.read(inputs, progress)
        for tag, cause in map_faults(list(tags_in(self._known).values())):
            where = self.locate(self._record_origins[tag])
            self.bad_files.add(Problem(*where, "tag", f"{quoted(tag.tag)} {cause}"))
        self._join_points()
        given = self.can_settle or any(
            reading.title.startswith((Telemetry.NAME, "historian")) for reading in self.readings
        )
        if needs_telemetry and not (given or self.bad_files or self.bad_rows):
            missing = (
                f"{'The input' if inputs is directory else directory} has no telemetry or loads. "
                "Give a telemetry.csv, a historian export with a tags.csv, or a loads.csv."
            )
            raise UserError("\n".join([*self.ignored.listing(), missing]))
        for kind, spill in self.spills.items():
            if issubclass(kind, Span):
                self._find_overlaps(spill)

    def groups(self, kind: type[Row]) -> Iterator[Iterator[Table]]:
        """Resolved tables. All the tables of a subject are in one group, and share no slot."""
        for group in self.spills[kind].groups():
            yield (self._resolved(table, origins)[0] for table, origins in group)

    def _keep(self, file: str, facts: Facts) -> None:
        if self._files[-1:] != [file]:
            self._files.append(file)
        kind, offset = facts.kind, (len(self._files) - 1) * _LINES_PER_FILE
        if not issubclass(kind, Row):
            for record, line in facts.records():
                self._keep_record(record, offset + line)
        elif facts.good.any():
            good = slice(None) if facts.good.all() else facts.good
            subjects = facts.subjects()
            fields = {name: values[good] for name, values in facts.numbers.items()}
            origins = np.add(facts.lines[good], offset, dtype=np.float64)
            spill = self._points if kind is Point else self.spills[kind]
            spill.add(subjects.values, subjects.codes[good], fields, origins)
            self._known[Node] |= {node.pnode: node for node in nodes_of(kind, spill.subjects)}

    def _join_points(self) -> None:
        joiner = Joiner()
        for group in self._points.groups():
            for unresolved in group:
                points, origins = self._resolved(*unresolved)
                for kind, fields, rows in joiner.samples(points):
                    codes = np.zeros(len(rows), np.int64)
                    self.spills[kind].add([points.subject], codes, fields, origins[rows])

    def _keep_record(self, record: Record, origin: float) -> None:
        records = self._tags if isinstance(record, Tag) else self.records[type(record)]
        origins = self._record_origins
        origins.setdefault(record, origin)
        kept, conflict = resolve_records(records.get(subject_of(record), record), record)
        records[subject_of(record)] = kept
        self._known[type(record)][subject_of(record)] = kept
        if conflict and isinstance(record, Tag):
            cause = f"{quoted(record.tag)} is mapped twice; keep one of its rows"
            self.bad_files.add(Problem(*self.locate(origin), "tag", cause))
        elif conflict:
            self._conflict(conflict, origins[kept], origins[conflict.dropped])

    def _find_overlaps(self, spill: Spill) -> None:
        for group in spill.groups():
            for spans, origins in group:
                for row, other in overlapping(spans):
                    self._overlapping.setdefault((spans.kind, spans.subject), []).append(row)
                    cause = (
                        f"lies inside the span at {place(*self.locate(origins[other]))}; "
                        "expected spans that do not overlap, or a higher version on the correction"
                    )
                    self.bad_rows.add(Problem(*self.locate(origins[row]), "start", cause))

    def _resolved(self, table: Table, origins: Floats) -> tuple[Table, Floats]:
        if skipped := self._overlapping.get((table.kind, table.subject)):
            rest = np.delete(np.arange(len(table)), skipped)
            table, origins = table.take(rest), origins[rest]
        choice = resolve(table)
        for kept, lost in () if table.kind in self.unreported else choice.conflicts:
            self._conflict(
                Conflict(table.fact(kept), table.fact(lost)), origins[kept], origins[lost]
            )
        return table.take(choice.winners), origins[choice.winners]

    def _conflict(self, conflict: Conflict, kept_at: float, dropped_at: float) -> None:
        column, dropped, kept = next(
            (name, getattr(conflict.dropped, name), getattr(conflict.kept, name))
            for name in columns_of(type(conflict.kept))
            if getattr(conflict.dropped, name) != getattr(conflict.kept, name)
        )
        dropped, kept = ("empty" if value is None else quoted(value) for value in (dropped, kept))
        cause = (
            f"is {dropped}, in conflict with {kept} at {place(*self.locate(kept_at))}, "
            "which was used; give the right row a higher version"
        )
        self.conflicts.add(Problem(*self.locate(dropped_at), column, cause))

    def locate(self, origin: float) -> tuple[str, int]:
        """The file and line that a row came from."""
        file, line = divmod(int(origin), _LINES_PER_FILE)
        return self._files[file], line
