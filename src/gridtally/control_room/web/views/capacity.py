"""The fleet's performance while PJM assesses capacity."""

from decimal import Decimal

from msgspec import Struct

from gridtally.control_room.alerts.alert import Utc
from gridtally.control_room.alerts.capacity import Capacity
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import Paging, owners_of
from gridtally.control_room.web.views.fleet import units_now
from gridtally.models.money import dollars
from gridtally.models.results.base import Basis


class UnitCapacity(Struct):
    unit: str
    account: str
    capacity: Capacity


class FleetCapacity(Struct, kw_only=True):
    items: list[UnitCapacity]
    total: int
    offset: int
    so_far_dollars: Decimal
    projected_dollars: Decimal
    incomplete: bool
    assumed_ratio: float | None
    basis: Basis = "assumed"


class Assessing(Struct):
    until: Utc
    units_short: int


def capacity(room: Room, scope: Scope, account: str | None, paging: Paging) -> FleetCapacity:
    """Each unit that is assessed in this hour, costliest first."""
    rows = [
        UnitCapacity(row.unit, row.account, row.capacity)
        for row in room.view(units_now, scope)
        if row.capacity and (account is None or account in owners_of(room, row.unit))
    ]
    rows.sort(key=lambda r: (-r.capacity.projected_dollars, not r.capacity.incomplete, r.unit))
    page, each = paging.of(rows), [row.capacity for row in rows]
    return FleetCapacity(
        items=page.items,
        total=page.total,
        offset=page.offset,
        so_far_dollars=sum((c.so_far_dollars for c in each), dollars(0)),
        projected_dollars=sum((c.projected_dollars for c in each), dollars(0)),
        incomplete=any(c.incomplete for c in each),
        assumed_ratio=next((c.assumed_ratio for c in each if c.assumed_ratio is not None), None),
    )


def assessing(room: Room, scope: Scope) -> Assessing | None:
    each = [row.capacity for row in room.view(units_now, scope) if row.capacity]
    ends = [c.assessed_until for c in each if c.assessed_until]
    return Assessing(max(ends), sum(bool(c.shortfall_mw) for c in each)) if ends else None
