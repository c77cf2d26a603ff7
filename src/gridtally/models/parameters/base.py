"""How a group of parameters is declared."""

from datetime import date
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from msgspec import Meta, Struct

# The operating days on which PJM's rules changed, as reported.
OPENING = date(1997, 1, 1)
SHORTAGE_PRICING = date(2012, 10, 1)
FIVE_MINUTE_SETTLEMENT = date(2018, 4, 1)
RESERVE_REDESIGN = date(2022, 10, 1)
REGULATION_REDESIGN = date(2025, 10, 1)

OfferBasis: TypeAlias = Literal["scheduled", "cost", "lesser", "greater", "committed"]
"""Which offer prices an opportunity: the one that the unit ran on, its cost-based one, or the
lesser or greater of those. `committed` is `scheduled` for a pool unit, else `greater`."""


def ranged(source: str, low: float, high: float) -> Meta:
    return Meta(description=source, ge=low, le=high)


def per(source: str) -> Meta:
    return Meta(description=source)


class Readings(NamedTuple):
    """What PJM may do, where we have not read its rule. A bill can choose among them."""

    of: tuple[str, ...]
    """The rules that read the parameter, or that hand its group on to what does."""
    values: dict[Any, str]
    """Ours among them, the likeliest first. The words of each follow "With"."""


class Parameters(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The defaults are the `five-minute` edition's."""

    NAME: ClassVar[str]
    """Its table in a TOML file."""
    DATED: ClassVar[dict[date, dict[str, Any]]] = {}
    """From each of these operating days, how PJM's values differ from the defaults."""
    BY_NAME: ClassVar[dict[str, dict[str, Any]]] = {}
    """Likewise for an edition that is used only by name, as a proposal is."""
    SCHEDULED: ClassVar[dict[date, dict[str, Any]]] = {}
    """Values that the text itself dates. They change on these days under every edition."""
    READINGS: ClassVar[dict[str, Readings]] = {}
    """By parameter."""

    @classmethod
    def on(cls, day: date) -> dict[str, Any]:
        since = max((first for first in cls.DATED if first <= day), default=None)
        return cls.DATED[since] if since else {}
