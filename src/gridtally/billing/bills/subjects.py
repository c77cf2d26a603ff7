"""What a dispute or a difference is about, and when two of them are about the same dollars."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import product
from typing import Protocol, TypeAlias

from gridtally.billing.bills.disputes import Dispute
from gridtally.calculators.line_periods import days_in

DisputeKey: TypeAlias = tuple[str, str, str, float, float]


class Subject(Protocol):
    @property
    def account(self) -> str: ...
    @property
    def unit(self) -> str: ...
    @property
    def items(self) -> str: ...
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def owners(self) -> Sequence[str]:
        """Our accounts. A bill and a report may give them different names."""


def key_of(subject: Subject) -> DisputeKey:
    return subject.account, subject.unit, subject.items, subject.start, subject.end


def holds(outer: Subject, inner: Subject) -> bool:
    return (
        (outer.account == inner.account or set() < set(inner.owners) <= set(outer.owners))
        and outer.unit in ("", inner.unit)
        and outer.start <= inner.start
        and inner.end <= outer.end
        and set(inner.items.split()) <= set(outer.items.split())
    )


def breadth(subject: Subject) -> tuple[float, bool, int, int]:
    """One that holds another has no less."""
    return subject.end - subject.start, not subject.unit, len(subject.items), len(subject.owners)


class DisputeIndex:
    def __init__(self, disputes: Iterable[Dispute]) -> None:
        self._by_day = defaultdict[tuple[str, date], list[Dispute]](list)
        for dispute in disputes:
            for key in _items_and_days(dispute):
                self._by_day[key].append(dispute)

    def overlapping(self, subject: Subject) -> list[Dispute]:
        near = {d.number: d for key in _items_and_days(subject) for d in self._by_day.get(key, ())}
        return [
            d
            for _, d in sorted(near.items())
            if (d.account == subject.account or set(d.owners) & set(subject.owners))
            and (d.unit == subject.unit or not (d.unit and subject.unit))
            and max(d.start, subject.start) < min(d.end, subject.end)
        ]


def _items_and_days(subject: Subject) -> Iterable[tuple[str, date]]:
    return product(subject.items.split(), days_in(subject.start, subject.end))
