"""A first, provisional result for an interval that has just closed, for every unit at once.

Reworking a unit costs milliseconds, nearly all of it in calls on small arrays. So the units' facts
are laid end to end in time, as if they were one unit's, and go through one ordinary worksheet.
What is stored is read beforehand, while the interval is still open. The full rework follows, and
revises whatever this left out: regulation scores, reserve responses and whole soaks.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from gridtally.live.wire.frames import Frame
from gridtally.models.arrays import Floats, known, otherwise
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.editions import Edition
from gridtally.models.facts import (
    Assignment,
    Condition,
    Dispatch,
    Row,
    Schedule,
    Telemetry,
    Unit,
)
from gridtally.models.results import Interval
from gridtally.models.table import Table, positions
from gridtally.models.versions import resolve
from gridtally.streams import lookup
from gridtally.streams.memory_store import MemoryStore
from gridtally.streams.sheets.dispatch import DispatchSheet
from gridtally.streams.sheets.period import Period, assigned
from gridtally.streams.sheets.signals import Signals
from gridtally.streams.sheets.worksheet import Worksheet
from gridtally.streams.store import Store

READ_KINDS: tuple[type[Row], ...] = (Telemetry, Dispatch, Schedule, Assignment, Condition)

# Each unit gets three hours: two in which its earlier cases lie, then the hour itself.
_STRIDE_S = 3 * HOUR_S


class FirstLook:
    def __init__(self, store: Store, start: int, edition: Edition) -> None:
        self.start, self.end = start, start + INTERVAL_S
        self._store, self._edition, self._hour = store, edition, floor_to(start, HOUR_S)
        self._stored: dict[str, dict[type[Row], Floats]] = {}
        self.unread = {*store.subjects(Telemetry), *store.records(Unit)}
        """The units whose stored facts must be read, or read again."""

    def read(self, name: str) -> None:
        if self._store.latest(Interval, name, self.start, self.end):
            return  # event time has gone back, and this interval has already been emitted
        unit = lookup.unit_named(self._store, name)
        period = Period(self._store, unit, self._hour, self._hour + HOUR_S, self._edition)
        # A demand resource is judged on its whole hour.
        since, samples = self._hour if unit.consumes else self.start, period.telemetry.facts
        self._stored[name] = {
            Telemetry: samples.data[:, _holding(samples, since, 1, self.end)].copy(),
            Dispatch: self._cases(period, since),
            Schedule: self._clipped(period.schedules.facts),
            Assignment: self._clipped(period.assignments),
            Condition: self._clipped(period.conditions),
        }

    def intervals(self, held: list[Frame]) -> Iterator[Interval]:
        """For each unit that has a sample in the interval. `held` is not yet in the store."""
        groups: dict[str, list[Unit]] = defaultdict(list)
        for name in self._stored.keys() - self.unread:
            unit = lookup.unit_named(self._store, name)
            groups[unit.kind].append(unit)
        for units in groups.values():
            yield from self._stacked(units, held)

    def _stacked(self, units: list[Unit], held: list[Frame]) -> Iterator[Interval]:
        store, name = MemoryStore(), units[0].unit
        shifts = {unit.unit: place * _STRIDE_S for place, unit in enumerate(units)}
        for kind in READ_KINDS:
            table = Table(kind, name, self._shifted(kind, shifts, held))
            store.put_block(0, table.take(resolve(table).winners))
        end = self._hour + HOUR_S + _STRIDE_S * (len(units) - 1)
        # The silence between one unit and the next is nobody's gap.
        data = replace(self._edition.data, longest_gap_s=HOUR_S)
        period = Period(store, units[0], self._hour, end, replace(self._edition, data=data))
        starts = self.start + np.array(list(shifts.values()), float)
        times = period.telemetry.facts["time"]
        spoke = times.searchsorted(starts + INTERVAL_S) > times.searchsorted(starts)
        tier1 = assigned(period.assignments, "tier1").within(period.edges)
        sheet = Worksheet(period, Signals(store))
        sheet.scored = None
        drafts = {draft[0].start: draft[0] for draft in sheet.drafts(Interval)}
        for place in np.flatnonzero(spoke).tolist():
            unit, result = units[place], drafts[starts[place]]
            assert isinstance(result, Interval)
            missing = set(filter(None, result.missing.split(";")))
            if tier1[int(result.start - self._hour) // INTERVAL_S] and lookup.events_for(
                self._store, unit, self.start, self.end
            ):
                missing.add("event_telemetry")
            yield replace(
                result, unit=unit.unit, start=float(self.start), missing=";".join(sorted(missing))
            )

    def _shifted(self, kind: type[Row], shifts: dict[str, int], held: list[Frame]) -> Floats:
        parts = [self._stored[name][kind] for name in shifts]
        moves = [np.repeat(list(shifts.values()), [part.shape[1] for part in parts])]
        for frame in _of_kind(held, kind):
            move = np.array([shifts.get(name, -1) for name in frame.subjects])[frame.codes]
            wanted = (move >= 0) & (frame.starts >= self._hour) & (frame.starts < self.end)
            parts.append(frame.data[:, wanted])
            moves.append(move[wanted])
        data = np.concatenate(parts, axis=1)
        for field in {"time", "start", "end"} & positions(kind).keys():
            data[positions(kind)[field]] += np.concatenate(moves)
        return data

    def _cases(self, period: Period, since: float) -> Floats:
        """They start with an empty case, which stops the last unit's from holding on."""
        cases, at = period.cases.facts, positions(Dispatch)
        data = cases.data.copy()
        if not known(cases["output_mw"]).all():
            last = period.telemetry.at("mw", cases["time"][-1:])
            outputs = np.append(DispatchSheet(period, []).ramps["output"], last)
            data[at["output_mw"]] = otherwise(cases["output_mw"], outputs)
        data = data[:, _holding(cases, since, 2, self.end)]
        data = data[:, data[at["time"]] > self.start - self._edition.data.dispatch_hold_s]
        data = np.concatenate((np.full((len(data), 1), np.nan), data), axis=1)
        earliest = self._hour - np.array([2 * HOUR_S, 2 * HOUR_S - 1, HOUR_S])[: data.shape[1]]
        data[at["time"], :3] = np.fmax(data[at["time"], :3], earliest)
        return data

    def _clipped(self, spans: Table) -> Floats:
        first, last = self._hour, self._hour + HOUR_S
        data = spans.data[:, (spans["start"] < last) & (spans["end"] > first)]
        for field in ("start", "end"):
            place = positions(spans.kind)[field]
            data[place] = data[place].clip(first, last)
        return data


def _holding(samples: Table, since: float, before: int, end: float) -> slice:
    """The samples from `since` up to `end`, and a few from before."""
    times = samples["time"]
    return slice(max(int(times.searchsorted(since, "right")) - before, 0), times.searchsorted(end))


def _of_kind(held: Iterable[Frame], kind: type[Row]) -> list[Frame]:
    frames = [frame for frame in held if frame.kind is kind and kind in (Telemetry, Dispatch)]
    return [Frame.joined(frames)] if frames else []
