"""A unit's day, worked out again by the same rules with one figure in place of ours."""

from collections.abc import Collection
from copy import copy
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from gridtally.calculators import registry
from gridtally.calculators.reserves import response
from gridtally.calculators.reserves.events import Answer, Answers
from gridtally.calculators.reserves.response import Response
from gridtally.models.arrays import Floats, each_interval, known
from gridtally.streams.rules.declarations import Credit
from gridtally.streams.unit_sheet import UnitSheet


def with_score(sheet: UnitSheet, score: Floats) -> UnitSheet:
    """`score` is by hour, and stands for each scored interval. Where it is NaN, ours stays."""
    scoring, given = sheet["regulation_scores"], {}
    for name, theirs in (("hours", score), ("intervals", each_interval(score))):
        ours = getattr(scoring, name)
        accuracy = np.where(known(theirs) & known(ours.accuracy), theirs, ours.accuracy)
        given[name] = ours._replace(accuracy=accuracy)
    return sheet.but_with({"regulation_scores": scoring._replace(**given)})


def with_response(sheet: UnitSheet, span: tuple[float, float], mw: float) -> UnitSheet | None:
    """For the one event that began in `span`. None if there is not just one."""

    def chosen(answers: Answers) -> list[Answer]:
        return [answer for answer in answers.all if span[0] <= answer.event.start < span[1]]

    if len(chosen(sheet["answers"])) != 1:
        return None
    measured = sheet.rules["answers"]

    @wraps(measured.function)
    def answers(**arguments: Any) -> Answers:
        found: Answers = measured.function(**arguments)
        for answer in chosen(found):
            answer.response = _responding(answer, np.array([mw]))
        return found

    # Other hours ask for their own answers, so it is the rule that is replaced, and not its value.
    other = UnitSheet(registry, sheet.store, sheet.edition, sheet.fleet)
    other.rules = copy(sheet.rules)
    other.rules.rules = sheet.rules.rules | {measured.name: replace(measured, function=answers)}
    return other


def _responding(answer: Answer, mw: Floats) -> Response:
    shortfall_mw = answer.response.shortfall_mw
    if response.windows(answer.event, answer.rules).sustained_at is not None:
        shortfall_mw = response.shortfall_mw(getattr(answer, "owed_mw", answer.assigned_mw), mw)
    return answer.response._replace(response_mw=mw, shortfall_mw=shortfall_mw)


def hourly_dollars(sheet: UnitSheet, items: Collection[str]) -> Floats:
    """Of these hourly items together, by unit and hour. NaN where one is not known."""
    credits = (c for c in sheet.rules.of_type(Credit) if c.item in items and c.every != "day")
    found = (item.dollars for credit in credits for item in sheet[credit.name])
    return sum(found, sheet.fleet.each_hour(0))
