"""Each subject's parameters are dated. An edition pins every subject at one day, under a name."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import cache
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, get_type_hints

import msgspec
from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import asdict, replace

from gridtally.models.clock import LATEST_S, midnight, operating_day
from gridtally.models.discovery import named_structs
from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    REGULATION_REDESIGN,
    RESERVE_REDESIGN,
    SHORTAGE_PRICING,
    Parameters,
)
from gridtally.models.parameters.data import DataRules, OnlineRules
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.parameters.energy import EnergyRules
from gridtally.models.parameters.lost_opportunity import OpportunityRules
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.parameters.reserves import ReserveRules

AnyGroup = TypeVar("AnyGroup", bound=Parameters)
_DatedChange: TypeAlias = tuple[str, date | None, dict[str, Any]]
"""A group, the day from which its values change, if not always, and those values."""

_FIRST = ("data", "energy", "dispatch", "regulation", "reserves", "make_whole", "lost_opportunity")
GROUPS = named_structs("gridtally.models.parameters", Parameters, first=_FIRST)


class _Edition(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    name: str
    first_day: date | None
    """The first operating day on which it is the default; None if it is used only by name."""
    data: DataRules
    online: OnlineRules
    energy: EnergyRules
    dispatch: DispatchRules
    regulation: RegulationRules
    reserve: ReserveRules
    make_whole: MakeWholeRules
    opportunity: OpportunityRules
    added: tuple[tuple[str, str], ...] | UnsetType = UNSET
    """The groups that came by `add_group`, each as JSON under its name."""

    def group(self, kind: type[AnyGroup]) -> AnyGroup:
        group: AnyGroup | None = getattr(self, kind.NAME, None)
        if group is None:
            return msgspec.json.decode(dict(self.added or ()).get(kind.NAME, "{}"), type=kind)
        return group

    def values_of(self, group: str) -> dict[str, Any]:
        return asdict(self.group(GROUPS[group]))


if TYPE_CHECKING:
    Edition = _Edition
else:  # a field for every group; one that a stored rulebook lacks takes its defaults
    _FIELDS = [(name, group, group()) for name, group in GROUPS.items()]
    Edition = msgspec.defstruct(
        "Edition", _FIELDS, bases=(_Edition,), module=__name__, kw_only=True
    )

_DEFAULT_FROM = {
    "2011": OPENING,
    "2012": SHORTAGE_PRICING,
    "2018": FIVE_MINUTE_SETTLEMENT,
    "2022": RESERVE_REDESIGN,
    "2025": REGULATION_REDESIGN,
}
_BY_NAME = {
    "2013": SHORTAGE_PRICING,
    "2015": SHORTAGE_PRICING,
    "five-minute": FIVE_MINUTE_SETTLEMENT,
}
"""Each is PJM's rules of that day, but for the subjects in which its texts differ."""


@cache
def _edition(name: str, day: date) -> Edition:
    first_day = None if name in _BY_NAME else day
    edition: Edition = msgspec.convert({"name": name, "first_day": first_day}, Edition)
    for group in GROUPS.values():
        edition = _overridden(edition, group.NAME, group.BY_NAME.get(name, group.on(day)))
    return edition


def _overridden(edition: Edition, group: str, changes: dict[str, Any]) -> Edition:
    kind = GROUPS[group]
    try:
        values = msgspec.convert(msgspec.to_builtins(edition.group(kind)) | changes, kind)
    except msgspec.ValidationError as error:
        text = str(error).replace("`$.", f"`{group}.")
        raise ValueError(text if " - at `" in text else f"{text} - at `{group}`") from None
    if group in Edition.__struct_fields__:
        return replace(edition, **{group: values})
    added = dict(edition.added or ()) | {group: msgspec.json.encode(values).decode()}
    return replace(edition, added=tuple(sorted(added.items())))


def _named_editions() -> dict[str, Edition]:
    return {name: _edition(name, day) for name, day in sorted((_DEFAULT_FROM | _BY_NAME).items())}


EDITIONS = _named_editions()
FIVE_MINUTE = EDITIONS["five-minute"]


def add_group(group: type[Parameters]) -> None:
    """Make a group from outside `models/parameters` part of every edition."""
    if group.NAME not in GROUPS and hasattr(FIVE_MINUTE, group.NAME):
        raise TypeError(f'a group of parameters cannot be named "{group.NAME}"')
    if GROUPS.setdefault(group.NAME, group) is not group:
        raise TypeError(f'two groups of parameters are named "{group.NAME}"')
    _edition.cache_clear()
    EDITIONS.update(_named_editions())


def _on(day: date) -> Edition:
    """PJM's rules of that day, under the name of the last edition to have begun."""
    return _edition(
        max((first, name) for name, first in _DEFAULT_FROM.items() if first <= day)[1], day
    )


class Rulebook(Struct, frozen=True):
    """The rules that a run uses, oldest first: an edition for each day on which any change."""

    editions: tuple[Edition, ...]
    chosen: str = "{}"
    """The overrides that users gave, as JSON."""

    @classmethod
    def choose(cls, name: str | None = None, overrides: dict[str, Any] | None = None) -> "Rulebook":
        """The named edition for every day, or each day's own. A ValueError says what is wrong."""
        if name is not None and name not in EDITIONS:
            raise ValueError(f'there is no edition "{name}"; expected {", ".join(EDITIONS)}')
        days = {*_DEFAULT_FROM.values(), *(day for group in GROUPS.values() for day in group.DATED)}
        editions = [EDITIONS[name]] if name else map(_on, sorted(days))
        scheduled = (
            (group.NAME, None if day == OPENING else day, values)
            for group in GROUPS.values()
            for day, values in group.SCHEDULED.items()
        )
        return cls(_changed(editions, scheduled)).overridden(overrides or {})

    @property
    def pinned(self) -> str | None:
        """The edition that every day has, if one was named."""
        names = {edition.name for edition in self.editions}
        return names.pop() if len(names) == 1 else None

    def overridden(self, overrides: dict[str, Any]) -> "Rulebook":
        """A group's changes, or each of a list of them, hold from their `first_day`, or always."""
        new = list(_dated_changes(overrides))
        editions = _changed(self.editions, new)
        chosen = _merged([*_dated_changes(self.overrides()), *new])
        return Rulebook(editions, msgspec.json.encode(chosen, order="sorted").decode())

    def overrides(self) -> dict[str, Any]:
        """The parameters that users set, as `overridden` takes them."""
        return msgspec.json.decode(self.chosen, type=dict[str, Any])

    def at(self, time: float) -> Edition:
        """The edition in force. The oldest also stands in for the days before it."""
        day = operating_day(time)
        started = (e for e in reversed(self.editions[1:]) if e.first_day and e.first_day <= day)
        return next(started, self.editions[0])

    def stretches(self, since: int) -> Iterator[tuple[int, int, Edition]]:
        """The start and end of each edition's time, from `since` on."""
        edges = [since, *(time for time in self._changes() if time > since), int(LATEST_S)]
        return ((start, end, self.at(start)) for start, end in pairwise(edges))

    def changed_days(self, old: "Rulebook") -> list[tuple[float, float]]:
        """The first and last instants of each stretch of days whose rules differ from `old`'s."""
        edges = [-inf, *sorted({*self._changes(), *old._changes()}), inf]
        return [
            (start, end - 1)
            for start, end in pairwise(edges)
            if _rules_of(self.at(max(start, 0))) != _rules_of(old.at(max(start, 0)))
        ]

    def _changes(self) -> list[int]:
        return [midnight(edition.first_day) for edition in self.editions[1:] if edition.first_day]


def _changed(before: Iterable[Edition], changes: Iterable[_DatedChange]) -> tuple[Edition, ...]:
    editions = list(before)
    for group, day, values in (change for change in changes if change[2]):
        if day and day not in (edition.first_day for edition in editions[1:]):
            place = 1 + sum(bool(e.first_day and e.first_day < day) for e in editions[1:])
            editions.insert(place, replace(editions[place - 1], first_day=day))
        for place, edition in enumerate(editions):
            if day is None or (place and edition.first_day and edition.first_day >= day):
                editions[place] = _overridden(edition, group, values)
    return tuple(editions)


def _rules_of(edition: Edition) -> list[Parameters]:
    return [edition.group(group) for group in GROUPS.values()]


def sources(group: str) -> dict[str, str]:
    """Where each parameter of a group comes from."""
    hints = get_type_hints(GROUPS[group], include_extras=True)
    notes = {n: getattr(hints[n], "__metadata__", ()) for n in GROUPS[group].__struct_fields__}
    return {name: found[0].description if found else "" for name, found in notes.items()}


def tables_of(given: Any) -> list[Any]:
    """A group's overrides are one table, or one for each date."""
    return given if isinstance(given, list) else [given]


def _merged(changes: Iterable[_DatedChange]) -> dict[str, Any]:
    """As overrides. A later value of a parameter takes the place of others from its day on."""
    values: dict[tuple[str, str], dict[date, Any]] = {}
    for group, day, table in changes:
        for name, value in table.items():
            since, earlier = day or date.min, values.get((group, name), {})
            values[group, name] = {d: v for d, v in earlier.items() if d < since} | {since: value}
    groups: dict[str, dict[date, dict[str, Any]]] = {}
    for (group, name), dated in values.items():
        for since, value in dated.items():
            dating = {} if since == date.min else {"first_day": since.isoformat()}
            groups.setdefault(group, {}).setdefault(since, dating)[name] = value
    return {
        group: tables[date.min] if [*tables] == [date.min] else [tables[d] for d in sorted(tables)]
        for group, tables in groups.items()
    }


def _dated_changes(overrides: dict[str, Any]) -> Iterator[_DatedChange]:
    for group, given in overrides.items():
        tables = tables_of(given)
        if group not in GROUPS or not all(isinstance(table, dict) for table in tables):
            raise ValueError(f'"{group}" is not a group of parameters: {", ".join(GROUPS)}')
        try:
            days = [msgspec.convert(table.get("first_day"), date | None) for table in tables]
        except msgspec.ValidationError:
            raise ValueError(f"{group}.first_day must be a date, such as 2026-03-01") from None
        if any(day and not OPENING <= day < operating_day(LATEST_S) for day in days):
            raise ValueError(f"{group}.first_day must be from 1997 to 2099")
        for day, table in sorted(
            zip(days, tables, strict=True), key=lambda each: each[0] or date.min
        ):
            yield group, day, {name: v for name, v in table.items() if name != "first_day"}
