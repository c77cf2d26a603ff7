"""From messages to points, through the layout that reads a historian's long export."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from msgspec import json

from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.formats.sources import Input, Place
from gridtally.inputs.layouts.historian import TIME_NAMES, long_export
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts
from gridtally.inputs.layouts.tags import MEASURES, TARGETS, Tag, by_sample, stands_alone, tags_in
from gridtally.inputs.problems import Problems, UnreadableError, quoted
from gridtally.inputs.rows import FileRows, Reader
from gridtally.inputs.spelling.zones import DAYLIGHT_FLAGS, REPEAT_FLAGS
from gridtally.live.connectors.folder_maps import names_in
from gridtally.live.connectors.gateway.messages import TagValue, values_in
from gridtally.live.connectors.gateway.points import ScaledPoint
from gridtally.models.arrays import optional
from gridtally.models.clock import EARLIEST_S, HOUR_S, LATEST_S, format_utc
from gridtally.models.columns import subject_of
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

_MOST_NOTES = 1000
_UNMAPPED = "is not in the tag map"
_REASONS_SHOWN = 3
_TIMES = frozenset(TIME_NAMES) - {"date"}
_Cells: TypeAlias = tuple[str | None, ...]


class RefusedMessage(NamedTuple):
    place: int
    """Of the message."""
    reason: str
    rest: bytes | None
    """The values that were refused, as a message, if others of the same message were taken."""


def read_tag_map(path: Path) -> dict[str, Tag]:
    if not path.is_file():
        raise UserError(f"{path} is not a file; expected a tag map, such as tags.csv.")
    names, problems = names_in([Input(path.name, path, Tag.NAME)])
    if problems or not names.tags:
        raise UserError("\n".join(problems or [f"{path}: maps no tag; expected tag and unit."]))
    return tags_in({Tag: {subject_of(tag): tag for tag in names.tags}})


class Mapper:
    def __init__(
        self, tags: dict[str, Tag], conventions: Conventions, ignore_unmapped: bool = False
    ) -> None:
        self._tags, self._conventions, self._ignore_unmapped = tags, conventions, ignore_unmapped
        self.groups = by_sample(tags.values())
        self._layout = lru_cache(maxsize=256)(self._layout_of)
        self.unmapped = 0
        self.notes: set[str] = set()
        """What was passed over, such as a field that is not read. Each is logged once."""

    def map(
        self, messages: Sequence[bytes | None], now: float
    ) -> tuple[list[ScaledPoint], list[RefusedMessage]]:
        """The points keep the order of their messages."""
        values, places, refusals = list[TagValue](), list[int](), list[RefusedMessage]()
        for place, message in enumerate(messages):
            try:
                found = values_in(message, self._is_mapped)
            except ValueError as error:
                refusals.append(RefusedMessage(place, str(error), None))
            else:
                values += found
                places += [place] * len(found)
        points, reasons = self._points(values, now)
        refused: dict[int, list[int]] = defaultdict(list)
        for row in sorted(reasons):
            refused[places[row]].append(row)
        taken = {places[row] for row in points} if refused else set()
        for place, rows in refused.items():
            more = [f"and {len(rows) - _REASONS_SHOWN} more"] * (len(rows) > _REASONS_SHOWN)
            reason = "; ".join([*(reasons[row] for row in rows[:_REASONS_SHOWN]), *more])
            rest = json.encode([values[row] for row in rows]) if place in taken else None
            refusals.append(RefusedMessage(place, reason, rest))
        return [points[row] for row in sorted(points)], refusals

    def _is_mapped(self, tag: str) -> bool:
        return tag.strip().casefold() in self._tags

    def _layout_of(self, names: tuple[str, ...]) -> Layout:
        """A flag of the repeated hour is not read, since only other rows show what it means."""
        flags = set(map(key, (*REPEAT_FLAGS, *DAYLIGHT_FLAGS)))
        header = Heading([f"{name} flag" if key(name) in flags else name for name in names], 0)
        context = Context(Place("", ()), self._conventions, {Tag: self._tags}, row_by_row=True)
        layout = long_export(header, context)
        assert layout is not None
        unread = (
            name for place, name in enumerate(names) if place not in layout.positions.values()
        )
        self._note(f"the field {quoted(name)} is not known, so it is not read" for name in unread)
        return layout

    def _note(self, notes: Iterable[str]) -> None:
        for note in notes:
            if note not in self.notes and len(self.notes) < _MOST_NOTES:
                self.notes.add(note)
                log.warning("%s", note)

    def _points(
        self, values: list[TagValue], now: float
    ) -> tuple[dict[int, ScaledPoint], dict[int, str]]:
        """By position in `values`: the points, and the reasons for refusing."""
        reasons: dict[int, str] = {}
        tables: dict[tuple[str, ...], dict[int, _Cells]] = defaultdict(dict)
        for row, value in enumerate(values):
            if not (isinstance(tag := value["tag"], str) and self._is_mapped(tag)):
                self.unmapped += 1
                if not self._ignore_unmapped:
                    reasons[row] = f"tag {quoted(tag)} {_UNMAPPED}"
                continue
            try:
                cells = _cells(value, self._layout(tuple(value)))
                tables[tuple(value)][row] = cells
            except ValueError as error:
                reasons[row] = str(error)
            except UnreadableError as error:
                reasons[row] = f"{error.column} is given twice"
        points: dict[int, ScaledPoint] = {}
        for names, table in tables.items():
            points |= self._read(self._layout(names), table, reasons)
        for row in [row for row, point in points.items() if point.time > now + HOUR_S]:
            reasons[row] = f"time is {format_utc(points.pop(row).time)}, too far in the future"
        return points, reasons

    def _read(
        self, layout: Layout, table: dict[int, _Cells], reasons: dict[int, str]
    ) -> dict[int, ScaledPoint]:
        names = list(layout.positions)
        while table:
            reader = Reader("", self._conventions, Problems())
            arrays = (pa.array(cells, pa.string()) for cells in zip(*table.values(), strict=True))
            rows = FileRows(reader, dict(zip(names, arrays, strict=True)), np.array(list(table)))
            try:
                points = dict(chain.from_iterable(map(self._scaled, layout.facts(rows))))
            except UnreadableError as error:  # refuse only the rows that have the same bad cell
                place = names.index(error.column)
                alike = [
                    r for r, cells in table.items() if cells[place] == table[error.line][place]
                ]
                reasons |= dict.fromkeys(alike, f"{error.column} {error.cause}")
                table = {row: cells for row, cells in table.items() if row not in reasons}
                continue
            reasons |= {p.line: f"{p.column} {p.cause}" for p in reader.problems.kept}
            reasons |= {r: "cannot be read" for r in table if r not in points and r not in reasons}
            self._note(f"there are {what.partition(';')[0]}" for what in reader.warnings)
            return points
        return {}

    def _scaled(self, facts: ParsedFacts) -> Iterator[tuple[int, ScaledPoint]]:
        good, units = facts.good, facts.texts["unit"]
        for row, code, measure, part, time, value in zip(
            facts.lines[good].tolist(),
            units.codes[good].tolist(),
            facts.numbers["measure"][good].astype(int).tolist(),
            facts.numbers["part"][good].astype(int).tolist(),
            facts.numbers["time"][good].tolist(),
            optional(facts.numbers["value"][good]),
            strict=True,
        ):
            unit, name = str(units.values[code]), MEASURES[measure]
            alone = stands_alone(self.groups[unit][TARGETS[name][0]])
            yield row, ScaledPoint(unit, name, time, value, alone, part)


def _cells(value: TagValue, layout: Layout) -> _Cells:
    """Those that the layout reads, as a file would hold them."""
    given, cells = list(value.values()), list[str | None]()
    for name, place in layout.positions.items():
        cell = _unwrapped(given[place], name) if isinstance(given[place], dict) else given[place]
        if isinstance(cell, list | dict) and name not in ("unit_of_measure", "vague_zone"):
            raise ValueError(f"{name} is {quoted(cell)}; expected text or a number")
        cell = _time(cell) if name in _TIMES else cell
        cells.append(None if cell is None else str(cell))
    return tuple(cells)


def _unwrapped(cell: dict[str, Any], name: str) -> Any:
    """PI writes a state or an error as an object, and OPC UA a status code or a variant."""
    if name != "value":
        return cell.get("Code", cell.get("Symbol", cell or None))
    if "Errors" in cell or cell.get("IsSystem"):
        return None
    return cell.get("Name", cell.get("Body", cell))


@lru_cache(maxsize=4096)
def _time(given: str | float | None) -> str | None:
    """A count since 1970 shows its unit by its size."""
    if given is None or (isinstance(given, str) and not (given.isascii() and given.isdigit())):
        return given
    count = int(given[:30]) if isinstance(given, str) else given
    for per_second in (1, 10**3, 10**6, 10**9):
        if EARLIEST_S * per_second <= count < LATEST_S * per_second:
            return datetime.fromtimestamp(count / per_second, UTC).isoformat()
    raise ValueError(
        f"time is {quoted(given)}; expected seconds, milliseconds, microseconds or nanoseconds "
        "since 1970, for a time from 1997 to 2099"
    )
