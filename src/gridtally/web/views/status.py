"""The room at a glance, and its alerts."""

from collections import Counter
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from gridtally.alerts.board import Alert, Utc
from gridtally.models.clock import format_utc
from gridtally.models.money import dollars
from gridtally.web.access import Scope
from gridtally.web.room import Room, Source
from gridtally.web.views.common import units_in
from gridtally.web.views.events import Event, events
from gridtally.web.views.fleet import STATES, units_now


class Status(Struct, kw_only=True):
    source: Source
    now: Utc
    replaying: bool
    """Kafka's samples are more than an hour behind the wall clock, and `now` follows them."""
    trouble: str | None
    version: int
    results_version: int
    states: dict[str, int]
    open_alerts: int
    dollars_at_risk: Decimal
    deviation_rate: float
    running_events: list[Event]


class Choices(Struct):
    accounts: list[str]
    zones: list[str]
    restricted: bool


def status(room: Room, scope: Scope, trouble: str | None) -> Status:
    rows = room.view(units_now, scope)
    states = Counter(row.state for row in rows)
    return Status(
        source=room.source,
        now=format_utc(int(room.now)),
        replaying=room.source == "kafka" and room.clock.replaying,
        trouble=trouble,
        version=room.version,
        results_version=room.results_version,
        states={state: states[state] for state in STATES},
        open_alerts=sum(scope.sees(alert.account) for alert in room.watch.board.open.values()),
        dollars_at_risk=sum((r.dollars_at_risk for r in rows if r.dollars_at_risk), dollars(0)),
        deviation_rate=room.watch.assumptions.deviation_rate,
        running_events=events(room, scope, running_only=True),
    )


def choices(room: Room, scope: Scope) -> Choices:
    units = units_in(room, scope)
    return Choices(
        sorted({unit.billed_to for unit in units}),
        sorted({unit.zone for unit in units if unit.zone}),
        scope.accounts is not None,
    )


def alerts(
    room: Room, scope: Scope, state: Literal["open", "resolved"], unit: str | None
) -> list[Alert]:
    """Open ones are critical first, then newest. Resolved ones are the last resolved first."""
    board = room.watch.board
    newest = reversed(board.open.values() if state == "open" else board.resolved)
    found = [alert for alert in newest if scope.sees(alert.account) and unit in (None, alert.unit)]
    return sorted(found, key=lambda alert: state == "open" and alert.severity != "critical")
