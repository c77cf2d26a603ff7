"""The one instruction for a unit: its dispatch range, less what a reserve event or a capacity
assessment rules out. Where they disagree dispatch gives way, since it costs far less."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from gridtally.control_room.alerts.capacity import Capacity
from gridtally.control_room.alerts.deviation import Reason, Target
from gridtally.control_room.alerts.reserve import Reserve
from gridtally.models.arrays import known
from gridtally.models.clock import INTERVAL_S, format_utc
from gridtally.streams.sheet import Sheet


class Call(NamedTuple):
    """The least that a generator must give, or the most that a load may take."""

    mw: float
    """NaN if that is not known."""
    reason: Reason
    by: float | None = None


def calls_on(
    sheet: Sheet, row: int, now: float, reserve: Sequence[Reserve], capacity: Capacity | None
) -> list[Call]:
    calls = [
        Call(r.needed_mw, "reserve", r.level_at)
        for r in reserve
        if r.needed_mw is not None and not r.measured
    ]
    if any(c.event.start <= now < c.event.end and row in c.units for c in sheet["answers"].called):
        asked, index = sheet["event_call"], int(now - sheet.fleet.start) // INTERVAL_S
        if mw := asked.mw[row, index]:
            level_mw = asked.from_mw[row, index] + (-mw if sheet.fleet.consumes else mw)
            by = min((r.level_at for r in reserve if r.level_at > now), default=None)
            calls.append(Call(float(level_mw), "reserve", by))
    if capacity and capacity.needed_mw is not None:
        calls.append(Call(capacity.needed_mw, "capacity"))
    return calls


def combined(
    dispatch: Target | None, calls: Sequence[Call], now: float, *, consumes: bool
) -> Target | None:
    """None if a call's level is not known, as dispatch alone might then be the wrong way."""
    if not calls:
        return dispatch
    if not known(np.array([call.mw for call in calls])).all():
        return None
    # A load mirrors a generator, so this works in MW of help to the grid.
    sign, dispatch = -1 if consumes else 1, dispatch or Target(None, None)
    least, most = (
        None if mw is None else sign * mw for mw in (dispatch.low_mw, dispatch.high_mw)[::sign]
    )
    call = max(calls, key=lambda call: sign * call.mw)
    needed = ceil(round(sign * call.mw * 10, 6)) / 10
    in_event = any(call.reason == "reserve" for call in calls)
    if least is not None and least >= needed:
        if not in_event:
            return dispatch
        needed = least
    if in_event or (most is not None and most < needed):
        most = None  # no unit is called back from an event
    low_mw, high_mw = (None if mw is None else sign * mw + 0.0 for mw in (needed, most)[::sign])
    by = None
    if call.by and call.by > now:
        by = min(filter(None, (format_utc(int(call.by)), dispatch.by)))
    return Target(low_mw, high_mw, by, reason=call.reason)
