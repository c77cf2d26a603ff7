"""The score of the two-signal market: correlation, delay and energy. 3.2.2(k)."""

import numpy as np

from gridtally.calculators.regulation import accuracy
from gridtally.calculators.regulation.responses import Scoring, StepResponse
from gridtally.models.arrays import Mask
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import below
from gridtally.rules.declaring import rule
from gridtally.rules.frames import Fleet
from gridtally.rules.working import Missing


@rule(accuracy.SECTION, "tariff", "interval")
def regulation_scores(
    fleet: Fleet,
    step_responses: dict[int, StepResponse],
    steps_missing: Missing,
    rules: RegulationRules,
) -> Scoring:
    scoring = Scoring.blank(fleet)._replace(missing=steps_missing)
    for unit, (assigned_mw, signal, response_mw) in step_responses.items():
        steps = accuracy.score_steps(signal, response_mw, assigned_mw, fleet.hours, rules)
        scoring.steps[unit] = steps
        for scores, length_s in ((scoring.intervals, INTERVAL_S), (scoring.hours, HOUR_S)):
            for column, own in zip(scores, accuracy.scores(steps, length_s, rules), strict=True):
                column[unit] = own
    return scoring


@rule(accuracy.SECTION, "ours", "hour")
def did_not_move(
    fleet: Fleet,
    step_responses: dict[int, StepResponse],
    regulation_scores: Scoring,
    rules: RegulationRules,
) -> Mask:
    """Its score comes from noise. A unit with an energy score over a half has plainly moved."""
    found, size = fleet.no_hours(), HOUR_S // rules.step_s
    for unit, hour in np.argwhere(regulation_scores.hours.energy <= 0.5).tolist():
        own, steps = step_responses[unit], slice(hour * size, (hour + 1) * size)
        request_mw = own.signal[steps] * own.assigned_mw[steps]
        moved = accuracy.movement(request_mw, own.response_mw[steps.start :], rules)
        found[unit, hour] = below(moved, rules.least_movement_percent / 100)
    return found
