"""PJM's reports on a participant's own units: its determinants, and day-ahead awards."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gridtally.inputs.cells import Distinct
from gridtally.inputs.formats import msrs
from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.layouts.across import VALUE, Across
from gridtally.inputs.layouts.feed import optional
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts, facts_of
from gridtally.inputs.layouts.mapped import mapped_layout
from gridtally.inputs.layouts.periods import starts_in
from gridtally.inputs.layouts.report_columns import (
    DAY_COLUMNS,
    LABELS,
    PERIOD_ENDINGS,
    UNIT_IDS,
    UNIT_NAMES,
    determinant_columns,
    determinant_named,
    is_energy,
)
from gridtally.inputs.mappings import TableMapping
from gridtally.inputs.rows import OPTIONAL_NUMBER, OPTIONAL_TEXT, FileRows, where
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.facts import Alias, Determinant, Schedule, Unit

_FIGURE = optional(Determinant, "value")
_SHARE = "unit_ownership_share"
_OF_A_SHARE = "rows are for a share of a unit, and their MW were taken as the whole unit's"


def unit_report(header: Heading, context: Context) -> Layout | None:
    """A row for each interval or hour; or one for each figure, with the hours across the page."""
    header = msrs.by_position(header, notes := list[str]())
    names = [n for n in (header.first(*UNIT_NAMES), header.first(*UNIT_IDS)) if n]
    period, label = header.first(*PERIOD_ENDINGS), header.first(*LABELS)
    day = header.first(*DAY_COLUMNS)
    if not names:
        return None
    ours = {*context.records.get(Unit, ()), *context.records.get(Alias, ())}

    def down(rows: FileRows) -> Iterator[ParsedFacts]:
        assert period
        _note_shares(rows)
        starts, units = starts_in(rows, period), _units(rows, names, ours)
        ends = starts + (HOUR_S if "hour" in period else INTERVAL_S)
        for heading in figures.values():
            yield _facts(rows, heading, heading, units, starts, ends)

    def across(rows: FileRows) -> Iterator[ParsedFacts]:
        assert label
        is_figure = where(rows.texts(label, OPTIONAL_TEXT), determinant_named)
        _note_shares(rows := rows.only(is_figure, "rows of figures that are not inputs"))
        for part, starts, ends in hours.cells(rows):
            labels, units = part.texts(label), _units(part, names, ours)
            for heading in filter(None, labels.values):
                own = where(labels, heading.__eq__)
                yield _facts(part, VALUE, str(heading), units, starts, ends, own)

    positions = header.positions(*names, _SHARE)
    if period and (figures := determinant_columns(header)):
        positions |= header.positions(period) | {h: header.cells.index(h) for h in figures.values()}
        return Layout("PJM determinants", positions, down, from_pjm=True, notes=notes)
    if label and day and (hours := Across(header, day)):
        positions |= header.positions(label, day) | hours.positions
        return Layout("PJM determinants", positions, across, from_pjm=True, notes=notes)
    return None


def _facts(
    rows: FileRows,
    column: str,
    heading: str,
    units: Distinct,
    starts: Floats,
    ends: Floats,
    wanted: Mask | bool = True,
) -> ParsedFacts:
    """An award is of version 0, so that a schedule of your own, with its limits, outranks it."""
    name, values = determinant_named(heading), rows.numbers(column, _FIGURE)
    if name != "response_mw" and is_energy(heading):
        values = (values * HOUR_S / (ends - starts)).round(6)
    rows.labels = rows.labels | {"value": heading}
    if name == "da_mw":
        starts = starts - starts % HOUR_S
        award = {"unit": units, "start": starts, "end": starts + HOUR_S, "da_mw": values}
        return facts_of(Schedule, rows, award | {"version": 0}, known(values) & wanted)
    given = {"unit": units, "start": starts, "end": ends, "determinant": name, "value": values}
    return facts_of(Determinant, rows, given, known(values) & wanted)


def _units(rows: FileRows, names: list[str], ours: set[str]) -> Distinct:
    """By name, unless only its id is one of ours."""
    found = rows.texts(names[0])
    if len(names) == 1:
        return found
    ids = rows.texts(names[1], OPTIONAL_TEXT)
    numbers: list[object] = [str(number).removesuffix(".0") for number in ids.values]
    by_id = np.array([number in ours for number in numbers])[ids.codes] & ~where(
        found, ours.__contains__
    )
    codes = np.where(by_id, ids.codes + len(found.values), found.codes)
    return Distinct(codes, [*found.values, *numbers], [])


def _note_shares(rows: FileRows) -> None:
    rows.reader.warn(_OF_A_SHARE, int((rows.numbers(_SHARE, OPTIONAL_NUMBER) < 1).sum()))


def gateway_awards(header: Heading, context: Context) -> Layout | None:
    """A location is a unit's name or alias, or else the node of just one unit."""
    if not header.has("day", "location", "hour", "ClearedMW"):
        return None
    units = [unit for unit in context.records.get(Unit, {}).values() if isinstance(unit, Unit)]
    named = {*(unit.unit for unit in units), *context.records.get(Alias, ())}
    counts = Counter(unit.pnode for unit in units)
    alone = (u for u in units if counts[u.pnode] == 1 and u.pnode not in named)
    columns = {"unit": "location", "date": "day", "hour_ending": "hour", "da_mw": "ClearedMW"}
    columns |= {"repeated_hour": "isDuplicateHour"} if header.has("isDuplicateHour") else {}
    mapping = TableMapping(
        holds=Schedule.NAME,
        columns=columns,
        words={"unit": {unit.pnode: unit.unit for unit in alone if unit.pnode}},
        only={"type": ["Generation", "Generator"]} if header.has("type") else {},
        ignore=header.cells,
    )
    return mapped_layout("Markets Gateway awards", Schedule, mapping, header)
