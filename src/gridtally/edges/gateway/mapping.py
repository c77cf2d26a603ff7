"""From messages to points, through the layout that reads a historian's long export."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from msgspec import json
from msgspec.structs import replace

from gridtally.edges.gateway.messages import TagValue, values_in
from gridtally.edges.gateway.points import ScaledPoint
from gridtally.edges.naming import names_in
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.formats.opening import Input, Place
from gridtally.inputs.layouts.historian import long_export
from gridtally.inputs.layouts.layout import Context, Layout
from gridtally.inputs.layouts.tags import MEASURES, TARGETS, Tag, by_sample, stands_alone, tags_in
from gridtally.inputs.problems import Problems, UnreadableError, quoted
from gridtally.inputs.rows import FileRows, Reader
from gridtally.models.arrays import optional
from gridtally.models.clock import EARLIEST_S, HOUR_S, LATEST_S, format_utc
from gridtally.models.columns import subject_of
from gridtally.models.errors import UserError

_COLUMNS = ["tag", "time", "value", "quality"]
_UNMAPPED = "is not in the tag map"
_REASONS_SHOWN = 3


class Refusal(NamedTuple):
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
        self._layouts = {
            False: self._layout(conventions),
            True: self._layout(replace(conventions, historian_timezone="UTC")),
        }
        self.unmapped = 0

    def map(
        self, messages: Sequence[bytes | None], now: float
    ) -> tuple[list[ScaledPoint], list[Refusal]]:
        """The points keep the order of their messages."""
        values, places, refusals = list[TagValue](), list[int](), list[Refusal]()
        for place, message in enumerate(messages):
            try:
                found = values_in(message, self._is_mapped)
            except ValueError as error:
                refusals.append(Refusal(place, str(error), None))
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
            rest = json.encode([_plain(values[row]) for row in rows]) if place in taken else None
            refusals.append(Refusal(place, reason, rest))
        return [points[row] for row in sorted(points)], refusals

    def _is_mapped(self, tag: str) -> bool:
        return tag.strip().casefold() in self._tags

    def _layout(self, conventions: Conventions) -> Layout:
        context = Context(Place("", ()), conventions, {Tag: dict(self._tags)})
        layout = long_export(Heading(_COLUMNS, 0), context)
        assert layout is not None
        return layout

    def _points(
        self, values: list[TagValue], now: float
    ) -> tuple[dict[int, ScaledPoint], dict[int, str]]:
        """By position in `values`: the points, and why the others gave none."""
        reasons: dict[int, str] = {}
        tables: dict[bool, dict[int, tuple[str | None, ...]]] = defaultdict(dict)
        for row, value in enumerate(values):
            if not (isinstance(value.tag, str) and self._is_mapped(value.tag)):
                self.unmapped += 1
                if not self._ignore_unmapped:
                    reasons[row] = f"tag {quoted(value.tag)} {_UNMAPPED}"
                continue
            try:
                tables[value.in_utc][row] = _cells(value)
            except ValueError as error:
                reasons[row] = str(error)
        points: dict[int, ScaledPoint] = {}
        for in_utc, table in tables.items():
            points |= self._read(self._layouts[in_utc], table, reasons)
        for row in [row for row, point in points.items() if point.time > now + HOUR_S]:
            reasons[row] = f"time is {format_utc(points.pop(row).time)}, too far in the future"
        return points, reasons

    def _read(
        self, layout: Layout, table: dict[int, tuple[str | None, ...]], reasons: dict[int, str]
    ) -> dict[int, ScaledPoint]:
        points: dict[int, ScaledPoint] = {}
        while table:
            problems = Problems()
            arrays = (pa.array(cells, pa.string()) for cells in zip(*table.values(), strict=True))
            columns = dict(zip(_COLUMNS, arrays, strict=True))
            rows = FileRows(Reader("", self._conventions, problems), columns, np.array(list(table)))
            try:
                found = list(layout.facts(rows))
            except UnreadableError as error:  # it would end a file; here it costs the like rows
                place = _COLUMNS.index(error.column or "time")
                cell = table.get(error.line, next(iter(table.values())))[place]
                alike = [row for row, cells in table.items() if cells[place] == cell]
                reasons |= dict.fromkeys(alike, f"{_COLUMNS[place]} {error.cause}")
                table = {row: cells for row, cells in table.items() if row not in reasons}
                continue
            reasons |= {p.line: f"{p.column} {p.cause}" for p in problems.kept}
            for facts in found:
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
                    points[row] = ScaledPoint(unit, name, time, value, alone, part)
            reasons |= {r: "cannot be read" for r in table if r not in points and r not in reasons}
            break
        return points


def _cells(value: TagValue) -> tuple[str | None, ...]:
    """As a file would hold them."""
    for name, cell in zip(_COLUMNS, value, strict=False):
        if isinstance(cell, list | dict):
            raise ValueError(f"{name} is {quoted(cell)}; expected text or a number")
    quality = None if value.quality is None else str(value.quality)
    return value.tag, _time(value.time), None if value.value is None else str(value.value), quality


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


def _plain(value: TagValue) -> dict[str, Any]:
    time = "time_utc" if value.in_utc else "time"
    return {"tag": value.tag, time: value.time, "value": value.value, "quality": value.quality}
