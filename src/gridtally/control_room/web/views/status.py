"""The room at a glance, and its alerts."""

from decimal import Decimal

from msgspec import Struct

from gridtally.control_room.alerts.alert import Utc
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room, Source
from gridtally.control_room.web.views.capacity import Assessing, assessing
from gridtally.control_room.web.views.common import alerts_seen, owners_of, units_in
from gridtally.control_room.web.views.events import Event, events
from gridtally.control_room.web.views.fleet import summed, units_now
from gridtally.models.clock import format_utc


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
    """Less those that are shelved."""
    unacknowledged_alerts: int
    shelved_alerts: int
    record_trouble: str | None
    """Why alerts and notes would not survive a restart."""
    dollars_at_risk: Decimal
    risk_incomplete: bool
    """An input is missing, so some of the risk is not counted."""
    deviation_rate: float
    deviation_rate_is_recent: bool
    """It is the mean of PJM's last published RTO rates. A unit's region may add to it."""
    running_events: list[Event]
    assessment: Assessing | None
    """Set during a capacity assessment interval."""


class Choices(Struct):
    accounts: list[str]
    zones: list[str]
    restricted: bool


def status(room: Room, scope: Scope, trouble: str | None) -> Status:
    states, dollars_at_risk, incomplete = summed(room.view(units_now, scope))
    alerts = list(alerts_seen(room, scope, room.watch.board.open.values()))
    rate = room.watch.assumptions.rate(room.store, None, room.now)
    return Status(
        source=room.source,
        now=format_utc(int(room.now)),
        replaying=room.source in ("kafka", "site") and room.clock.replaying,
        trouble=trouble,
        version=room.version,
        results_version=room.results_version,
        states=states,
        open_alerts=sum(alert.calls for alert in alerts),
        unacknowledged_alerts=sum(alert.calls and not alert.acknowledged for alert in alerts),
        shelved_alerts=sum(not alert.calls for alert in alerts),
        record_trouble=room.record.trouble,
        dollars_at_risk=dollars_at_risk,
        risk_incomplete=incomplete,
        deviation_rate=rate.dollars,
        deviation_rate_is_recent=rate.is_recent,
        running_events=events(room, scope, running_only=True),
        assessment=assessing(room, scope),
    )


def choices(room: Room, scope: Scope) -> Choices:
    units = units_in(room, scope)
    return Choices(
        sorted({a for unit in units for a in owners_of(room, unit.unit) if scope.sees(a)}),
        sorted({unit.zone for unit in units if unit.zone}),
        scope.accounts is not None,
    )
