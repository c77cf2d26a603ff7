"""The questions that settlement asks of a store's facts."""

from math import inf

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.facts import Row, Sample, Telemetry, Unit
from gridtally.models.table import Table
from gridtally.streams.store import Store


def rows(store: Store, kind: type[Row], subject: str, start: float, end: float) -> Table:
    """Every fact that reaches into `start` to `end`, and perhaps others, sorted by key."""
    return store.tables(kind, [subject], start, end)[0]


def unit_named(store: Store, name: str) -> Unit:
    """The unit's record, or the defaults if it has none."""
    return store.records(Unit).get(name) or Unit(unit=name)


def sample_before(
    store: Store, unit: str, time: float, within_s: float, kind: type[Row] = Telemetry
) -> float:
    """When the last sample before `time` was taken. It may be -inf if not within `within_s`."""
    for look_back_s in _widening(within_s):
        for extent in reversed(store.extents(kind, unit, time - look_back_s, time)):
            if extent.last < time:
                return extent.last
            if extent.first < time:
                times = store.block(kind, unit, extent.slot)["time"]
                return float(times[times.searchsorted(time) - 1])
    return -inf


def sample_after(
    store: Store, unit: str, time: float, within_s: float, kind: type[Row] = Telemetry
) -> float:
    """When the first sample after `time` was taken. It may be inf if not within `within_s`."""
    for look_ahead_s in _widening(within_s):
        for extent in store.extents(kind, unit, time, time + look_ahead_s):
            if extent.first > time:
                return extent.first
            if extent.last > time:
                times = store.block(kind, unit, extent.slot)["time"]
                return float(times[times.searchsorted(time, "right")])
    return inf


def _widening(within_s: float) -> list[float]:
    """A look costs by how far it reaches, and the sample is usually near."""
    return [HOUR_S, *(s for s in (DAY_S, 30 * DAY_S) if s < within_s), within_s]


def between(table: Table, start: float, end: float) -> Table:
    """The facts that reach into `start` to `end`, both included."""
    if not len(times := table.starts):
        return table
    if issubclass(table.kind, Sample):
        if start <= times[0] and times[-1] <= end:
            return table
        return table.take(slice(times.searchsorted(start), times.searchsorted(end, "right")))
    return table if (kept := (times <= end) & (table.ends >= start)).all() else table.take(kept)
