"""The texts before 2015, which compare the LMP with the offer's price. 3.2.3(f), (f-1)."""

from gridtally.calculators.lost_opportunity.credits import NOT_RUN, OpportunityText
from gridtally.calculators.lost_opportunity.eligibility import HeldBack
from gridtally.models.parameters.lost_opportunity import OpportunityRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet


@rule("3.2.3(f), (f-1)", "tariff", "hour")
def opportunity_text(fleet: Fleet, held_back: HeldBack, rules: OpportunityRules) -> OpportunityText:
    """Only a combustion turbine is paid not to run."""
    held, never = held_back, fleet.no_hours()
    return OpportunityText(
        paid_not_to_run=never | (held.technology == "turbine"),
        undecided={"technology": never | (not fleet.technology)},
        wind_is_paid=~never,
        not_run=lambda listed: held.not_run(listed, "reduced", rules.not_run_offer, NOT_RUN),
        reduced=lambda listed, section: held.reduced(
            listed, "reduced", rules.reduced_offer, section, held.marginal_desired_mw
        ),
    )
