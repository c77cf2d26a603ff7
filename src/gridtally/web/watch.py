"""Keeping every unit's running hour, and its alerts, up to date."""

import logging
import time
from math import inf

from gridtally.alerts.board import Alert, Board
from gridtally.alerts.conditions import observations
from gridtally.alerts.running import (
    CLOCK_SKEW_S,
    Assumptions,
    Reading,
    Running,
    assess,
    last_reading,
)
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Unit
from gridtally.models.table import Table
from gridtally.streams import lookup
from gridtally.streams.reach import SETTLED_KINDS
from gridtally.streams.sheets.signals import Signals
from gridtally.streams.store import Store

log = logging.getLogger(__name__)

REASSESS_S = 15
"""A steady unit is assessed again when event time has moved this far."""

_MOVED_SHARE = 0.02
_MOVED_MW = 0.5


class Watch:
    """A sample shows at once. A verdict costs a worksheet, so units that moved go first."""

    def __init__(self, board: Board, assumptions: Assumptions) -> None:
        self.board = board
        self.assumptions = assumptions
        self.units: dict[str, Unit] = {}
        self.readings: dict[str, Reading | None] = {}
        self.running: dict[str, Running] = {}
        self.news: list[Alert] = []
        self._changed: set[str] = set()
        self._failed_at: dict[str, float] = {}

    def enrol(self, store: Store, now: float) -> None:
        """Learn of units that are new, changed or gone."""
        names = {name for kind in SETTLED_KINDS for name in store.subjects(kind)}
        units = {name: lookup.unit_named(store, name) for name in sorted(names)}
        for name, old in self.units.items():
            if units.get(name) != old:
                self.running.pop(name, None)
        self.units = units
        for key, alert in list(self.board.open.items()):
            unit = units.get(alert.unit)
            if alert.unit and (unit is None or unit.billed_to != alert.account):
                self.news.append(self.board.resolve(key, now))

    def take_news(self) -> list[Alert]:
        """The alerts that have opened or resolved since the last call."""
        news, self.news = self.news, []
        return news

    def forget(self) -> None:
        """For when any fact may have changed."""
        self.readings.clear()
        self._changed.update(self.units)

    def note_change(self, unit: str) -> None:
        self._changed.add(unit)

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
        signals, until = Signals(store), time.monotonic() + seconds
        while due and time.monotonic() < until:
            name = due.pop()
            self._changed.discard(name)
            if (unit := self.units.get(name)) is None:
                continue
            reading = self.reading(store, name, now, CLOCK_SKEW_S)
            try:
                running = assess(store, signals, rulebook, unit, now, reading, self.assumptions)
            except Exception:  # one unit must not blind the room to the others
                log.exception("%r could not be assessed", name)
                self._failed_at[name] = now
                self.running.pop(name, None)
                continue
            self.running[name] = running
            for kind, seen in observations(running):
                if alert := self.board.observe(kind, unit.billed_to, name, seen, now):
                    self.news.append(alert)


def _moved(last: Running, reading: Reading | None, now: float) -> bool:
    if reading is None or last.reading is None:
        return reading != last.reading
    if last.silent != (now - reading.time > last.stale_after_s):
        return True
    regulating = last.present is not None and last.present.rule == "regulating"
    step_mw = max(abs(last.reading.mw) * _MOVED_SHARE, _MOVED_MW)
    return not regulating and abs(reading.mw - last.reading.mw) > step_mw
