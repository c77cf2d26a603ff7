"""Whether a run's input is the whole market. It is kept in the rulebook, so a ledger records it."""

from msgspec.structs import replace

from gridtally.models.editions import Rulebook
from gridtally.models.parameters.market import MarketRules


def as_whole_market(rulebook: Rulebook) -> Rulebook:
    return Rulebook(
        tuple(
            replace(edition, market=replace(edition.group(MarketRules), whole_market=True))
            for edition in rulebook.editions
        )
    )


def is_whole_market(rulebook: Rulebook) -> bool:
    return any(edition.group(MarketRules).whole_market for edition in rulebook.editions)
