"""The balancing operating reserve credit, segment by segment. 3.2.3(e), (o-1)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridtally.calculators.basis import by_basis
from gridtally.calculators.make_whole import formulas
from gridtally.calculators.make_whole.formulas import any_in_day, integrated, total
from gridtally.calculators.make_whole.intervals import RunDollars
from gridtally.calculators.make_whole.max_generation import RealTimeLimit
from gridtally.calculators.make_whole.offsets import DayAheadOffset, Margins, Offsets
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.make_whole.segments import SegmentPool, Segments
from gridtally.models.arrays import Floats, Mask, any_in_hour, hourly_sum, otherwise, share
from gridtally.models.facts import Determinant, MeterReading, Offer, Telemetry
from gridtally.models.results.base import Basis
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Measure, Missing, Working


class Terms(NamedTuple):
    """Dollars, by segment and hour."""

    # "The total offered price for start-up and no-load fees and energy"
    start_up: Floats
    no_load: Floats
    energy_offer: Floats
    # "The total value of the resource's energy"
    value: Floats
    # "Less any amounts credited" for reserves above their cost, and for reactive services
    reserve_profit: Floats
    other_credits: Floats
    # Ours: the loss on MW that another credit pays for, and that of not operating "as requested"
    paid_elsewhere: Floats
    own_loss: Floats

    def totals(self) -> dict[str, Floats]:
        return {name: total(by_hour) for name, by_hour in self._asdict().items()}


@rule("3.2.3(e)", "tariff", "hour")
def segment_terms(
    segments: Segments,
    runs: Runs,
    run_dollars: RunDollars,
    segment_start_up: Measure,
    own_loss: Floats,
    offsets: Offsets,
    margins: Margins,
) -> Terms:
    counted = segments.counted
    start_up = segments.in_first_hour(segment_start_up.values * segments.started)
    no_load = integrated(segments.of(run_dollars.no_load), counted)
    energy_offer = integrated(segments.of(run_dollars.energy_offer), counted)
    value = integrated(segments.of(run_dollars.value), counted)

    # An hour's other credits are shared among the segments that ran in it.
    portion = otherwise(share(hourly_sum(counted), segments.over_unit(hourly_sum(counted))), 0.0)
    released = any_in_hour(counted & segments.of(runs.released))
    opportunity = (
        segments.of(offsets.opportunity) + segments.of(offsets.reserves.costs_paid) * released
    )
    shortfall = start_up + no_load + energy_offer - value - own_loss
    return Terms(
        start_up=start_up,
        no_load=no_load,
        energy_offer=energy_offer,
        value=value,
        reserve_profit=formulas.netted(segments.of(offsets.reserves.profit) * portion, shortfall),
        other_credits=segments.of(offsets.other_credits) * portion,
        paid_elsewhere=margins.paid_elsewhere(
            segments, opportunity * portion, segments.of(offsets.shoulders) * portion
        ),
        own_loss=own_loss,
    )


@rule("3.2.3(a), (e)", "ours", "hour")
def own_loss(
    segments: Segments,
    runs: Runs,
    failed: Mask,
    departure_cost: Floats,
    derate_cost: Floats,
    failure_cost: Floats,
) -> Floats:
    """No hour adds more to a segment's credit than it would have, had the unit done as asked."""
    running_cost = np.where(derate_cost > 0, derate_cost, departure_cost)
    cost = np.where(failed | runs.out, failure_cost, running_cost)
    return np.maximum(integrated(segments.of(cost), segments.counted | segments.failed), 0)


@rule("3.2.3(e)", "ours", "day")
def day_ahead_credit_taken(
    segments: Segments, runs: Runs, segment_terms: Terms, day_ahead_offset: DayAheadOffset
) -> Floats:
    """By segment. The day's credit offsets the shortfalls of its schedule, in order and once."""
    scheduled = any_in_day((segments.counted | segments.failed) & segments.of(runs.scheduled))
    none = np.zeros(scheduled.shape)
    owed = formulas.balancing_credit(**segment_terms.totals(), day_ahead_credit=none) * scheduled
    left = day_ahead_offset.credit[segments.days] - segments.over_earlier(otherwise(owed, 0.0))
    return total(np.clip(left, 0, owed))


@rule("3.2.3(e)", "ours", "day")
def segment_earned(
    segments: Segments, runs: Runs, segment_terms: Terms, day_ahead_credit_taken: Floats
) -> Floats:
    """Each hour's shortfall, less the day-ahead credit in the hours that were scheduled."""
    short = formulas.balancing_credit(**segment_terms._asdict(), day_ahead_credit=np.zeros(1))
    scheduled = short * any_in_hour(segments.of(runs.scheduled))
    taken = day_ahead_credit_taken * otherwise(share(scheduled, total(scheduled)), 0.0)
    return formulas.earned(np.maximum(short - taken, 0), segments.counted)


@rule("3.2.3(e)", "tariff", "day")
def balancing_make_whole(
    fleet: Fleet,
    segments: Segments,
    segment_terms: Terms,
    segment_earned: Floats,
    day_ahead_credit_taken: Floats,
    segment_pools: list[SegmentPool],
    segment_missing: Missing,
    segment_working: Working,
) -> Item:
    """Before the limit of (m)."""
    inputs = segment_terms.totals() | {"day_ahead_credit": day_ahead_credit_taken}
    inputs["value"] = np.where(any_in_day(segments.counted), inputs["value"], np.nan)
    return Item(
        formulas.balancing_credit,
        inputs,
        np.ones(day_ahead_credit_taken.shape, bool),
        segment_missing,
        units=segments.days,
        section="3.2.3(e), (o-1)" if fleet.consumes else "3.2.3(e)",
        forfeited=segments.forfeited[:, None],
        forfeited_for="it was not available for all of its run and minimum run time, 3.2.3(a)",
        pool=np.array([pool.category for pool in segment_pools], object)[:, None],
        region=np.array([pool.region for pool in segment_pools], object)[:, None],
        earned=segment_earned,
        working=segment_working,
    )


@credit(
    "balancing_operating_reserve_credit",
    "3.2.3(e)",
    "tariff",
    "day",
    pool="deviation",
    wherever=(Telemetry, MeterReading, Determinant),
    given=(Offer,),
)
def balancing_operating_reserve_credit(
    balancing_make_whole: Item, real_time_limit: RealTimeLimit, segment_bases: dict[Basis, Mask]
) -> Iterator[Item]:
    return by_basis(real_time_limit.applied_to(balancing_make_whole), segment_bases)
