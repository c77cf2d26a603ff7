"""Lost opportunity cost. An hour is paid by one formula: agreed, else not run, else reduced."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtally.calculators.basis import by_basis
from gridtally.calculators.lost_opportunity import five_minute, formulas
from gridtally.calculators.lost_opportunity.eligibility import (
    HeldBack,
    listed_in,
    one_formula_an_hour,
)
from gridtally.calculators.make_whole.pools import Commitments
from gridtally.calculators.units.instructions import hourly_mw
from gridtally.calculators.units.technologies import UNNAMED
from gridtally.models.arrays import Mask, any_in_hour, known
from gridtally.models.facts import Claim, Condition, Offer, Schedule
from gridtally.models.parameters.lost_opportunity import OpportunityRules
from gridtally.models.results.base import Basis
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Missing

NOT_RUN = "3.2.3(f-1)"
_REDUCED = {"turbine": NOT_RUN, "wind": "3.2.3(f-4)"}


class OpportunityText(NamedTuple):
    """What the texts before and since 2015 word differently. Masks are by hour."""

    paid_not_to_run: Mask
    undecided: Missing
    """What would say whether a unit of no known class is paid not to run."""
    wind_is_paid: Mask
    not_run: Callable[[Mask], Item]
    reduced: Callable[[Mask, str], Item]
    """Of the hours, and the section."""


@credit(
    "lost_opportunity_credit",
    "3.2.3(f)",
    "tariff",
    pool="deviation",
    wherever=(Schedule, Condition, Claim),
    given=(Offer, Condition, Claim),
)
def lost_opportunity_credit(
    held_back: HeldBack,
    opportunity_text: OpportunityText,
    reactive_opportunity_credit: list[Item],
    commitments: Commitments,
    rules: OpportunityRules,
) -> Iterator[Item]:
    """Reactive services come first."""
    if held_back.may_be_paid:
        paid = listed_in(held_back.fleet, reactive_opportunity_credit)
        items = one_formula_an_hour(_candidates(held_back, opportunity_text, rules), paid)
        yield from map(commitments.charged_to_deviations, items)


def _candidates(held: HeldBack, text: OpportunityText, rules: OpportunityRules) -> Iterator[Item]:
    yield held.agreed("agreed_opportunity", "3.2.3(f-3)")
    not_run = held.left_off & text.paid_not_to_run
    if not_run.any() and held.technology != "hydro" and not held.follows_weather:
        item = text.not_run(not_run)
        yield from with_basis(held, five_minute.not_run(held, item) if rules.by_interval else item)
    if (asked := _reduced_hours(held, text, rules)).any():
        yield from with_basis(held, _reduced(held, text, asked, rules))


def _reduced_hours(held: HeldBack, text: OpportunityText, rules: OpportunityRules) -> Mask:
    asked = held.conditions.has("reduced") & (held.available | rules.by_interval)
    if held.follows_weather:
        # 3.2.3(f-4) alone takes a self-scheduled unit without the condition of 1.10.3(c).
        return asked & text.wind_is_paid & rules.wind
    return asked & ~any_in_hour(held.fixed)


def _reduced(held: HeldBack, text: OpportunityText, asked: Mask, rules: OpportunityRules) -> Item:
    offer, during = rules.reduced_offer, five_minute.reduction(held, "reduced")
    if held.technology == "hydro":
        item = held.hydro(asked, offer, "3.2.3(f-2)")
        return five_minute.hydro(held, item, offer, during) if rules.by_interval else item
    technology = "wind" if held.follows_weather else held.technology
    item = text.reduced(asked, _REDUCED.get(technology, "3.2.3(f)"))
    return five_minute.reduced(held, item, offer, during) if rules.by_interval else item


def with_basis(held: HeldBack, item: Item) -> Iterator[Item]:
    if item.basis:
        return iter([item])
    own_loss = held.given_mw > np.maximum(held.place.mw, 0)
    sunlit = known(hourly_mw(held.forecast_mw.values)) & (not held.follows_weather)
    uneven = five_minute.uneven(held) & item.by_interval
    # The text leaves on-peak hours, which price water, to a manual.
    watered = ~held.conditions.has("spill") & held.place.values_water
    derated = held.place.on_curve_mw > hourly_mw(held.schedule.derated_to_mw)
    derated &= item.formula is formulas.reduced
    moved: dict[Basis, Mask] = {"reported": watered, "ours": own_loss | sunlit | derated}
    return by_basis(item, moved | {"assumed": uneven})


@rule("3.2.3(f) to (f-4); 3.2.3B", "tariff", "hour")
def opportunity_hours(
    held_back: HeldBack,
    opportunity_text: OpportunityText,
    lost_opportunity_credit: list[Item],
    reactive_opportunity_credit: list[Item],
) -> Mask:
    """The hours for which either credit pays, or would have paid but for the unit's own doing."""
    held = held_back
    paid = listed_in(held.fleet, [*lost_opportunity_credit, *reactive_opportunity_credit])
    if not held.may_be_paid or held.technology == "hydro" or held.follows_weather:
        return paid
    uncalled = (held.place.day_ahead_mw > 0) & ~any_in_hour(~(held.request.mw <= 0) | held.fixed)
    failed = any_in_hour(held.request.against_stop | held.outages.out)
    return np.asarray(paid | (uncalled & opportunity_text.paid_not_to_run & failed))


@credit("lost_opportunity_credit", NOT_RUN, "tariff", wherever=(Schedule,), given=(Offer,))
def undecided_opportunity_credit(
    held_back: HeldBack,
    opportunity_text: OpportunityText,
    opportunity_hours: Mask,
    commitments: Commitments,
) -> Iterator[Item]:
    """A blank line for an hour not run, where nothing says whether 3.2.3(f-1) pays this unit."""
    held, lacking = held_back, opportunity_text.undecided
    if not held.may_be_paid or held.technology not in UNNAMED or held.follows_weather:
        return
    listed = (
        held.left_off & held.day_ahead_offers.given & held.online.off_all_hour & ~opportunity_hours
    )
    if (listed := listed & np.any([*lacking.values()], axis=0)).any():
        item = opportunity_text.not_run(listed)
        inputs = {**item.inputs, "day_ahead_mw": held.fleet.each_hour(np.nan)}
        item = replace(item, inputs=inputs, missing=item.missing | lacking)
        yield commitments.charged_to_deviations(item)
