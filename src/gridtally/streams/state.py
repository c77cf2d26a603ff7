"""Five-minute state: the values of the `@state` rules, stored for each unit and operating day.

It is derived, so any of it may be forgotten. What is absent is worked out when it is next wanted.
The unit stage drops an hour when a fact that it rests on changes.
"""

import hashlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple, Protocol, get_type_hints

import numpy as np

from gridtally import __version__
from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR, days_between
from gridtally.models.editions import Edition
from gridtally.models.parameters.base import Parameters
from gridtally.streams.rules.declarations import State
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Read
from gridtally.streams.rules.ruleset import RuleSet


class DayState(NamedTuple):
    unit: str
    day: int
    """Its midnight."""
    valid: int
    """A bit for each hour of the day that holds, the first hour's lowest."""
    values: Floats
    """`[hour, value]`"""


class StateStore(Protocol):
    """`key` stands for the code and the parameters behind a rule's values."""

    def get(
        self, rule: str, key: str, units: Sequence[str], days: Sequence[int]
    ) -> Iterable[DayState]:
        """Those that it has under that key."""

    def put(self, rule: str, key: str, states: Iterable[DayState]) -> None: ...

    def drop(self, rule: str, unit: str, start: float, end: float) -> None:
        """The hours that reach into `start` to `end`. An empty `rule` means every rule."""

    def keep_only(self, keys: Collection[str]) -> None: ...


def hours_between(day: int, start: float, end: float) -> int:
    """The bits of a day's hours that reach into `start` to `end`."""
    first, last = (int(min(max(time - day, -1), 25 * HOUR_S) // HOUR_S) for time in (start, end))
    return (1 << last + 1) - (1 << max(first, 0))


@lru_cache(maxsize=256)
def key_of(rule: State, rules: RuleSet, edition: Edition) -> str:
    """How far a read reaches is left out, as no value may depend on where its frame ends."""
    parts = {__version__}
    for each in rules.under(rule):
        parts.add(f"{each.function.__module__}.{each.name}")
        for binding in each.bindings.values():
            if isinstance(binding, Read):
                parts.add(repr(replace(binding.under(edition), back_s=0, ahead_s=0)))
            elif isinstance(binding, type) and issubclass(binding, Parameters):
                parts.add(repr(edition.group(binding)))
    return hashlib.sha256(repr((rule.name, sorted(parts))).encode()).hexdigest()[:16]


WorkOut = Callable[[list[int], int, int], Any]
"""Gives a rule's value for some rows of the fleet, from one time to another."""


def value_of(store: StateStore, rule: State, key: str, fleet: Fleet, work_out: WorkOut) -> Any:
    """The rule's value, of which only what is not stored is worked out, and then stored."""
    layout, days = _layout(rule), list(days_between(fleet.start, fleet.end - 1))
    first = (fleet.start - days[0][0]) // HOUR_S
    places = {
        start: slice((start - days[0][0]) // HOUR_S, (end - days[0][0]) // HOUR_S)
        for start, end in days
    }
    shape = len(fleet), places[days[-1][0]].stop
    values, valid = np.zeros((*shape, layout.width)), np.zeros(shape, bool)
    rows = {name: row for row, name in enumerate(fleet.names)}
    for unit, day, bits, held in store.get(rule.name, key, fleet.names, list(places)):
        values[rows[unit], places[day]] = held
        valid[rows[unit], places[day]] = _as_mask(bits, len(held))
    frame = slice(first, first + fleet.hours)
    if units := np.flatnonzero(~valid[:, frame].all(axis=1)).tolist():
        hours = np.flatnonzero(~valid[:, frame].all(axis=0))
        start, stop = int(hours[0]), int(hours[-1]) + 1
        fresh = work_out(units, fleet.start + start * HOUR_S, fleet.start + stop * HOUR_S)
        values[units, first + start : first + stop] = layout.packed(fresh)
        valid[units, first + start : first + stop] = True
        touched = {
            d: p for d, p in places.items() if p.start < first + stop and p.stop > first + start
        }
        store.put(rule.name, key, _day_states(fleet, units, touched, valid, values))
        if len(units) == len(fleet) and stop - start == fleet.hours:
            return fresh
    return layout.unpacked(values[:, frame])


def _day_states(
    fleet: Fleet, units: list[int], days: dict[int, slice], valid: Mask, values: Floats
) -> Iterator[DayState]:
    for day, hours in days.items():
        bits = valid[units, hours] @ (1 << np.arange(hours.stop - hours.start))
        for unit, own in zip(units, bits.tolist(), strict=True):
            yield DayState(fleet.names[unit], day, own, values[unit, hours])


@lru_cache(maxsize=1024)
def _as_mask(bits: int, hours: int) -> Mask:
    return np.asarray(bits >> np.arange(hours) & 1, bool)


class _Layout(NamedTuple):
    """How a rule's value, an array or a named tuple of them, lies in `[unit, hour, value]`."""

    holder: Callable[..., Any] | None
    are_masks: list[bool]
    each_hour: int

    @property
    def width(self) -> int:
        return len(self.are_masks) * self.each_hour

    def packed(self, value: Any) -> Floats:
        arrays = value if self.holder else [value]
        return np.concatenate(
            [a.reshape(len(a), -1, self.each_hour) for a in arrays], 2, dtype=float
        )

    def unpacked(self, values: Floats) -> Any:
        parts = zip(np.split(values, len(self.are_masks), axis=2), self.are_masks, strict=True)
        arrays = [p.astype(bool if is_mask else float).reshape(len(p), -1) for p, is_mask in parts]
        return self.holder(*arrays) if self.holder else arrays[0]


@cache
def _layout(rule: State) -> _Layout:
    gives = get_type_hints(rule.function)["return"]
    holder = None if gives in (Floats, Mask) else gives
    fields = list(get_type_hints(holder).values()) if holder else [gives]
    if not fields or not all(field in (Floats, Mask) for field in fields):
        raise TypeError(f"{rule.name} must give Floats, a Mask, or a named tuple of those")
    each_hour = INTERVALS_PER_HOUR if rule.every == "interval" else 1
    return _Layout(holder, [field == Mask for field in fields], each_hour)
