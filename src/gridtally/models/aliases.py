"""The other names of units."""

from collections.abc import Mapping

from gridtally.models.columns import SEPARATOR, subject_fields, subject_parts
from gridtally.models.facts import Alias, Fact


class Aliases:
    """Facts are loaded under the names that their files use, and count under the unit's own."""

    def __init__(self, records: Mapping[str, Alias]) -> None:
        self.units: dict[str, str] = {}
        """By alias. A unit that was renamed twice has its last name."""
        self._others: dict[str, list[str]] = {}
        for alias in sorted(records):
            chain = [alias]
            while chain[-1] in records and records[chain[-1]].unit not in chain:
                chain.append(records[chain[-1]].unit)
            # Names that point at each other in a ring are one unit, under the first of them.
            ring = chain[chain.index(records[chain[-1]].unit) :] if chain[-1] in records else []
            if (unit := min(ring, default=chain[-1])) != alias:
                self.units[alias] = unit
                self._others.setdefault(unit, []).append(alias)

    def own_name(self, kind: type[Fact], subject: str) -> str:
        if not self.units or "unit" not in subject_fields(kind):
            return subject
        parts = subject_parts(kind, subject)
        unit = self.units.get(parts["unit"], parts["unit"])
        return SEPARATOR.join((parts | {"unit": unit}).values())

    def every_name(self, kind: type[Fact], subject: str) -> list[str]:
        """Its own first. There is none if `subject` is an alias itself."""
        if not self.units or "unit" not in subject_fields(kind):
            return [subject]
        parts = subject_parts(kind, subject)
        unit = parts["unit"]
        names = [] if unit in self.units else [unit, *self._others.get(unit, [])]
        return [SEPARATOR.join((parts | {"unit": name}).values()) for name in names]
