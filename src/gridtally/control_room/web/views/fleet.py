"""Every unit, worst first."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias, get_args

from msgspec import Struct
from msgspec.structs import replace

from gridtally.control_room.alerts import risk
from gridtally.control_room.alerts.alert import Alert, Utc
from gridtally.control_room.alerts.capacity import Capacity
from gridtally.control_room.alerts.deviation import Cell, RunningDeviation, Target
from gridtally.control_room.alerts.running import Running
from gridtally.control_room.alerts.scores import Regulation
from gridtally.control_room.alerts.sheets import Reading
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.alerts import shelves
from gridtally.control_room.web.views.common import (
    Paging,
    alerts_seen,
    owners_of,
    sees_unit,
    times_seen,
    unit_in,
)
from gridtally.explain.visibility import reaches
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to, format_utc
from gridtally.models.facts import Unit
from gridtally.models.money import dollars
from gridtally.models.results import Interval
from gridtally.models.results.base import Basis

State: TypeAlias = Literal["stale", "critical", "warning", "unjudged", "ok", "shelved", "idle"]
STATES: tuple[State, ...] = get_args(State)

_HEAT_SPANS_KEPT = 4
_DEAD_MINUTES = 5


class UnitNow(Struct, frozen=True, kw_only=True):
    unit: str
    account: str
    zone: str | None
    kind: str
    state: State
    alerts: list[str]
    """The kinds that are open."""
    mw: float | None
    """The last sample, however old."""
    sampled_at: Utc | None
    age_s: float | None
    assessed_at: Utc | None = None
    """When the fields below were worked out."""
    basepoint_mw: float | None = None
    rld_mw: float | None = None
    rule: str | None = None
    deviation_mw: float | None = None
    deviation: RunningDeviation | None = None
    regulation: Regulation | None = None
    dollars_at_risk: Decimal | None = None
    """A projection: the sum of `risks`."""
    risks: list[risk.Risk] = []
    heat: list[Cell | None] = []
    """Following, rule and deviation MW for each interval from `heat_start`."""
    hour: Utc
    """The start of the hour that the figures cover."""
    ended: bool = False
    """If so, nothing is projected, and `rule` and `deviation_mw` are its worst interval's."""
    fresh: bool = False
    """Whether `mw` is recent enough to judge by."""
    risk_incomplete: bool = False
    """An input is missing, so `dollars_at_risk` is less than the whole."""
    target: Target | None = None
    mwh: float | None = None
    """Only for an hour that has ended."""
    missing: list[str] = []
    """The inputs that are not arriving: `signal` or `price`."""
    notes: list[str] = []
    capacity: Capacity | None = None
    shelved_until: Utc | None = None
    """The end of its last shelf, whether or not that covers an open alert."""


class FleetShown(Struct):
    items: list[UnitNow]
    total: int
    offset: int
    heat_start: Utc
    hour: Utc
    ended: bool
    states: dict[str, int]
    """This and the dollars count every unit, whatever the filters."""
    dollars_at_risk: Decimal
    risk_incomplete: bool
    risk_basis: Basis
    """The weakest that any of those dollars rest on."""


class PastHour(NamedTuple):
    start: int
    rows: list[UnitNow]


class Filters(NamedTuple):
    search: str = ""
    account: str | None = None
    zone: str | None = None
    state: State | None = None


def units_now(room: Room, scope: Scope) -> list[UnitNow]:
    units = (unit for name, unit in room.watch.units.items() if sees_unit(room, scope, name))
    return sorted(_rows(room, scope, units), key=worst_first)


def unit_now(room: Room, scope: Scope, name: str) -> UnitNow:
    return next(_rows(room, scope, [unit_in(room, scope, name)]))


def fleet(
    room: Room,
    scope: Scope,
    filters: Filters,
    paging: Paging,
    intervals: int,
    end: float | None,
    past: PastHour | None = None,
) -> FleetShown:
    search, everyone = filters.search.casefold(), past.rows if past else room.view(units_now, scope)
    when = past.start if past else None
    page = paging.of(
        [
            row
            for row in everyone
            if (search in row.unit.casefold() or search in row.account.casefold())
            and (filters.account is None or filters.account in owners_of(room, row.unit, when))
            and filters.zone in (None, row.zone)
            and filters.state in (None, row.state)
        ]
    )
    hour = past.start if past else floor_to(room.now, HOUR_S)
    stop = floor_to(min(end or hour + HOUR_S - 1, room.now), INTERVAL_S) + INTERVAL_S
    start = stop - intervals * INTERVAL_S
    rows = [
        replace(r, heat=_heat(room, scope, r.unit, start, stop)) if intervals else r
        for r in page.items
    ]
    about = format_utc(start), format_utc(hour), past is not None, *summed(everyone)
    basis = risk.weakest(each.basis for row in everyone for each in row.risks if each.dollars)
    return FleetShown(rows, page.total, page.offset, *about, basis)


def summed(rows: list[UnitNow]) -> tuple[dict[str, int], Decimal, bool]:
    """How many are in each state, their dollars at risk, and whether those are incomplete."""
    counts = Counter(row.state for row in rows)
    return (
        {state: counts[state] for state in STATES},
        sum((row.dollars_at_risk for row in rows if row.dollars_at_risk), dollars(0)),
        any(row.risk_incomplete for row in rows),
    )


def _rows(room: Room, scope: Scope, units: Iterable[Unit]) -> Iterator[UnitNow]:
    alerts = defaultdict(list)
    for alert in alerts_seen(room, scope, room.watch.board.open.values()):
        alerts[alert.unit].append(alert)
    own = (s for s in shelves(room, scope, None) if scope.accounts is not None or not s.owner)
    until = {each.unit: each.shelf.until for each in own}
    for unit in units:
        yield replace(_row(room, unit, alerts[unit.unit]), shelved_until=until.get(unit.unit))


def worst_first(row: UnitNow) -> tuple[int, float, Decimal]:
    """A loss that cannot be priced may be the largest, so it leads, by its MWh.

    Healthy units stay in order of name, so that the list does not shuffle.
    """
    if row.state not in ("critical", "warning"):
        return STATES.index(row.state), 0, Decimal(0)
    unpriced = (
        any(each.dollars is None for each in row.risks)
        and row.deviation
        and row.deviation.projected_mwh
    )
    return STATES.index(row.state), -(unpriced or 0), -(row.dollars_at_risk or Decimal(0))


def past_row(running: Running, hour: int) -> UnitNow:
    cells = list(running.cells.values())
    worst = max(reversed(cells), key=lambda c: (abs(c.deviation_mw or 0), c.following is None))
    was_dead = bool(running.regulation and running.regulation.dead_minutes >= _DEAD_MINUTES)
    state: State = "ok"
    if all(cell.rule == "no_data" for cell in cells):
        state = "stale" if running.expected else "idle"
    elif was_dead or _lost_a_credit_or_is_charged(running):
        state = "critical"
    elif worst.deviation_mw or _scores_low(running):
        state = "warning"
    elif worst.following is None or (_regulates(cells) and not running.regulation):
        state = "unjudged"
    row = _with_figures(_bare_row(running.unit, hour, running.reading, None), running, worst)
    return replace(row, state=state, ended=True, alerts=["not_responding"] * was_dead)


def _row(room: Room, unit: Unit, alerts: list[Alert]) -> UnitNow:
    reading, running = room.watch.readings.get(unit.unit), room.watch.running.get(unit.unit)
    age_s = None if reading is None else round(max(room.now - reading.time, 0), 1)
    row = _bare_row(unit, floor_to(room.now, HOUR_S), reading, age_s)
    row = replace(row, alerts=[alert.kind for alert in alerts])
    if running is None:
        return row
    # The age decides, not the last assessment, which may be waiting its turn.
    fresh = age_s is not None and age_s <= running.stale_after_s
    present = running.present if fresh else None
    state = _state(running, present, fresh, alerts)
    return replace(_with_figures(row, running, present), state=state, fresh=fresh)


def _state(running: Running, present: Cell | None, fresh: bool, alerts: list[Alert]) -> State:
    calling = [alert for alert in alerts if alert.calls]
    if alerts and not calling and (fresh or any(a.kind == "telemetry_silent" for a in alerts)):
        return "shelved"
    if not fresh:
        return "stale" if running.expected else "idle"
    if any(alert.severity == "critical" for alert in calling):
        return "critical"
    at_fault = any(not alert.kind.endswith("_missing") for alert in calling)
    if at_fault or _scores_low(running) or (present and present.deviation_mw):
        return "warning"
    no_signal = any(gap.input == "signal" for gap in running.gaps)
    return "unjudged" if no_signal or present is None or present.following is None else "ok"


def _bare_row(unit: Unit, hour: int, reading: Reading | None, age_s: float | None) -> UnitNow:
    return UnitNow(
        unit=unit.unit,
        account=unit.billed_to,
        zone=unit.zone,
        kind=unit.kind,
        state="unjudged",
        alerts=[],
        mw=None if reading is None else reading.mw,
        sampled_at=None if reading is None else format_utc(reading.time),
        age_s=age_s,
        hour=format_utc(hour),
    )


def _with_figures(row: UnitNow, running: Running, cell: Cell | None) -> UnitNow:
    is_judged = cell is not None and cell.rule != "no_data"
    return replace(
        row,
        assessed_at=format_utc(int(running.at)),
        basepoint_mw=running.basepoint_mw,
        rld_mw=running.rld_mw,
        rule=cell.rule if cell else None,
        deviation_mw=cell.deviation_mw if cell else None,
        deviation=running.deviation,
        regulation=running.regulation,
        dollars_at_risk=risk.total(running.risks) if is_judged or running.risks else None,
        risks=running.risks,
        risk_incomplete=not all(each.is_whole for each in running.risks),
        target=running.target if cell else None,
        mwh=running.mwh,
        missing=list(dict.fromkeys(gap.input for gap in running.gaps)),
        notes=running.notes,
        capacity=running.capacity,
    )


def _regulates(cells: list[Cell]) -> bool:
    return any(cell.rule == "regulating" for cell in cells)


def _scores_low(running: Running) -> bool:
    r = running.regulation
    return r is not None and r.projected_score < r.disqualifying_score


def _lost_a_credit_or_is_charged(running: Running) -> bool:
    return bool(
        (running.deviation and running.deviation.passes_allowance)
        or (running.regulation and running.regulation.forfeits)
        or (running.capacity and running.capacity.projected_dollars)
        or any(reserve.shortfall_mw and reserve.counts_this_hour for reserve in running.reserve)
    )


def _heat(room: Room, scope: Scope, unit: str, start: int, stop: int) -> list[Cell | None]:
    spans = room.heat.setdefault(unit, {})
    if (start, stop) not in spans:
        if len(spans) >= _HEAT_SPANS_KEPT:
            spans.clear()
        columns = "start", "following", "rule", "deviation_mw"
        rows = room.db.rows(Interval, columns, start, stop, where={"unit": unit})
        spans[start, stop] = {
            time: Cell(None if following is None else bool(following), rule, mw)
            for time, following, rule, mw in rows
        }
    running = room.watch.running.get(unit)
    cells = spans[start, stop] | (running.cells if running else {})
    seen, times = times_seen(room, scope, unit), range(start, stop, INTERVAL_S)
    return [cells.get(time) if reaches(seen, time, time) else None for time in times]
