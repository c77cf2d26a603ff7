"""All the credits of a unit's operating day."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridtally.models.arrays import Floats, otherwise
from gridtally.models.facts import Assignment, Claim, Condition, Offer, Row, ServiceOffer
from gridtally.models.results import CreditPart, Line, Result
from gridtally.streams.credits.balancing import BALANCING, Balancing, Offsets
from gridtally.streams.credits.condensing import CONDENSING, POST_CONTINGENCY, condensing_items
from gridtally.streams.credits.day_ahead import DAY_AHEAD, day_ahead_items, limited
from gridtally.streams.credits.held_back import shoulder_dollars
from gridtally.streams.credits.offers import ServiceOffers
from gridtally.streams.credits.opportunity import OPPORTUNITY, REACTIVE, Opportunities
from gridtally.streams.credits.pools import Commitments
from gridtally.streams.credits.position import Position
from gridtally.streams.credits.regulation import TOP_UP, top_up_items
from gridtally.streams.credits.reserves import NON_SYNCHRONIZED, SYNCHRONIZED, Reserves
from gridtally.streams.credits.runs import Runs
from gridtally.streams.credits.scheduling_reserve import SCHEDULING, scheduling_items
from gridtally.streams.credits.start_costs import (
    CANCELLATION,
    cancellation_items,
    reactive_start_items,
)
from gridtally.streams.sheets.items import Item, any_missing
from gridtally.streams.sheets.lines import Draft, line_drafts, part_drafts
from gridtally.streams.sheets.worksheet import Worksheet

DAILY_ITEMS = frozenset((DAY_AHEAD, BALANCING))
"""Their lines are for the whole day, and start at its midnight."""
DAY_SHEET_ITEMS = DAILY_ITEMS | {
    TOP_UP,
    SYNCHRONIZED,
    NON_SYNCHRONIZED,
    SCHEDULING,
    OPPORTUNITY,
    CANCELLATION,
    CONDENSING,
    REACTIVE,
    POST_CONTINGENCY,
}
EARNING_KINDS: tuple[type[Row], ...] = (Offer, ServiceOffer, Assignment, Condition, Claim)
"""A unit has none of these credits on a day without one of these."""


def on_day_sheet(result: Result) -> bool:
    return isinstance(result, Line | CreditPart) and result.item in DAY_SHEET_ITEMS


class DaySheet:
    def __init__(self, sheet: Worksheet) -> None:
        """`sheet` is that of one whole operating day."""
        self.sheet = sheet
        self.period = sheet.period

    def drafts(self, kind: type[Result]) -> list[Draft]:
        """A later hour can change an earlier one, so nothing is final until the day is over."""
        draw = line_drafts if kind is Line else part_drafts
        return draw(self.period, self.items, self.period.end)

    @cached_property
    def items(self) -> list[Item]:
        if not self._may_earn():
            return []
        position = Position(self.sheet.dispatch, self.sheet.prices)
        commitments, opportunities = Commitments(self.period), Opportunities(position)
        reserves = Reserves(position, self.sheet.events, opportunities.hours)
        scheduling = list(scheduling_items(position))
        hourly = [*top_up_items(self.sheet, position), *reserves.items, *scheduling]
        hourly += (
            *opportunities.items,
            *opportunities.undecided(),
            *condensing_items(position, reserves),
            *cancellation_items(position),
        )
        if not position.offers.given.any():
            return list(_charged(hourly, position, commitments))
        runs = Runs(position, commitments)
        hourly = list(
            _charged(
                [*hourly, *reactive_start_items(position, runs, commitments)], position, commitments
            )
        )
        unlimited = list(day_ahead_items(position, runs, commitments))
        day_ahead = [limited(item, position) for item in unlimited]
        offsets = _offsets(position, unlimited, day_ahead, hourly, reserves, scheduling)
        return [*hourly, *day_ahead, *Balancing(position, runs, commitments, offsets).items()]

    def _may_earn(self) -> bool:
        period, name = self.period, self.period.unit.unit
        return any(
            extent.first < period.end and extent.last > period.start
            for kind in EARNING_KINDS
            for extent in period.store.extents(kind, name, period.start, period.end)
        )


def _charged(items: Iterable[Item], position: Position, commitments: Commitments) -> Iterator[Item]:
    """The items that have lines, each with the pool that pays for it."""
    for item in items:
        if not item.listed.any():
            continue
        if item.name in (OPPORTUNITY, CANCELLATION):
            yield from commitments.charged_to_deviations(item)
        elif item.name == REACTIVE:
            item = replace(item, category=item.category or "reactive")
            withheld = position.has("reactive_withheld")
            halves = (
                item.only(~withheld),
                replace(
                    item.only(withheld),
                    forfeited=withheld,
                    forfeited_for="PJM's audit found no reactive support, 3.2.3B(m)",
                ),
            )
            yield from (half for half in halves if half.listed.any())
        else:
            yield item


def _offsets(
    position: Position,
    unlimited: list[Item],
    day_ahead: list[Item],
    hourly: list[Item],
    reserves: Reserves,
    scheduling: list[Item],
) -> Offsets:
    """3.2.3(e)."""

    def paid(items: list[Item]) -> Floats:
        return sum((otherwise(item.dollars, 0.0) for item in items), position.zeros)

    names = (
        (REACTIVE, OPPORTUNITY)
        if position.edition.make_whole.nets_lost_opportunity
        else (REACTIVE,)
    )
    others = [item for item in hourly if item.name in names]
    costs = sum((np.where(hours, cost, 0.0) for hours, cost in reserves.costs), position.zeros)
    profit = np.maximum(paid(reserves.items) - costs, 0)
    for item in scheduling:
        offer = ServiceOffers(position.period, "scheduling_reserve").field("price")
        profit = profit + np.fmax(paid([item]) - offer * item.inputs["credited_mw"], 0)
    netted = [*reserves.items, *scheduling, *others]
    in_full = paid([replace(i, forfeited=None) if i.forfeited else i for i in unlimited])[0]
    return Offsets(
        day_ahead_credit=float(in_full),
        day_ahead_withheld=bool(in_full > paid(day_ahead)[0]),
        day_ahead_missing=[
            name for item in day_ahead for name, lacks in item.missing.items() if lacks[0]
        ],
        reserve_profit=profit,
        other_credits=paid(others),
        opportunity=paid([i for i in hourly if i.name == OPPORTUNITY and i.name not in names]),
        standby=np.minimum(paid(reserves.items), costs),
        shoulders=shoulder_dollars((i for i in hourly if i.name == TOP_UP), position.zeros),
        missing=any_missing(
            {name: lacks & item.listed for name, lacks in item.missing.items()} for item in netted
        ),
    )
