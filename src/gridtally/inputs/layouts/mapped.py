"""Reading a table through a mapping. gridtally's own files have one that their header implies."""

import re
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from pyarrow import compute

from gridtally.inputs.cells import Distinct
from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.formats.msrs import is_from_pjm
from gridtally.inputs.layouts.clock import Clock, clock_columns
from gridtally.inputs.layouts.layout import Layout, ParsedFacts, facts_of
from gridtally.inputs.layouts.quality_columns import GAPS, Qualities, quality_columns
from gridtally.inputs.layouts.tags import LEADS, TARGETS
from gridtally.inputs.layouts.withdrawals import withdrawal_columns
from gridtally.inputs.mappings import COUNTER, PERIOD_COLUMNS, PLACEHOLDER, TableMapping
from gridtally.inputs.problems import UnreadableError, some
from gridtally.inputs.rows import OPTIONAL_NUMBER, OPTIONAL_TEXT, FileRows, where
from gridtally.inputs.spelling.furniture import FACTORS, says_total
from gridtally.inputs.spelling.quality import Mark
from gridtally.inputs.spelling.times import without_drift
from gridtally.inputs.spelling.zones import zone_in
from gridtally.models.arrays import Mask, known
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.columns import Column, columns_of, subject_field
from gridtally.models.facts import Fact, MeterReading, Mileage, Sample, Span, Telemetry

_HOUR = r"\d{1,4}(?::\d\d(?::00)?)?\s*[*x]?"
_FILLS = {COUNTER: r"\d+", "date": r"\d.*\d"} | dict.fromkeys(PERIOD_COLUMNS, _HOUR)
_MOST_HOURS = 2_000_000
_ZERO = r"^[\s$]*0*[.,]?0*\s*$"


class Fold(NamedTuple):
    """The columns that make one row out of a wide one, such as MW3 and Price3."""

    values: dict[str, str]
    """What their names say, by placeholder."""
    places: dict[str, int]


def mapped_layout(
    title: str, kind: type[Fact], mapping: TableMapping, header: Heading
) -> Layout | None:
    """None unless `header` has every column of the mapping."""
    names = {field: name for field, name in mapping.columns.items() if not PLACEHOLDER.search(name)}
    names |= {_term(number): term[2] for number, term in enumerate(mapping.terms)}
    if not header.has(*names.values(), *mapping.only):
        return None
    fixed = {field: _place(header, name) for field, name in names.items()}
    filters = {_place(header, name): wanted for name, wanted in mapping.only.items()}
    patterns = {field: name for field, name in mapping.columns.items() if field not in fixed}
    folds = folds_in(header, patterns, {*fixed.values(), *filters}) if patterns else [Fold({}, {})]
    if not folds:
        return None
    used = {*fixed.values(), *filters, *(place for fold in folds for place in fold.places.values())}
    ignored = set(map(key, mapping.ignore))
    spare = [c * (p not in used and key(c) not in ignored) for p, c in enumerate(header.cells)]
    marks, implied = _implied_columns(kind, mapping, Heading(spare, header.line))
    fixed, used = fixed | implied, used | {*implied.values()}
    used_or_sums = used | {place for place, cell in enumerate(spare) if says_total(cell)}
    unread = [
        cell for place, cell in enumerate(spare) if cell.strip() and place not in used_or_sums
    ]
    table = _MappedTable(kind, mapping, header, fixed, folds, filters, marks)
    positions = {str(place): place for place in sorted(used)}
    return Layout(title, positions, table.facts, is_from_pjm(header), unread=unread)


def _term(number: int) -> str:
    return f"term {number}"


def _implied_columns(
    kind: type[Fact], mapping: TableMapping, spare: Heading
) -> tuple[dict[str, Mark], dict[str, int]]:
    """A row's clock and a sample's quality are read though the mapping does not name them.

    Returns the columns of quality, and the places of all by the part that each plays.
    """
    has_times = bool(mapping.given & {"time", "start", "end", *PERIOD_COLUMNS})
    names = {p: n for p, n in clock_columns(spare).items() if has_times and p not in mapping.given}
    marks = quality_columns(spare) if kind in LEADS else {}
    names |= {name: name for name in marks}
    return marks, {part: spare.positions(name)[name] for part, name in names.items()}


def folds_in(header: Heading, patterns: dict[str, str], taken: set[int]) -> list[Fold]:
    """Those for which the header has a column of every pattern."""
    found: dict[Hashable, Fold] = {}
    for field, pattern in patterns.items():
        fits = _as_regex(pattern).fullmatch
        for place, cell in enumerate(header.cells):
            if place in taken or says_total(cell) or not (match := fits(cell.strip())):
                continue
            values = dict(sorted(match.groupdict().items()))
            said = tuple(value.casefold() for value in values.values())
            while said in found and field in found[said].places:  # HE2 twice, in November
                said = *said, "again"
                values |= {n: f"{values[n]}*" for n in values.keys() & PERIOD_COLUMNS}
            found.setdefault(said, Fold(values, {})).places[field] = place
    return [fold for fold in found.values() if len(fold.places) == len(patterns)]


def _as_regex(pattern: str) -> re.Pattern[str]:
    """As with other names, letter case, spaces and a suffix such as (MW) do not matter."""
    pieces = [
        f"(?P<{piece}>{_FILLS.get(piece, '.+?')})" if place % 2 else re.escape(word)
        for place, piece in enumerate(PLACEHOLDER.split(pattern))
        for word in ([piece] if place % 2 else re.findall(r"[^\s_]+", piece))
    ]
    suffix = r"(?:\s*[(\[](?:mwh?|\$(?:/mwh?)?)[)\]])?"
    return re.compile(r"[\s_]*".join(pieces) + suffix, re.IGNORECASE)


def _place(header: Heading, name: str) -> int:
    if header.cells.count(name) == 1 and re.search(r"[(\[]", name):  # Net (MW) beside Net (MWh)
        return header.cells.index(name)
    return header.positions(name)[name]


class _MappedTable:
    def __init__(
        self,
        kind: type[Fact],
        mapping: TableMapping,
        header: Heading,
        fixed: dict[str, int],
        folds: list[Fold],
        filters: dict[int, str | list[str]],
        marks: dict[str, Mark],
    ) -> None:
        self._marks, self._qualities = marks, Qualities()
        self._kind, self._mapping, self._header = kind, mapping, header
        self._fixed, self._folds, self._filters = fixed, folds, filters
        self._factors = {name: mapping.factor(name) for name in mapping.scale}
        timed = mapping.columns.keys() & {"time", "start", "end", *PERIOD_COLUMNS}
        named = zone_in(*(mapping.columns[part] for part in sorted(timed)))
        zone = ZoneInfo(mapping.timezone) if mapping.timezone else named
        has_25 = any(fold.values.get("hour_ending") == "25" for fold in folds)
        self._clock = Clock(zone, mapping.minutes, has_25)

    def facts(self, rows: FileRows) -> Iterator[ParsedFacts]:
        for place, wanted in self._filters.items():
            words = [wanted] if isinstance(wanted, str) else wanted
            found = rows.texts(str(place), OPTIONAL_TEXT)
            keys = {word.strip().casefold() for word in words}
            chosen = where(found, lambda text, keys=keys: text.casefold() in keys)  # type: ignore[misc]
            rows = rows.only(chosen, f"rows whose {self._header.cells[place]} is not {some(words)}")
        for fold in self._folds if len(rows) else ():
            for part in self._unfolded(rows, fold).by_zone():
                for facts in self._given_and_withdrawn(part):
                    yield _through_period(facts, self._clock.period_s)

    def _given_and_withdrawn(self, rows: FileRows) -> Iterator[ParsedFacts]:
        columns = columns_of(self._kind)
        if "withdrawn" in rows.columns and len(rows):
            is_withdrawn = rows.numbers("withdrawn", columns["withdrawn"]) == 1
            taken_back, rows = rows.only(is_withdrawn), rows.only(~is_withdrawn & rows.good)
            if len(taken_back):
                yield self._read(taken_back, withdrawal_columns(self._kind))
        if len(rows):
            yield self._with_gaps(rows, columns) if self._marks else self._read(rows, columns)

    def _with_gaps(self, rows: FileRows, columns: dict[str, Column]) -> ParsedFacts:
        """A sample of bad quality starts a gap, whatever its cell holds."""
        assert issubclass(self._kind, Sample)
        good, field = self._qualities.good(rows, self._marks), TARGETS[LEADS[self._kind]][1]
        if good.all():
            return self._read(rows, columns)
        rows.columns[field] = compute.if_else(good, rows.columns[field].cast(pa.string()), "0")
        facts = self._read(rows, columns)
        facts.numbers[field] = np.where(good, facts.numbers[field], np.nan)
        rows.reader.warn(GAPS, int((facts.good & ~good).sum()))
        return facts

    def _unfolded(self, rows: FileRows, fold: Fold) -> FileRows:
        places = self._fixed | fold.places
        columns = {field: rows.columns[str(place)] for field, place in places.items()}
        constants = {**self._mapping.values, **fold.values}
        for name in constants.keys() - {COUNTER}:
            value = constants[name]  # as text, a number would need the file's decimal mark
            columns[name] = pa.repeat(value if isinstance(value, float) else str(value), len(rows))
        part = FileRows(rows.reader, columns, rows.lines)
        cells = {field: self._header.cells[place].strip() for field, place in places.items()}
        part.labels = {field: cell for field, cell in cells.items() if key(cell) != key(field)}
        part.labels |= dict.fromkeys(fold.values, next(map(cells.get, fold.places), None) or "")
        if fold.places:
            empty, zero = _empty_and_zero([columns[field] for field in fold.places])
            part.padding = zero
            is_spare_step = COUNTER in fold.values and fold is not self._folds[0]
            part = part.only(~(zero if is_spare_step else empty))
        for field, words in self._mapping.words.items() if len(part) else ():
            _translate(part, field, words)
        for number, (field, sign, _) in enumerate(self._mapping.terms if len(part) else ()):
            term = sign * part.numbers(_term(number), OPTIONAL_NUMBER)
            total = (part.numbers(field, OPTIONAL_NUMBER) + term).round(9)
            part.columns[field] = pa.array(total, mask=~known(total))
            said = "plus" if sign > 0 else "less"
            part.labels[field] = f"{part.labels.get(field, field)} {said} {cells[_term(number)]}"
        for field, place in places.items() if len(part) else ():
            self._apply_unit(part, field, rows.reader.units.get(str(place), ""))
            rows.reader.converted.add(str(place))
        return part

    def _apply_unit(self, rows: FileRows, field: str, unit: str) -> None:
        """The mapping's scale outranks a row of units."""
        if factor := self._factors.get(field, FACTORS.get(unit)):
            values = (rows.numbers(field, OPTIONAL_NUMBER) * factor).round(9)
            rows.columns[field] = pa.array(values, mask=~known(values))

    def _read(self, rows: FileRows, columns: dict[str, Column]) -> ParsedFacts:
        kind, given = self._kind, dict[str, Any]()
        subject = subject_field(kind)
        given[subject] = rows.texts(subject, columns[subject])
        if "time" in columns:
            given["time"] = self._clock.instants(rows, given[subject])
        elif "start" in columns:
            keys = [n for n in (*kind.KEY, "version") if n not in ("start", "end")]
            keys += [name for name, column in columns.items() if column.form == "text"]
            cells = [rows.columns[n] for n in (subject, *keys) if n in rows.columns]
            given["start"], given["end"] = self._clock.spans(
                rows,
                columns["start"],
                columns["end"],
                lambda row: tuple(str(column[row]) for column in cells),
            )
            if kind is MeterReading:
                self._clock.refuse_unclear_lengths(rows, given[subject], given["end"])
            if issubclass(kind, Span):
                given |= {name: without_drift(given[name]) for name in ("start", "end")}
        for name, column in columns.items():
            if name not in given and column.form == "text":
                given[name] = rows.texts(name, column)
            elif kind is Telemetry and name == "mw" and name in rows.columns:
                given[name] = rows.readings(name, column)
            elif name not in given:
                given[name] = rows.numbers(name, column, self._clock.zone)
        if "end" in columns and columns["end"] != columns_of(kind)["end"]:  # a withdrawal's
            given["end"] = np.minimum(given["end"], given["start"] + kind.LONGEST_S)
        if kind is Mileage:
            rows, given = _hour_by_hour(rows, given)
        return facts_of(kind, rows, given)


def _through_period(facts: ParsedFacts, period_s: int) -> ParsedFacts:
    """An hour's output is that of each of its intervals. One sample would lapse too soon."""
    if facts.kind is not Telemetry or period_s <= INTERVAL_S:
        return facts
    offsets = np.arange(0, period_s, INTERVAL_S)
    source = np.arange(len(facts.lines)).repeat(len(offsets))
    texts = {name: t._replace(codes=t.codes[source]) for name, t in facts.texts.items()}
    numbers = {name: values[source] for name, values in facts.numbers.items()}
    numbers["time"] += np.tile(offsets, len(facts.lines))
    return ParsedFacts(Telemetry, texts, numbers, facts.lines[source], facts.good[source])


def _hour_by_hour(rows: FileRows, given: dict[str, Any]) -> tuple[FileRows, dict[str, Any]]:
    """A historic mileage stays the same for days, so one row may give it for all of their hours."""
    start, end = given["start"], given["end"]
    is_constant = rows.good & ~known(given["mileage"]) & (start % HOUR_S == 0) & (end % HOUR_S == 0)
    is_constant &= (end > start) & (end - start <= Fact.LONGEST_S)
    counts = np.where(is_constant, (end - start) // HOUR_S, 1).astype(np.int64)
    if counts.sum() > _MOST_HOURS:
        raise UnreadableError(f"stands for more than {_MOST_HOURS:,} hours, the limit; split it")
    source = np.arange(len(rows)).repeat(counts)
    hours = FileRows(
        rows.reader, {n: c.take(source) for n, c in rows.columns.items()}, rows.lines[source]
    )
    hours.good, hours.labels = rows.good[source], rows.labels
    fields: dict[str, Any] = {
        name: cells._replace(codes=cells.codes[source])
        if isinstance(cells, Distinct)
        else cells[source]
        for name, cells in given.items()
    }
    fields["start"] += (np.arange(len(source)) - (counts.cumsum() - counts)[source]) * HOUR_S
    fields["end"] = np.where(is_constant[source], fields["start"] + HOUR_S, fields["end"])
    return hours, fields


def _empty_and_zero(columns: list[Any]) -> tuple[Mask, Mask]:
    """The rows in which every one of the cells is empty; and empty or zero."""
    texts = [column.cast(pa.string()) for column in columns]
    empty, zero = (
        np.all([compute.match_substring_regex(t, blank).fill_null(True) for t in texts], axis=0)
        for blank in (r"^\s*$", _ZERO)
    )
    return empty, zero


def _translate(rows: FileRows, field: str, words: dict[str, str]) -> None:
    by_key = {word.strip().casefold(): ours for word, ours in words.items()}
    found: Distinct = rows.texts(field, OPTIONAL_TEXT)
    texts = [by_key.get(str(text).casefold(), text) or None for text in found.values]
    rows.columns[field] = pa.array(texts, pa.string()).take(found.codes)
