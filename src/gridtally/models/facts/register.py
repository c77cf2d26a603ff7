"""The dated register of units: who owns each, where it connects, and what else it is called."""

from typing import Annotated

from msgspec import Meta

from gridtally.models.clock import DAY_S, EARLIEST_S, LATEST_S
from gridtally.models.facts.accounts import Label
from gridtally.models.facts.base import Name, Record, Span, Time

OPEN_END = LATEST_S - DAY_S
"""The `end` of an entry that has none."""


class RegisterEntry(Span, frozen=True):
    """A span that may be left open. It gives a unit no results of its own."""

    LONGEST_S = int(LATEST_S - EARLIEST_S)


class Ownership(RegisterEntry, frozen=True):
    """An account's share of a unit. What no row covers belongs to the account in units."""

    NAME = "ownership"

    unit: Name
    account: Name
    start: Time
    end: Time = OPEN_END
    share: Annotated[float, Meta(ge=0, le=1)] = 1


class UnitLocation(RegisterEntry, frozen=True, kw_only=True):
    """A unit's node, zone or bus from a date. One that is left empty does not change."""

    NAME = "unit_locations"

    unit: Name
    pnode: Label = ""
    zone: Label = ""
    bus: Label = ""
    start: Time
    end: Time = OPEN_END
    """Open by default."""


class Alias(Record, frozen=True):
    """Another name of a unit: PJM's id for it, its meter's name, or a former name."""

    NAME = "aliases"

    alias: Name
    """PJM's id for a unit, its meter's name, or a former name."""
    unit: Name
    """The name under which it is settled."""
