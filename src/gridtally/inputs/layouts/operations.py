"""What PJM publishes of its operations: mileage, load, events and assessment intervals."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
from pyarrow import compute

from gridtally.inputs.cells import Distinct
from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.feed import feed, optional, reserve_zone
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts, facts_of
from gridtally.inputs.layouts.periods import Periods
from gridtally.inputs.rows import OPTIONAL_TEXT, TIME, FileRows, each
from gridtally.models.arrays import known
from gridtally.models.clock import EASTERN
from gridtally.models.columns import columns_of
from gridtally.models.facts import AreaLoad, AssessmentInterval, Mileage, ReserveEvent

_MILEAGES = {"RegA": ("rega_hourly", "rega_mileage"), "RegD": ("regd_hourly", "regd_mileage")}
"""The mileage of the row's own period, and the historic mileage."""
_ZONE, _SUBZONE = "synchronized_reserve_zone", "synchronized_sub_zone"
_ASSESSED = {"nopai": np.nan, "paiinrtoandactivesubzone": 0, "paiinrto": 0, "paiinactivesubzone": 1}


def mileage(header: Heading, context: Context) -> Layout | None:
    if not header.first("rega_hourly", "regd_hourly", "rega_procure"):
        return None

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        span = periods.half_hours(rows)
        for signal, names in _MILEAGES.items():
            miles, historic = (rows.numbers(name, optional(Mileage, "mileage")) for name in names)
            either = known(miles) | known(historic)
            rows.reader.passed_over["empty mileages"] += int((rows.good & ~either).sum())
            given = {"signal": signal, "mileage": miles, "historic_mileage": historic, **span}
            yield facts_of(Mileage, rows, given, either)

    columns: list[str | None] = [name for names in _MILEAGES.values() for name in names]
    return feed("PJM regulation mileage", header, context, columns, facts)


def assessment_intervals(header: Heading, context: Context) -> Layout | None:
    """The feed has no balancing ratio. Its rows are version 0, so any with one replace them."""
    name = header.first("pai_description", "performance_assessment_interval")
    if not name:
        return None

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        places = rows.parsed(name, _assessed)
        zones = Distinct(np.nan_to_num(places).astype(np.int64), ["", "MAD"], [])
        given = {"zone": zones, "version": 0, **periods.read(rows)}
        rows.reader.passed_over["intervals with no PAI"] += int((rows.good & ~known(places)).sum())
        yield facts_of(AssessmentInterval, rows, given, known(places))

    return feed("PJM performance assessment intervals", header, context, [name], facts)


def _assessed(description: str) -> float:
    if key(description) not in _ASSESSED:
        raise ValueError("expected No PAI, PAI in Active Subzone or PAI in RTO and Active Subzone")
    return _ASSESSED[key(description)]


def metered_load(header: Heading, context: Context) -> Layout | None:
    if not header.has("load_area", "mw"):
        return None

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        given = {"area": rows.texts("load_area"), **periods.read(rows, hourly=True)}
        mw = rows.numbers("mw", columns_of(AreaLoad)["mw"])
        yield facts_of(AreaLoad, rows, {**given, "mw": mw})

    return feed("Data Miner metered load", header, context, ["load_area", "mw"], facts)


def reserve_events(header: Heading, context: Context) -> Layout | None:
    pairs = [(f"event_start{zone}", f"event_end{zone}") for zone in ("_utc", "_ept", "")]
    pairs += [(f"interval_start{zone}", f"interval_end{zone}") for zone in ("_utc", "")]
    names = next((pair for pair in pairs if header.has(*pair, _ZONE)), None)
    if names is None:
        return None

    def facts(rows: FileRows) -> Iterator[ParsedFacts]:
        starts, ends = (rows.numbers(n, TIME, UTC if "utc" in n else EASTERN) for n in names)
        places = (each(rows.texts(name, OPTIONAL_TEXT)) for name in (_ZONE, _SUBZONE))
        zones = [
            reserve_zone(sub if sub and key(sub) not in ("none", "nan") else zone or "")
            for zone, sub in zip(*places, strict=True)
        ]
        events = map(_event_name, np.nan_to_num(starts), np.nan_to_num(ends), zones)
        listed = list(zip(starts.tolist(), ends.tolist(), zones, strict=True))
        everywhere = {(start, end) for start, end, zone in listed if not zone}
        again = np.array([bool(zone) and (start, end) in everywhere for start, end, zone in listed])
        rows.reader.passed_over["events that are also listed for all of PJM"] += int(again.sum())
        if "percent_deployed" in rows.columns:
            percents = rows.columns["percent_deployed"].cast("string")
            rows.columns["percent_deployed"] = compute.utf8_rtrim(percents, "% ")
        deployed = rows.numbers("percent_deployed", columns_of(ReserveEvent)["percent_deployed"])
        codes = np.arange(len(rows))
        given = {
            "event": Distinct(codes, list(events), []),
            "zone": Distinct(codes, [zone or None for zone in zones], []),
        }
        numbers = {"start": starts, "end": ends, "percent_deployed": deployed}
        yield facts_of(ReserveEvent, rows, {**given, **numbers}, ~again)

    positions = header.positions(*names, _ZONE, _SUBZONE, "percent_deployed")
    return Layout("PJM synchronized reserve events", positions, facts, from_pjm=True)


def _event_name(start: float, end: float, zone: str) -> str:
    """PJM gives events no names, and has listed two with one start and zone."""
    first, last = (datetime.fromtimestamp(time, EASTERN) for time in (start, end))
    return f"{first:%Y-%m-%d %H:%M}-{last:%H:%M} {zone or 'RTO'}"[:200]
