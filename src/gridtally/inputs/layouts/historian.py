"""Historian exports: long, with a row for each value, and wide, with a column for each tag."""

import re
from collections.abc import Iterator
from datetime import UTC
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from pyarrow import compute

from gridtally.inputs import cells
from gridtally.inputs.conventions import UNSTATED
from gridtally.inputs.formats.batches import Heading, Source, key
from gridtally.inputs.layouts.clock import join_date
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts, facts_of
from gridtally.inputs.layouts.tags import MEASURES, Point, Tag, tags_in
from gridtally.inputs.problems import Problems, UnreadableError, quoted, some
from gridtally.inputs.rows import OPTIONAL_NUMBER, OPTIONAL_TEXT, FileRows, Reader, where
from gridtally.inputs.spelling.numbers import are_error_codes
from gridtally.models.arrays import Floats, Mask, known

TAG_NAMES = ("tag", "tag_name", "point", "point_name", "pi_point", "name")
UTC_TIME_NAMES = ("time_utc", "timestamp_utc", "datetime_utc", "utc")
TIME_NAMES = (*UTC_TIME_NAMES, "time", "timestamp", "datetime", "t_stamp", "date")
_DAY = "date"
QUALITY_NAMES = ("quality", "status", "quality_code")
_GOOD_WORDS = ("good", "ok", "normal", "valid")
_OPC_GOOD = range(192, 220)
# A state such as "I/O Timeout", as opposed to a number that is misspelt.
_STATE = r"^\s*([\pL#\[?*]|-+\s*$|-[iI][nN][fF])"
_POSITIONS = {"closed": 1, "close": 1, "open": 0, "opened": 0, "tripped": 0}
_BITS = {"true": "1", "on": "1", "yes": "1", "false": "0", "off": "0", "no": "0"}
_GAPS = "values of bad quality, or text in place of a number, which are gaps"


def long_export(header: Heading, context: Context) -> Layout | None:
    tag, time = header.first(*TAG_NAMES), header.first(*TIME_NAMES)
    if not (tag and time and header.has("value")):
        return None
    if not (tags := tags_in(context.records)):
        if tag == "name":
            return None
        raise UnreadableError(
            "is a historian export, and no tags.csv says which unit each tag measures; "
            "gridtally init writes a template"
        )
    export, quality = _Export(context, time, tags), header.first(*QUALITY_NAMES)
    return Layout(
        "historian export, long",
        header.positions(tag, time, _day(header, time), "value", quality),
        lambda rows: export.long(rows, tag, quality),
        notes=export.notes,
    )


def _day(header: Heading, time: str) -> str | None:
    """The column of dates, where that of times may hold only times of day."""
    return header.first(_DAY) if time == "time" else None


def tags_seen(source: Source) -> list[str]:
    """The tags of a table that looks like an export, for a map that is yet to be written."""
    for header in source.headings:
        tag, time = header.first(*TAG_NAMES), header.first(*TIME_NAMES)
        if tag and time and header.has("value"):
            batches = Reader("", UNSTATED, Problems()).read(
                source, header, header.positions(tag), from_pjm=True
            )
            return sorted(
                {str(name) for rows in batches for name in rows.texts(tag).values if name}
            )
        if time and len(header.cells) > 1 and key(header.cells[0]) in (key(time), _DAY):
            marks = tuple(map(key, QUALITY_NAMES))
            names = (cell.strip() for cell in header.cells[1:] if key(cell) != key(time))
            return [name for name in names if name and not key(name).endswith(marks)]
    return []


def wide_export(header: Heading, context: Context) -> Layout | None:
    tags, time = tags_in(context.records), header.first(*TIME_NAMES)
    names = [cell.strip().casefold() for cell in header.cells]
    mapped = {name: place for place, name in enumerate(names) if name in tags}
    if not (time and mapped):
        return None
    for name in mapped:
        if names.count(name) > 1:
            raise UnreadableError("appears twice in the header", header.line, tags[name].tag)
    qualities = {
        name: header.first(*(f"{name} {q}" for q in QUALITY_NAMES), *QUALITY_NAMES)
        for name in mapped
    }
    positions = header.positions(time, _day(header, time), *qualities.values())
    positions |= {tags[name].tag: place for name, place in mapped.items()}
    export = _Export(context, time, tags)
    used = set(positions.values())
    export.note_unmapped({c for place, c in enumerate(header.cells) if c and place not in used})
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


class _Export:
    def __init__(self, context: Context, time: str, tags: dict[str, Tag]) -> None:
        self._time, self._tags = time, tags
        stated = context.conventions.historian_timezone
        self._zone = UTC if time in UTC_TIME_NAMES else ZoneInfo(stated) if stated else None
        self._good = {key(word) for word in context.conventions.good_quality}
        self._is_opc = False
        self._unmapped: set[str] = set()
        self.notes: list[str] = []

    def note_unmapped(self, names: set[str]) -> None:
        self._unmapped |= names
        if self._unmapped:
            self.notes[:] = [f"not in the tag map, so not read: {some(self._unmapped)}"]

    def long(self, rows: FileRows, tag: str, quality: str | None) -> Iterator[ParsedFacts]:
        names = rows.texts(tag)
        self.note_unmapped({str(n) for n in names.values if n and not self._tag(n)})
        rows = rows.only(where(names, self._tag), "rows of tags that are not in the map")
        if not len(rows):
            return
        names = rows.texts(tag)
        join_date(rows, _DAY, self._time)
        times = rows.sample_times(self._time, names, self._zone)
        self._read_positions(rows, "value", names)
        values = self._values(rows, "value", quality)
        yield self._points(rows, "value", names, times, values, np.ones(len(rows), bool))

    def wide(self, rows: FileRows, qualities: dict[str, str | None]) -> Iterator[ParsedFacts]:
        """An empty cell is no sample: tags that report at different times leave many."""
        join_date(rows, _DAY, self._time)
        times = rows.sample_times(self._time, None, self._zone)
        timed, codes = rows.good.copy(), np.zeros(len(rows), np.int64)
        for name, quality in qualities.items():
            rows.good, tag = timed.copy(), self._tags[name].tag
            given = rows.columns[tag].is_valid().to_numpy(zero_copy_only=False)
            self._read_positions(rows, tag, names := cells.Distinct(codes, [name], [""]))
            yield self._points(rows, tag, names, times, self._values(rows, tag, quality), given)

    def _read_positions(self, rows: FileRows, column: str, names: cells.Distinct) -> None:
        """Turn a breaker's words into 1 and 0. Open and Closed mean the same at any scale."""
        for code, tag in enumerate(map(self._tag, names.values)):
            if tag and tag.measure == "breaker_closed":
                texts = rows.columns[column].cast(pa.string())
                numbers = cells.distinct(texts, partial(_position, tag))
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
        if (table[:, 0] != 1).any():
            rows.reader.converted.add(column)
        scale, offset, measure, part = table[names.codes].T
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
        rows.reader.warn(_GAPS, int((given & rows.good & ~known(values)).sum()))
        units = cells.Distinct(names.codes, [tag.unit for tag in tags], names.causes)
        fields = {"unit": units, "time": times, "measure": measure, "part": part, "value": values}
        return facts_of(Point, rows, fields, given)

    def _values(self, rows: FileRows, name: str, quality: str | None) -> Floats:
        column = rows.columns[name]
        column = column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column
        gaps = ~self._sound(rows, quality) if quality else np.zeros(len(rows), bool)
        if column.type == pa.string():
            states = compute.match_substring_regex(column, _STATE).fill_null(False)
            gaps |= states.to_numpy(zero_copy_only=False)
        elif pa.types.is_floating(column.type):
            gaps |= ~np.isfinite(column.to_numpy(zero_copy_only=False))
        rows.columns[name] = compute.if_else(pa.array(gaps), None, column)
        values = rows.readings(name, OPTIONAL_NUMBER)
        rows.note_error_codes(codes := are_error_codes(values))
        return np.where(codes, np.nan, values)

    def _sound(self, rows: FileRows, name: str) -> Mask:
        found = rows.texts(name, OPTIONAL_TEXT)
        self._is_opc |= any(str(word) == str(_OPC_GOOD[0]) for word in found.values)
        verdicts = [self._is_good(str(word or "")) for word in found.values]
        if None in verdicts:
            row = int(np.array([verdict is None for verdict in verdicts])[found.codes].argmax())
            raise UnreadableError(
                f"is {quoted(found.values[found.codes[row]])}, which is good in some historians "
                "and bad in others; name the good values with --good-quality",
                int(rows.lines[row]),
                name,
            )
        return np.array(verdicts, bool)[found.codes]

    def _is_good(self, word: str) -> bool | None:
        if not word or self._good:
            return not word or key(word) in self._good
        if re.fullmatch(r"-?[0-9]+", word):
            return int(word) in _OPC_GOOD if self._is_opc else None
        return None if key(word) in ("true", "false") else key(word).startswith(_GOOD_WORDS)
