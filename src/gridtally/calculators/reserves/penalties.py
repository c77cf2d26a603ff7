"""What a shortfall in a synchronized reserve event costs since October 2022.

The unit gives back that much of the day's reserve revenue, and of that of the days before.
"""

from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.reserves.caps import real_time_price
from gridtally.calculators.reserves.event_readings import EVENTS
from gridtally.calculators.reserves.events import Answer, Answers
from gridtally.calculators.reserves.products import Product
from gridtally.calculators.reserves.refunds import PricedReserve, refund
from gridtally.calculators.reserves.two_markets import SYNCHRONIZED
from gridtally.calculators.units.instructions import Assignments
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, any_in_hour, known, optional
from gridtally.models.clock import (
    DAY_S,
    HOUR_S,
    INTERVAL_S,
    INTERVALS_PER_HOUR,
    day_around,
    days_between,
    floor_to,
    format_utc,
    midnight,
    operating_day,
)
from gridtally.models.editions import Edition
from gridtally.models.exact import money
from gridtally.models.facts import Assignment
from gridtally.models.grouping import by
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.results import ReservePenalty
from gridtally.models.results.batches import Draft
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import credit, determinants, rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Elsewhere
from gridtally.streams.rules.working import Measure, Working

POOL = "shortfall"


def _penalty_s(edition: Edition) -> int:
    """From any time in an event's day, with an hour for a change of the clocks."""
    return (edition.reserve.penalty_days + 1) * DAY_S + HOUR_S


def penalty(mw_times_price: Floats) -> Floats:
    """Of the sum over the earlier days' intervals."""
    return -1 * mw_times_price / INTERVALS_PER_HOUR


class ReserveHeld(NamedTuple):
    """Real-time synchronized reserve, by interval."""

    capped_mw: Measure
    price: Measure
    on_record: Mask
    """Whether any fact shows what the unit was doing."""

    def priced(self, at: tuple[int, slice | Mask]) -> PricedReserve:
        return PricedReserve.of(self.capped_mw.values[at], self.price.values[at])

    def lacking(self, at: tuple[int, slice]) -> set[str]:
        """What a day lacks."""
        if not self.on_record[at].any():
            return {doubts.PENALTY_DAYS}
        missing = (*self.capped_mw.missing.items(), *self.price.missing.items())
        return {name for name, lacks in missing if lacks[at].any()}


@rule(SYNCHRONIZED, "reported", "interval")
def reserve_held(
    assignments: Assignments,
    capped_reserves: dict[Product, Measure],
    service_prices: ServicePrices,
    energy: Energy,
) -> ReserveHeld:
    assigned = assignments.during("synchronized_reserve")
    price = real_time_price(service_prices, "synchronized_reserve").where(assigned)
    return ReserveHeld(capped_reserves["synchronized_reserve"], price, assigned | known(energy.mw))


def _held_to_account(answers: Answers) -> Iterator[Answer]:
    """Those to the events that start in the frame, by units that could have fallen short."""
    for answer in answers.all:
        is_own = answer.event.service == "synchronized_reserve"
        if is_own and answer.event.start >= answers.fleet.start and answer.can_fall_short:
            yield answer


def _charged(fleet: Fleet, answer: Answer, rules: ReserveRules) -> Mask:
    """The intervals of its day for which a shortfall is charged."""
    during = fleet.overlap(answer.event.start, answer.event.end) | rules.shortfall_for_whole_day
    return during & fleet.overlap(*day_around(answer.event.start))


@credit(
    "synchronized_reserve_shortfall_charge",
    SYNCHRONIZED,
    "reported",
    over="day",
    pool=POOL,
    wherever=(Assignment,),
)
def shortfall_charge(
    fleet: Fleet, answers: Answers, reserve_held: ReserveHeld, rules: ReserveRules
) -> Iterator[Item]:
    """Of several events in a day, the greatest shortfall counts."""
    shortfall_mw, unmeasured, working = fleet.each_interval(0), fleet.no_intervals(), Working()
    by_event: dict[str, Floats] = {}
    for answer in _held_to_account(answers):
        unit, own_mw, during = (
            answer.unit,
            answer.response.shortfall_mw,
            _charged(fleet, answer, rules),
        )
        shortfall_mw[unit] = np.fmax(shortfall_mw[unit], own_mw * during)
        unmeasured[unit] |= during & ~known(own_mw)
        label = f"Its shortfall in {answer.event.event} at {format_utc(answer.event.start)}"
        by_event.setdefault(label, fleet.each_hour(np.nan))[unit] = own_mw
    charged = ((shortfall_mw > 0) | unmeasured) & (reserve_held.capped_mw.values != 0)
    if not charged.any():
        return
    for label, values in by_event.items():
        working.read(label, values)
    shortfall_mw = np.where(unmeasured & (shortfall_mw == 0), np.nan, shortfall_mw)
    capped, price = (each.where(charged) for each in reserve_held[:2])
    shortfall = Measure(shortfall_mw, {"event_telemetry": unmeasured})
    yield Item(
        refund,
        {"shortfall_mw": shortfall, "capped_mw": capped, "price": price},
        any_in_hour(charged),
        by_interval=True,
        quantity=np.where(charged, -np.minimum(shortfall_mw, capped.values), np.nan),
        price=price.values,
        working=working,
    )


class PenaltyDays(NamedTuple):
    """The days for which a shortfall in one event gives back a unit's revenue."""

    by_day: dict[int, PricedReserve]
    """By the start of each."""
    after: Answer | None
    """The earlier shortfall that cuts them short."""
    missing: set[str]

    @property
    def priced(self) -> PricedReserve:
        return PricedReserve.joined(self.by_day.values())


_EarlierAnswers = Annotated[
    OtherHours[Answers], Elsewhere("answers", around=(EVENTS,), back_s=_penalty_s, ahead_s=HOUR_S)
]
_EarlierDays = Annotated[
    OtherHours[ReserveHeld], Elsewhere("reserve_held", around=(EVENTS,), back_s=_penalty_s)
]


@rule(SYNCHRONIZED, "reported", "hour")
def penalty_days(
    fleet: Fleet,
    answers: Answers,
    reserve_held: ReserveHeld,
    earlier_answers: _EarlierAnswers,
    earlier_days: _EarlierDays,
    rules: ReserveRules,
) -> Callable[[Answer], PenaltyDays]:
    """Ours: the day of an earlier shortfall has been charged, so they begin on the day after."""
    in_frame = by(_held_to_account(answers), lambda answer: answer.unit)

    def last_shortfall(unit: int, first: int, start: float) -> tuple[Answer | None, set[str]]:
        """From `first` up to `start`; and what is missing, if a later response is not known."""

        def newest_first() -> Iterator[Answer]:
            yield from reversed(in_frame.get(unit, ()))
            if first < (end := min(fleet.start, floor_to(start, HOUR_S) + HOUR_S)):
                yield from reversed([*_held_to_account(earlier_answers(first, end, [unit]))])

        missing = set[str]()
        for earlier in (each for each in newest_first() if first <= each.event.start < start):
            if earlier.response.shortfall_mw[0] > 0:
                return earlier, missing
            if not known(earlier.response.shortfall_mw)[0]:
                missing.add("event_telemetry")
        return None, missing

    def days_of(answer: Answer) -> PenaltyDays:
        start, unit = answer.event.start, answer.unit
        first = midnight(operating_day(start) - timedelta(rules.penalty_days))
        after, missing = last_shortfall(unit, first, start)
        first, by_day = day_around(after.event.start)[1] if after else first, {}
        days = [day for day in days_between(first, start) if first <= day[0] and day[1] <= start]
        outside = [day for day in days if day[0] < fleet.start]
        before = earlier_days(first, outside[-1][1], [unit]) if outside else reserve_held
        for day in days:
            held, row, origin = (
                (before, 0, first) if day[0] < fleet.start else (reserve_held, unit, fleet.start)
            )
            at = row, slice(*((time - origin) // INTERVAL_S for time in day))
            by_day[day[0]] = held.priced(at)
            missing |= held.lacking(at)
        return PenaltyDays(by_day, after, missing)

    return days_of


class Penalized(NamedTuple):
    answer: Answer
    days: PenaltyDays
    """None at all, for a unit that did not fall short."""

    @property
    def shortfall_mw(self) -> float:
        return float(self.answer.response.shortfall_mw[0])

    @property
    def missing(self) -> set[str]:
        return {"event_telemetry"} if np.isnan(self.shortfall_mw) else self.days.missing


@rule(SYNCHRONIZED, "reported", "hour")
def penalized(answers: Answers, penalty_days: Callable[[Answer], PenaltyDays]) -> list[Penalized]:
    none = PenaltyDays({}, None, set())
    return [
        Penalized(answer, penalty_days(answer) if answer.response.shortfall_mw[0] > 0 else none)
        for answer in _held_to_account(answers)
    ]


@credit("synchronized_reserve_penalty", SYNCHRONIZED, "reported", pool=POOL, wherever=(Assignment,))
def retroactive_penalty(
    fleet: Fleet, penalized: list[Penalized], rules: ReserveRules
) -> Iterator[Item]:
    """Before any offset for the over-response of the account's other units."""
    for each in (each for each in penalized if each.shortfall_mw != 0):
        answer, priced = each.answer, each.days.priced
        listed, shortfall_mw = np.zeros((1, fleet.hours), bool), each.shortfall_mw
        listed[0, int(answer.event.start - fleet.start) // HOUR_S] = True
        total = np.nan if np.isnan(shortfall_mw) else float(priced.mw_times_price(shortfall_mw))
        working = Working()
        working.remarks += _account_of(each, rules)
        yield Item(
            penalty,
            {"mw_times_price": np.full(listed.shape, total)},
            listed,
            dict.fromkeys(each.missing, listed),
            units=np.array([answer.unit]),
            waits_s=max(rules.sustain_s, rules.response_s + rules.margin_s),
            quantity=np.full(listed.shape, -shortfall_mw),
            price=np.full(listed.shape, total / INTERVALS_PER_HOUR / shortfall_mw),
            working=working,
        )


def _account_of(each: Penalized, rules: ReserveRules) -> Iterator[str]:
    event, shortfall_mw, after = each.answer.event, each.shortfall_mw, each.days.after
    if np.isnan(shortfall_mw):
        yield f"Its response to {event.event} is not known."
        return
    yield f"It fell {shortfall_mw:g} MW short in {event.event}."
    if after:
        when = f"{after.event.event} on {operating_day(after.event.start)}"
        yield f"It last fell short in {when}, so only the days after that count."
    else:
        yield f"The {rules.penalty_days} operating days before the event's count."
    yield "For each, the sum over its intervals of min(shortfall, capped MW) × real-time price:"
    for start, priced in each.days.by_day.items():
        yield f"  {operating_day(start)}  {float(priced.mw_times_price(shortfall_mw)):.15g}"


@determinants(ReservePenalty, "interval", wherever=(Assignment,))
def reserve_penalties(fleet: Fleet, penalized: list[Penalized], data: DataRules) -> list[Draft]:
    drafts: list[Draft] = []
    for each in penalized:
        answer, due_at = each.answer, each.answer.measured_until
        beyond_mw = round_mw(np.maximum(answer.response.response_mw - answer.owed_mw, 0))
        row = ReservePenalty(
            unit=fleet.names[answer.unit],
            start=float(answer.event.start),
            event=answer.event.event,
            end=float(answer.event.end),
            shortfall_mw=optional(answer.response.shortfall_mw)[0],
            over_response_mw=optional(beyond_mw)[0],
            days=len(each.days.by_day),
            priced_reserve=each.days.priced.up_to(each.shortfall_mw).text,
            missing=";".join(sorted(each.missing)),
        )
        drafts.append((row, due_at, due_at + data.wait_s(bool(doubts.absent(row.missing)))))
    return drafts


class AtRisk(NamedTuple):
    """Dollars that a shortfall would cost, above 0."""

    charge: float
    """For the intervals of the event's day whose price and capped MW are known so far."""
    penalty: float
    """Before any offset for the over-response of the account's other units."""
    missing: set[str]
    """What the penalty lacks."""


class Stake(NamedTuple):
    """What one unit stands to give back in one event."""

    day: PricedReserve
    earlier: PenaltyDays
    charged_mw: float
    """A shortfall for which the day is already charged."""

    def dollars(self, shortfall_mw: float) -> AtRisk:
        charge = self.day.dollars(max(shortfall_mw, self.charged_mw))
        charge -= self.day.dollars(self.charged_mw)
        owed = money(charge), money(self.earlier.priced.dollars(shortfall_mw))
        return AtRisk(float(owed[0]), float(owed[1]), self.earlier.missing)


@rule(SYNCHRONIZED, "reported", "hour")
def shortfall_stakes(
    penalty_days: Callable[[Answer], PenaltyDays],
    earlier_answers: _EarlierAnswers,
    whole_day: Annotated[
        OtherHours[ReserveHeld],
        Elsewhere("reserve_held", around=(EVENTS,), back_s=DAY_S + HOUR_S, ahead_s=DAY_S + HOUR_S),
    ],
    rules: ReserveRules,
) -> Callable[[Answer], Stake]:
    """For alerts, which ask what a shortfall would cost while there is time to avoid it."""

    def stake_of(answer: Answer) -> Stake:
        start, unit = answer.event.start, [answer.unit]
        first, end = day_around(start)
        so_far = earlier_answers(first, floor_to(start, HOUR_S) + HOUR_S, unit)
        before = [
            a.response.shortfall_mw[0] for a in _held_to_account(so_far) if a.event.start < start
        ]
        charged_mw = float(np.fmax.reduce([0.0, *before])) * rules.shortfall_for_whole_day
        during = _charged(Fleet(so_far.fleet.units, first, end), answer, rules)
        return Stake(
            whole_day(first, end, unit).priced((0, during)), penalty_days(answer), charged_mw
        )

    return stake_of
