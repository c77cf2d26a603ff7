"""What a unit stands to lose this hour. These are projections, and never settled amounts."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
from msgspec import Struct

from gridtally.alerts.reserve import Reserve
from gridtally.alerts.scores import Regulation
from gridtally.models import money
from gridtally.models.arrays import known, optional
from gridtally.models.facts import ReserveEvent
from gridtally.rules.items import Item
from gridtally.streams.unit_sheet import UnitSheet


class Risk(Struct, frozen=True):
    cause: str
    dollars: Decimal | None
    """None if its price is missing."""
    assumes: str


def risks(
    sheet: UnitSheet,
    index: int,
    charged_mwh: float,
    undelivered_mwh: float,
    regulation: Regulation | None,
    reserve: list[Reserve],
    deviation_rate: float,
) -> list[Risk]:
    """`index` is the open interval, and the MWh are projected to the end of the hour."""
    found = []
    if charged_mwh:
        assumes = f"{charged_mwh:,.1f} MWh at an assumed ${deviation_rate:,.2f}/MWh"
        found.append(Risk("deviation_charge", _times(charged_mwh, deviation_rate), assumes))
    if undelivered_mwh and ((lmp := _latest_lmp(sheet, index)) is None or lmp > 0):
        price = "no known price" if lmp is None else f"the latest LMP, ${lmp:,.2f}/MWh"
        assumes = f"{undelivered_mwh:,.1f} MWh at {price}, before fuel saved"
        found.append(Risk("energy_not_delivered", _times(undelivered_mwh, lmp), assumes))
    if regulation:
        found.append(_regulation(sheet["regulation_price_credits"], regulation))
    events = sheet.store.records(ReserveEvent)
    for response in reserve:
        event = events[response.event]
        if response.shortfall_mw and event.end > sheet.fleet.start:
            rate = optional(sheet["service_prices"].hourly(event.service).values[0])[0]
            price = "no known price" if rate is None else f"${rate:,.2f}/MW"
            assumes = f"{response.shortfall_mw:,.1f} MW short for one hour at {price}"
            found.append(Risk("reserve_credit", _times(response.shortfall_mw, rate), assumes))
    return found


def total(found: list[Risk]) -> Decimal:
    return sum((risk.dollars for risk in found if risk.dollars), money.dollars(0))


def _times(quantity: float, price: float | None) -> Decimal | None:
    if price is None:
        return None
    return money.amounts(np.multiply, np.array([quantity]), np.array([price]))[0]


def _latest_lmp(sheet: UnitSheet, index: int) -> float | None:
    """Real-time if the hour has one yet, else day-ahead."""
    for market in (sheet["lmps"].rt, sheet["lmps"].da):
        prices = market.five_minute[0, : index + 1]
        if known(prices).any():
            return round(float(prices[known(prices)][-1]), 2)
    return None


def _regulation(items: list[Item], regulation: Regulation) -> Risk:
    lost: list[Decimal] = []
    for item in items:
        whole = _credit(item, 1.0, False)
        projected = _credit(item, regulation.projected_score, regulation.forfeits)
        if whole is not None and projected is not None:
            lost.append(whole - projected)
    assumes = f"a score of {regulation.projected_score:.2f} for the hour, against 1.00"
    return Risk("regulation_credit", sum(lost, money.dollars(0)) if lost else None, assumes)


def _credit(item: Item, score: float, forfeited: bool) -> Decimal | None:
    inputs = item.values | ({"score": np.array([[score]])} if "score" in item.inputs else {})
    return replace(item, inputs=inputs, forfeited=np.array([[forfeited]])).amounts[0]
