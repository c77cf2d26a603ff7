"""Editions: every group of parameters, under one name, with the day that it took effect."""

from datetime import date
from typing import TYPE_CHECKING, Any, TypeVar, get_type_hints

import msgspec
from msgspec import Struct

from gridtally.models.clock import operating_day
from gridtally.models.discovery import named_structs
from gridtally.models.parameters.base import Parameters
from gridtally.models.parameters.units import (
    DataRules,
    DispatchRules,
    EnergyRules,
    MakeWholeRules,
    OnlineRules,
    OpportunityRules,
    RegulationRules,
    ReserveRules,
)

AnyGroup = TypeVar("AnyGroup", bound=Parameters)

GROUPS = named_structs("gridtally.models.parameters", Parameters, first=("units",))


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

    def group(self, kind: type[AnyGroup]) -> AnyGroup:
        group: AnyGroup = getattr(self, kind.NAME)
        return group


if TYPE_CHECKING:
    Edition = _Edition
else:  # a field for every group; one that a stored rulebook lacks takes its defaults
    _FIELDS = [(name, group, group()) for name, group in GROUPS.items()]
    Edition = msgspec.defstruct(
        "Edition", _FIELDS, bases=(_Edition,), module=__name__, kw_only=True
    )

# The days are reported.
_FIRST_DAYS = {
    "2011": date(1997, 1, 1),
    "2012": date(2012, 10, 1),
    "2013": None,
    "2015": None,
    "five-minute": date(2018, 4, 1),
}
EDITIONS = {
    name: msgspec.convert(
        {"name": name, "first_day": day}
        | {g.NAME: g.BY_EDITION.get(name, {}) for g in GROUPS.values()},
        Edition,
    )
    for name, day in _FIRST_DAYS.items()
}
FIVE_MINUTE = EDITIONS["five-minute"]

# PJM redesigned these markets on these days [reported], and no edition has the new rules.
RESERVE_REDESIGN = date(2022, 10, 1)
REGULATION_REDESIGN = date(2025, 10, 1)


class Rulebook(Struct, frozen=True):
    """The editions that a run uses, oldest first."""

    editions: tuple[Edition, ...]

    @classmethod
    def choose(cls, name: str | None = None, overrides: dict[str, Any] | None = None) -> "Rulebook":
        """The named edition for every day, or each day's own. A ValueError says what is wrong."""
        if name is not None and name not in EDITIONS:
            raise ValueError(f'there is no edition "{name}"; expected {", ".join(EDITIONS)}')
        chosen = [EDITIONS[name]] if name else [e for e in EDITIONS.values() if e.first_day]
        return cls(tuple(chosen)).overridden(overrides or {})

    def overridden(self, overrides: dict[str, Any]) -> "Rulebook":
        return Rulebook(tuple(_overridden(edition, overrides) for edition in self.editions))

    def overrides(self) -> dict[str, dict[str, Any]]:
        """The parameters that differ from their editions' own."""
        changed: dict[str, dict[str, Any]] = {group: {} for group in GROUPS}
        for edition in self.editions:
            ours, usual = map(msgspec.to_builtins, (edition, EDITIONS[edition.name]))
            for group in GROUPS:
                changed[group] |= dict(ours[group].items() - usual[group].items())
        return changed

    def at(self, time: float) -> Edition:
        """The edition in force. The oldest also stands in for the days before it."""
        day = operating_day(time)
        started = (e for e in reversed(self.editions) if e.first_day and e.first_day <= day)
        return next(started, self.editions[0])


def sources(group: str) -> dict[str, str]:
    """Where each parameter of a group comes from."""
    hints = get_type_hints(GROUPS[group], include_extras=True)
    return {n: hints[n].__metadata__[0].description for n in GROUPS[group].__struct_fields__}


def _overridden(edition: Edition, overrides: dict[str, Any]) -> Edition:
    values = msgspec.to_builtins(edition)
    for group, changes in overrides.items():
        if group not in GROUPS or not isinstance(changes, dict):
            raise ValueError(f'"{group}" is not a group of parameters: {", ".join(GROUPS)}')
        values[group].update(changes)
    try:
        return msgspec.convert(values, Edition)
    except msgspec.ValidationError as error:
        raise ValueError(str(error).replace("`$.", "`")) from None
