"""What went wrong over a shift, and what it cost."""

from collections import defaultdict
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from gridtally.control_room.alerts.alert import Alert, Utc
from gridtally.control_room.alerts.risk import Risk
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.alerts import is_open_in, within
from gridtally.control_room.web.views.common import Paging, sees_unit
from gridtally.models.clock import HOUR_S, floor_to, format_utc
from gridtally.models.money import dollars


class Cost(Struct):
    cause: str
    dollars: Decimal
    incomplete: bool
    """An input is missing, so some of it is not counted."""
    basis: str | None
    """What the rule rests on, if that is not the tariff."""


class Troubled(Struct, kw_only=True):
    """A unit, or an account itself, that had an alert."""

    unit: str
    account: str
    alerts: list[Alert]
    costs: list[Cost]
    """Of each hour in which one of its alerts was open, counted once."""
    dollars: Decimal


class Shift(Struct, kw_only=True):
    start: Utc
    end: Utc
    running: bool
    """Its last hour has not ended, and that hour's cost is a projection."""
    alerts: int
    still_open: int
    expired: int
    costs: list[Cost]
    dollars: Decimal
    items: list[Troubled]
    total: int
    offset: int = 0


class Incident(Struct):
    """A row of the download. A unit's dollars stand on its first row, so that the column adds."""

    account: str
    unit: str
    dollars: Decimal | None
    incomplete: bool | None
    alert: Alert


async def shift(room: Room, scope: Scope, end: float | None, hours: int) -> Shift:
    """Whole hours, of which the last holds the moment before `end`."""
    last = floor_to(room.now if end is None else min(end - 1, room.now), HOUR_S)
    start, stop = last - (hours - 1) * HOUR_S, last + HOUR_S
    seen = await within(room, scope, start, stop)
    by_unit: dict[tuple[str, str], list[Alert]] = defaultdict(list)
    for alert in seen:
        by_unit[alert.account, alert.unit].append(alert)
    risks: dict[tuple[str, str], list[Risk]] = defaultdict(list)
    for hour in range(start, stop, HOUR_S):
        touched = {(a.account, a.unit) for a in seen if is_open_in(a, hour, hour + HOUR_S)}
        names = {unit for _, unit in touched if sees_unit(room, scope, unit, hour)}
        for running in await room.hour_of(sorted(names), hour):
            if (owner := (running.unit.billed_to, running.unit.unit)) in touched:
                risks[owner] += running.risks
    units = [
        Troubled(unit=unit, account=account, alerts=alerts, costs=costs, dollars=_sum(costs))
        for (account, unit), alerts in by_unit.items()
        for costs in [_by_cause(risks[account, unit])]
    ]
    costs = _by_cause([risk for found in risks.values() for risk in found])
    return Shift(
        start=format_utc(start),
        end=format_utc(stop),
        running=room.now < stop,
        alerts=len(seen),
        still_open=sum(alert.state == "open" for alert in seen),
        expired=sum(alert.expired is not None for alert in seen),
        costs=costs,
        dollars=_sum(costs),
        items=sorted(units, key=lambda unit: (-unit.dollars, unit.unit)),
        total=len(units),
    )


def page_of(whole: Shift, paging: Paging) -> Shift:
    return replace(whole, items=paging.of(whole.items).items, offset=paging.offset)


def incidents(whole: Shift) -> list[Incident]:
    return [
        Incident(unit.account, unit.unit, None, None, alert)
        if n
        else Incident(
            unit.account, unit.unit, unit.dollars, any(c.incomplete for c in unit.costs), alert
        )
        for unit in whole.items
        for n, alert in enumerate(unit.alerts)
    ]


def _by_cause(risks: list[Risk]) -> list[Cost]:
    causes: dict[str, list[Risk]] = defaultdict(list)
    for risk in risks:
        if risk.dollars or not risk.is_whole:
            causes[risk.cause].append(risk)
    costs = [
        Cost(
            cause,
            sum((risk.dollars for risk in found if risk.dollars), dollars(0)),
            not all(risk.is_whole for risk in found),
            next((risk.basis for risk in found if risk.basis != "tariff"), None),
        )
        for cause, found in causes.items()
    ]
    return sorted(costs, key=lambda cost: -cost.dollars)


def _sum(costs: list[Cost]) -> Decimal:
    return sum((cost.dollars for cost in costs), dollars(0))
