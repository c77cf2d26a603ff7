"""Keeping every unit's running hour, and its alerts, up to date."""

import logging
import time
from collections.abc import Sequence
from math import inf

from gridtally.alerts.alert import Alert
from gridtally.alerts.board import Board, Finding
from gridtally.alerts.catching_up import SHIFT_S, moments_to_look
from gridtally.alerts.conditions import observations
from gridtally.alerts.running import (
    CLOCK_SKEW_S,
    Assumptions,
    Reading,
    Running,
    assess,
    last_reading,
)
from gridtally.models.clock import HOUR_S, INTERVAL_S, day_around, floor_to, parse_time
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Unit
from gridtally.models.register import UnitRegister
from gridtally.models.table import Table
from gridtally.streams.register import registers
from gridtally.streams.store import Store
from gridtally.streams.unit_stage import dependencies_of

log = logging.getLogger(__name__)

REASSESS_S = 15
"""A steady unit is assessed again when event time has moved this far."""

_MOVED_SHARE = 0.02
_MOVED_MW = 0.5
_UNWATCHED_S = 2 * INTERVAL_S
"""After this long with no look at a unit, its alerts are caught up from its results."""
_PAST_HOURS_KEPT = 30
_GONE = "The unit was removed, or changed hands."


class Watch:
    """A sample shows at once. A verdict costs a worksheet, so units that moved go first."""

    def __init__(self, board: Board, assumptions: Assumptions) -> None:
        self.board = board
        self.assumptions = assumptions
        self.registers: dict[str, UnitRegister] = {}
        self.units: dict[str, Unit] = {}
        """As they are now. A jointly owned one goes under its largest owner."""
        self._holds_for = -inf, inf
        self.readings: dict[str, Reading | None] = {}
        self.running: dict[str, Running] = {}
        self.news: list[Alert] = []
        self.watched_until: float | None = None
        """How far the last server had got, if that is known."""
        self._past: dict[str, dict[int, Running]] = {}
        self._changed: set[str] = set()
        self._failed_at: dict[str, float] = {}

    def enrol(self, store: Store, now: float) -> None:
        """Learn of units that are new, changed or gone."""
        names = dependencies_of(Rulebook.choose()).units(store)
        self.registers = registers(store, names)
        units = {name: register.at(now) for name, register in self.registers.items()}
        changes = [time for register in self.registers.values() for time in register.changes()]
        changes += [day_around(time)[1] for time in changes]  # when a new location takes effect
        self._holds_for = (
            max((time for time in changes if time <= now), default=-inf),
            min((time for time in changes if time > now), default=inf),
        )
        for name, old in self.units.items():
            if units.get(name) != old:
                self.running.pop(name, None)
        self.units = units
        for key, alert in list(self.board.open.items()):
            unit = units.get(alert.unit)
            if alert.unit and (unit is None or unit.billed_to != alert.account):
                self.news.append(self.board.resolve(key, now, _GONE))

    def is_current(self, now: float) -> bool:
        """Whether no unit has changed hands, or moved, since they were enrolled."""
        return self._holds_for[0] <= now < self._holds_for[1]

    def take_news(self) -> list[Alert]:
        """The alerts that have changed since the last call."""
        news, self.news = self.news, []
        return news

    def forget(self) -> None:
        """For when any fact may have changed."""
        self.readings.clear()
        self._changed.update(self.units)

    def forget_past(self, unit: str | None = None) -> None:
        for name in list(self._past) if unit is None else [unit]:
            self._past.pop(name, None)

    def note_change(self, unit: str) -> None:
        self._changed.add(unit)
        self.forget_past(unit)

    def hear(self, store: Store, samples: Table, latest: float) -> Reading | None:
        """Take in stored telemetry, less any after `latest`. Returns the reading if it is newer."""
        times, old = samples["time"], self.readings.get(samples.subject)
        newest = int(times.argmax())
        reading = Reading(float(times[newest]), float(samples["mw"][newest]))
        if old and reading.time < old.time:
            return None
        if old is None or reading.time == old.time or reading.time > latest:
            # Only the store knows which sample counts.
            stored = self.readings[samples.subject] = last_reading(store, samples.subject, latest)
            return stored if old is None and stored and stored.time == reading.time else None
        self.readings[samples.subject] = reading
        return reading

    def reading(self, store: Store, unit: str, now: float, skew_s: float) -> Reading | None:
        known = self.readings.get(unit)
        if unit not in self.readings or (known and known.time > now + skew_s):
            known = self.readings[unit] = last_reading(store, unit, now + skew_s)
        return known

    def due(self, store: Store, now: float, *, moving: bool) -> list[str]:
        """The units to assess, with the most pressing last."""
        urgency = {}
        for name in self.units:
            reading = self.reading(store, name, now, CLOCK_SKEW_S if moving else 0)
            last = self.running.get(name)
            if abs(now - self._failed_at.get(name, -inf)) < REASSESS_S:
                continue
            if last is None or _moved(last, reading, now):
                urgency[name] = 1, 0.0 if last is None else abs(now - last.at)
            elif name in self._changed or abs(now - last.at) >= REASSESS_S:
                urgency[name] = 0, abs(now - last.at)
        return sorted(urgency, key=urgency.__getitem__)

    def assess_some(
        self, store: Store, rulebook: Rulebook, due: list[str], now: float, seconds: float
    ) -> None:
        """Take units off the end of `due` until the time is used."""
        until = time.monotonic() + seconds
        while due and time.monotonic() < until:
            name = due.pop()
            self._changed.discard(name)
            if (unit := self.units.get(name)) is None:
                continue
            reading = self.reading(store, name, now, CLOCK_SKEW_S)
            try:
                self._catch_up(store, rulebook, unit, now)
                running = self._assess(store, rulebook, unit, now, reading)
            except Exception:  # one unit must not blind the room to the others
                log.exception("%r could not be assessed", name)
                self._failed_at[name] = now
                self.running.pop(name, None)
                continue
            self.running[name] = running
            for kind, seen in observations(running):
                if alert := self.board.observe(kind, unit.billed_to, name, seen, now):
                    self.news.append(alert)

    def past_hour(
        self, store: Store, rulebook: Rulebook, names: Sequence[str], hour: int, now: float
    ) -> list[Running]:
        """The figures of an hour that had ended by `now`."""
        found = []
        for unit in (self.registers[name].at(hour) for name in names if name in self.units):
            kept, last = self._past.setdefault(unit.unit, {}), hour + HOUR_S - 0.001
            if hour not in kept or kept[hour].unit != unit:
                if len(kept) >= _PAST_HOURS_KEPT:
                    del kept[next(iter(kept))]
                reading = last_reading(store, unit.unit, last)
                kept[hour] = self._assess(store, rulebook, unit, last, reading)
            found.append(kept[hour])
        return found

    def _assess(
        self, store: Store, rulebook: Rulebook, unit: Unit, now: float, reading: Reading | None
    ) -> Running:
        return assess(store, rulebook, unit, now, reading, self.assumptions)

    def _catch_up(self, store: Store, rulebook: Rulebook, unit: Unit, now: float) -> None:
        """Open and resolve the alerts of the time since the unit was last watched."""
        start = max(self._last_watched(unit.unit, now), now - SHIFT_S)
        if now - start < _UNWATCHED_S:
            return
        for moment in moments_to_look(store, unit.unit, start, now):
            reading = last_reading(store, unit.unit, moment)
            for kind, seen in observations(self._assess(store, rulebook, unit, moment, reading)):
                # A fault is known to hold at the moment. Its end lies somewhere in the interval.
                at = moment if isinstance(seen, Finding) else floor_to(moment, INTERVAL_S)
                subject = kind, unit.billed_to, unit.unit
                if alert := self.board.observe(*subject, seen, at, at_once=True):
                    self.news.append(alert)

    def _last_watched(self, name: str, now: float) -> float:
        if running := self.running.get(name):
            return running.at
        if name in self._failed_at:
            return now
        if self.watched_until is not None:
            return self.watched_until
        if any(alert.unit == name for alert in self.board.open.values()):
            return now  # going over it again could end the alert, and lose its notes
        ends = (a.resolved_at for a in self.board.resolved if a.unit == name and a.resolved_at)
        return max(map(parse_time, ends), default=-inf)


def _moved(last: Running, reading: Reading | None, now: float) -> bool:
    if reading is None or last.reading is None:
        return reading != last.reading
    if last.silent != (now - reading.time > last.stale_after_s):
        return True
    regulating = last.present is not None and last.present.rule == "regulating"
    step_mw = max(abs(last.reading.mw) * _MOVED_SHARE, _MOVED_MW)
    return not regulating and abs(reading.mw - last.reading.mw) > step_mw
