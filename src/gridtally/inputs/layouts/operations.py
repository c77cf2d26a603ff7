"""What PJM publishes of its operations: mileage, metered load and reserve events."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from gridtally.inputs.cells import Distinct
from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.layouts.feed import feed, optional, reserve_zone
from gridtally.inputs.layouts.layout import Context, Facts, Layout, facts_of
from gridtally.inputs.layouts.periods import Periods
from gridtally.inputs.rows import OPTIONAL_TEXT, TIME, Rows, each
from gridtally.models.arrays import known
from gridtally.models.clock import EASTERN
from gridtally.models.columns import columns_of
from gridtally.models.facts import AreaLoad, Mileage, ReserveEvent

_MILEAGES = {"rega_hourly": "RegA", "regd_hourly": "RegD"}
_ZONE, _SUBZONE = "synchronized_reserve_zone", "synchronized_sub_zone"


def mileage(header: Heading, context: Context) -> Layout | None:
    if not header.first(*_MILEAGES):
        return None

    def facts(rows: Rows, periods: Periods) -> Iterator[Facts]:
        span = periods.read(rows, hourly=True)
        for name, signal in _MILEAGES.items():
            miles = rows.numbers(name, optional(Mileage, "mileage"))
            rows.reader.passed_over["empty mileages"] += int((rows.good & ~known(miles)).sum())
            given = {"signal": signal, "mileage": miles, **span}
            yield facts_of(Mileage, rows, given, known(miles))

    return feed("Data Miner regulation mileage", header, context, [*_MILEAGES], facts)


def metered_load(header: Heading, context: Context) -> Layout | None:
    if not header.has("load_area", "mw"):
        return None

    def facts(rows: Rows, periods: Periods) -> Iterator[Facts]:
        given = {"area": rows.texts("load_area"), **periods.read(rows, hourly=True)}
        mw = rows.numbers("mw", columns_of(AreaLoad)["mw"])
        yield facts_of(AreaLoad, rows, {**given, "mw": mw})

    return feed("Data Miner metered load", header, context, ["load_area", "mw"], facts)


def reserve_events(header: Heading, context: Context) -> Layout | None:
    pairs = [(f"event_start{zone}", f"event_end{zone}") for zone in ("_utc", "_ept", "")]
    names = next((pair for pair in pairs if header.has(*pair, _ZONE)), None)
    if names is None:
        return None

    def facts(rows: Rows) -> Iterator[Facts]:
        starts, ends = (rows.numbers(n, TIME, UTC if "utc" in n else EASTERN) for n in names)
        places = (each(rows.texts(name, OPTIONAL_TEXT)) for name in (_ZONE, _SUBZONE))
        zones = [reserve_zone(sub or zone or "") for zone, sub in zip(*places, strict=True)]
        events = map(_event_name, np.nan_to_num(starts), np.nan_to_num(ends), zones)
        codes = np.arange(len(rows))
        given = {
            "event": Distinct(codes, list(events), []),
            "zone": Distinct(codes, [zone or None for zone in zones], []),
        }
        yield facts_of(ReserveEvent, rows, {**given, "start": starts, "end": ends})

    positions = header.positions(*names, _ZONE, _SUBZONE)
    return Layout("PJM synchronized reserve events", positions, facts, from_pjm=True)


def _event_name(start: float, end: float, zone: str) -> str:
    """PJM gives events no names, and has listed two with one start and zone."""
    first, last = (datetime.fromtimestamp(time, EASTERN) for time in (start, end))
    return f"{first:%Y-%m-%d %H:%M}-{last:%H:%M} {zone or 'RTO'}"[:200]
