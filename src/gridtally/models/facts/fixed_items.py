"""Amounts on the bill that need no rule to judge the unit, only a rate."""

from typing import Literal, TypeAlias

from gridtally.models.facts.base import Dollars, Name, Quantity, Span, Time

FixedItemName: TypeAlias = Literal[
    "reactive_supply_credit",
    "market_support_charge",
    "capacity_management_charge",
    "settlement_services_charge",
    "market_monitoring_charge",
    "other_fixed_credit",
    "other_fixed_charge",
]


class FixedItem(Span, frozen=True):
    """A monthly amount or a fee for each MWh, which accrues on each day that the unit settles."""

    NAME = "fixed_items"
    KEY = ("start", "item")

    unit: Name
    start: Time
    end: Time
    item: FixedItemName
    """A credit is paid to the unit, and a charge is taken from it. Give both as positive."""
    monthly: Dollars = 0
    """Dollars for a whole month. Each of its days accrues an equal part."""
    per_mwh: Quantity = 0
    """Dollars for each MWh that the unit put out."""
