"""In a few sentences: why a unit's day, or its hour, went as it did."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np

from gridtally.billing.reports.days import UnitDay
from gridtally.billing.reports.services import CAUSES, SERVICES
from gridtally.models.clock import HOUR_S, hour_ending, operating_day
from gridtally.models.money import in_dollars

_WORDS = {
    "deviations": "deviation charges",
    "regulation_score": "its regulation score",
    "reserve_shortfalls": "reserve shortfalls",
    "capacity_charges": "capacity charges",
}


def about_day(days: list[UnitDay], earlier: list[UnitDay]) -> str:
    """One day is set against those before it. Of several, the lowest is set against the rest."""
    day = min(days, key=lambda each: each.revenue.sum())
    others = [each for each in days if each is not day] or earlier
    earned = _money(day.revenue.sum())
    lowest = f"Its lowest day was {operating_day(day.start)}, at {earned}"
    said = lowest if days[1:] else f"It earned {earned}"
    if others:
        gaps = day.revenue.sum(axis=1) - np.mean([o.revenue.sum(axis=1) for o in others], axis=0)
        which = "other" if days[1:] else "previous"
        usual = f"the mean of its {len(others)} {which} days" if others[1:] else f"its {which} day"
        if abs(gaps.sum()) < 1:
            said += f", the same as {usual}"
        else:
            said += f", {_money(abs(gaps.sum()))} {'under' if gaps.sum() < 0 else 'over'} {usual}"
            said += f". {_service(int(np.argmax(gaps * np.sign(gaps.sum()))), gaps, day, others)}"
    return " ".join([f"{said}.", *_left(days)])


def about_hour(day: UnitDay, hour: int) -> str:
    details = {
        "deviations": f" on {day.deviation_mwh[hour]:,.1f} MWh",
        "regulation_score": f" of {day.score[hour]:.2f}",
    }
    parts = sorted(
        zip(np.nan_to_num(day.left[:, hour]).tolist(), CAUSES, strict=True), reverse=True
    )
    return "; ".join(
        f"{_money(cents)} to {_WORDS[c]}{details.get(c, '')}" for cents, c in parts if cents > 0
    )


def _service(place: int, gaps: np.ndarray, day: UnitDay, others: list[UnitDay]) -> str:
    name, way = SERVICES[place], "lower" if gaps[place] < 0 else "higher"
    said = f"{name.replace('_', '-').capitalize()} came {_money(abs(gaps[place]))} {way}"
    if name in ("energy", "regulation"):
        return f"{said}: {_terms(place, [day])}, against {_terms(place, others)}"
    return said


def _terms(place: int, days: list[UnitDay]) -> str:
    """A mean day's quantity, and what it fetched."""
    is_energy = SERVICES[place] == "energy"
    mwh = fmean((day.mwh if is_energy else day.regulation_mwh).sum() for day in days)
    cents = fmean(day.revenue[place].sum() for day in days)
    said = f"{mwh:,.1f} MWh" + (
        f" at {_money(cents / mwh)}" if mwh >= 0.05 else f" and {_money(cents)}"
    )
    scores = np.hstack([day.score for day in days])
    if is_energy or np.isnan(scores).all():
        return said
    return f"{said} with a score of {np.nanmean(scores):.2f}"


def _left(days: list[UnitDay]) -> Iterator[str]:
    left = np.nan_to_num(np.hstack([day.left for day in days]))
    if left.sum() > 0:
        starts = [day.start + hour * HOUR_S for day in days for hour in range(len(day.mwh))]
        cause, hour = CAUSES[int(left.sum(axis=1).argmax())], int(left.sum(axis=0).argmax())
        how = "all" if np.count_nonzero(left.sum(axis=1)) == 1 else "above all"
        yield (
            f"It left {_money(left.sum())} on the table, {how} to {_WORDS[cause]}; its worst hour "
            f"was {hour_ending(starts[hour])}."
        )


def _money(cents: float) -> str:
    return in_dollars(float(cents) / 100)
