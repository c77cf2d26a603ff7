"""The score of the two-signal market: correlation, delay and energy. 3.2.2(k)."""

from gridtally.calculators.regulation import accuracy
from gridtally.calculators.regulation.responses import (
    Scored,
    Scoring,
    StepResponse,
    scored,
    stacked,
)
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.streams.rules.declarations import rule, state
from gridtally.streams.rules.frames import Fleet


@rule(accuracy.SECTION, "tariff", "interval")
def scoring(
    fleet: Fleet, step_responses: dict[int, StepResponse], rules: RegulationRules
) -> Scoring:
    found = Scoring.blank(fleet)
    for units, (assigned_mw, signal, response_mw) in stacked(step_responses):
        steps = accuracy.score_steps(signal, response_mw, assigned_mw, fleet.hours, rules)
        scores = (accuracy.scores(steps, length_s, rules) for length_s in (INTERVAL_S, HOUR_S))
        found.add(units, steps, *scores)
    return found


@state(accuracy.SECTION, "tariff", "interval")
def sampled_scores(
    fleet: Fleet, scoring: Scoring, step_responses: dict[int, StepResponse], rules: RegulationRules
) -> Scored:
    return scored(fleet, scoring, step_responses, rules)
