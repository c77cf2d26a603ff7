"""The fee for a start that PJM cancels. 1.10.2(d)."""

from collections.abc import Iterator

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.lost_opportunity.eligibility import Claims
from gridtally.calculators.make_whole import formulas
from gridtally.calculators.make_whole.pools import Commitments
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.online import OnlineState
from gridtally.models.arrays import any_in_hour, known
from gridtally.models.facts import Claim
from gridtally.streams.rules.declarations import credit
from gridtally.streams.rules.items import Item


@credit("cancellation_credit", "1.10.2(d)", "tariff", over="day", wherever=(Claim,))
def cancellation_credit(
    claims: Claims,
    offers: EnergyOffers,
    cooling: Cooling,
    schedule: Scheduled,
    online: OnlineState,
    commitments: Commitments,
) -> Iterator[Item]:
    costs = claims.of("cancellation")
    item = Item(
        formulas.cancellation_fee,
        {"costs_incurred": costs, "start_up": cooling.real_time.hourly_start_cost(offers)},
        known(costs),
        {"offer": ~offers.given},
        forfeited=any_in_hour(schedule.self_scheduled | online.on),
        forfeited_for="it was self-scheduled, or had already synchronized",
    )
    yield commitments.charged_to_deviations(item)
