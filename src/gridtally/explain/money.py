"""How a line's dollars came about."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridtally.explain.part import Part, cite_spans, clock
from gridtally.explain.terms import equation, figure, label_of, traced
from gridtally.models.clock import HOUR_S, INTERVAL_S, hour_ending
from gridtally.models.doubts import absent, doubts, in_words
from gridtally.models.facts import (
    Claim,
    Commitment,
    Forecast,
    MeterReading,
    Mileage,
    Offer,
    ServiceOffer,
)
from gridtally.models.results import Line
from gridtally.streams import lookup
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.working import Working
from gridtally.streams.sheets.worksheet import Worksheet


def amount_part(items: Sequence[Item], line: Line, first_hour: float) -> Part:
    """`items` are those of a period that begins at `first_hour`."""
    place, lines = int(line.start - first_hour) // HOUR_S, list[str]()
    mine = [item for item in items if item.name == line.item and item.listed[place]]
    for item in mine:
        if len(mine) > 1:
            lines += [
                *([""] if lines else []),
                f"[{item.section}]: {_dollars(item.amounts()[place])}",
            ]
        lines += _item(item, place, first_hour)
    if lacking := absent(line.missing):
        lines.append(f"Missing: {', '.join(lacking)}")
    lines += (f"Doubtful: {in_words(doubt)}." for doubt in doubts(line.missing))
    when = f", for all of {line.operating_day}" if mine[0].daily else ""
    return Part(
        f"{line.item} [{line.section}]: {_dollars(line.amount)}, to {line.account}{when}", lines
    )


def facts_part(heading: str, sheet: Worksheet, *, whole_day: bool = False) -> Part:
    """The prices, offers and other facts that the period's dollars rest on.

    A day's prices would fill pages, so they are left to the explanations of its hours.
    """
    period = sheet.period
    tables = [period.rows(kind) for kind in (Offer, Commitment)] + sheet.prices.emergencies
    if whole_day:
        tables.append(period.conditions)
    else:
        tables += [period.rows(kind) for kind in (ServiceOffer, Forecast, Claim, MeterReading)]
        tables += [
            period.schedules.facts,
            period.assignments,
            period.conditions,
            sheet.prices.lmp_facts,
        ]
        tables += sheet.prices.service_facts if len(period.assignments) else []
        for signal in period.store.subjects(Mileage) if sheet.regulation else ():
            tables.append(lookup.rows(period.store, Mileage, signal, period.start, period.end))
    lines = [line for table in tables for line in cite_spans(table, period.start, period.end)]
    if whole_day:
        lines.append("Explain any hour of the day to see its telemetry, dispatch and prices.")
    return Part(heading, lines or ["There are none."])


def _dollars(amount: object) -> str:
    return "not known" if amount is None else f"{amount} dollars"


def _item(item: Item, place: int, first_hour: float) -> Iterator[str]:
    if item.working:
        yield from _working(item.working, place, first_hour)
    if item.forfeited is not None and item.forfeited[place]:
        yield f"Forfeited: {item.forfeited_for}."
    elif item.amounts()[place] is not None:
        yield from _arithmetic(item, place, first_hour + place * HOUR_S)
    if item.category:
        yield f"Charged to the pool: {item.category}, {item.region}"


def _working(working: Working, place: int, first_hour: float) -> Iterator[str]:
    yield from working.remarks
    if working.by_hour:
        yield f"{'Hour':<6}" + "".join(f"{label_of(name):>15}" for name in working.by_hour)
        for hour, row in enumerate(np.array(list(working.by_hour.values())).T):
            if row.any():
                name = hour_ending(first_hour + hour * HOUR_S).split()[1]
                yield f"{name:<6}" + "".join(f"{figure(round(value, 4)):>15}" for value in row)
    for label, values, formula, inputs in working.steps:
        if np.isnan(values[place]):
            continue
        if formula is None:
            yield f"{label} = {figure(values[place])}"
        elif any(each[place] for each in inputs.values()):
            term = traced(formula, **{name: each[place] for name, each in inputs.items()})
            yield from equation(label, term, values[place])


def _arithmetic(item: Item, place: int, start: float) -> Iterator[str]:
    inputs = np.array(list(item.inputs.values()), float)
    rows = inputs.reshape(len(inputs), len(item.listed), -1)[:, place].T
    terms = [traced(item.formula, **dict(zip(item.inputs, row, strict=True))) for row in rows]
    if (rows == rows[0]).all():
        yield from equation("Amount", terms[0])
        return
    yield f"Amount = the sum over intervals of {terms[0].words}, over 12"
    for index, term in enumerate(terms):
        value = "left out" if np.isnan(term.value) else f"{term.figures} = {figure(term.value)}"
        yield f"  {clock(start + index * INTERVAL_S)}  {value}"
    total = np.nansum([term.value for term in terms])
    yield f"Amount = {figure(total)} / 12 = {figure(total / 12)}"
