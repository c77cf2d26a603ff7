"""Short ways to ask how the unit U stands at a moment."""

from gridtally.control_room.alerts.board import Finding
from gridtally.control_room.alerts.conditions import observations
from gridtally.control_room.alerts.inputs import last_reading
from gridtally.control_room.alerts.running import Assumptions, assess
from gridtally.streams.register import register_of
from tests.support import T0, flat, new_stage


def running(at, *facts, rate=1.0, stage=None, edition="five-minute", hour=None):
    stage = stage or new_stage(edition)
    stage.apply(flat(facts))
    store, now = stage.store, T0 + at
    units, readings = [register_of(store, "U").at(now)], {"U": last_reading(store, "U", now)}
    start = None if hour is None else int(T0 + hour)
    return assess(store, stage.rulebook, units, now, readings, Assumptions(rate), start)[0]


def faults(unit):
    """Less the want of a price, since few tests give one."""
    found = {kind.name for kind, seen in observations(unit) if isinstance(seen, Finding)}
    return found - {"price_missing"}


def seen(unit, name):
    return next(seen for kind, seen in observations(unit) if kind.name == name)
