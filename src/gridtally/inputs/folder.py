"""A folder of input files, read and checked whole before anything is settled."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from gridtally.inputs.conventions import UNSTATED, Conventions
from gridtally.inputs.export_joiner import EARLIER
from gridtally.inputs.exports import EarlierPoints, Exports
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.intake import Intake, inputs_in
from gridtally.inputs.layouts.layout import ParsedFacts
from gridtally.inputs.layouts.nodes import Node, nodes_of
from gridtally.inputs.layouts.own import kind_named
from gridtally.inputs.layouts.tags import Point, Tag, map_faults, tags_in
from gridtally.inputs.overlaps import overlapping, overlong_curves, rival_curves
from gridtally.inputs.problems import Problem, Problems, place, quoted
from gridtally.inputs.remembered import Remembered
from gridtally.inputs.spill import Spill
from gridtally.models.arrays import Floats, Indices
from gridtally.models.columns import columns_of, subject_of
from gridtally.models.errors import UserError
from gridtally.models.facts import (
    KINDS,
    Determinant,
    Fact,
    MeterReading,
    Offer,
    Record,
    Row,
    Span,
    Telemetry,
)
from gridtally.models.facts.black_start import BlackStartUnit
from gridtally.models.facts.register import RegisterEntry
from gridtally.models.parameters.data import DataRules
from gridtally.models.progress import Progress
from gridtally.models.table import Table, positions
from gridtally.models.versions import Conflict, key_order, repeats, resolve, resolve_records

# A row's origin is its line plus its file's number times this.
_LINES_PER_FILE = 1 << 32
JOINED = "(tags joined with earlier runs)"
"""In place of a file's name, for samples that rest on a ledger's points."""
INBOX, SETUP = "inbox", "setup"
"""In place of a folder's path, for a site's files, which come a few at a time."""
_NOTHING = Remembered()
_USUAL = DataRules()


def kind_of_file(path: Path) -> type[Fact] | None:
    """`telemetry.csv` and `telemetry-july.parquet` both hold telemetry."""
    kind = kind_named([path.name])
    return None if kind is Tag else kind


def shows_activity(kind: type[Row]) -> bool:
    """Whether such rows are enough to settle. A load-serving entity may have no telemetry."""
    by_account = "account" in columns_of(kind) and not issubclass(kind, RegisterEntry)
    return by_account or kind in (Telemetry, MeterReading, Determinant, BlackStartUnit)


class Folder:
    def __init__(
        self,
        conventions: Conventions = UNSTATED,
        earlier: Iterable[Record] = (),
        remembered: Remembered = _NOTHING,
    ) -> None:
        """`earlier` are a ledger's records. The nodes that they name are kept from downloads."""
        self._known: dict[type[Record], dict[str, Record]] = defaultdict(dict)
        for record in (*earlier, *remembered.tags):
            self._known[type(record)][subject_of(record)] = record
        self.remembered = remembered
        """Once the files are read, with what they and the flags have added to it."""
        self._conventions = remembered.completed(conventions)
        self._intake = Intake(self._conventions, self._known, self._keep)
        self._intake.mappings |= remembered.mappings
        self._intake.date_orders |= remembered.date_orders
        self._intake.known_orders = {} if conventions.dates else remembered.date_orders
        self.source = ""
        """What tells this folder from any other."""
        self.paths: dict[str, Path] = {}
        self.bad_files = self._intake.bad_files
        self.bad_rows = self._intake.bad_rows
        self.ignored = self._intake.ignored
        self.readings = self._intake.readings
        self.conflicts = Problems()
        """Complete only once every table has been taken."""
        self.in_conflict: set[str] = set()
        """The files that those rows are in."""
        self.records_read: dict[tuple[str, type[Fact]], list[tuple[Record, int]]] = {}
        """By file and kind, each with its line. `records` has those that win."""
        self.records: dict[type[Record], dict[str, Record]] = {
            kind: {} for kind in KINDS.values() if issubclass(kind, Record)
        }
        self.spills = {kind: Spill(kind) for kind in KINDS.values() if issubclass(kind, Row)}
        self.tags: dict[str, Record] = {}
        self._exports = Exports()
        self._files: list[str] = []
        self._numbers: dict[str, int] = {}
        self._record_origins: dict[Fact, float] = {}
        self._overlapping: dict[tuple[type[Row], str], list[int]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spill in (*self.spills.values(), self._exports.points):
            spill.close()

    @property
    def can_settle(self) -> bool:
        return any(spill.count and shows_activity(kind) for kind, spill in self.spills.items())

    @property
    def has_facts(self) -> bool:
        return bool(self.records_read) or any(spill.count for spill in self.spills.values())

    @property
    def reads_the_same_again(self) -> bool:
        """Whether it has no row to list, and its facts do not depend on when it was read."""
        return not (self.bad_rows or self.conflicts or self._exports.reaches_the_present)

    def read(
        self,
        directory: Path | Sequence[Input],
        progress: Progress,
        *,
        needs_telemetry: bool = True,
        rules: DataRules = _USUAL,
        earlier: EarlierPoints | None = None,
        source: str = "",
    ) -> None:
        """`rules` say how long the value of a tag with no `hold_s` stands."""
        inputs = inputs_in(directory) if isinstance(directory, Path) else directory
        if not source:
            source = str(directory.resolve()) if isinstance(directory, Path) else _named(inputs)
        self.source = _storable(source)
        self.paths = {
            _storable(given.name): given.content
            for given in inputs
            if isinstance(given.content, Path) and given.content.is_file()
        }
        self._intake.read(inputs, progress)
        own_tags = list(tags_in({Tag: self.tags}).values())
        for tag, cause in map_faults(own_tags):
            where = self.locate(self._record_origins[tag])
            self.bad_files.add(Problem(*where, "tag", f"{quoted(tag.tag)} {cause}"))
        self.remembered = self.remembered.updated(
            self._conventions, own_tags, self._intake.mappings, self._intake.date_orders
        )
        self._join_points(rules, earlier)
        given = self.can_settle or any(
            reading.title.startswith((Telemetry.NAME, "historian")) for reading in self.readings
        )
        if needs_telemetry and not (given or self.bad_files or self.bad_rows):
            missing = (
                f"{'The input' if inputs is directory else directory} has no telemetry or loads. "
                "Give a telemetry.csv, a historian export with a tags.csv, meter readings, "
                "PJM's reports of determinants, or a loads.csv."
            )
            raise UserError("\n".join([*self.ignored.listing(), missing]))
        for kind, spill in self.spills.items():
            if issubclass(kind, Span):
                self._find_overlaps(spill)

    def groups(self, kind: type[Row]) -> Iterator[Iterator[Table]]:
        """Resolved tables. All the tables of a subject are in one group, and share no slot."""
        for group in self.spills[kind].groups():
            yield (self._resolved(*self._usable(*pair))[0] for pair in group)

    def tables(self, kind: type[Row]) -> Iterator[tuple[str, Table, Indices]]:
        """Each file's rows, sorted by key and with their lines. Those that lose are there too."""
        for found in (self._exports.points if kind is Point else self.spills[kind]).by_day():
            table, origins = self._usable(*found)
            if kind is Point:
                if not (kept := self._exports.is_kept(table, origins)).any():
                    continue
                table, origins = table.take(kept), origins[kept]
            order = key_order(table)
            table, origins = table.take(order), origins[order]
            if kind is not Point and not isinstance(order, slice) and repeats(table).any():
                self._resolved(table, origins)  # to report any conflicts
            places = origins.astype(np.int64)
            if (file := places.min() // _LINES_PER_FILE) == places.max() // _LINES_PER_FILE:
                places -= file * _LINES_PER_FILE
                yield self._files[file], table, places
                continue
            files, lines = np.divmod(places, _LINES_PER_FILE)
            for file in np.unique(files).tolist():
                yield self._files[file], table.take(files == file), lines[files == file]

    def input_of(self, file: str) -> str:
        """`july.zip` holds `july.zip/plant.xlsx[units]`."""
        holds = (name for name in self.paths if file.startswith((f"{name}/", f"{name}[")))
        return file if file in self.paths else next(holds, file)

    def _keep(self, file: str, facts: ParsedFacts) -> None:
        file = _storable(file)
        kind, offset = facts.kind, self._first_origin(file)
        if not issubclass(kind, Row):
            for record, line in facts.records():
                self._keep_record(record, offset + line)
                if kind is not Tag:
                    self.records_read.setdefault((file, kind), []).append((record, line))
        elif facts.good.any():
            good = slice(None) if facts.good.all() else facts.good
            subjects = facts.subjects()
            fields = {name: values[good] for name, values in facts.numbers.items()}
            origins = np.add(facts.lines[good], offset, dtype=np.float64)
            if kind is Point:
                self._exports.add(subjects.values, subjects.codes[good], fields, origins)
                return
            (spill := self.spills[kind]).add(subjects.values, subjects.codes[good], fields, origins)
            self._known[Node] |= {node.pnode: node for node in nodes_of(kind, spill.subjects)}

    def _first_origin(self, file: str) -> int:
        if file not in self._numbers:
            self._numbers[file] = len(self._files)
            self._files.append(file)
        return self._numbers[file] * _LINES_PER_FILE

    def _join_points(self, rules: DataRules, earlier: EarlierPoints | None) -> None:
        """Samples outside the exports' own times are a load apart, which no edit replaces."""
        tags = list(tags_in(self._known).values())
        for samples, origins in self._exports.samples(tags, rules, self._resolved, earlier):
            if (origins == EARLIER).any():
                origins = np.where(origins == EARLIER, self._first_origin(JOINED), origins)
            if len(samples):
                fields = {name: samples[name] for name in positions(samples.kind)}
                codes = np.zeros(len(samples), np.int64)
                self.spills[samples.kind].add([samples.subject], codes, fields, origins)
        for tag in self._exports.absent_parts(tags):
            cause = f"has no value here; wherever it has none, {tag.unit}'s {tag.measure} is a gap"
            self.ignored.add(Problem("tags", 0, quoted(tag.tag), cause))

    def _keep_record(self, record: Record, origin: float) -> None:
        records = self.tags if isinstance(record, Tag) else self.records[type(record)]
        if isinstance(record, Tag) and not self.tags:
            self._known[Tag].clear()  # a folder with tags of its own is read with them alone
        origins = self._record_origins
        origins.setdefault(record, origin)
        kept, conflict = resolve_records(records.get(subject_of(record), record), record)
        records[subject_of(record)] = kept
        self._known[type(record)][subject_of(record)] = kept
        if kept.withdrawn:
            del self._known[type(record)][subject_of(record)]
        if conflict and isinstance(record, Tag):
            cause = f"{quoted(record.tag)} is mapped twice; keep one of its rows"
            self.bad_files.add(Problem(*self.locate(origin), "tag", cause))
        elif conflict:
            self._conflict(conflict, origins[kept], origins[conflict.dropped])

    def _find_overlaps(self, spill: Spill) -> None:
        for group in spill.groups():
            for spans, origins in group:
                too_long = list(overlong_curves(spans)) if spans.kind is Offer else []
                for row, steps in too_long:
                    cause = (
                        f"is one of {steps:,} steps of a curve; the limit is {Offer.MOST_STEPS:,}"
                    )
                    self.bad_files.add(Problem(*self.locate(origins[row]), "mw", cause))
                for row, other in rival_curves(spans, origins // _LINES_PER_FILE):
                    cause = (
                        f"is a step of the curve that {place(*self.locate(origins[other]))} gives "
                        "with other steps; keep one file, or give the correction a higher version"
                    )
                    self._overlapping.setdefault((spans.kind, spans.subject), []).append(row)
                    self.bad_rows.add(Problem(*self.locate(origins[row]), "start", cause))
                for row, other in () if too_long else overlapping(spans):
                    self._overlapping.setdefault((spans.kind, spans.subject), []).append(row)
                    cause = (
                        f"lies inside the span at {place(*self.locate(origins[other]))}; "
                        "expected spans that do not overlap, or a higher version on the correction"
                    )
                    self.bad_rows.add(Problem(*self.locate(origins[row]), "start", cause))

    def _usable(self, table: Table, origins: Floats) -> tuple[Table, Floats]:
        if skipped := self._overlapping.get((table.kind, table.subject)):
            rest = np.delete(np.arange(len(table)), skipped)
            return table.take(rest), origins[rest]
        return table, origins

    def _resolved(self, table: Table, origins: Floats) -> tuple[Table, Floats]:
        choice = resolve(table)
        for kept, lost in choice.conflicts:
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
        self.in_conflict |= {self.locate(origin)[0] for origin in (kept_at, dropped_at)}

    def locate(self, origin: float) -> tuple[str, int]:
        """The file and line that a row came from."""
        file, line = divmod(int(origin), _LINES_PER_FILE)
        return self._files[file], line


def _storable(name: str) -> str:
    """A file system may allow names that are not Unicode."""
    return name.encode(errors="backslashreplace").decode()


def _named(inputs: Sequence[Input]) -> str:
    """A folder whose files are all there goes by its own name, as when it is given whole."""
    paths = {given.content.absolute() for given in inputs if isinstance(given.content, Path)}
    names = {given.name for given in inputs if not isinstance(given.content, Path)}
    for folder in {path.parent for path in paths}:
        is_whole = all(given.content in paths for given in inputs_in(folder))
        own = (path for path in paths if path.parent == folder)
        names.update(str(path.resolve()) for path in ([folder] if is_whole else own))
    return " + ".join(sorted(names))
