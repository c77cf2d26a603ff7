"""The score of the two-signal market: correlation, delay and energy. 3.2.2(k)."""

from gridtally.calculators.regulation import accuracy
from gridtally.calculators.regulation.responses import Scoring, StepResponse, stacked
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Missing


@rule(accuracy.SECTION, "tariff", "interval")
def regulation_scores(
    fleet: Fleet,
    step_responses: dict[int, StepResponse],
    steps_missing: Missing,
    rules: RegulationRules,
) -> Scoring:
    scoring = Scoring.blank(fleet)._replace(missing=steps_missing)
    for units, (assigned_mw, signal, response_mw) in stacked(step_responses):
        steps = accuracy.score_steps(signal, response_mw, assigned_mw, fleet.hours, rules)
        scores = (accuracy.scores(steps, length_s, rules) for length_s in (INTERVAL_S, HOUR_S))
        scoring.add(units, steps, *scores)
    return scoring
