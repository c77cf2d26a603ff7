"""Which of a unit's results a change can reach. Every input that a sheet reads has its rule here.

Reaching too far costs time. Falling short leaves a stale result, which the property tests catch.
"""

from collections.abc import Iterator
from math import inf

from gridtally.calculators.reserve_response import measured_until
from gridtally.calculators.steps import stretches
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S
from gridtally.models.editions import Edition
from gridtally.models.facts import (
    Assignment,
    Claim,
    Commitment,
    Condition,
    Dispatch,
    Emergency,
    Forecast,
    Lmp,
    MeterReading,
    Mileage,
    Offer,
    ReserveEvent,
    Row,
    Schedule,
    ServiceOffer,
    ServicePrice,
    Signal,
    Telemetry,
    Unit,
)
from gridtally.models.facts.pools import Zone
from gridtally.models.results import CreditPart
from gridtally.streams import lookup
from gridtally.streams.changes import Changes, Range, merged
from gridtally.streams.credits.opportunity import OPPORTUNITY
from gridtally.streams.market.cleared_prices import clearing_changes
from gridtally.streams.sheets.soak import price_soak_profile
from gridtally.streams.store import Store

SETTLED_KINDS: tuple[type[Row], ...] = (
    Telemetry,
    Schedule,
    Assignment,
    MeterReading,
    Condition,
    Claim,
)
"""A unit has results only where it has one of these."""
_CREDIT_KINDS: tuple[type[Row], ...] = (Offer, ServiceOffer, Commitment, Forecast, Claim)
"""Only a day's credits read these."""


def reach_key(edition: Edition) -> object:
    """Editions with one key reach alike."""
    rules = edition.reserve
    measuring = (
        rules.response_s,
        rules.margin_s,
        rules.sustain_s,
        rules.batch_minutes,
        rules.batch_off_cycle_s,
    )
    return (
        edition.data,
        edition.online.hold_intervals,
        edition.regulation.look_ahead_s,
        measuring,
        rules.nearby_telemetry_s,
        rules.contiguous_hours,
    )


class Reach:
    def __init__(self, store: Store, changes: Changes, unit: Unit, edition: Edition) -> None:
        self._store = store
        self._changes = changes
        self._unit = unit
        self._name = unit.unit
        self._edition = edition
        self._look_ahead_s = edition.regulation.look_ahead_s

    def ranges(self) -> Iterator[Range]:
        samples = self._own(Telemetry)
        hold_s = self._edition.data.sample_hold_s
        held = [(start, end + hold_s) for start, end in samples]
        cases = self._own(Dispatch)
        spans = self._own(Schedule) + self._own(Assignment) + self._own(Condition)

        for start, end in held + cases + spans:
            yield start - self._look_ahead_s, end
        yield from self._gaps(samples)
        yield from self._ramps(cases + held)
        yield from self._soaks(held + self._own(Condition))
        yield from self._events(held + spans)
        yield from self._event_rows(samples)
        yield from self._shared()
        for start, end in held + self._own(MeterReading):  # being online holds for a while
            yield start, end + self._edition.online.hold_intervals * INTERVAL_S

    def day_ranges(self, hourly: list[Range]) -> Iterator[tuple[Range, float]]:
        """The times whose days' credits may have changed, given what `ranges` gave.

        Each comes with the time of the change itself.
        """
        changes = self._changes
        own = [span for kind in _CREDIT_KINDS for span in self._own(kind)]
        # A day looks at the hour on either side of it: for shoulders, and for whether it started.
        for start, end in hourly:
            yield (start - HOUR_S, end + HOUR_S), min(start + self._look_ahead_s, end)
        for start, end in self._where_settled(own + self._zonal(Emergency)):
            yield (start - HOUR_S, end + HOUR_S), start
        # A block that was not run shares its one start with its hours in the days on either side.
        for start, end in hourly if self._name in self._store.subjects(Schedule) else ():
            for part in self._store.latest(
                CreditPart, self._name, start - 2 * DAY_S, end + 2 * DAY_S
            ):
                if part.result.item == OPPORTUNITY:
                    yield (
                        (part.result.start, part.result.start),
                        min(start + self._look_ahead_s, end),
                    )
        if self._name not in self._store.subjects(Assignment):
            return
        # A shortfall cuts the hours around its event, and the Tier 1 price spans the event.
        near_s = (self._edition.reserve.contiguous_hours + 1) * HOUR_S
        moved = [span for event in changes.ranges[ReserveEvent].values() for span in event]
        assignments = self._own(Assignment)
        for event in self._events_near(hourly, near_s):
            around = event.start - near_s, event.end + near_s
            if _meets((event.start, event.end), hourly) or _meets(around, assignments):
                moved.append((event.start, event.end))
        for start, end in moved:
            for around in self._where_settled([(start - near_s, end + near_s)]):
                yield around, end

    def _own(self, kind: type[Row]) -> list[Range]:
        changed = self._changes.of(kind, self._name)
        if self._name not in self._changes.ranges[Unit] and not self._changes.ranges[Zone]:
            return changed
        everything = [(e.first, e.last) for e in self._store.extents(kind, self._name)]
        return merged(changed + everything, HOUR_S)

    def _zonal(self, kind: type[Row]) -> list[Range]:
        changed = self._changes.ranges[kind]
        zones = lookup.zones_of(self._store, self._unit, changed) if changed else []
        return [span for zone in zones for span in self._changes.of(kind, zone)]

    def _gaps(self, samples: list[Range]) -> Iterator[Range]:
        """The silence on either side of a sample is listed, interval by interval, or is not."""
        longest_s = self._edition.data.longest_gap_s
        for start, end in samples:
            before = lookup.sample_before(self._store, self._name, start, longest_s)
            after = lookup.sample_after(self._store, self._name, end, longest_s)
            yield (
                before if start - before <= longest_s else start,
                after if after - end <= longest_s else end,
            )

    def _ramps(self, changed: list[Range]) -> Iterator[Range]:
        """A case, or the output at its time, sets RLD for as long as the next case holds."""
        hold_s = self._edition.data.dispatch_hold_s
        for start, end in merged(changed):
            times = lookup.rows(self._store, Dispatch, self._name, start, end + 2 * hold_s)["time"]
            later = times[times.searchsorted(end, "right") :][:2].tolist()
            has_case = times.searchsorted(end, "right") > times.searchsorted(start)
            if has_case or self._changes.of(Dispatch, self._name):
                yield start, min([(later or [end])[0] + hold_s, *later[1:]])

    def _soaks(self, changed: list[Range]) -> Iterator[Range]:
        if changed and self._name in self._store.subjects(Condition):
            for soak in stretches(price_soak_profile(self._store, self._name).steps):
                if _meets(soak, changed):
                    yield soak

    def _events(self, changed: list[Range]) -> Iterator[Range]:
        """A response feeds its own row, and the Tier 1 rule of every interval in the event."""
        rules = self._edition.reserve
        for event in self._events_near(changed):
            measured = event.start - rules.margin_s, measured_until(event, True, rules)
            if _meets(measured, changed):
                yield event.start, event.end

    def _event_rows(self, samples: list[Range]) -> Iterator[Range]:
        """An event's row comes and goes with the last of the unit's telemetry near it."""
        near_s = self._edition.reserve.nearby_telemetry_s
        for event in self._events_near(samples, near_s):
            start, end = event.start - near_s, event.end + near_s
            if not any(
                start <= extent.first < samples[0][0] or samples[-1][1] < extent.last <= end
                for extent in self._store.extents(Telemetry, self._name, start, end)
            ):
                yield event.start, event.start

    def _events_near(self, changed: list[Range], near_s: float = DAY_S) -> list[ReserveEvent]:
        # Any zone: the unit's own may just have changed.
        events = [*self._store.records(ReserveEvent).values()]
        if changed:
            span = min(changed)[0] - near_s, max(end for _, end in changed) + near_s
            events += lookup.events_for(self._store, self._unit, *span)
        return [e for e in events if _meets((e.start - near_s, e.end + near_s), changed)]

    def _shared(self) -> Iterator[Range]:
        changes, unit = self._changes, self._unit
        ranges = [span for event in changes.ranges[ReserveEvent].values() for span in event]
        ranges += [(e.start, e.end) for e in self._events_near(ranges, 0)]  # any that it joins
        ranges += changes.of(Lmp, unit.pnode or "")
        yield from self._where_settled(ranges)
        if self._name in self._store.subjects(Assignment):
            signals = [span for signal in changes.ranges[Signal].values() for span in signal]
            # A sample holds, and starts the next change in mileage, for up to an hour.
            ranges = [(start - self._look_ahead_s, end + HOUR_S) for start, end in signals]
            ranges += [span for signal in changes.ranges[Mileage].values() for span in signal]
            ranges += self._zonal(ServicePrice) + clearing_changes(self._store, changes)
            for start, end in merged(ranges):
                for extent in self._store.extents(Assignment, self._name, start, end):
                    yield max(start, extent.first), min(end, extent.last)

    def _where_settled(self, ranges: list[Range]) -> Iterator[Range]:
        """Years of prices or events must not cost a unit that has one day of facts."""
        first, last = -inf, inf
        if sum(end - start + HOUR_S for start, end in ranges) > DAY_S:
            extents = [e for kind in SETTLED_KINDS for e in self._store.extents(kind, self._name)]
            near_s = self._edition.reserve.nearby_telemetry_s + ReserveEvent.LONGEST_S
            first = min((e.first for e in extents), default=inf) - near_s
            last = max((e.last for e in extents), default=-inf) + near_s
        for start, end in ranges:
            if start <= last and end >= first:
                yield max(start, first), min(end, last)


def _meets(span: Range, ranges: list[Range]) -> bool:
    return any(start <= span[1] and end >= span[0] for start, end in ranges)
