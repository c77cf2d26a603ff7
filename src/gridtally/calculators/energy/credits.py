"""A generator's day-ahead and balancing energy, each split into its three parts.

A demand resource has none: what it consumes is billed to its load-serving entity.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.energy import components
from gridtally.calculators.energy.prices import Lmps, MarketLmps
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, known, otherwise
from gridtally.models.facts import Determinant, Dispatch, MeterReading, Schedule, Telemetry
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Elsewhere, SampleTimes
from gridtally.streams.rules.working import Missing

_SCHEDULED = Schedule, Telemetry, Determinant
_MEASURED = Schedule, Telemetry, MeterReading, Dispatch, Determinant


class Sale(NamedTuple):
    """The MW that one market settles, and its prices."""

    listed: Mask
    quantity: Callable[..., Floats]
    inputs: dict[str, Floats]
    lmps: MarketLmps
    missing: Missing

    def part(self, name: str) -> Iterator[Item]:
        """Congestion and losses have lines only in hours whose prices give them, or are absent.

        A component that is not given is not split out: it stays in the energy price.
        """
        part, posted = next(p for p in components.PARTS if p.name == name), self.lmps.parts
        absent = (lacks for lacking, lacks in self.lmps.lacking.items() if lacking != "pnode")
        priced = any_in_hour(reduce(np.logical_or, absent, known(posted[part.fields[0]])))
        prices = {field: otherwise(posted[field], posted["lmp"] * 0) for field in part.fields}

        def formula(**values: Floats) -> Floats:
            mw = self.quantity(**{key: values[key] for key in self.inputs})
            return mw * part.price(**{key: values[key] for key in prices})

        yield Item(
            formula,
            self.inputs | prices,
            self.listed & (priced | (name == "energy")),
            self.missing,
            by_interval=True,
            quantity=self.quantity(**self.inputs),
            price=part.price(**prices),
        )


@rule("", "ours", "interval")
def telemetry_span(
    in_run: Annotated[Mask, SampleTimes(Telemetry, lambda edition: edition.data.longest_gap_s)],
) -> Mask:
    """A rule of its own, so that samples are read for it only on a day that lacks its awards."""
    return in_run


@rule("3.2.1(d)", "tariff", "interval")
def day_ahead_sale(
    fleet: Fleet,
    schedule: Scheduled,
    lmps: Lmps,
    awards_absent: Mask,
    in_run: Annotated[OtherHours[Mask], Elsewhere("telemetry_span")],
) -> Sale:
    """It needs no telemetry. With the day's awards absent, each hour that has some is not known."""
    sampled = in_run(fleet.start, fleet.end) if awards_absent.any() else fleet.no_intervals()
    awaited = each_interval(any_in_hour(sampled) & awards_absent)
    unpriced = {n: any_in_hour(lacks & schedule.given) for n, lacks in lmps.da.lacking.items()}
    listed = any_in_hour(schedule.given | awaited) & (not fleet.consumes)
    inputs = {"day_ahead": np.where(awaited, np.nan, schedule.day_ahead_mw)}
    return Sale(listed, components.day_ahead_mw, inputs, lmps.da, unpriced)


@rule("3.2.1(e)", "tariff", "interval")
def balancing_sale(
    fleet: Fleet, schedule: Scheduled, energy: Energy, lmps: Lmps, asked_to_run: Mask
) -> Sale:
    listed = any_in_hour(schedule.given | energy.measured | asked_to_run) & (not fleet.consumes)
    inputs = {"mw": energy.mw, "day_ahead": schedule.day_ahead_mw}
    missing = energy.missing() | lmps.rt.missing()
    if lmps.rt.estimated.any():
        uneven = components.uneven(round_mw(energy.mw - schedule.day_ahead_mw))
        missing[doubts.HOURLY_LMP] = uneven & any_in_hour(lmps.rt.estimated)
    return Sale(listed, components.balancing_mw, inputs, lmps.rt, missing)


@credit("da_energy", "3.2.1", "tariff", wherever=_SCHEDULED)
def da_energy(day_ahead_sale: Sale) -> Iterator[Item]:
    return day_ahead_sale.part("energy")


@credit("da_congestion", "3.2.4", "tariff", wherever=_SCHEDULED)
def da_congestion(day_ahead_sale: Sale) -> Iterator[Item]:
    return day_ahead_sale.part("congestion")


@credit("da_losses", "3.2.5", "tariff", wherever=_SCHEDULED)
def da_losses(day_ahead_sale: Sale) -> Iterator[Item]:
    return day_ahead_sale.part("losses")


@credit("balancing_energy", "3.2.1", "tariff", wherever=_MEASURED)
def balancing_energy(balancing_sale: Sale) -> Iterator[Item]:
    return balancing_sale.part("energy")


@credit("balancing_congestion", "3.2.4", "tariff", wherever=_MEASURED)
def balancing_congestion(balancing_sale: Sale) -> Iterator[Item]:
    return balancing_sale.part("congestion")


@credit("balancing_losses", "3.2.5", "tariff", wherever=_MEASURED)
def balancing_losses(balancing_sale: Sale) -> Iterator[Item]:
    return balancing_sale.part("losses")
