"""Reading a rulebook from a ledger, a pipeline's log or a checkpoint, whichever release wrote it.

Up to release 0.2 a rulebook held values only, and not which of them users had set. It also had
a penalty factor for each delivery year, where there is now one dated parameter.
"""

from datetime import date
from typing import Any, TypeAlias, TypeVar

import msgspec

from gridtally.models.clock import midnight
from gridtally.models.editions import GROUPS, Edition, Rulebook
from gridtally.models.parameters.base import OPENING

AnyStruct = TypeVar("AnyStruct", bound=msgspec.Struct)
_Values: TypeAlias = dict[str, Any]

_FORMER_DEFAULTS: dict[tuple[str, str], tuple[object, ...]] = {
    ("regulation", "up_and_down_from"): ("2026-12-01",),
}
"""Defaults that a later release changed. Nobody chose them, so they give way to the new ones."""
_DELIVERY_YEARS = {2012: OPENING} | {year: date(year, 6, 1) for year in (2013, 2014, 2015)}


def stored_rulebook(stored: str | _Values) -> Rulebook:
    """From JSON, or from what JSON or MessagePack decodes to."""
    values = msgspec.json.decode(stored) if isinstance(stored, str) else stored
    if "chosen" in values:
        return msgspec.convert(values, Rulebook)
    editions = _with_one_penalty_factor(values["editions"])
    rulebook = Rulebook(msgspec.convert([*editions.values()], tuple[Edition, ...]))
    usual = Rulebook.choose(rulebook.pinned)
    overrides = {group: _set_by_users(group, editions, usual) for group in GROUPS}
    return Rulebook(rulebook.editions, usual.overridden(overrides).chosen)


def with_rulebook(packed: bytes | memoryview, kind: type[AnyStruct]) -> AnyStruct:
    """From MessagePack, a struct that has a field `rulebook`."""
    values = msgspec.msgpack.decode(packed, type=_Values)
    return msgspec.convert(values | {"rulebook": stored_rulebook(values["rulebook"])}, kind)


def _with_one_penalty_factor(editions: list[_Values]) -> dict[date, _Values]:
    """By first day. A new edition begins wherever the factor changed."""
    starts = {OPENING: editions[0]} | {date.fromisoformat(e["first_day"]): e for e in editions[1:]}
    found: dict[date, _Values] = {}
    for day in sorted({*starts, *_DELIVERY_YEARS.values()}):
        edition = starts[max(first for first in starts if first <= day)]
        year = max(year for year, first in _DELIVERY_YEARS.items() if first <= day)
        factors = {f"penalty_factor_{each}" for each in _DELIVERY_YEARS}
        reserve = {name: v for name, v in edition["reserve"].items() if name not in factors}
        reserve["penalty_factor"] = edition["reserve"][f"penalty_factor_{year}"]
        found[day] = edition | {"reserve": reserve} | ({"first_day": day} if found else {})
    return found


def _usual(name: str, day: date, usual: Rulebook) -> Edition:
    """Release 0.1 gave its latest days an edition that is now used only by name."""
    edition = usual.at(midnight(day))
    return edition if edition.name == name else Rulebook.choose(name).at(midnight(day))


def _set_by_users(group: str, editions: dict[date, _Values], usual: Rulebook) -> list[_Values]:
    """The values that were not the edition's own: first for all days, and then from each day."""
    changes: list[_Values] = [{}]
    earlier: list[_Values] = []
    for day, edition in editions.items():
        stored = edition.get(group, {})
        overridden = {name: value for change in changes for name, value in change.items()}
        expected = msgspec.to_builtins(_usual(edition["name"], day, usual).values_of(group))
        expected |= overridden
        differing = {
            name: value
            for name, value in stored.items()
            if value != expected[name]
            and (name in overridden or value not in _FORMER_DEFAULTS.get((group, name), ()))
        }
        always = {n: v for n, v in differing.items() if all(e[n] == v for e in earlier)}
        changes[0] |= always
        if dated := {name: value for name, value in differing.items() if name not in always}:
            changes.append({"first_day": day} | dated)
        earlier.append(stored)
    return changes
