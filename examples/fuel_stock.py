"""gridtally with one more input, credit and charge. The service is invented.

Units are paid by the hour for fuel that they keep in stock, and the day's load pays for it. Run
this file as you would the `gridtally` command:

    python examples/fuel_stock.py replay IN --out OUT --whole-market
"""

import sys
from collections.abc import Iterator
from typing import Annotated

from gridtally.calculators import registry
from gridtally.calculators.accounts.quantities import Quantities
from gridtally.cli.main import main
from gridtally.models.arrays import Floats
from gridtally.models.facts import Name, Price, Span, Time, add_kinds
from gridtally.models.facts.base import Quantity
from gridtally.streams.rules.declarations import credit
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.market.declarations import charge
from gridtally.streams.rules.market.pools import Allocator
from gridtally.streams.rules.reads import Rows


class FuelStock(Span, frozen=True):
    """The MWh that a unit could make from its stock, and the dollars an hour for each."""

    NAME = "fuel_stocks"

    unit: Name
    start: Time
    end: Time
    mwh: Quantity
    price: Price


add_kinds(FuelStock)


def stock_payment(stock_mwh: Floats, price: Floats) -> Floats:
    return stock_mwh * price


@credit("fuel_stock_credit", "Example 1", "ours", pool="fuel_stock")
def fuel_stock_credit(fleet: Fleet, stocks: Annotated[Facts, Rows(FuelStock)]) -> Iterator[Item]:
    held = stocks.spans().first(fleet.hour_edges)
    inputs = {"stock_mwh": held.field("mwh"), "price": held.field("price")}
    yield Item(stock_payment, inputs, listed=held.given)


@charge("fuel_stock_charge", "Example 2", "ours", "day", pool="fuel_stock")
def fuel_stock_charge(quantities: Quantities) -> Allocator:
    return quantities.load()


if __name__ == "__main__":
    registry.register(sys.modules[__name__])
    sys.exit(main())
