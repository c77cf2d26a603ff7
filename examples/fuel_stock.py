"""gridtally with one more input, parameter, credit and charge. The service is invented.

Units are paid by the hour for the least fuel that they have had in stock lately, and the day's load
pays for it. Run this file as you would the `gridtally` command:

    python examples/fuel_stock.py replay IN --out OUT --whole-market
"""

import sys
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridtally.calculators import registry
from gridtally.calculators.accounts.quantities import Quantities
from gridtally.calculators.billed import MARKET_CHARGES, OTHER_REVENUE, Billed, BillLine
from gridtally.cli.main import main
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Name, Price, Span, Time
from gridtally.models.facts.base import Quantity
from gridtally.models.parameters.base import Parameters, ranged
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


class FuelRules(Parameters, frozen=True):
    NAME = "fuel"

    look_back_hours: Annotated[int, ranged("Example 1", 0, 168)] = 24


RECENT = Rows(FuelStock, back_s=lambda edition: edition.group(FuelRules).look_back_hours * HOUR_S)


def stock_payment(least_stock_mwh: Floats, price: Floats) -> Floats:
    return least_stock_mwh * price


@credit("fuel_stock_credit", "Example 1", "ours", pool="fuel_stock")
def fuel_stock_credit(
    fleet: Fleet, stocks: Annotated[Facts, RECENT], rules: FuelRules
) -> Iterator[Item]:
    # A fleet may be of one hour or of many days, so each hour gets a window of its own.
    back, timeline = rules.look_back_hours, stocks.spans()
    edges = np.arange(fleet.start - back * HOUR_S, fleet.end + 1, HOUR_S, dtype=float)
    windows = sliding_window_view(timeline.first(edges).field("mwh"), back + 1, axis=1)
    held = timeline.first(fleet.hour_edges)
    inputs = {"least_stock_mwh": np.fmin.reduce(windows, axis=2), "price": held.field("price")}
    yield Item(stock_payment, inputs, listed=held.given)


@charge("fuel_stock_charge", "Example 2", "ours", "day", pool="fuel_stock")
def fuel_stock_charge(quantities: Quantities) -> Allocator:
    return quantities.load()


BILLED = (
    Billed(
        "fuel_stock_credit",
        service="other",
        account=OTHER_REVENUE,
        on=BillLine("2999", "Fuel Stock"),
    ),
    Billed(
        "fuel_stock_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1999", "Fuel Stock"),
    ),
)

if __name__ == "__main__":
    registry.register(sys.modules[__name__])
    sys.exit(main())
