"""Putting facts under their units' own names, before they are routed by those names."""

from collections.abc import Iterable

from msgspec.structs import replace

from gridtally.live.wire.frames import Frame
from gridtally.models.aliases import Aliases
from gridtally.models.facts import Alias, Record, Unit
from gridtally.models.versions import resolve_records


class Renamer:
    def __init__(self, known: Iterable[Record] = ()) -> None:
        self.records: dict[str, Alias] = {}
        """By alias, the record that counts. One that is withdrawn stays, to outrank older ones."""
        self._aliases = Aliases({})
        self.learn(known)

    def learn(self, facts: Iterable[Frame | Record]) -> None:
        if aliases := [fact for fact in facts if isinstance(fact, Alias)]:
            for new in aliases:
                kept, _ = resolve_records(self.records.get(new.alias, new), new)
                assert isinstance(kept, Alias)
                self.records[new.alias] = kept
            self._aliases = Aliases({n: a for n, a in self.records.items() if not a.withdrawn})

    def renamed(self, facts: Iterable[Frame | Record]) -> list[Frame | Record]:
        return list(map(self._rename, facts) if self._aliases.units else facts)

    def _rename(self, fact: Frame | Record) -> Frame | Record:
        if isinstance(fact, Unit):
            return replace(fact, unit=self._aliases.own_name(Unit, fact.unit))
        if not isinstance(fact, Frame):
            return fact
        names = [self._aliases.own_name(fact.kind, subject) for subject in fact.subjects]
        return fact if names == fact.subjects else fact.with_subjects(names)
