"""What becomes of an input message: it is checked, timed, renamed, and held to the list of units.

The workers and the control room both read the input topics, and must find the same facts there.
"""

import time
from collections.abc import Iterator, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from gridtally.inputs.problems import quoted
from gridtally.live.aliases import renamed
from gridtally.live.wire import facts
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.aliases import Aliases
from gridtally.models.columns import SEPARATOR, is_about_a_unit, subject_of
from gridtally.models.facts import Fact, Record

_CLOCKS_DIFFER_S = 600


class Admission(NamedTuple):
    aliases: Aliases
    listed: Set[str] | None
    """The only units that are accepted, if there is a list."""

    def admit(self, kind: type[Fact], records: Sequence[Any]) -> facts.Decoded:
        """One wrong name in a fleet's frame does not cost the fleet its samples."""
        found, rejected = self._decoded(kind, records)
        if self.listed is None or not is_about_a_unit(kind) or _units(found) <= self.listed:
            return facts.Decoded(found, rejected)
        for place, record in enumerate(records):
            if names := _units(self._decoded(kind, [record]).facts) - self.listed:
                more = f" and {len(names) - 1:,} more are" if len(names) > 1 else " is"
                why = f"the unit {quoted(min(names))}{more} not listed; any other facts were taken"
                rejected.append((place, why))
        return facts.Decoded(list(_only(self.listed, found)), rejected)

    def _decoded(self, kind: type[Fact], records: Sequence[Any]) -> facts.Decoded:
        now = time.time()
        arrivals_ms = [record.timestamp or 0 for record in records]
        # A topic that something else made may keep the sender's timestamps, which can be anything.
        arrivals_ms = np.clip(arrivals_ms, 1, int(now + _CLOCKS_DIFFER_S) * 1000).tolist()
        decoded = facts.decode(kind, [record.value for record in records], now, arrivals_ms)
        if self.aliases.units:
            decoded.facts[:] = (renamed(item, self.aliases) for item in decoded.facts)
        return decoded


def _only(listed: Set[str], found: list[SampleFrame | Record]) -> Iterator[SampleFrame | Record]:
    for item in found:
        if (is_listed := np.array([unit in listed for unit in _units_of(item)])).any():
            yield item.take(is_listed[item.codes]) if isinstance(item, SampleFrame) else item


def _units(found: list[SampleFrame | Record]) -> set[str]:
    return {unit for item in found for unit in _units_of(item)}


def _units_of(item: SampleFrame | Record) -> list[str]:
    subjects = item.subjects if isinstance(item, SampleFrame) else [subject_of(item)]
    return [subject.partition(SEPARATOR)[0] for subject in subjects]
