"""Historian exports: long, with a row for each value, and wide, with a column for each tag."""

import re
from collections.abc import Iterator
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from pyarrow import compute

from gridtally.inputs import cells
from gridtally.inputs.conventions import UNSTATED
from gridtally.inputs.formats.batches import Heading, Source, key
from gridtally.inputs.layouts.clock import clock_columns, join_date
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts, facts_of
from gridtally.inputs.layouts.quality_columns import GAPS, Qualities, quality_columns
from gridtally.inputs.layouts.tags import MEASURES, Point, Tag, tags_in
from gridtally.inputs.problems import Problem, Problems, UnreadableError, quoted, some
from gridtally.inputs.rows import OPTIONAL_NUMBER, FileRows, Reader, where
from gridtally.inputs.spelling.furniture import FACTORS
from gridtally.inputs.spelling.numbers import are_error_codes
from gridtally.inputs.spelling.quality import MARK_NAMES, Mark, is_state
from gridtally.inputs.spelling.zones import VAGUE_COLUMNS, with_bracketed_zone, zone_in, zoned
from gridtally.models.arrays import Floats, Mask, known

TAG_NAMES = ("tag", "tag_name", "tag_path", "point", "point_name", "pi_point", "node_id", "name")
_DAY = "date"
_DAY_NAMES = zoned(_DAY)
_CLOCK_NAMES = (
    *("time", "timestamp", "datetime", "source_timestamp", "t_stamp", "event_time", "ts"),
    "sample_time",
)
TIME_NAMES = (*zoned(*_CLOCK_NAMES), "utc", "gmt", _DAY)
_UNIT_NAMES = ("uom", "units", "units_abbreviation", "eng_units", "engineering_units", "eu")
_PART_OF_A_DAY = re.compile(r"(hour|hr|he|hb|time|interval|period)([^a-z]|end|begin|$)", re.I)
QUALITY_NAMES = tuple(name for names in MARK_NAMES.values() for name in names)
# A state such as "I/O Timeout", as opposed to a number that is misspelt.
_STATE = r"^\s*([\pL#\[?*]|-+\s*$|-[iI][nN][fF])"
_POSITIONS = {"closed": 1, "close": 1, "open": 0, "opened": 0, "tripped": 0}
_BITS = {"true": "1", "on": "1", "yes": "1", "false": "0", "off": "0", "no": "0"}


def long_export(header: Heading, context: Context) -> Layout | None:
    tag, time = header.first(*TAG_NAMES), _time_column(header)
    if not (tag and time and header.has("value")):
        return None
    if not (tags := tags_in(context.records)):
        if tag == "name":
            return None
        raise UnreadableError(
            "is a historian export, and no tags.csv says which unit each tag measures; "
            "gridtally init writes a template"
        )
    export, marks = _Export(context, header, time, tags), quality_columns(header)
    positions = header.positions(tag, "value", *marks) | _time_positions(header, time)
    if unit := header.first(*_UNIT_NAMES):
        positions["unit_of_measure"] = header.positions(unit)[unit]
    return Layout(
        "historian export, long",
        positions,
        lambda rows: export.long(rows, tag, marks),
        notes=export.notes,
        unread=_unread(header, positions),
    )


def _time_column(header: Heading) -> str | None:
    found = header.first(*TIME_NAMES[:-1])
    return found or with_bracketed_zone(header.cells, _CLOCK_NAMES) or header.first(*_DAY_NAMES)


def _time_positions(header: Heading, time: str) -> dict[str, int]:
    """A column of dates is read where that of times may hold only times of day."""
    parts = clock_columns(header)
    if "time_zone" not in parts and (vague := header.first(*VAGUE_COLUMNS)):
        parts["vague_zone"] = vague
    is_clock = time in zoned("time") or with_bracketed_zone([time], ["time"])
    if is_clock and (day := header.first(*_DAY_NAMES)):
        parts[_DAY] = day
    positions = header.positions(time) | {p: header.positions(n)[n] for p, n in parts.items()}
    for name in _unread(header, positions) if time in _DAY_NAMES else ():
        if _PART_OF_A_DAY.match(name.strip()):
            cause = "may be each row's time of day; name it time, or give the file a mapping"
            raise UnreadableError(cause, header.line, name)
    return positions


def _unread(header: Heading, positions: dict[str, int]) -> list[str]:
    used = set(positions.values())
    return [cell for place, cell in enumerate(header.cells) if cell.strip() and place not in used]


def tags_seen(source: Source) -> list[str]:
    """The tags of a table that looks like an export, for a map that is yet to be written."""
    for header in source.headings:
        tag, time = header.first(*TAG_NAMES), _time_column(header)
        if tag and time and header.has("value"):
            batches = Reader("", UNSTATED, Problems()).read(
                source, header, header.positions(tag), from_pjm=True
            )
            return sorted(
                {str(name) for rows in batches for name in rows.texts(tag).values if name}
            )
        if time and len(header.cells) > 1 and key(header.cells[0]) in (key(time), _DAY):
            marks = tuple(map(key, (*QUALITY_NAMES, *clock_columns(header).values())))
            names = (cell.strip() for cell in header.cells[1:] if key(cell) != key(time))
            return [name for name in names if name and not key(name).endswith(marks)]
    return []


def wide_export(header: Heading, context: Context) -> Layout | None:
    tags, time = tags_in(context.records), _time_column(header)
    names = [cell.strip().casefold() for cell in header.cells]
    mapped = {name: place for place, name in enumerate(names) if name in tags}
    if not (time and mapped):
        return None
    for name in mapped:
        if names.count(name) > 1:
            raise UnreadableError("appears twice in the header", header.line, tags[name].tag)
    # A tag may itself be called `Status`, or `U1.MW Status`.
    spare = Heading(
        [c * (n not in mapped) for c, n in zip(header.cells, names, strict=True)], header.line
    )
    qualities = {name: quality_columns(spare, name) or quality_columns(spare) for name in mapped}
    positions = _time_positions(spare, time)
    positions |= spare.positions(*(name for marks in qualities.values() for name in marks))
    positions |= {tags[name].tag: place for name, place in mapped.items()}
    export = _Export(context, spare, time, tags)
    export.note_unmapped(set(_unread(header, positions)))
    return Layout(
        "historian export, wide",
        positions,
        lambda rows: export.wide(rows, qualities),
        notes=export.notes,
    )


def _position(tag: Tag, cell: object) -> object:
    if (word := key(str(cell))) in _POSITIONS:
        return f"{(_POSITIONS[word] - tag.offset) / tag.scale:.0f}"
    return _BITS.get(word, cell)


def _report_strange(rows: FileRows, name: str, texts: Mask) -> None:
    """Text that is no known state may be an encoded number. It is a gap, and a problem too."""
    for row in np.flatnonzero(texts).tolist():
        if not is_state(text := rows.columns[name][row].as_py()):
            cause = f"is {quoted(text)}; expected a number, or a state such as I/O Timeout"
            rows.reader.problems.add(Problem(rows.reader.file, int(rows.lines[row]), name, cause))


def _with_unit(rows: FileRows, column: str, scale: Floats) -> Floats:
    """The file's own word for kW or GW holds, unless the tag's scale does more than set a sign."""
    rows.reader.converted.add(column)
    factor: Floats | float = FACTORS.get(rows.reader.units.get(column, ""), 1)
    if "unit_of_measure" in rows.columns:
        found = rows.distinct("unit_of_measure", lambda cell: FACTORS.get(key(str(cell)), factor))
        factor = np.array(found.values, float)[found.codes]
    return scale if np.all(factor == 1) else np.where(np.abs(scale) == 1, scale * factor, scale)


class _Export:
    def __init__(self, context: Context, header: Heading, time: str, tags: dict[str, Tag]) -> None:
        self._time, self._tags = time, tags
        dated = header.first(*_DAY_NAMES) if time == "time" else None
        stated = context.conventions.historian_timezone
        self._zone = zone_in(time, dated or "") or (ZoneInfo(stated) if stated else None)
        self._row_by_row = context.row_by_row
        self._qualities = Qualities(row_by_row=context.row_by_row)
        self._unmapped: set[str] = set()
        self.notes: list[str] = []

    def note_unmapped(self, names: set[str]) -> None:
        self._unmapped |= names
        if self._unmapped:
            self.notes[:] = [f"not in the tag map, so not read: {some(self._unmapped)}"]

    def long(self, rows: FileRows, tag: str, marks: dict[str, Mark]) -> Iterator[ParsedFacts]:
        names = rows.texts(tag)
        self.note_unmapped({str(n) for n in names.values if n and not self._tag(n)})
        rows = rows.only(where(names, self._tag), "rows of tags that are not in the map")
        for own in rows.by_zone() if len(rows) else ():
            names = own.texts(tag)
            join_date(own, _DAY, self._time)
            times = own.sample_times(self._time, names, self._zone)
            self._read_positions(own, "value", names)
            values = self._values(own, "value", marks)
            yield self._points(own, "value", names, times, values, np.ones(len(own), bool))

    def wide(self, rows: FileRows, qualities: dict[str, dict[str, Mark]]) -> Iterator[ParsedFacts]:
        """An empty cell is no sample: tags that report at different times leave many."""
        for own in rows.by_zone():
            join_date(own, _DAY, self._time)
            times = own.sample_times(self._time, None, self._zone)
            timed, codes = own.good.copy(), np.zeros(len(own), np.int64)
            for name, marks in qualities.items():
                own.good, tag = timed.copy(), self._tags[name].tag
                given = own.columns[tag].is_valid().to_numpy(zero_copy_only=False)
                self._read_positions(own, tag, names := cells.Distinct(codes, [name], [""]))
                yield self._points(own, tag, names, times, self._values(own, tag, marks), given)

    def _read_positions(self, rows: FileRows, column: str, names: cells.Distinct) -> None:
        """Turn a breaker's words into 1 and 0. Open and Closed mean the same at any scale."""
        for code, tag in enumerate(map(self._tag, names.values)):
            if tag and tag.measure == "breaker_closed":
                texts = rows.columns[column].cast(pa.string())
                own = compute.if_else(names.codes == code, texts, None)
                numbers = cells.distinct(own, partial(_position, tag))
                read = pa.array(numbers.values, pa.string()).take(numbers.codes)
                rows.columns[column] = compute.if_else(names.codes == code, read, texts)

    def _tag(self, name: object) -> Tag | None:
        return self._tags.get(str(name).casefold())

    def _points(
        self,
        rows: FileRows,
        column: str,
        names: cells.Distinct,
        times: Floats,
        raw: Floats,
        given: Mask,
    ) -> ParsedFacts:
        tags = [self._tag(name) or Tag("", "") for name in names.values]
        table = np.array(
            [(t.scale, t.offset, MEASURES.index(t.measure), t.part_code) for t in tags], float
        )
        scale, offset, measure, part = table[names.codes].T
        scale = _with_unit(rows, column, scale)
        # 1234 × 0.001 must be the 1.234 that a file in MW would hold.
        values = np.where((scale == 1) & (offset == 0), raw, (raw * scale + offset).round(9)) + 0.0
        limit = np.where(measure == MEASURES.index("signal"), 1, 10**6)
        rows.report(
            column,
            np.abs(values) > limit,
            lambda row: f"scales to {values[row]:g}; expected at most ±{limit[row]:,}",
        )
        rows.report(
            column,
            (measure == MEASURES.index("breaker_closed"))
            & known(values)
            & ~np.isin(values, (0, 1)),
            lambda row: f"scales to {values[row]:g}; expected 1 for a closed breaker or 0 for open",
        )
        rows.reader.warn(GAPS, int((given & rows.good & ~known(values)).sum()))
        units = cells.Distinct(names.codes, [tag.unit for tag in tags], names.causes)
        fields = {"unit": units, "time": times, "measure": measure, "part": part, "value": values}
        return facts_of(Point, rows, fields, given)

    def _values(self, rows: FileRows, name: str, marks: dict[str, Mark]) -> Floats:
        column = rows.columns[name]
        column = column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column
        gaps = ~self._qualities.good(rows, marks)
        if column.type == pa.string():
            states = compute.match_substring_regex(column, _STATE).fill_null(False)
            if self._row_by_row:
                _report_strange(rows, name, states.to_numpy(zero_copy_only=False) & ~gaps)
            gaps |= states.to_numpy(zero_copy_only=False)
        elif pa.types.is_floating(column.type):
            gaps |= ~np.isfinite(column.to_numpy(zero_copy_only=False))
        rows.columns[name] = compute.if_else(pa.array(gaps), None, column)
        values = rows.readings(name, OPTIONAL_NUMBER)
        rows.note_error_codes(codes := are_error_codes(values))
        return np.where(codes, np.nan, values)
