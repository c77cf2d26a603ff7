"""One unit's entries in the register: who owns it, and where it connects, at any time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from itertools import groupby, pairwise
from math import inf
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from gridtally.models.clock import day_around
from gridtally.models.facts import Ownership, Unit, UnitLocation

WHOLE = 10**9
"""Shares are counted in parts of this."""
_SLACK = WHOLE // 1000 * 2  # thirds, written as 0.333
_Entry = TypeVar("_Entry", Ownership, UnitLocation)


class Owners(NamedTuple):
    shares: dict[str, int]
    """By account, in order of name. They add up to about `WHOLE`, unless `in_doubt`."""
    in_doubt: bool = False
    """The shares add up to more than the whole, and so stand only as proportions."""

    def fractions(self) -> dict[str, float]:
        total = sum(self.shares.values())
        return {account: share / total for account, share in self.shares.items()}


class UnitRegister(NamedTuple):
    unit: Unit
    ownership: Sequence[Ownership] = ()
    locations: Sequence[UnitLocation] = ()

    def located(self, time: float) -> Unit:
        """The unit with the node, zone and bus that it has when the day of `time` begins."""
        unit = self.unit
        for entry in _in_force(self.locations, day_around(time)[0]) if self.locations else ():
            given = {name: getattr(entry, name) for name in ("pnode", "zone", "bus")}
            unit = replace(unit, **{name: value for name, value in given.items() if value})
        return unit

    def owners(self, time: float) -> Owners:
        """Later entries that make a whole replace earlier ones, which a sale may leave open."""
        shares: dict[str, int] = {}
        latest_first = reversed(_in_force(self.ownership, time))
        for _, entries in groupby(latest_first, lambda entry: entry.start):
            for entry in entries:
                shares.setdefault(entry.account, round(entry.share * WHOLE))
            if sum(shares.values()) >= WHOLE - _SLACK:
                break
        rest = WHOLE - sum(shares.values())
        if rest > _SLACK:
            shares[self.unit.billed_to] = shares.get(self.unit.billed_to, 0) + rest
        return Owners(
            {name: shares[name] for name in sorted(shares) if shares[name]}, rest < -_SLACK
        )

    def owners_over(self, earned: Mapping[float, float]) -> Owners:
        """The owners at each of those times, in proportion to what was earned then."""
        total, shares, in_doubt = sum(earned.values()), defaultdict[str, float](float), False
        for time, part in earned.items():
            owners = self.owners(time)
            in_doubt |= owners.in_doubt
            for account, fraction in owners.fractions().items():
                shares[account] += WHOLE * fraction * part / total
        return Owners({name: round(shares[name]) for name in sorted(shares)}, in_doubt)

    def at(self, time: float) -> Unit:
        """As `located`, and under the account of the largest owner: the first, of equals."""
        if not self.ownership:
            return self.located(time)
        shares = self.owners(time).shares
        return replace(self.located(time), account=max(shares, key=shares.__getitem__))

    def owned_by(self, accounts: Set[str]) -> list[tuple[float, float]]:
        """The unbroken stretches in which any of `accounts` has a share."""
        stretches: list[tuple[float, float]] = []
        for start, end in pairwise([-inf, *self.changes(), inf]):
            if accounts & self.owners(start).shares.keys():
                joins = stretches and stretches[-1][1] == start
                stretches.append((stretches.pop()[0] if joins else start, end))
        return stretches

    def changes(self) -> list[float]:
        """The times at which either answer may change."""
        entries: tuple[Ownership | UnitLocation, ...] = (*self.ownership, *self.locations)
        return sorted({time for entry in entries for time in (entry.start, entry.end)})


def _in_force(entries: Sequence[_Entry], time: float) -> list[_Entry]:
    """The one that counts for most comes last."""
    holding = (entry for entry in entries if entry.start <= time < entry.end)
    return sorted(holding, key=lambda entry: (entry.start, entry.version, repr(entry)))
