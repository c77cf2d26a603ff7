"""Work that is done a day at a time, apart from the hourly books, and looks back over months."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from gridtally.models.editions import Rulebook
from gridtally.models.facts import Fact, Row
from gridtally.models.results import Result
from gridtally.streams.changes import Range
from gridtally.streams.market.book import MarketStore
from gridtally.streams.sheets.lines import Draft

Touched: TypeAlias = Mapping[type[Fact] | type[Result], list[Range]]
"""When each kind of fact or result has changed. A record changes at every time."""


class Job(NamedTuple):
    queue: str
    needs: tuple[type[Row], ...]
    """With no fact of these kinds, it costs nothing."""
    reads: tuple[type[Fact], ...]
    results: tuple[type[Result], ...]
    items: frozenset[str]
    """Which of the lines and pools are its own."""
    reach: Callable[[MarketStore, Touched], Iterable[Range]]
    """The times whose results these changes may alter."""
    worker: Callable[[MarketStore, Rulebook], Callable[[int], list[Draft]]]
    """Gives a function from a day's start to its drafts. That may cache, for one pass."""
    lead_s: int = 0
    """How long before a day its first result may be due."""


def ranges_of(touched: Touched, *kinds: type[Fact] | type[Result]) -> list[Range]:
    return [span for kind in kinds for span in touched.get(kind, ())]
