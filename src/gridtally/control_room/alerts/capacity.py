"""A unit's performance while PJM assesses capacity, and what falling short costs."""

from collections.abc import Callable
from decimal import Decimal

import numpy as np
from msgspec import Struct

from gridtally.calculators.capacity.performance.assessment import Performance
from gridtally.control_room.alerts.alert import Utc
from gridtally.control_room.alerts.deviation import Dispatched
from gridtally.control_room.alerts.sheets import Supposing, carried_on
from gridtally.models import money
from gridtally.models.arrays import Floats, known, optional, otherwise
from gridtally.models.clock import INTERVAL_S, format_utc
from gridtally.models.facts import AssessmentInterval
from gridtally.models.results.base import Basis
from gridtally.models.rounding import round_mw
from gridtally.streams.sheet import Sheet


class Capacity(Struct, frozen=True, kw_only=True):
    """For an hour that has assessment intervals. The MW are of the last sample."""

    assessed_until: Utc | None
    """The end of the declared intervals, within the hour. None while it is not being assessed."""
    expected_mw: float | None
    actual_mw: float | None
    """Its output, plus the regulation and reserve that it holds."""
    excused_mw: float | None
    shortfall_mw: float | None
    needed_mw: float | None
    """The output, or consumption, at which it is not short. None if any will do."""
    rate: float | None
    """Dollars for each MW short, in each five minutes."""
    so_far_dollars: Decimal
    projected_dollars: Decimal
    """For the hour's declared intervals, if output holds. Both stop at the year's stop-loss."""
    at_stop_loss: bool
    """The charges so far have reached it, so falling short costs no more this delivery year."""
    incomplete: bool
    """What it delivered is not known for some of the time."""
    assumed_ratio: float | None
    """Stands in for a balancing ratio that PJM has not published."""
    short_since: Utc | None
    basis: Basis = "assumed"


def capacities(
    sheet: Sheet, now: float, hours: list[Dispatched], output_mw: Floats
) -> dict[int, Capacity]:
    """By row, for the units that are assessed at some time in the sheet's hour."""
    if (
        not sheet.store.subjects(AssessmentInterval)
        or not sheet["assessment_intervals"].holds.any()
    ):
        return {}
    edges, declared = sheet.fleet.edges, sheet["assessment_intervals"]
    ratio = otherwise(carried_on(declared.balancing_ratio), 1.0)
    sheet = Supposing(sheet, assessment_intervals=declared._replace(balancing_ratio=ratio))
    elapsed = ((now - edges[:-1]) / INTERVAL_S).clip(0, 1)
    index = min(int(now - edges[0]) // INTERVAL_S, len(elapsed) - 1)

    def performing(mw: Floats) -> Performance:
        telemetry = sheet["telemetry"]
        supposed = telemetry._replace(mw=np.where(elapsed == 1, telemetry.mw, mw))
        found: Performance = Supposing(sheet, telemetry=supposed)["capacity_performance"]
        return found

    so_far = performing(np.array([hour.mean_so_far_mw for hour in hours]))
    ahead = performing(np.array([hour.mean_if_held_mw for hour in hours]))
    present, room = performing(output_mw[:, None]), sheet["stop_loss"].room[:, 0]
    spent = np.nan_to_num(so_far.shortfall_mw * so_far.rate * elapsed)
    projected = np.where(known(output_mw)[:, None], ahead.shortfall_mw * ahead.rate, spent)
    needed_mw = optional(_needed_mw(sheet, output_mw[:, None], present, performing)[:, index])
    found = {}
    for row in np.flatnonzero(present.assessed.any(axis=1)).tolist():
        assessed = present.assessed[row]
        is_now = bool(assessed[index]) and now < edges[-1]
        figures = (
            present.expected_mw,
            present.actual_mw,
            present.excused_mw,
            present.shortfall_mw,
            present.rate,
        )
        at_present = np.array([each[row, index] if is_now else np.nan for each in figures])
        expected_mw, actual_mw, excused_mw, shortfall_mw, rate = optional(at_present.round(3))
        guessed = ratio[row, assessed & ~known(declared.balancing_ratio[row])]
        last = index + np.append(assessed[index:], False).argmin()
        first = index - np.append(so_far.shortfall_mw[row, :index][::-1] > 0, False).argmin()
        just_begun = not assessed[:index][-1:].any() and so_far.shortfall_mw[row, index] > 0
        found[row] = Capacity(
            assessed_until=format_utc(edges[last]) if is_now else None,
            expected_mw=expected_mw,
            actual_mw=actual_mw,
            excused_mw=excused_mw,
            shortfall_mw=shortfall_mw,
            needed_mw=needed_mw[row] if is_now else None,
            rate=rate,
            so_far_dollars=_dollars(min(spent[row].sum(), room[row])),
            projected_dollars=_dollars(min(np.nansum(projected[row]), room[row])),
            at_stop_loss=bool(spent[row].sum() >= room[row]),
            incomplete=not known(ahead.shortfall_mw[row, assessed]).all(),
            assumed_ratio=float(guessed[-1]) if len(guessed) else None,
            short_since=format_utc(edges[first]) if first < index or just_begun else None,
        )
    return found


def _needed_mw(
    sheet: Sheet, output_mw: Floats, present: Performance, at: Callable[[Floats], Performance]
) -> Floats:
    owed_mw = present.expected_mw - present.excused_mw
    if sheet.fleet.consumes:
        baseline_mw = sheet["schedule"].baseline_mw
        output_mw = baseline_mw - output_mw

    def level(given_mw: Floats) -> Floats:
        return round_mw(baseline_mw - given_mw if sheet.fleet.consumes else given_mw)

    given_mw = owed_mw - (present.actual_mw - np.maximum(output_mw, 0))
    # More output may leave no room for the reserve that counts now.
    is_enough = at(level(given_mw)).shortfall_mw < 0.001
    given_mw = np.where(is_enough, given_mw, owed_mw - sheet["held_assignments"].regulation.up)
    return np.where((given_mw > 0) & known(present.actual_mw), level(given_mw), np.nan)


def _dollars(amount: float) -> Decimal:
    return money.amounts(np.positive, np.array([round(amount, 6)]))[0] or money.dollars(0)
