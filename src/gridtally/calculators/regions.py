"""The Eastern and Western Regions. 3.2.3(q); Manual 28 section 5.3."""

from gridtally.calculators.market.zones import listed_zone

_WEST = ("AEP", "APS", "ATSI", "COMED", "DAY", "DEOK", "DUQ", "EKPC")


def region_of(zone: str | None) -> str | None:
    """None for a zone that neither text lists."""
    name = listed_zone(zone or "")
    return name and ("West" if name in _WEST else "East")
