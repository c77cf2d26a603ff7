"""Regulation and reserve prices, from Data Miner 2 and from PJM's billing reports."""

from collections.abc import Iterator

import numpy as np

from gridtally.inputs.cells import Distinct
from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.feed import feed, optional, reserve_zone, versions
from gridtally.inputs.layouts.layout import Context, Facts, Layout, facts_of
from gridtally.inputs.layouts.periods import Periods
from gridtally.inputs.rows import OPTIONAL_TEXT, Rows, where
from gridtally.models.arrays import known
from gridtally.models.facts import ServicePrice

_OTHER_SERVICES = "rows for services that are not settled"
_ZONE_COLUMNS = ("subzone", "locale", "area", "synch_reserve_zone", "reserve_zone")
_PRICE_COLUMNS = {
    "rmccp": "regulation_capability",
    "rmpcp": "regulation_performance",
    "capability_clearing_price": "regulation_capability",
    "performance_clearing_price": "regulation_performance",
    "srmcp": "synchronized_reserve",
    "nsrmcp": "non_synchronized_reserve",
    "dasrmcp": "scheduling_reserve",
}
# The longer of two that end alike comes first.
_NAMED_SERVICES = {
    "regulationcapability": "regulation_capability",
    "regulationperformance": "regulation_performance",
    "nonsynchronizedreserve": "non_synchronized_reserve",
    "synchronizedreserve": "synchronized_reserve",
}


def market_results(header: Heading, context: Context) -> Layout | None:
    """The real-time feed. The day-ahead one has no `reg_ccp`, and its prices are not these."""
    if not header.has("locale", "service", "mcp", "reg_ccp", "reg_pcp"):
        return None
    mcp = header.first("mcp_capped") or "mcp"
    prices = {
        "reg": {"reg_ccp": "regulation_capability", "reg_pcp": "regulation_performance"},
        "sr": {mcp: "synchronized_reserve"},
        "pr": {mcp: "non_synchronized_reserve"},
    }

    def facts(rows: Rows, periods: Periods) -> Iterator[Facts]:
        rows = rows.only(where(rows.texts("service"), lambda s: key(s) in prices), _OTHER_SERVICES)
        names = rows.texts("service")
        for service, columns in prices.items():
            chosen = np.array([key(str(name)) == service for name in names.values])[names.codes]
            if len(part := rows.only(chosen)):
                yield from _prices(part, periods, part.texts("locale"), columns)

    columns: list[str | None] = ["locale", "service", mcp, "reg_ccp", "reg_pcp"]
    return feed("Data Miner regulation and reserve results", header, context, columns, facts)


def price_report(header: Heading, context: Context) -> Layout | None:
    """A column for each price. A report with a column of customers is a statement instead."""
    columns = {name: service for name, service in _PRICE_COLUMNS.items() if header.has(name)}
    if not columns or header.first("customer_id", "customer_code"):
        return None
    zone = header.first(*_ZONE_COLUMNS)

    def facts(rows: Rows, periods: Periods) -> Iterator[Facts]:
        return _prices(rows, periods, rows.texts(zone or "", OPTIONAL_TEXT), columns)

    title = f"PJM report of {', '.join(name.upper() for name in columns)}"
    return feed(title, header, context, [zone, *columns], facts)


def ancillary_prices(header: Heading, context: Context) -> Layout | None:
    """A row for each price, named as `MAD Synchronized Reserve` is."""
    is_day_ahead = context.place.name.rpartition("/")[2].lower().startswith("da_")
    if not header.has("ancillary_service", "value") or is_day_ahead:
        return None

    def facts(rows: Rows, periods: Periods) -> Iterator[Facts]:
        rows = rows.only(where(rows.texts("ancillary_service"), _service_in), _OTHER_SERVICES)
        names = rows.texts("ancillary_service")
        services = np.array([_service_in(str(name)) for name in names.values])[names.codes]
        for service in np.unique(services).tolist():
            part = rows.only(services == service)
            found = part.texts("ancillary_service")
            zones = found._replace(values=[str(name).split()[0] for name in found.values])
            yield from _prices(part, periods, zones, {"value": service})

    title = "Data Miner ancillary service prices"
    return feed(title, header, context, ["ancillary_service", "value"], facts)


def _service_in(name: str) -> str:
    return next((s for ending, s in _NAMED_SERVICES.items() if key(name).endswith(ending)), "")


def _prices(
    rows: Rows, periods: Periods, zones: Distinct, columns: dict[str, str]
) -> Iterator[Facts]:
    """Outside the sub-zone, the price is that of the whole of PJM."""
    names = [reserve_zone(str(name or "")) for name in zones.values]
    zones = zones._replace(values=["" if name == "Non-MAD" else name for name in names])
    span = periods.read(rows, " ".join(columns.values()))
    shared = {"zone": zones, "version": versions(rows), **span}
    for name, service in columns.items():
        price = rows.numbers(name, optional(ServicePrice, "price"))
        rows.reader.passed_over["empty prices"] += int((rows.good & ~known(price)).sum())
        given = {**shared, "service": service, "price": price}
        yield facts_of(ServicePrice, rows, given, known(price))
