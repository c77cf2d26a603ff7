"""Going through the inputs: what each table is taken for, and the order in which they are read."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from math import inf
from pathlib import Path

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from gridtally.inputs.conventions import Conventions, DateOrder
from gridtally.inputs.formats.batches import Heading, Source, key
from gridtally.inputs.formats.sources import Input, NotATableError, Opener, Place
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts
from gridtally.inputs.layouts.nodes import node_fields
from gridtally.inputs.layouts.own import kind_named
from gridtally.inputs.layouts.recognition import by_mappings, recognise
from gridtally.inputs.mappings import TableMapping, holds_mappings, read_mappings
from gridtally.inputs.problems import Problem, Problems, UnreadableError, quoted, some
from gridtally.inputs.rows import Reader
from gridtally.inputs.spelling.furniture import FACTORS
from gridtally.inputs.spelling.style import UnsettledDatesError
from gridtally.models.errors import UserError
from gridtally.models.facts import Fact, Record
from gridtally.models.facts.register import RegisterEntry
from gridtally.models.progress import Progress

# `init` writes these beside the inputs.
LINE_ITEM_MAP = "line_items.csv"
COLUMN_GUIDE = "columns.md"
SITE_SETTINGS = "gridtally.toml"


class TableReading(Struct):
    """What one table was taken for, and what it gave."""

    file: str
    title: str
    rows: int = 0
    facts: Counter[str] = field(default_factory=Counter)
    first: float = inf
    last: float = -inf
    passed_over: Counter[str] = field(default_factory=Counter)

    def count(self, facts: ParsedFacts) -> None:
        self.facts[facts.kind.NAME] += int(np.count_nonzero(facts.good))
        timed = () if issubclass(facts.kind, RegisterEntry) else ("time", "start", "end")
        for name in facts.numbers.keys() & timed:
            times = facts.numbers[name]
            times = times if facts.good.all() else times[facts.good]
            self.first = float(times.min(initial=self.first))
            self.last = float(times.max(initial=self.last))


def inputs_in(directory: Path) -> list[Input]:
    if not directory.is_dir():
        raise UserError(f"{directory} is not a folder; expected a folder of input files.")
    paths = sorted(directory.iterdir())
    ours = (LINE_ITEM_MAP, COLUMN_GUIDE, SITE_SETTINGS)
    return [Input(p.name, p) for p in paths if p.name[0] != "." and p.name not in ours]


class Intake:
    def __init__(
        self,
        conventions: Conventions,
        records: Mapping[type[Record], Mapping[str, Record]],
        keep: Callable[[str, ParsedFacts], None],
    ) -> None:
        self.bad_files, self.bad_rows, self.ignored = Problems(), Problems(), Problems()
        self.readings: list[TableReading] = []
        self.mappings: dict[str, TableMapping] = {}
        """By name. Those of the inputs join any that the caller puts here."""
        self.known_orders: Mapping[str, DateOrder | None] = {}
        """By layout: how a ledger's files wrote their dates. It settles any that read both ways."""
        self.date_orders: dict[str, DateOrder | None] = {}
        """Likewise, with what these inputs show."""
        self._conventions, self._records, self._keep = conventions, records, keep
        self._refused: set[Problem] = set()
        self._waiting: set[Place] = set()
        self._unread_books: dict[str, bool] = {}
        self._advance: Callable[[float], None] = lambda _: None

    def read(self, inputs: Sequence[Input], progress: Progress) -> None:
        """First come tags and whatever names a node: they say what to take from the other files.

        Last come the tables whose dates read both ways, since the rest may show which is meant.
        """
        for given in filter(holds_mappings, inputs):
            try:
                self.mappings |= read_mappings(given)
            except UnreadableError as error:
                self.bad_files.add(Problem(given.name, 0, "", error.cause))
        inputs = [given for given in inputs if not holds_mappings(given)]
        early = self._mapped_to_be_first(inputs)

        def comes_first(place: Place) -> bool:
            return place in early or _is_read_first(kind_named(place.labels))

        self._pass(inputs, comes_first)
        sizes = [_size(given) for given in inputs]
        total, read = sum(sizes) or 1, 0
        for given, size in zip(inputs, sizes, strict=True):
            self._advance = _share(progress, read / total, size / total)
            self._pass([given], lambda place: not comes_first(place))
            read += size
        if self._waiting:
            self._pass(inputs, self._waiting.__contains__)
        for book in (name for name, unread in self._unread_books.items() if unread):
            self.bad_files.add(Problem(book, 0, "", "has no sheet with the columns of its kind"))

    def _mapped_to_be_first(self, inputs: Sequence[Input]) -> set[Place]:
        early = {name: m for name, m in self.mappings.items() if _is_read_first(m.kind)}
        found = set()

        def look(place: Place, source: Source) -> None:
            if by_mappings(source.headings, Context(place, self._conventions, {}, early)):
                found.add(place)

        opener = Opener(lambda _: True, look, lambda *_: None, self._conventions.encoding)
        for given in inputs if early else ():
            opener.open(given)
        return found

    def _pass(self, inputs: Sequence[Input], wanted: Callable[[Place], bool]) -> None:
        opener = Opener(wanted, self._take, self._refuse, self._conventions.encoding)
        for given in inputs:
            opener.open(given)

    def _take(self, place: Place, source: Source) -> None:
        context = Context(place, self._conventions, self._records, self.mappings)
        for header, layout in recognise(source.headings, context):
            self._unread_books[place.book] = False
            self._read_table(place, source, header, layout)

    def _read_table(self, place: Place, source: Source, header: Heading, layout: Layout) -> None:
        spans = [(reading.first, reading.last) for reading in self.readings]
        named = hashlib.sha256(repr([*map(key, header.cells)]).encode()).hexdigest()[:16]
        dates = self.known_orders.get(named) or self._conventions.dates
        reader = Reader(place.name, replace(self._conventions, dates=dates), self.bad_rows, spans)
        reading = TableReading(place.name, layout.title, passed_over=reader.passed_over)
        for rows in reader.read(source, header, layout.positions, from_pjm=layout.from_pjm):
            for facts in layout.facts(rows):
                reading.count(facts)
                self._keep(place.name, facts)
            self._advance(reader.done)
        reading.rows = reader.rows
        if reader.rows and reader.style.day_first is not None:
            order: DateOrder = "day-first" if reader.style.day_first else "month-first"
            self.date_orders[named] = order if self.date_orders.get(named, order) == order else None
        self.readings.append(reading)
        notes = [*source.notes, *layout.notes]
        notes += [f"{count:,} {what}" for what, count in reader.warnings.items()]
        notes += [
            f"its row of units says {quoted(unit)}, and the values were not converted"
            for name, unit in reader.units.items()
            if unit in FACTORS and name not in reader.converted
        ]
        if len(layout.unread) == 1:
            notes.append(f"the column {some(layout.unread)} is not known, so it was not read")
        elif layout.unread:
            notes.append(
                f"the columns {some(layout.unread, 12)} are not known, so they were not read"
            )
        if reader.rows and not reading.facts.total():
            notes += [f"gave nothing: {n:,} {why}" for why, n in reader.passed_over.items() if n]
        for note in notes:
            self.ignored.add(Problem(place.name, 0, "", note))

    def _refuse(self, place: Place, error: UnreadableError) -> None:
        problem = Problem(place.name, error.line, error.column, error.cause)
        if isinstance(error, UnsettledDatesError) and place not in self._waiting:
            self._waiting.add(place)
        elif problem not in self._refused:
            self._refused.add(problem)
            self._file(place, problem, isinstance(error, NotATableError))

    def _file(self, place: Place, problem: Problem, holds_no_table: bool) -> None:
        if not holds_no_table or (not place.book and kind_named(place.labels[:1])):
            self._unread_books[place.book] = False
            self.bad_files.add(problem)
            return
        if place.book and kind_named(place.labels[1:]):
            self._unread_books.setdefault(place.book, True)
        unknown = problem.cause.startswith("cannot be read")
        cause = "is not an input, so it was not read" if unknown else problem.cause
        self.ignored.add(problem._replace(cause=cause))


def _is_read_first(kind: type[Fact] | None) -> bool:
    return kind is not None and (issubclass(kind, Record) or bool(node_fields(kind)))


def _size(given: Input) -> int:
    is_file = isinstance(given.content, Path) and given.content.is_file()
    return given.content.stat().st_size if is_file else 1


def _share(progress: Progress, before: float, share: float) -> Callable[[float], None]:
    return lambda done: progress("Reading", before + done * share)
