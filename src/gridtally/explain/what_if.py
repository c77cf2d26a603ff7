"""A unit's day, worked out again by the same rules with one figure in place of ours."""

from collections.abc import Collection

import numpy as np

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


def hourly_dollars(sheet: UnitSheet, items: Collection[str]) -> Floats:
    """Of these hourly items together, by unit and hour. NaN where one is not known."""
    credits = (c for c in sheet.rules.of_type(Credit) if c.item in items and c.every != "day")
    found = (item.dollars for credit in credits for item in sheet[credit.name])
    return sum(found, sheet.fleet.each_hour(0))
