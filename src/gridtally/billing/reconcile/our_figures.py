"""Our own value of each determinant that a report may give, by interval."""

from collections.abc import Callable

import numpy as np

from gridtally.calculators.make_whole.formulas import integrated
from gridtally.models.arrays import Floats, each_interval, known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.streams.unit_sheet import UnitSheet

LEVELS = frozenset(("mw", "basepoint_mw", "rld_mw", "lmp_desired_mw", "score", "mileage_ratio"))
"""Over a longer row these are means. The others add up."""


def our_figures(sheet: UnitSheet, name: str) -> Floats:
    """Of a sheet for one unit and day. NaN where we have none."""
    return np.asarray(_FIGURES[name](sheet)).reshape(-1)


def _spread(sheet: UnitSheet, by_hour: Floats) -> Floats:
    """Without an offer there is no make-whole to compare with."""
    has_offer = sheet["offers"].given.any() or sheet["day_ahead_offers"].given.any()
    return each_interval(by_hour) / INTERVALS_PER_HOUR * (1 if has_offer else np.nan)


def _day_ahead(term: str) -> Callable[[UnitSheet], Floats]:
    return lambda sheet: _spread(sheet, sheet["day_ahead_make_whole"].working.by_hour[term])


def _real_time(term: str) -> Callable[[UnitSheet], Floats]:
    return lambda sheet: _spread(sheet, getattr(sheet["segment_terms"], term).sum(axis=0))


def _day_ahead_value(sheet: UnitSheet) -> Floats:
    mw, lmp = sheet["schedule"].day_ahead_mw, sheet["lmps"].da.parts["lmp"]
    return np.where(mw == 0, 0.0, mw * lmp / INTERVALS_PER_HOUR)


def _balancing_value(sheet: UnitSheet) -> Floats:
    dollars, segments = sheet["run_dollars"], sheet["segments"]
    rates = segments.of(dollars.value - dollars.day_ahead_revenue)
    return _spread(sheet, integrated(rates, segments.counted).sum(axis=0))


def _mileage_ratio(sheet: UnitSheet) -> Floats:
    found = sheet["mileage_ratios"].get("regulation") if "mileage_ratios" in sheet else None
    is_scored = known(sheet["regulation_scores"].intervals.accuracy)
    return np.where(is_scored, found.ratio.values if found else np.nan, np.nan)


_FIGURES: dict[str, Callable[[UnitSheet], Floats]] = {
    "mw": lambda sheet: sheet["energy"].mw,
    "basepoint_mw": lambda sheet: sheet["basepoints"].given_mw,
    "rld_mw": lambda sheet: sheet["rld_mw"],
    "lmp_desired_mw": lambda sheet: sheet["basepoints"].lmp_desired_mw,
    "deviation_mwh": lambda sheet: abs(sheet["verdict"].deviation_mw) / INTERVALS_PER_HOUR,
    "score": lambda sheet: sheet["regulation_scores"].intervals.accuracy,
    "mileage_ratio": _mileage_ratio,
    "da_value": _day_ahead_value,
    "balancing_value": _balancing_value,
    **{f"da_{term}": _day_ahead(term) for term in ("energy_offer", "no_load", "start_up")},
    **{f"rt_{term}": _real_time(term) for term in ("energy_offer", "no_load", "start_up")},
}
