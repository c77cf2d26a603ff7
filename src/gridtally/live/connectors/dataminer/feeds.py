"""The feeds that settlement needs. Of those that give one thing, the best comes first."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, NamedTuple, TypeAlias

from gridtally.inputs.layouts.market_totals import RATE_DATE
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, midnight, operating_day, parse_time

Item: TypeAlias = dict[str, Any]
"""One row of a reply."""

TIME = "datetime_beginning_utc"
FIVE_MINUTE_SETTLEMENT = date(2018, 4, 1)
_IDENTITY = (
    TIME,
    "pnode_id",
    "locale",
    "area",
    "service",
    "ancillary_service",
    RATE_DATE,
    "pai_area",
    "zone",
    "region",
    "location",
)


class DataMinerFeed(NamedTuple):
    name: str
    period_s: int
    """The longest time between its rows. A day is whole once each period has one."""
    better: tuple[str, ...] = ()
    """The feeds that make it needless for a day that they cover."""
    since: date = date.min
    archived_after_days: int | None = None
    by_node: bool = False
    versioned: bool = False
    live: bool = False
    day_ahead: bool = False
    final: bool = False
    """Its prices are settled. It may never list a generator's own bus."""
    unfiltered: bool = False
    """It is short, and we do not know that it can be asked for by date."""
    guessed: bool = False
    """We have not seen its columns, so rows that cannot be read are only a warning."""
    kept: Callable[[Item], Item | None] = lambda item: item

    def times_in(self, day: date) -> range:
        return range(midnight(day), midnight(day + timedelta(1)), self.period_s)


def time_of(item: Item) -> float:
    if RATE_DATE in item:
        return midnight(date.fromisoformat(str(item[RATE_DATE])[:10]))
    return parse_time(str(item.get(TIME)).removesuffix("Z") + "Z")


def day_of(item: Item) -> date:
    return operating_day(time_of(item))


def identity(item: Item) -> tuple[str, ...]:
    return tuple(str(item.get(name)) for name in _IDENTITY)


def _day_ahead_part(item: Item) -> Item:
    """An hourly real-time price must not stand in for five-minute ones that are still to come."""
    if day_of(item) < FIVE_MINUTE_SETTLEMENT:
        return item
    return {name: value for name, value in item.items() if not name.endswith("_rt")}


def _mileage_ratio(item: Item) -> Item | None:
    """The feed's other rows repeat the prices of the market results."""
    return item if "mileage ratio" in str(item.get("ancillary_service")).lower() else None


_SHORT = DataMinerFeed("", INTERVAL_S, since=FIVE_MINUTE_SETTLEMENT, by_node=True)
_HOURLY = DataMinerFeed("", HOUR_S, by_node=True)
# Only the verified feeds are reported to be archived.
_VERIFIED_SHORT = _SHORT._replace(versioned=True, archived_after_days=186)
_VERIFIED_HOURLY = _HOURLY._replace(versioned=True, archived_after_days=731)
_FIVE_MINUTE = "rt_fivemin_mnt_lmps", "rt_fivemin_hrl_lmps"

EVENTS = DataMinerFeed("sync_reserve_events", HOUR_S, live=True)
DAY_AHEAD_LMPS = _VERIFIED_HOURLY._replace(
    name="da_hrl_lmps", better=("rt_da_monthly_lmps",), day_ahead=True
)
UNVERIFIED_LMPS = _SHORT._replace(name="rt_unverified_fivemin_lmps", better=_FIVE_MINUTE, live=True)
FEEDS = (
    _SHORT._replace(name="rt_fivemin_mnt_lmps", final=True),
    _VERIFIED_SHORT._replace(name="rt_fivemin_hrl_lmps", better=_FIVE_MINUTE[:1]),
    UNVERIFIED_LMPS,
    _VERIFIED_HOURLY._replace(name="rt_hrl_lmps", better=_FIVE_MINUTE),
    _HOURLY._replace(name="rt_da_monthly_lmps", final=True, kept=_day_ahead_part),
    DAY_AHEAD_LMPS,
    DataMinerFeed("reserve_market_results", HOUR_S),
    DataMinerFeed("reg_prices", INTERVAL_S, better=("reserve_market_results",), live=True),
    DataMinerFeed("da_reserve_market_results", HOUR_S, since=date(2022, 10, 1), day_ahead=True),
    DataMinerFeed("reg_market_results", HOUR_S),
    DataMinerFeed("ancillary_services", HOUR_S, since=date(2025, 10, 1), kept=_mileage_ratio),
    DataMinerFeed("fivemin_pai_interval", INTERVAL_S, since=FIVE_MINUTE_SETTLEMENT, live=True),
    EVENTS,
    DataMinerFeed("prelim_or_rates", DAY_S + HOUR_S, unfiltered=True),
    DataMinerFeed("pai_final_balancing_ratio", INTERVAL_S, unfiltered=True, guessed=True),
)
