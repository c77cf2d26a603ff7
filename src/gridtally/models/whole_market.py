"""Whether a run's input is the whole market. It is kept in the rulebook, so a ledger records it."""

from gridtally.models.editions import Rulebook
from gridtally.models.parameters.market import MarketRules


def as_whole_market(rulebook: Rulebook) -> Rulebook:
    return rulebook.overridden({"market": {"whole_market": True}})


def is_whole_market(rulebook: Rulebook) -> bool:
    return any(edition.group(MarketRules).whole_market for edition in rulebook.editions)
