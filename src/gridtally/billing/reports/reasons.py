"""In a few sentences: why a unit's day, or its hour, went as it did."""

from collections.abc import Iterator
from functools import partial
from statistics import fmean

import numpy as np

from gridtally.billing.reports.days import UnitDay
from gridtally.billing.reports.services import CAUSES, SERVICES
from gridtally.explain.counterfactual.lapses import LAPSES
from gridtally.models.arrays import Mask
from gridtally.models.clock import HOUR_S, hour_ending, operating_day
from gridtally.models.money import in_dollars

_HOURLY = np.isin(SERVICES, ("energy", "regulation", "reserves"))
_WORDS = {
    "outage": "an outage",
    "derate": "a derate",
    "failed_start": "a failed start",
    "off_dispatch": "being off dispatch",
    "regulation_score": "its regulation score",
    "reserve_shortfalls": "reserve shortfalls",
    "capacity_charges": "capacity charges",
}


def about_day(days: list[UnitDay], earlier: list[UnitDay]) -> str:
    """One day is set against those before it. Of several, the lowest is set against the rest.

    A day with gaps is set against none, since its revenue is low for want of data.
    """
    earns = np.hstack([day.revenue for day in (*days, *earlier)]).any(axis=1) & _HOURLY
    lacking = partial(_hours_lacking, services=earns if earns.any() else _HOURLY)
    whole = [each for each in days if not lacking(each)]
    if not whole:
        known, hours = sum(day.revenue.sum() for day in days), sum(map(lacking, days))
        said = f"{hours:,} hours lack an input, so its {_money(known)} covers only what is known."
        return " ".join([said, *_left(days)])
    day = min(whole, key=lambda each: each.revenue.sum())
    others = [each for each in whole if each is not day]
    others = others or [each for each in earlier if not lacking(each)]
    earned = _money(day.revenue.sum())
    which = "lowest complete" if len(whole) < len(days) else "lowest"
    lowest = f"Its {which} day was {operating_day(day.start)}, at {earned}"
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
    short_mwh = day.short_mwh[hour]
    by_mwh = f" ({abs(short_mwh):,.1f} MWh {'short' if short_mwh > 0 else 'over'})"
    details = dict.fromkeys(LAPSES, by_mwh if short_mwh else "")
    details["regulation_score"] = f" of {day.score[hour]:.2f}"
    parts = sorted(
        zip(np.nan_to_num(day.left[:, hour]).tolist(), CAUSES, strict=True), reverse=True
    )
    return "; ".join(
        f"{_money(cents)} to {_WORDS[c]}{details.get(c, '')}" for cents, c in parts if cents > 0
    ) + ", before fuel" * bool(day.before_fuel[hour])


def cautions_on(days: list[UnitDay]) -> Iterator[str]:
    if any(np.isnan(day.deviation_charge).any() for day in days):
        yield "Deviation charges are left out where their rate is not known."
    if any(day.unmeasured.any() for day in days):
        yield "An outage or a departure is not counted where output or its price is not known."


def _hours_lacking(day: UnitDay, services: Mask) -> int:
    """One such hour is too little to mislead."""
    hours = int(day.lacking[services].any(axis=0).sum())
    return hours if hours > 1 else 0


def _service(place: int, gaps: np.ndarray, day: UnitDay, others: list[UnitDay]) -> str:
    name, way = SERVICES[place], "lower" if gaps[place] < 0 else "higher"
    said = f"{name.replace('_', '-').capitalize()} came {_money(abs(gaps[place]))} {way}"
    if name in ("energy", "regulation"):
        return f"{said}: {_terms(place, [day])}, against {_terms(place, others)}"
    return said


def _terms(place: int, days: list[UnitDay]) -> str:
    """A mean day's quantity, and what it fetched."""
    is_energy = SERVICES[place] == "energy"
    quantities = [day.mwh if is_energy else day.regulation_mwh for day in days]
    mwh, cents = fmean(map(sum, quantities)), fmean(day.revenue[place].sum() for day in days)
    priced = ~np.hstack([day.lacking[place] for day in days])
    priced |= not np.hstack(quantities)[priced].any()
    priced_mwh = np.hstack(quantities)[priced].sum()
    priced_cents = np.hstack([day.revenue[place] for day in days])[priced].sum()
    said = f"{mwh:,.1f} MWh" + (
        f" at {_money(priced_cents / priced_mwh)}"
        if priced_mwh >= 0.05
        else f" and {_money(cents)}"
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
        saved = sum(day.fuel_saved.sum() for day in days)
        fuel = f" after {_money(saved)} of fuel saved" * bool(saved > 0)
        fuel = " before fuel" if any(day.before_fuel.any() for day in days) else fuel
        yield (
            f"It left {_money(left.sum())} on the table{fuel}, {how} to {_WORDS[cause]}; its worst "
            f"hour was {hour_ending(starts[hour])}."
        )


def _money(cents: float) -> str:
    return in_dollars(float(cents) / 100)
