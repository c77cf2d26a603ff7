"""Regulation and reserve prices, from Data Miner 2 and from PJM's billing reports."""

import re
from collections.abc import Iterator

import numpy as np
from pyarrow import compute

from gridtally.inputs.cells import Distinct
from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.feed import feed, named_day_ahead, optional, reserve_zone, versions
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts, facts_of, same
from gridtally.inputs.layouts.periods import Periods
from gridtally.inputs.problems import quoted
from gridtally.inputs.rows import OPTIONAL_TEXT, FileRows
from gridtally.models.arrays import known
from gridtally.models.facts import ServicePrice

_CAPPED = ("mcp_capped", "market_clearing_price_capped")
_UNCAPPED = ("mcp", "market_clearing_price")
_REGULATION = {
    "reg_ccp": "regulation_capability",
    "reg_pcp": "regulation_performance",
    "regulation_capability_clearing_price": "regulation_capability",
    "regulation_performance_clearing_price": "regulation_performance",
}
_ZONE_COLUMNS = ("subzone", "locale", "area", "synch_reserve_zone", "reserve_zone")
_PRICE_COLUMNS = {
    "rmccp": "regulation_capability",
    "rmpcp": "regulation_performance",
    "capability_clearing_price": "regulation_capability",
    "performance_clearing_price": "regulation_performance",
    "mileage_clearing_price": "regulation_performance",
    "srmcp": "synchronized_reserve",
    "nsrmcp": "non_synchronized_reserve",
    "dasrmcp": "scheduling_reserve",
}
# PJM's names for a service, and the market that uses each. Of two that end alike, the longer
# comes first.
_NAMED_SERVICES = {
    "regulationcapability": ("regulation_capability", "rt"),
    "regulationperformance": ("regulation_performance", "rt"),
    "regulationmileage": ("regulation_performance", "rt"),
    "mileageratio": ("regulation_mileage_ratio", "rt"),
    "nonsynchronizedreserve": ("non_synchronized_reserve", "rt"),
    "secondaryreserve": ("secondary_reserve", "rt"),
    "synchronizedreserve": ("synchronized_reserve", ""),
    "primaryreserve": ("non_synchronized_reserve", "da"),
    "thirtyminutesreserve": ("secondary_reserve", "da"),
    "thirtyminutereserve": ("secondary_reserve", "da"),
}
# Assumed: PJM will name regulation up and down as `REGUP`, `Reg Dn` or `Regulation Down`.
_DIRECTION = re.compile(r"(?:(?<![a-z])|(?<=reg)|(?<=regulation))(up|down|dn)(?![a-z])", re.I)
_PRODUCT_COLUMNS = ("service", "service_type", "product", "product_type")
_SHORT_NAMES = {
    "sr": "synchronized_reserve",
    "pr": "non_synchronized_reserve",
    "30min": "secondary_reserve",
}


def market_results(header: Heading, context: Context) -> Layout | None:
    """The day-ahead feed spells out its services' names, and has no columns for regulation."""
    service = header.first("service", "service_type")
    prices = header.positions(*_CAPPED, *_UNCAPPED)
    if not (service and prices and header.has("locale")):
        return None
    regulation = {name: priced for name, priced in _REGULATION.items() if header.has(name)}

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        for name, part in _by_name(rows, service):
            reserve = _SHORT_NAMES.get(key(name)) or _service_in(name)[0]
            is_long = key(name) not in _SHORT_NAMES
            market = "da" if not regulation and (is_long or named_day_ahead(context)) else "rt"
            if regulation and (product := _regulation_product(name)):
                yield from _prices(part, periods, part.texts("locale"), _of(product, regulation))
            elif reserve:
                first, *rest = prices  # PJM has capped prices only since 2022
                for other in rest:
                    part.columns[first] = compute.coalesce(*_as_text(part, first, other))
                yield from _prices(part, periods, part.texts("locale"), {first: reserve}, market)
            else:
                _pass_over(part, name)

    title = "PJM regulation and reserve results" if regulation else "PJM reserve results"
    return feed(title, header, context, ["locale", service, *prices, *regulation], facts)


def price_report(header: Heading, context: Context) -> Layout | None:
    """A column for each price. A report with a column of customers is a statement instead."""
    columns = {name: service for name, service in _PRICE_COLUMNS.items() if header.has(name)}
    if not columns or header.first("customer_id", "customer_code"):
        return None
    zone, products = header.first(*_ZONE_COLUMNS), header.first(*_PRODUCT_COLUMNS)
    is_live = any(name.endswith("clearing_price") for name in columns)  # reg_prices
    rank = "unverified" if is_live else "verified"

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        for name, part in _by_name(rows, products) if products else [("", rows)]:
            own = _of(_without_direction(name)[1], columns)
            yield from _prices(part, periods, part.texts(zone or "", OPTIONAL_TEXT), own, rank=rank)

    title = f"PJM report of {', '.join(name.upper() for name in columns)}"
    title = "PJM regulation prices (unverified)" if is_live else title
    return feed(title, header, context, [zone, products, *columns], facts)


def ancillary_prices(header: Heading, context: Context) -> Layout | None:
    """A row for each price. The two markets share a header, and name their rows apart.

    Real time has `MAD Synchronized Reserve`, and day-ahead `PJM RTO Primary Reserve`.
    """
    if not header.has("ancillary_service", "value"):
        return None

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        parts = list(_by_name(rows, "ancillary_service"))
        markets = {_service_in(name)[1] for name, _ in parts} - {""}
        usual = "da" if markets == {"da"} or named_day_ahead(context) else "rt"
        for name, part in parts:
            service, market, zone = _service_in(name)
            if not market:
                market = "da" if zone.startswith(("pjmrto", "midatlantic")) else usual
            elif usual == "da" and not service.startswith("regulation"):
                market = "da"
            if service:
                zones = same(zone if reserve_zone(zone) != zone else name.split()[0], len(part))
                yield from _prices(part, periods, zones, {"value": service}, market)
            else:
                _pass_over(part, name)

    title = "Data Miner ancillary service prices"
    return feed(title, header, context, ["ancillary_service", "value"], facts)


def _by_name(rows: FileRows, column: str) -> Iterator[tuple[str, FileRows]]:
    names = rows.texts(column)
    for code in np.unique(names.codes).tolist():
        if names.values[code] is not None:
            yield str(names.values[code]), rows.only(names.codes == code)


def _service_in(name: str) -> tuple[str, str, str]:
    """The service, the market if the name shows it, and what comes before: the zone."""
    rest, product = _without_direction(name)
    for ending, (service, market) in _NAMED_SERVICES.items():
        if rest.endswith(ending):
            return service.replace("regulation", product), market, rest.removesuffix(ending)
    return "", "", ""


def _without_direction(name: str) -> tuple[str, str]:
    """The name as the single product would have it, and the product of regulation that it names."""
    if not (found := _DIRECTION.search(name)):
        return key(name), "regulation"
    rest = re.sub("reg(?!ulation)", "regulation", key(_DIRECTION.sub("", name)))
    return rest, "regulation_up" if found[1].lower() == "up" else "regulation_down"


def _regulation_product(name: str) -> str:
    rest, product = _without_direction(name)
    return product if rest in ("reg", "regulation") else ""


def _of(product: str, columns: dict[str, str]) -> dict[str, str]:
    return {name: service.replace("regulation", product) for name, service in columns.items()}


def _pass_over(rows: FileRows, name: str) -> None:
    rows.reader.warn(f"rows for {quoted(name)}, which is not a known service", len(rows))


def _as_text(rows: FileRows, *names: str) -> list[object]:
    return [rows.columns[name].cast("string") for name in names]


def _prices(
    rows: FileRows,
    periods: Periods,
    zones: Distinct,
    columns: dict[str, str],
    market: str = "rt",
    rank: str = "verified",
) -> Iterator[ParsedFacts]:
    """Outside the sub-zone, the price is that of the whole of PJM."""
    names = [reserve_zone(str(name or "")) for name in zones.values]
    zones = zones._replace(values=["" if name == "Non-MAD" else name for name in names])
    span = periods.read(rows, " ".join(columns.values()), hourly=market == "da")
    shared = {
        "zone": zones,
        "market": market,
        "source_rank": rank,
        "version": versions(rows),
        **span,
    }
    for name, service in columns.items():
        price = rows.numbers(name, optional(ServicePrice, "price"))
        rows.reader.passed_over["empty prices"] += int((rows.good & ~known(price)).sum())
        given = {**shared, "service": service, "price": price}
        yield facts_of(ServicePrice, rows, given, known(price))
