"""The whole explanation of one unit's interval and hour."""

from collections.abc import Callable, Iterator
from math import inf

from gridtally.calculators import registry
from gridtally.calculators.registry import is_daily
from gridtally.explain import dispatch, money, regulation, reserve
from gridtally.explain.part import Part
from gridtally.explain.terms import figure
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import (
    HOUR_S,
    INTERVAL_S,
    day_around,
    floor_to,
    format_eastern,
    hour_ending,
)
from gridtally.models.editions import Rulebook
from gridtally.models.results import (
    EventResponse,
    Hour,
    Interval,
    Line,
    Result,
    Revision,
    Standing,
)
from gridtally.streams.rules.periods import Period
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import UnitSheet

_KINDS: tuple[type[Result], ...] = (Interval, Hour, EventResponse, Line)
_PERIODS: tuple[Period, ...] = ("hour", "day")
_WITHHELD = (
    "The unit changed hands on this day, and the working rests on the other owner's hours too. "
    "It needs a token for both."
)


def unit_parts(
    store: LedgerStore,
    rulebook: Rulebook,
    name: str,
    time: float,
    as_of: float = inf,
    sees: Callable[[str], bool] = lambda _: True,
    *,
    whole_day: bool = True,
) -> list[Part]:
    """From the facts in `store`, whether or not they have been settled.

    `sees` says which of its owners' lines the reader may be shown, and `whole_day` whether it may
    be shown the facts of the day's other hours.
    """
    start = floor_to(time, HOUR_S)
    sheets = _sheets(store, rulebook, name, start, as_of)
    standings = [r.result for r in store.latest(Standing, name, start, start + HOUR_S) if r.counted]
    index = int(time - start) // INTERVAL_S
    # Results that were settled on later facts are no check on an earlier view.
    history = history_of(store, name, start) if as_of == inf else []
    return list(_parts(sheets, index, history, standings if as_of == inf else [], sees, whole_day))


def line_parts(store: Store, rulebook: Rulebook, line: Line) -> list[Part]:
    """One line of a unit's, and the facts behind it. Empty if the facts give no such line."""
    sheets = _sheets(store, rulebook, line.unit, floor_to(line.start, HOUR_S))
    over, daily = sheets["hour"].worked_over(line), is_daily(line.item)
    for fresh in sheets[over].money(over)[0].results:
        if isinstance(fresh, Line) and fresh.key == line.key:
            cited = sheets["day" if daily else "hour"]
            facts = money.facts_part("Facts", cited, [line.item], whole_day=daily)
            return [money.amount_part(sheets[over], fresh), facts]
    return []


def _sheets(
    store: Store, rulebook: Rulebook, name: str, hour: int, as_of: float = inf
) -> dict[Period, UnitSheet]:
    return {
        over: UnitSheet.of_unit(registry, store, rulebook, name, over, hour, as_of)
        for over in _PERIODS
    }


def _bears_on(result: Result, hour: int) -> bool:
    """Whether a result of the day is the hour's own, or one for the whole day."""
    if isinstance(result, Line) and is_daily(result.item):
        return True
    return hour <= result.start < hour + HOUR_S


def history_of(store: LedgerStore, name: str, hour: int) -> list[Revision[Result]]:
    spans = {kind: day_around(hour) if kind is Line else (hour, hour + HOUR_S) for kind in _KINDS}
    history = (r for kind, span in spans.items() for r in store.history(kind, name, *span))
    return [revision for revision in history if _bears_on(revision.result, hour)]


def _parts(
    sheets: dict[Period, UnitSheet],
    index: int,
    history: list[Revision[Result]],
    standings: list[Standing],
    sees: Callable[[str], bool],
    whole_day: bool,
) -> Iterator[Part]:
    sheet = sheets["hour"]
    fleet, start = sheet.fleet, float(sheet.fleet.edges[index])
    drafts = (draft for over, each in sheets.items() for draft in each.drafts(over))
    fresh = [r for r, _, _ in drafts if isinstance(r, _KINDS) and _bears_on(r, fleet.start)]
    interval = next((r for r in fresh if isinstance(r, Interval) and r.start == start), None)
    title = f"{fleet.names[0]}, the five minutes from {format_eastern(start)}"
    yield Part(title, [*_overview(sheet, interval, sees), *_disagreement(fresh, history)])
    is_scored = "scoring" in sheet and bool(sheet["scoring"].steps)
    if interval:
        yield from dispatch.interval_parts(sheet, index)
        if is_scored and sheet["regulating"].during[0, index]:
            yield regulation.interval_part(sheet, index)
    yield from (dispatch.hour_part(sheet, r) for r in fresh if isinstance(r, Hour))
    if is_scored:
        yield regulation.hour_part(sheet, standings[0] if standings else None)
    yield from map(reserve.event_part, sheet["listed_answers"])
    lines = [result for result in fresh if isinstance(result, Line) and sees(result.account)]
    withheld = [] if whole_day else [line for line in lines if sheet.worked_over(line) == "day"]
    yield from _money(sheets, [line for line in lines if line not in withheld])
    yield from (Part(f"{line.item} [{line.section}]", [_WITHHELD], line.item) for line in withheld)
    shown = [r for r in history if not isinstance(r.result, Interval) or r.result.start == start]
    yield Part("Revisions", list(_revisions(shown)), topic="revisions")


def _money(sheets: dict[Period, UnitSheet], lines: list[Line]) -> Iterator[Part]:
    for daily, heading in (
        (False, "The hour's prices and offers"),
        (True, "The day's offers and commitments"),
    ):
        if alike := [line for line in lines if is_daily(line.item) == daily]:
            cited, items = sheets["day" if daily else "hour"], (line.item for line in alike)
            yield money.facts_part(heading, cited, items, whole_day=daily)
        for line in alike:
            yield money.amount_part(sheets[sheets["hour"].worked_over(line)], line)


def _overview(
    sheet: UnitSheet, interval: Interval | None, sees: Callable[[str], bool]
) -> Iterator[str]:
    unit = sheet.fleet.units[0]
    account = f"account {unit.billed_to}; " * sees(unit.billed_to)
    yield (
        f"{hour_ending(sheet.fleet.start)}; {account}{unit.kind}; "
        f"pnode {unit.pnode or 'not given'}; {sheet.edition.name} edition"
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
