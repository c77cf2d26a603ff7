"""Every unit now, worst first."""

from collections import defaultdict
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias, get_args

from msgspec import Struct
from msgspec.structs import replace

from gridtally.alerts import risk
from gridtally.alerts.board import Alert, Utc
from gridtally.alerts.running import Cell, Deviation, Running
from gridtally.alerts.scores import Regulation
from gridtally.models.clock import INTERVAL_S, floor_to, format_utc
from gridtally.models.facts import Unit
from gridtally.models.results import Interval
from gridtally.web.access import Scope
from gridtally.web.room import Room
from gridtally.web.views.common import Paging, unit_in

State: TypeAlias = Literal["stale", "critical", "warning", "unjudged", "ok", "idle"]
STATES: tuple[State, ...] = get_args(State)

_HEAT_SPANS_KEPT = 4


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
    deviation: Deviation | None = None
    regulation: Regulation | None = None
    dollars_at_risk: Decimal | None = None
    """A projection: the sum of `risks`."""
    risks: list[risk.Risk] = []
    heat: list[Cell | None] = []
    """Following, rule and deviation MW for each interval from `heat_start`."""


class Fleet(Struct):
    items: list[UnitNow]
    total: int
    offset: int
    heat_start: Utc


class Filters(NamedTuple):
    search: str = ""
    account: str | None = None
    zone: str | None = None
    state: State | None = None


def units_now(room: Room, scope: Scope) -> list[UnitNow]:
    return [row for row in room.view(_everyone) if scope.sees(row.account)]


def unit_now(room: Room, scope: Scope, name: str) -> UnitNow:
    unit = unit_in(room, scope, name)
    return _row(room, unit, [a for a in room.watch.board.open.values() if a.unit == name])


def fleet(
    room: Room, scope: Scope, filters: Filters, paging: Paging, intervals: int, end: float | None
) -> Fleet:
    search = filters.search.casefold()
    page = paging.of(
        [
            row
            for row in room.view(units_now, scope)
            if (search in row.unit.casefold() or search in row.account.casefold())
            and filters.account in (None, row.account)
            and filters.zone in (None, row.zone)
            and filters.state in (None, row.state)
        ]
    )
    stop = floor_to(room.now if end is None else min(end, room.now), INTERVAL_S) + INTERVAL_S
    start = stop - intervals * INTERVAL_S
    rows = [
        replace(r, heat=_heat(room, r.unit, start, stop)) if intervals else r for r in page.items
    ]
    return Fleet(rows, page.total, page.offset, format_utc(start))


def _everyone(room: Room) -> list[UnitNow]:
    alerts = defaultdict(list)
    for alert in room.watch.board.open.values():
        alerts[alert.unit].append(alert)
    rows = [_row(room, unit, alerts[name]) for name, unit in room.watch.units.items()]
    return sorted(rows, key=_worst_first)


def _worst_first(row: UnitNow) -> tuple[int, Decimal]:
    """Healthy units stay in order of name, so that the list does not shuffle."""
    troubled = row.state in ("critical", "warning") and row.dollars_at_risk
    return STATES.index(row.state), -troubled if troubled else Decimal(0)


def _row(room: Room, unit: Unit, alerts: list[Alert]) -> UnitNow:
    reading, running = room.watch.readings.get(unit.unit), room.watch.running.get(unit.unit)
    age_s = None if reading is None else round(max(room.now - reading.time, 0), 1)
    row = UnitNow(
        unit=unit.unit,
        account=unit.billed_to,
        zone=unit.zone,
        kind=unit.kind,
        state="unjudged",
        alerts=[alert.kind for alert in alerts],
        mw=None if reading is None else reading.mw,
        sampled_at=None if reading is None else format_utc(reading.time),
        age_s=age_s,
    )
    if running is None:
        return row
    # The age decides, not the last assessment, which may be waiting its turn.
    stale = age_s is None or age_s > running.stale_after_s
    present = None if stale else running.present
    state: State = "ok"
    if stale:
        state = "stale" if running.expected else "idle"
    elif any(alert.severity == "critical" for alert in alerts):
        state = "critical"
    elif alerts or _drifting(running):
        state = "warning"
    elif present is None or present.following is None:
        state = "unjudged"
    return replace(
        row,
        state=state,
        assessed_at=format_utc(int(running.at)),
        basepoint_mw=running.basepoint_mw,
        rld_mw=running.rld_mw,
        rule=present.rule if present else None,
        deviation_mw=present.deviation_mw if present else None,
        deviation=running.deviation,
        regulation=running.regulation,
        dollars_at_risk=risk.total(running.risks) if present or running.risks else None,
        risks=running.risks,
    )


def _drifting(running: Running) -> bool:
    """Worth a look, though no alert has opened."""
    r = running.regulation
    scores_low = r is not None and r.projected_score < r.disqualifying_score
    return scores_low or bool(running.present and running.present.deviation_mw)


def _heat(room: Room, unit: str, start: int, stop: int) -> list[Cell | None]:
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
    return [cells.get(time) for time in range(start, stop, INTERVAL_S)]
