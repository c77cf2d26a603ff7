"""A simulated monthly bill, worked out from the plant's figures with none of gridtally's rules.

It has the line items that are a quantity at a price, and a fee. It leaves out those that need a
rule to judge the unit: regulation, balancing reserve and operating reserve.
"""

from collections import Counter
from datetime import date
from decimal import Decimal

import numpy as np

from gridtally.models.arrays import Indices
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.simulator.plant.operations import PlantDay

_CHARGES = {
    1200: "Day-ahead Spot Market Energy",
    1205: "Balancing Spot Market Energy",
    1210: "Day-ahead Transmission Congestion",
    1215: "Balancing Transmission Congestion",
    1220: "Day-ahead Transmission Losses",
    1225: "Balancing Transmission Losses",
    1303: "Market Support",
}
_CREDITS = {2366: "Day-ahead Synchronized Reserve"}
_COMPONENTS = (1200, 1205), (1210, 1215), (1220, 1225)
"""The day-ahead and balancing line items of energy, congestion and losses."""
_FEE_CENTS_PER_MWH = 5


class SimulatedBill:
    """For the days that are added, which follow one another in one month."""

    def __init__(self) -> None:
        self._days: list[date] = []
        self._paid_cents: Counter[int] = Counter()

    def add(self, day: PlantDay) -> None:
        self._days.append(day.day)
        paid, prices = self._paid_cents, day.prices
        for run in day.units:
            node, awarded = run.unit.number, run.award_mw
            award_mw = np.zeros(len(day.hours), int) if awarded is None else awarded.astype(int)
            over_kw = run.meter_kwh.reshape(len(award_mw), -1) * INTERVALS_PER_HOUR
            over_kw -= 1000 * award_mw[:, None]
            components = zip(_COMPONENTS, prices.nodes["da"], prices.nodes["rt"], strict=True)
            for (day_ahead, balancing), da_cents, rt_cents in components:
                paid[day_ahead] += int(award_mw @ da_cents[node])
                by_hour = (over_kw * rt_cents[node].reshape(over_kw.shape)).sum(axis=1)
                paid[balancing] += _rounded_sum(by_hour, 1000 * INTERVALS_PER_HOUR)
            paid[1303] -= _FEE_CENTS_PER_MWH * int(np.abs(run.meter_kwh).sum()) // 1000
            reserve_cents = prices.services["synchronized_reserve", "da"]
            paid[2366] += int(run.unit.reserve_mw * reserve_cents.sum())

    def text(self) -> str:
        lines = [
            "Simulated bill: PJM did not issue it",
            f"Billing Period: {self._days[0]:%m/%d/%Y} to {self._days[-1]:%m/%d/%Y}",
        ]
        for title, items, sign in (("CHARGES", _CHARGES, -1), ("CREDITS", _CREDITS, 1)):
            lines += ["", f"{title},ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT"]
            lines += [
                f"{number},,{name},,{Decimal(sign * self._paid_cents[number]).scaleb(-2)}"
                for number, name in items.items()
            ]
        return "\n".join(lines) + "\n"


def _rounded_sum(numerators: Indices, denominator: int) -> int:
    """Each is rounded to a whole number first, a half away from zero."""
    return int(np.sign(numerators) @ ((2 * np.abs(numerators) + denominator) // (2 * denominator)))
