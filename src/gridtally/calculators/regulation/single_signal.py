"""The score and standing of the single signal, since October 2025. Manual 12 section 4.4.5.

We do not hold that text. There is no correlation or delay score, so a unit that does not move
still scores (1 − m) / (1 + m), where m is the mean size of the signal.
"""

from collections import deque
from math import inf
from typing import Annotated

import numpy as np

from gridtally.calculators.regulation import accuracy, standing
from gridtally.calculators.regulation.accuracy import Scores, StepScores
from gridtally.calculators.regulation.responses import (
    Scored,
    Scoring,
    StepResponse,
    scored,
    stacked,
)
from gridtally.models.arrays import Floats, mean_of_known
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.grouping import by
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.results import Hour, Interval, Qualification, Standing
from gridtally.models.results.batches import Draft
from gridtally.models.rounding import round_score
from gridtally.streams.rules.declarations import rule, running_record, state
from gridtally.streams.rules.forms import Past
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Results

SECTION = "Manual 12, 4.4.5"


def precision_score(
    mean_error_mw: Floats, mean_request_mw: Floats, mean_assigned_mw: Floats, rules: RegulationRules
) -> Floats:
    weight = rules.request_weight
    precision = 1 - mean_error_mw / (weight * mean_request_mw + (1 - weight) * mean_assigned_mw)
    return np.maximum(precision, 0) if rules.score_floor else precision


def interval_means(steps: StepResponse, hours: int, rules: RegulationRules) -> dict[str, Floats]:
    """What `precision_score` takes, over the scored steps of each interval or its half hour."""
    errors, size = _errors(steps, hours, rules), INTERVAL_S // rules.step_s
    values = errors.error_mw, np.abs(errors.request_mw), errors.assigned_mw
    names = "mean_error_mw", "mean_request_mw", "mean_assigned_mw"
    means = [mean_of_known(each, rules.score_means_s // rules.step_s) for each in values]
    if (intervals := rules.score_means_s // INTERVAL_S) > 1:
        unscored = mean_of_known(errors.error_mw, size) * 0
        means = [each.repeat(intervals, axis=-1) + unscored for each in means]
    return dict(zip(names, means, strict=True))


def score(
    steps: StepResponse, hours: int, rules: RegulationRules
) -> tuple[StepScores, Scores, Scores]:
    """Of the steps, the intervals and the hours. An hour's is the mean of its intervals'."""
    errors = _errors(steps, hours, rules)
    intervals = round_score(precision_score(**interval_means(steps, hours, rules), rules=rules))
    by_hour, none = (
        round_score(mean_of_known(intervals, INTERVALS_PER_HOUR)),
        errors.error_mw * np.nan,
    )
    request_mw = mean_of_known(np.abs(errors.request_mw), HOUR_S // rules.step_s)
    scores = [Scores(each, each * np.nan, each * np.nan, each) for each in (intervals, by_hour)]
    return StepScores(none, none, none, errors.error_mw, request_mw), scores[0], scores[1]


def _errors(steps: StepResponse, hours: int, rules: RegulationRules) -> accuracy.Errors:
    return accuracy.errors(steps.signal, steps.response_mw, steps.assigned_mw, hours, rules)


@rule(SECTION, "reported", "interval")
def scoring(
    fleet: Fleet, step_responses: dict[int, StepResponse], rules: RegulationRules
) -> Scoring:
    found = Scoring.blank(fleet)
    for units, steps in stacked(step_responses):
        found.add(units, *score(steps, fleet.hours, rules))
    return found


@state(SECTION, "reported", "interval")
def sampled_scores(
    fleet: Fleet, scoring: Scoring, step_responses: dict[int, StepResponse], rules: RegulationRules
) -> Scored:
    return scored(fleet, scoring, step_responses, rules)


@running_record(
    Standing, SECTION, "reported", follows=dict.fromkeys((Hour, Interval), "regulation_score")
)
def standings(
    fleet: Fleet,
    hours: Annotated[Past, Results(Hour)],
    intervals: Annotated[Past, Results(Interval)],
    record: Annotated[Past, Results(Standing)],
    rules: RegulationRules,
) -> list[Draft]:
    """The historic score is the mean of the last half hours."""
    drafts: list[Draft] = []
    for unit, name in enumerate(fleet.names):
        settled = hours.between(unit, fleet.start, fleet.end)
        with_scores = [r for r in settled if r.result.regulation_score is not None]
        earlier = record.before(unit, fleet.start, rules.historic_half_hours) if with_scores else []
        halves, hour_of_each = (deque[int](maxlen=rules.historic_half_hours) for _ in range(2))
        for each in earlier:
            halves.extend(map(standing.millionths, own := half_hours_of(each)))
            hour_of_each.extend([int(each.start)] * len(own))
        status: Qualification = earlier[-1].qualification if earlier else "unproven"
        by_half = _half_hours(intervals, unit, fleet) if with_scores else {}
        for revision in with_scores:
            hour = revision.result
            first, second = by_half.get(hour.start), by_half.get(hour.start + HOUR_S // 2)
            for half in (half for half in (first, second) if half is not None):
                halves.append(standing.millionths(half))
                hour_of_each.append(int(hour.start))
            historic = standing.mean_of_millionths(halves)
            status, counted = standing.qualification(historic, status, rules), len({*hour_of_each})
            row = Standing(
                name, hour.start, hour.regulation_score, historic, counted, status, first, second
            )
            drafts.append((row, -inf, -inf if revision.status == "final" else inf))
    return drafts


def half_hours_of(hour: Standing) -> list[float]:
    """Ours: an hour that was scored under the earlier rules counts as two half hours."""
    halves = [half for half in (hour.first_half_score, hour.second_half_score) if half is not None]
    return halves or [hour.regulation_score] * 2


def _half_hours(intervals: Past, unit: int, fleet: Fleet) -> dict[float, float]:
    """The score of each that has one, by its start."""
    scores = intervals.numbers(unit, fleet.start, fleet.end, "regulation_score")
    halves = by(scores, lambda start: start - start % (HOUR_S // 2)).items()
    return {at: standing.historic_score([*map(scores.__getitem__, own)]) for at, own in halves}
