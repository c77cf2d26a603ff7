"""An account's own lines: its energy, its deviations and its share of each pool."""

from collections.abc import Iterator

from gridtally.explain.market.lines import account_parts
from gridtally.explain.part import Part
from gridtally.ledger.connection import Ledger
from gridtally.models.editions import Rulebook


def parts(db: Ledger, rulebook: Rulebook, name: str, time: float) -> Iterator[Part]:
    yield from account_parts(db, rulebook, name, time)
