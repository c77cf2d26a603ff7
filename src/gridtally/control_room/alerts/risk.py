"""What a unit stands to lose in an hour. These are estimates, and never settled amounts."""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from gridtally.calculators.reserves.penalties import retroactive_penalty, shortfall_charge
from gridtally.control_room.alerts.capacity import Capacity
from gridtally.control_room.alerts.deviation import Dispatched
from gridtally.control_room.alerts.reserve import Reserve
from gridtally.control_room.alerts.scores import Regulators
from gridtally.control_room.alerts.wording import clock, in_words, megawatts, tenths
from gridtally.models import money
from gridtally.models.arrays import known, optional, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR, parse_time
from gridtally.models.facts import ReserveEvent
from gridtally.models.results.base import Basis
from gridtally.streams.sheet import Sheet


class Risk(Struct, frozen=True):
    cause: str
    dollars: Decimal | None
    """None if its price is missing."""
    assumes: str
    basis: Basis = "tariff"
    """What its rule rests on."""
    incomplete: bool = False
    """An input is missing, so the true figure may be higher."""
    event: str | None = None
    """The reserve event that it comes from."""

    @property
    def is_whole(self) -> bool:
        return self.dollars is not None and not self.incomplete


def total(found: list[Risk]) -> Decimal:
    return sum((risk.dollars for risk in found if risk.dollars), money.dollars(0))


class DeviationRate(NamedTuple):
    dollars: float
    is_recent: bool
    """It is the mean of PJM's last published days."""


def dispatch_risks(
    sheet: Sheet, row: int, hour: Dispatched, rate_of: Callable[[], DeviationRate]
) -> Iterator[Risk]:
    if hour.deviation and hour.deviation.passes_allowance:
        mwh, (rate, is_recent) = hour.deviation.projected_mwh, rate_of()
        whose = "PJM's recent" if is_recent else "an assumed"
        assumes = f"{tenths(mwh)} MWh at {whose} ${rate:,.2f}/MWh"
        yield Risk("deviation_charge", _times(mwh, rate), assumes)
    under_mwh = -np.fmin(hour.projected_mw, 0) / INTERVALS_PER_HOUR
    if sheet.fleet.consumes or not (mwh := round(float(under_mwh.sum()), 3)):
        return
    lmps, seen = sheet["posted_lmps"], np.arange(INTERVALS_PER_HOUR) < len(hour.cells)
    real_time = np.where(seen, lmps.rt.five_minute[row], np.nan)
    latest = real_time[known(real_time)][-1:]
    prices = otherwise(real_time, latest if len(latest) else lmps.da.five_minute[row])
    short = under_mwh > 0
    (lmp,) = optional(np.average(prices[short], weights=under_mwh[short], keepdims=True))
    if lmp is None or lmp > 0:
        market = "real-time" if len(latest) else "day-ahead"
        price = "no known price" if lmp is None else f"{market} LMPs of ${lmp:,.2f}/MWh"
        assumes = f"{tenths(mwh)} MWh at {price}, before fuel saved"
        yield Risk("energy_not_delivered", _times(mwh, lmp and round(lmp, 6)), assumes)


def regulation_risks(regulators: Regulators, row: int) -> Iterator[Risk]:
    if regulation := regulators.scores.get(row):
        lost, items = regulators.lost(row)
        assumes = f"a score of {regulation.projected_score:.2f} for the hour, against 1.00"
        basis = weakest(item.basis for item in items)
        yield Risk("regulation_credit", lost, assumes, basis)


def reserve_risks(sheet: Sheet, row: int, answers: list[Reserve]) -> Iterator[Risk]:
    for answer in answers:
        if answer.shortfall_mw and answer.at_risk:
            short = f"{megawatts(answer.shortfall_mw)} short in {answer.event}"
            charge, penalty, missing = answer.at_risk
            assumes = f"{short}, for the day's reserve that has a price so far"
            if answer.charged_mw:
                assumes += f"; the day is already charged for {megawatts(answer.charged_mw)}"
            yield Risk(
                "reserve_shortfall_charge",
                _times(charge, 1),
                assumes,
                shortfall_charge.basis,
                event=answer.event,
            )
            assumes = f"{short}, for the days before, with no offset from the account's other units"
            if missing:
                names = (in_words(name.removeprefix("doubt:")) for name in sorted(missing))
                assumes += f"; incomplete: {', '.join(names)}"
            yield Risk(
                "reserve_penalty",
                _times(penalty, 1),
                assumes,
                retroactive_penalty.basis,
                bool(missing),
                answer.event,
            )
        elif answer.shortfall_mw and answer.counts_this_hour:
            service = sheet.store.records(ReserveEvent)[answer.event].service
            (rate,) = optional(sheet["service_prices"].hourly(service).values[row])
            price = "no known price" if rate is None else f"${rate:,.2f}/MW"
            assumes = f"{megawatts(answer.shortfall_mw)} short for one hour at {price}"
            yield Risk(
                "reserve_credit", _times(answer.shortfall_mw, rate), assumes, event=answer.event
            )


def capacity_risks(capacity: Capacity | None) -> Iterator[Risk]:
    if capacity and (capacity.projected_dollars or capacity.incomplete):
        assumes = capacity_assumes(capacity)
        dollars, basis = capacity.projected_dollars, capacity.basis
        yield Risk("non_performance_charge", dollars, assumes, basis, capacity.incomplete)


def capacity_assumes(capacity: Capacity) -> str:
    assumes = "its output in the hour's assessment intervals"
    if capacity.assessed_until:
        assumes = f"output holds until {clock(parse_time(capacity.assessed_until))}"
    if capacity.assumed_ratio is None:
        return assumes
    return f"{assumes}, and a balancing ratio of {capacity.assumed_ratio:g} until PJM gives one"


def _times(quantity: float, price: float | None) -> Decimal | None:
    if price is None:
        return None
    return money.amounts(np.multiply, np.array([quantity]), np.array([price]))[0]


def weakest(given: Iterable[str | None]) -> Basis:
    bases = set(given)
    return "assumed" if "assumed" in bases else "reported" if "reported" in bases else "tariff"
