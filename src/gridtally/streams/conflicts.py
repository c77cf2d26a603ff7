"""Flagging the lines whose rules read a fact that won a conflict."""

from functools import cache
from itertools import pairwise

import numpy as np

from gridtally.models import doubts
from gridtally.models.arrays import Mask
from gridtally.models.facts import Row
from gridtally.models.versions import set_aside
from gridtally.streams.rules.declarations import Credit
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.ruleset import RuleSet
from gridtally.streams.store import Store


class Conflicts:
    """Those of a fleet's own facts, and of its nodes' prices, in the fleet's hours."""

    def __init__(self, store: Store, rules: RuleSet, fleet: Fleet) -> None:
        self._store, self._rules, self._fleet = store, rules, fleet
        self._hours: dict[tuple[type[Row], str], Mask | None] = {}

    def flagged(self, credit: Credit, items: list[Item]) -> list[Item]:
        found = {
            doubts.CONFLICTING + kind.NAME: credit.in_rows(self._fleet, hours)
            for kind, of in _read_directly(self._rules, credit)
            if (hours := self._hours_of(kind, of)) is not None
        }
        return [item.flagged(found) for item in items] if found else items

    def _hours_of(self, kind: type[Row], of: str) -> Mask | None:
        if (kind, of) not in self._hours:
            self._hours[kind, of] = self._find(kind, of)
        return self._hours[kind, of]

    def _find(self, kind: type[Row], of: str) -> Mask | None:
        if not self._store.subjects(set_aside(kind, "conflicting")):
            return None
        fleet, found = self._fleet, self._fleet.no_hours()
        subjects = np.array([getattr(unit, of) or "" for unit in fleet.units])
        for table in self._store.conflicting(
            kind, [*set(subjects.tolist())], fleet.start, fleet.end
        ):
            hours = [len(table.reaching(*span)) > 0 for span in pairwise(fleet.hour_edges.tolist())]
            found[subjects == table.subject] = hours
        return found if found.any() else None


@cache
def _read_directly(rules: RuleSet, credit: Credit) -> set[tuple[type[Row], str]]:
    """Each kind that the credit reads for its own hours, and whose: the unit's or its node's."""
    paths = (p for p in rules.paths(credit) if all(isinstance(step, str) for step in p.onward))
    reads = (path.read for path in paths if isinstance(path.read, Rows))
    return {(read.kind, read.of) for read in reads if not read.around}
