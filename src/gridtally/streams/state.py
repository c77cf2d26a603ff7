"""Five-minute state: the values of the `@state` rules, stored for each unit and operating day.

It is derived, so any of it may be forgotten. What is absent is worked out when it is next wanted.
The unit stage drops an hour when a fact that it rests on changes.
"""

import hashlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple, Protocol, TypeAlias, get_type_hints

import numpy as np

from gridtally import __version__
from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S
from gridtally.models.editions import Edition
from gridtally.models.parameters.base import Parameters
from gridtally.streams.rules.declarations import State
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Read
from gridtally.streams.rules.ruleset import RuleSet

SHARED = ""
"""The unit under which a value is stored that is the same for all."""


class DayState(NamedTuple):
    unit: str
    day: int
    """Its midnight."""
    valid: int
    """A bit for each hour of the day that holds, the first hour's lowest."""
    values: Floats
    """`[hour, value]`"""
    widths: tuple[int, ...]
    """How many of an hour's values belong to each of the rule's arrays."""


class StateStore(Protocol):
    """`key` stands for the code and the parameters behind a rule's values."""

    open_from: float = np.inf
    """The hour whose samples are still coming. Nothing is stored for it alone."""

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


def value_of(
    store: StateStore, rule: State, key: str, fleet: Fleet, names: list[str], work_out: WorkOut
) -> Any:
    """The rule's value, of which only what is not stored is worked out, and then stored."""
    origin, layout = fleet.days[0][0], _layout(rule)
    places = {a: slice((a - origin) // HOUR_S, (b - origin) // HOUR_S) for a, b in fleet.days}
    stored = list(store.get(rule.name, key, names, list(places)))
    valid = np.zeros((len(names), (fleet.days[-1][1] - origin) // HOUR_S), bool)
    rows = {name: row for row, name in enumerate(names)}
    for each in stored:
        valid[rows[each.unit], places[each.day]] = _as_mask(each.valid, len(each.values))
    first = (fleet.start - origin) // HOUR_S
    frame = slice(first, first + fleet.hours)

    widths, fresh = [each.widths for each in stored], None
    if units := np.flatnonzero(~valid[:, frame].all(axis=1)).tolist():
        lacking = np.flatnonzero(~valid[:, frame].all(axis=0)) + first
        hours = slice(int(lacking[0]), int(lacking[-1]) + 1)
        fresh = work_out(units, origin + hours.start * HOUR_S, origin + hours.stop * HOUR_S)
        arrays = [a.reshape(len(units), hours.stop - hours.start, -1) for a in _arrays(fresh)]
        widths.append(tuple(array.shape[2] for array in arrays))
    widest = tuple(map(max, zip(*set(widths), strict=True)))
    values = np.zeros((*valid.shape, sum(widest)))
    for each in stored:
        values[rows[each.unit], places[each.day]] = _widened(each.values, each.widths, widest)
    if units:
        values[units, hours] = _widened(np.concatenate(arrays, 2, dtype=float), widths[-1], widest)
        valid[units, hours] = True
        days = {d: p for d, p in places.items() if p.start < hours.stop and p.stop > hours.start}
        store.put(rule.name, key, _day_states(names, units, days, valid, values, widest))
        if len(units) == len(names) and hours == frame:
            return fresh
    shape = (-1,) if names == [SHARED] else (len(names), -1)
    parts = np.split(values[:, frame], np.cumsum(widest[:-1], dtype=int), axis=2)
    return _built(layout, (part.reshape(shape) for part in parts))


def _day_states(
    names: list[str],
    units: list[int],
    days: dict[int, slice],
    valid: Mask,
    values: Floats,
    widths: tuple[int, ...],
) -> Iterator[DayState]:
    for day, hours in days.items():
        bits = valid[units, hours] @ (1 << np.arange(hours.stop - hours.start))
        for unit, own in zip(units, bits.tolist(), strict=True):
            yield DayState(names[unit], day, own, values[unit, hours], widths)


@lru_cache(maxsize=1024)
def _as_mask(bits: int, hours: int) -> Mask:
    return np.asarray(bits >> np.arange(hours) & 1, bool)


def _widened(values: Floats, widths: tuple[int, ...], widest: tuple[int, ...]) -> Floats:
    """Some arrays have a place for each of an hour's events. The places added are not known."""
    if widths == widest:
        return values
    found = np.full((*values.shape[:-1], sum(widest)), np.nan)
    firsts = np.cumsum([0, *widest[:-1]])
    found[..., np.concatenate([*map(np.add, firsts, map(np.arange, widths))])] = values
    return found


_Layout: TypeAlias = type | tuple[Callable[..., Any], list["_Layout"]]
"""The type of an array's values, or a named tuple and the layout of each of its fields."""


@cache
def _layout(rule: State) -> _Layout:
    def of(hint: Any) -> _Layout:
        if hint in (Floats, Mask):
            return bool if hint == Mask else float
        if not hasattr(hint, "_fields"):
            raise TypeError(f"{rule.name} must give Floats, a Mask, or named tuples of those")
        return hint, [*map(of, get_type_hints(hint).values())]

    return of(get_type_hints(rule.function)["return"])


def _arrays(value: Any) -> list[Floats]:
    return [a for each in value for a in _arrays(each)] if isinstance(value, tuple) else [value]


def _built(layout: _Layout, arrays: Iterator[Floats]) -> Any:
    if isinstance(layout, tuple):
        return layout[0](*(_built(field, arrays) for field in layout[1]))
    return next(arrays).astype(layout)
