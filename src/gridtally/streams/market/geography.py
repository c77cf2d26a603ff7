"""The `geography` rule, for callers that hold a store."""

from gridtally.calculators.accounts import geography
from gridtally.calculators.accounts.geography import RTO, Place, scope_named
from gridtally.models.facts.pools import Location, Zone
from gridtally.streams.store import Store

__all__ = ["RTO", "Geography", "Place", "scope_named"]


class Geography(geography.Geography):
    def __init__(self, store: Store) -> None:
        super().__init__(store.records(Zone), store.records(Location))
