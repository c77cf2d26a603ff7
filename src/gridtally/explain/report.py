"""The whole explanation of one unit's interval and hour."""

import difflib
from collections.abc import Iterator
from pathlib import Path

from gridtally.explain import dispatch, money, regulation, reserve
from gridtally.explain.part import Part
from gridtally.explain.terms import figure
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import (
    HOUR_S,
    INTERVAL_S,
    day_around,
    floor_to,
    format_eastern,
    format_utc,
    hour_ending,
)
from gridtally.models.discovery import modules_in
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Telemetry
from gridtally.models.results import (
    EventResponse,
    Hour,
    Interval,
    Line,
    Result,
    Revision,
    Standing,
)
from gridtally.streams import lookup
from gridtally.streams.credits.day import DAILY_ITEMS, DaySheet, on_day_sheet
from gridtally.streams.sheets.period import Period
from gridtally.streams.sheets.signals import Signals
from gridtally.streams.sheets.worksheet import Worksheet
from gridtally.streams.store import Store
from gridtally.streams.unit_stage import UnitStage

_KINDS: tuple[type[Result], ...] = (Interval, Hour, EventResponse, Line)


def explanation(out: Path, unit: str, time: float) -> list[Part]:
    with database.reading(out) as db:
        store, run = LedgerStore(db), database.last_run(db)
        rulebook = run[1] if run else Rulebook.choose()
        modules = modules_in("gridtally.explain.extras")
        extras = [part for module in modules for part in module.parts(db, rulebook, unit, time)]
        try:
            return [*_settled_parts(store, rulebook, unit, time), *extras]
        except UserError:
            if not extras:
                raise
            return extras


def _settled_parts(store: LedgerStore, rulebook: Rulebook, unit: str, time: float) -> list[Part]:
    name, start = _find_unit(UnitStage(store, rulebook).units(), unit), floor_to(time, HOUR_S)
    if not _history(store, name, start):
        raise UserError(f"{name} has no results at {format_eastern(time)}. {_span(store, name)}")
    return unit_parts(store, rulebook, name, time)


def unit_parts(store: LedgerStore, rulebook: Rulebook, name: str, time: float) -> list[Part]:
    """From the facts in `store`, whether or not they have been settled."""
    start = floor_to(time, HOUR_S)
    sheet, day = _sheets(store, rulebook, name, start)
    standings = [r.result for r in store.latest(Standing, name, start, start + HOUR_S) if r.counted]
    index = int(time - start) // INTERVAL_S
    return list(_parts(sheet, day, index, _history(store, name, start), standings))


def line_parts(store: Store, rulebook: Rulebook, line: Line) -> list[Part]:
    """One line of a unit's, and the facts behind it. Empty if the facts give no such line."""
    sheet, day = _sheets(store, rulebook, line.unit, floor_to(line.start, HOUR_S))
    source = day if on_day_sheet(line) else sheet
    for fresh, _, _ in source.drafts(Line):
        if isinstance(fresh, Line) and (fresh.start, fresh.item) == (line.start, line.item):
            daily = line.item in DAILY_ITEMS
            facts = money.facts_part("Facts", day.sheet if daily else sheet, whole_day=daily)
            return [money.amount_part(source.items, fresh, source.period.start), facts]
    return []


def _sheets(store: Store, rulebook: Rulebook, name: str, hour: int) -> tuple[Worksheet, DaySheet]:
    unit, edition, signals = lookup.unit_named(store, name), rulebook.at(hour), Signals(store)
    sheet, whole_day = (
        Worksheet(Period(store, unit, *span, edition), signals)
        for span in ((hour, hour + HOUR_S), day_around(hour))
    )
    return sheet, DaySheet(whole_day)


def _bears_on(result: Result, hour: int) -> bool:
    """Whether a result of the day is the hour's own, or one for the whole day."""
    if isinstance(result, Line) and result.item in DAILY_ITEMS:
        return True
    return hour <= result.start < hour + HOUR_S


def _history(store: LedgerStore, name: str, hour: int) -> list[Revision[Result]]:
    spans = {kind: day_around(hour) if kind is Line else (hour, hour + HOUR_S) for kind in _KINDS}
    history = (r for kind, span in spans.items() for r in store.history(kind, name, *span))
    return [revision for revision in history if _bears_on(revision.result, hour)]


def _parts(
    sheet: Worksheet,
    day: DaySheet,
    index: int,
    history: list[Revision[Result]],
    standings: list[Standing],
) -> Iterator[Part]:
    period = sheet.period
    start = float(period.edges[index])
    fresh = [result for kind in _KINDS for result, _, _ in sheet.drafts(kind)]
    fresh += (result for result, _, _ in day.drafts(Line) if _bears_on(result, period.start))
    interval = next((r for r in fresh if isinstance(r, Interval) and r.start == start), None)
    title = (
        f"{period.unit.unit}, the five minutes from {format_eastern(start)} ({format_utc(start)})"
    )
    yield Part(title, [*_overview(period, interval), *_disagreement(fresh, history)])
    if interval:
        yield from dispatch.interval_parts(sheet.dispatch, index)
        if sheet.scored and period.regulating[index]:
            yield regulation.interval_part(sheet.scored, index)
    yield from (dispatch.hour_part(sheet.dispatch, r) for r in fresh if isinstance(r, Hour))
    if sheet.scored:
        yield regulation.hour_part(sheet.scored, standings[0] if standings else None)
    yield from (reserve.event_part(event) for event in sheet.events if event.has_row)
    yield from _money(sheet, day, [result for result in fresh if isinstance(result, Line)])
    shown = [r for r in history if not isinstance(r.result, Interval) or r.result.start == start]
    yield Part("Revisions", list(_revisions(shown)))


def _money(sheet: Worksheet, day: DaySheet, lines: list[Line]) -> Iterator[Part]:
    for daily, heading in (
        (False, "The hour's prices and offers"),
        (True, "The day's offers and commitments"),
    ):
        if alike := [line for line in lines if (line.item in DAILY_ITEMS) == daily]:
            yield money.facts_part(heading, day.sheet if daily else sheet, whole_day=daily)
        for line in alike:
            source = day if on_day_sheet(line) else sheet
            yield money.amount_part(source.items, line, source.period.start)


def _overview(period: Period, interval: Interval | None) -> Iterator[str]:
    unit = period.unit
    yield (
        f"{hour_ending(period.start)}; account {unit.billed_to}; {unit.kind}; "
        f"pnode {unit.pnode or 'not given'}; {period.edition.name} edition"
    )
    if interval is None:
        yield "This interval lies outside the unit's telemetry, so it has no result."
        return
    following = {True: "following", False: "not following", None: "not judged"}[interval.following]
    yield f"Rule {interval.rule}: {following}; deviation MW {figure(interval.deviation_mw)}"
    if interval.missing:
        yield f"Missing: {interval.missing.replace(';', ', ')}"


def _disagreement(fresh: list[Result], history: list[Revision[Result]]) -> Iterator[str]:
    latest = {(type(r.result), r.result.key): r for r in history}
    if not {r.result for r in latest.values() if r.status == "final"} <= set(fresh):
        yield "WARNING: the ledger's results differ from what this version works out below."
        yield "Run replay again to revise them."


def _revisions(history: list[Revision[Result]]) -> Iterator[str]:
    revised = {(type(r.result), r.result.key) for r in history if r.number > 1}
    before: Result | None = None
    for stored in history:
        result = stored.result
        if (type(result), result.key) in revised:
            revision = Revision(
                result, stored.number, stored.status, before if stored.number > 1 else None
            )
            totals = ", ".join(
                f"{field} {figure(getattr(result, field))} ({revision.difference(field):+f})"
                for field in result.TOTALS
            )
            label = " ".join([result.NAME.removesuffix("s"), *map(str, result.key[2:])])
            yield f"{label}, revision {stored.number}, {stored.status}: {totals}"
        before = stored.counted
    statuses = " or ".join(
        sorted({r.status for r in history if (type(r.result), r.result.key) not in revised})
    )
    if statuses:
        which = "The other results are" if revised else "Every result is"
        yield f"{which} at revision 1, {statuses}."


def _find_unit(units: list[str], wanted: str) -> str:
    for name in (wanted, wanted.removeprefix("'")):  # the CSV files guard some names with '
        if name in units:
            return name
    by_upper = {name.upper(): name for name in units}
    close = [by_upper[name] for name in difflib.get_close_matches(wanted.upper(), by_upper)]
    hint = f"Did you mean {' or '.join(close)}?" if close else f"It has {', '.join(units[:8])}"
    more = "" if close else ", ..." if len(units) > 8 else "."
    raise UserError(f'The ledger has no unit "{wanted}". {hint}{more}')


def _span(store: LedgerStore, unit: str) -> str:
    extents = store.extents(Telemetry, unit)
    if not extents:
        return "It has no telemetry."
    first, last = format_eastern(extents[0].first), format_eastern(extents[-1].last)
    return f"Its telemetry runs from {first} to {last}."
