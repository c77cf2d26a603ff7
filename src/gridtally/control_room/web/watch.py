"""Keeping every unit's running hour, and its alerts, up to date."""

import logging
import time
from collections import deque
from collections.abc import Sequence
from math import inf, isnan

from gridtally.calculators import registry
from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.alerts.board import Board
from gridtally.control_room.alerts.catching_up import SHIFT_S
from gridtally.control_room.alerts.inputs import CLOCK_SKEW_S, last_reading
from gridtally.control_room.alerts.running import Assumptions, Running, assess
from gridtally.control_room.alerts.sheets import Reading
from gridtally.control_room.alerts.watcher import GONE, UNITS_AT_ONCE, Watcher
from gridtally.models.clock import HOUR_S, INTERVAL_S, day_around, parse_time
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Unit
from gridtally.models.table import Table
from gridtally.streams.register import registers
from gridtally.streams.store import Store
from gridtally.streams.unit_stage import dependencies_of

log = logging.getLogger(__name__)

REASSESS_S = 15
"""A steady unit is assessed again each time that event time passes a multiple of this."""

_MOVED_SHARE = 0.02
_MOVED_MW = 0.5
_UNWATCHED_S = 2 * INTERVAL_S
"""After this long with no look at a unit, its alerts are caught up from its results."""
_PAST_HOURS_KEPT = 30


class Watch(Watcher):
    """A sample shows at once. A verdict costs more, so units that moved go first."""

    def __init__(self, board: Board, assumptions: Assumptions) -> None:
        super().__init__(board, assumptions)
        self.units: dict[str, Unit] = {}
        """As they are now. A jointly owned one goes under its largest owner."""
        self._holds_for = -inf, inf
        self.readings: dict[str, Reading | None] = {}
        self.running: dict[str, Running] = {}
        self.watched_until: float | None = None
        """How far the last server had got, if that is known."""
        self._past: dict[str, dict[int, Running]] = {}
        self.watched_since: dict[str, float] = {}
        """By unit: from when the board has followed the facts as they now stand, unbroken."""
        self._observed_at: dict[str, float] = {}
        self._changed: set[str] = set()
        self._failed_at: dict[str, float] = {}

    def enrol(self, store: Store, now: float) -> None:
        """Learn of units that are new, changed or gone."""
        names = dependencies_of(registry, Rulebook.choose()).units(store)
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
            began = parse_time(alert.opened_at)
            owner = self.registers[alert.unit].at(began).billed_to if unit else None
            if alert.unit and owner != alert.account:  # the register was corrected
                self.news.append(self.board.resolve(key, now, GONE))
        for name in units:
            self.hand_over(name, now)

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
        self.stakes.clear()
        self.watched_since.clear()
        self._changed.update(self.units)

    def forget_past(self, unit: str | None = None) -> None:
        for name in list(self._past) if unit is None else [unit]:
            self._past.pop(name, None)

    def note_change(self, unit: str) -> None:
        self._changed.add(unit)
        self.forget_past(unit)

    def note(self, store: Store, samples: Table, latest: float) -> Reading | None:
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
        """The units to assess, with the most pressing last.

        Units that are alike are far cheaper together, so steady ones fall due at the same times.
        """
        urgency = {}
        for name, unit in self.units.items():
            reading = self.reading(store, name, now, CLOCK_SKEW_S if moving else 0)
            last = self.running.get(name)
            if abs(now - self._failed_at.get(name, -inf)) < REASSESS_S:
                continue
            missed = abs(now // REASSESS_S - last.at // REASSESS_S) if last else 0
            has_moved = last is None or _moved(last, reading, now)
            if has_moved or missed or name in self._changed:
                urgency[name] = missed + 2 * has_moved, unit.kind, unit.technology or ""
        return sorted(urgency, key=urgency.__getitem__)

    def assess_some(
        self, store: Store, rulebook: Rulebook, due: list[str], now: float, seconds: float
    ) -> None:
        """Take units off the end of `due` until the time is used."""
        until = time.monotonic() + seconds
        while due and time.monotonic() < until:
            names = [due.pop() for _ in range(min(len(due), UNITS_AT_ONCE))]
            self._changed.difference_update(names)
            units = [self.units[name] for name in names if name in self.units]
            self._watch(store, rulebook, units, now)

    def past_hour(
        self, store: Store, rulebook: Rulebook, names: Sequence[str], hour: int, now: float
    ) -> list[Running]:
        """The figures of an hour that had ended by `now`."""
        units = [self.registers[name].at(hour) for name in names if name in self.units]
        kept = {unit.unit: self._past.setdefault(unit.unit, {}) for unit in units}
        new = [u for u in units if hour not in kept[u.unit] or kept[u.unit][hour].unit != u]
        readings = {u.unit: last_reading(store, u.unit, hour + HOUR_S - 0.001) for u in new}
        for running in assess(store, rulebook, new, now, readings, self.assumptions, hour):
            if len(own := kept[running.unit.unit]) >= _PAST_HOURS_KEPT:
                del own[next(iter(own))]
            own[hour] = running
        return [own[hour] for own in kept.values()]

    def _watch(self, store: Store, rulebook: Rulebook, units: list[Unit], now: float) -> None:
        readings = {unit.unit: self.reading(store, unit.unit, now, CLOCK_SKEW_S) for unit in units}
        try:
            self._catch_up(store, rulebook, units, now)
            found = assess(
                store, rulebook, units, now, readings, self.assumptions, stakes=self.stakes
            )
        except Exception:  # one unit must not blind the room to the others
            if len(units) == 1:
                log.exception("%r could not be assessed", units[0].unit)
                self._failed_at[units[0].unit] = now
                self.running.pop(units[0].unit, None)
                return
            for unit in units:
                self._watch(store, rulebook, [unit], now)
            return
        for running in found:
            self.running[running.unit.unit] = running
            self._observed_at[running.unit.unit] = now
            self.observe(running, caught_up=False)

    def _catch_up(self, store: Store, rulebook: Rulebook, units: list[Unit], now: float) -> None:
        """Open and resolve the alerts of the time since each unit was last watched."""
        starts = {}
        for name in (unit.unit for unit in units):
            start = max(last := self._last_watched(name, now), now - SHIFT_S)
            if last < start or name not in self.watched_since:
                self.watched_since[name] = start
            if now - start >= _UNWATCHED_S:
                starts[name] = start
        deque(self.look_back(store, rulebook, starts, now), 0)

    def _last_watched(self, name: str, now: float) -> float:
        if name in self._failed_at and name not in self.running:
            return now
        if name in self._observed_at:
            return self._observed_at[name]
        if self.watched_until is not None:
            return self.watched_until
        if any(alert.unit == name for alert in self.board.open.values()):
            return now  # going over it again could end the alert, and lose its notes
        ends = (a.resolved_at for a in self.board.resolved if a.unit == name and a.resolved_at)
        return max(map(parse_time, ends), default=-inf)


def _moved(last: Running, reading: Reading | None, now: float) -> bool:
    if reading is None or last.reading is None:
        return reading != last.reading
    if isnan(reading.mw) != isnan(last.reading.mw):
        return True
    heard = last.reading if isnan(reading.mw) else reading
    if last.silent != (now - heard.time > last.stale_after_s):
        return True
    step_mw = max(abs(last.reading.mw) * _MOVED_SHARE, _MOVED_MW)
    return not last.regulating and abs(reading.mw - last.reading.mw) > step_mw
