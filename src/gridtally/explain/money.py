"""How a line's dollars came about."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

import numpy as np

from gridtally.calculators.units.service_prices import zones_of
from gridtally.explain.part import Part, cite_spans, clock
from gridtally.explain.terms import equation, figure, label_of, traced
from gridtally.models.arrays import Floats
from gridtally.models.bases import basis_in_words, caution_in_words
from gridtally.models.clock import HOUR_S, INTERVAL_S, hour_ending
from gridtally.models.columns import subject_field
from gridtally.models.doubts import absent, doubts, in_words
from gridtally.models.facts import Determinant, Span
from gridtally.models.results import Line
from gridtally.models.table import Table
from gridtally.streams.register import register_of
from gridtally.streams.rules.declarations import Credit
from gridtally.streams.rules.items import Item, text_at
from gridtally.streams.rules.reads import Rows, Shared
from gridtally.streams.rules.working import Working
from gridtally.streams.unit_sheet import UnitSheet

_MOST_CITED_FOR_A_DAY = 48
"""Of one kind of fact."""


def amount_part(sheet: UnitSheet, line: Line) -> Part:
    """`sheet` is that of the line's unit, over the period that is worked out whole for it."""
    first_hour, lines = sheet.fleet.start, list[str]()
    place = int(line.start - first_hour) // HOUR_S
    mine = [
        (item, row)
        for item in sheet.items(sheet.worked_over(line))
        if item.name == line.item
        for row in np.flatnonzero(item.listed[:, place]).tolist()
    ]
    for item, row in mine:
        if len(mine) > 1:
            heading = f"[{text_at(item.section, row, place)}]: {_dollars(item.amount(row, place))}"
            lines += [*([""] if lines else []), heading]
        lines += _item(item, row, place, first_hour)
    if len((owners := register_of(sheet.store, line.unit).owners(line.start)).shares) > 1:
        share = owners.fractions().get(line.account, 0)
        lines.append(f"That is the whole unit's. {line.account}'s share is {share * 100:g}%.")
    lines += filter(None, (basis_in_words(line.basis), caution_in_words(line.caution)))
    if lacking := absent(line.missing):
        lines.append(f"Missing: {', '.join(lacking)}")
    lines += (f"Doubtful: {in_words(doubt)}." for doubt in doubts(line.missing))
    when = f", for all of {line.operating_day}" if mine[0][0].daily else ""
    return Part(
        f"{line.item} [{line.section}]: {_dollars(line.amount)}, to {line.account}{when}",
        lines,
        line.item,
    )


def facts_part(heading: str, sheet: UnitSheet, items: Iterable[str], *, whole_day: bool) -> Part:
    """The prices, offers and other spans that those items' rules declare that they read.

    A day's five-minute prices would fill pages, so they are left to the explanations of its hours.
    """
    fleet, cited = sheet.fleet, dict[str, None]()
    for table in _spans_read(sheet, set(items)):
        own = cite_spans(table, fleet.start, fleet.end)
        cited |= dict.fromkeys(() if whole_day and len(own) > _MOST_CITED_FOR_A_DAY else own)
    if (count := int(np.count_nonzero(sheet["sampled_telemetry"].coverage))) and not whole_day:
        cited[f"telemetry: unit={fleet.names[0]} in {count} of the hour's 12 intervals"] = None
    if sheet["pjm"] and not whole_day:
        cited["determinants: PJM's own. Explain an interval to see them."] = None
    if whole_day:
        cited["Explain any hour of the day to see its telemetry, dispatch and prices."] = None
    return Part(heading, list(cited) or ["There are none."])


def _spans_read(sheet: UnitSheet, items: set[str]) -> Iterator[Table]:
    credits = (credit for credit in sheet.rules.of_type(Credit) if credit.item in items)
    reads = {path.read for credit in credits for path in sheet.rules.paths(credit)}
    spans = [r for r in reads if isinstance(r, Rows | Shared) and issubclass(r.kind, Span)]
    spans = [read for read in spans if not read.around and read.kind is not Determinant]
    for read in sorted(spans, key=lambda read: read.kind.NAME):
        if isinstance(read, Rows):
            yield sheet.read(read).of(0)
        elif not read.only_with or len(sheet.read(Rows(read.only_with))):
            yield from _concerning_the_unit(sheet, read)
    if len(sheet["assignments"].facts):
        yield from sheet["service_prices"].tables[0]


def _concerning_the_unit(sheet: UnitSheet, read: Shared) -> Iterator[Table]:
    """Another zone's prices are beside the point, and another supplier's offers are its secret."""
    tables: Mapping[str, Table] = sheet.read(read)
    if subject_field(read.kind) == "zone":
        zones = zones_of(sheet["geography"], sheet.fleet.units[0].zone, tables)
        yield from (tables[zone] for zone in zones)
    elif subject_field(read.kind) == "signal" and sheet["regulating"].during.any():
        yield from tables.values()


def _dollars(amount: object) -> str:
    return "not known" if amount is None else f"{amount} dollars"


def _item(item: Item, row: int, place: int, first_hour: float) -> Iterator[str]:
    if item.working:
        yield from _working(item.working, row, place, first_hour)
    if item.forfeited is not None and item.forfeited[row, place]:
        yield f"Forfeited: {text_at(item.forfeited_for, row, place)}."
    elif item.amount(row, place) is not None:
        yield from _arithmetic(item, row, place, first_hour + place * HOUR_S)
    if pool := text_at(item.pool, row, place):
        yield f"Charged to the pool: {pool}, {text_at(item.region, row, place)}"


def _working(working: Working, row: int, place: int, first_hour: float) -> Iterator[str]:
    yield from working.remarks_on(row)
    if working.by_hour:
        yield from _hourly_table({n: v[row] for n, v in working.by_hour.items()}, first_hour)
    for label, values, formula, inputs in working.steps:
        if np.isnan(value := values[row, place]):
            continue
        own = {name: np.broadcast_to(v, values.shape)[row, place] for name, v in inputs.items()}
        if formula is None:
            yield f"{label} = {figure(value)}"
        elif any(own.values()):
            yield from equation(label, traced(formula, **own), value)


def _hourly_table(columns: dict[str, Floats], first_hour: float) -> Iterator[str]:
    """A column or an hour that holds nothing is left out."""
    columns = {name: values for name, values in columns.items() if values.any()}
    rows = [["Hour", *map(label_of, columns)]]
    for hour, cells in enumerate(zip(*columns.values(), strict=True)):
        if any(cells):
            name = hour_ending(first_hour + hour * HOUR_S).split()[1]
            rows.append([name, *(figure(round(value, 4)) for value in cells)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield from ("  ".join(map(str.rjust, row, widths)) for row in rows if columns)


def _arithmetic(item: Item, row: int, place: int, start: float) -> Iterator[str]:
    inputs = np.array([values[row] for values in item.values.values()], float)
    rows = inputs.reshape(len(inputs), item.listed.shape[1], -1)[:, place].T
    terms = [traced(item.formula, **dict(zip(item.inputs, each, strict=True))) for each in rows]
    if (rows == rows[0]).all():
        yield from equation("Amount", terms[0])
        return
    yield f"Amount = the sum over intervals of {terms[0].words}, over 12"
    shown = ["left out" if np.isnan(t.value) else f"{t.figures} = {figure(t.value)}" for t in terms]
    for value, alike in groupby(range(len(shown)), shown.__getitem__):
        first, *more = alike
        repeats = f", and the same in the next {len(more)}" * bool(more)
        yield f"  {clock(start + first * INTERVAL_S)}  {value}{repeats}"
    total = np.nansum([term.value for term in terms])
    yield f"Amount = {figure(total)} / 12 = {figure(total / 12)}"
