"""Which of the facts that state terms for months at a time hold on a day."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Protocol, TypeVar

from gridtally.models.clock import operating_day


class Dated(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def version(self) -> int: ...


AnyDated = TypeVar("AnyDated", bound=Dated)
K = TypeVar("K")


def holding(facts: Iterable[AnyDated], day: tuple[float, float]) -> list[AnyDated]:
    """A term counts for the whole of any day that it touches."""
    return [fact for fact in facts if fact.start < day[1] and fact.end > day[0]]


def in_force(
    facts: Iterable[AnyDated], day: tuple[float, float], key: Callable[[AnyDated], K]
) -> dict[K, AnyDated]:
    """For each key, the one that started last."""
    ordered = sorted(holding(facts, day), key=lambda fact: (fact.start, fact.version))
    return {key(fact): fact for fact in ordered}


def last_day(fact: Dated) -> date:
    return operating_day(fact.end - 0.001)
