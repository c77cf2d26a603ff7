"""Which zone, region and service market a place lies in."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from gridtally.models.facts.pools import Location, Zone
from gridtally.models.zones import listed_zone, region_of, zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.market.pools import RTO as RTO
from gridtally.streams.rules.reads import Records

_REGIONS = {"RTO": RTO, "EAST": "East", "WEST": "West"}


def scope_named(spelling: str) -> str:
    return _REGIONS.get(spelling.upper()) or zone_named(spelling)


class NettingArea(NamedTuple):
    name: str
    """Deviations net within it: a zone, or a hub or interface that no zone contains."""
    zone: str
    region: str


class Geography:
    def __init__(self, zones: Mapping[str, Zone], locations: Mapping[str, Location]) -> None:
        self.zones = {zone_named(spelling): zone for spelling, zone in sorted(zones.items())}
        self._locations = locations

    def of_zone(self, spelling: str | None) -> NettingArea:
        name = zone_named(spelling or "")
        given = self.zones.get(name)
        region = given.region if given and given.region != "tariff" else region_of(name)
        return NettingArea(name, name, region or RTO)

    def of_pnode(self, pnode: str) -> NettingArea:
        """3.2.3(h): a hub or aggregate wholly within a zone nets with the zone."""
        given = self._locations.get(pnode)
        if given and given.zone:
            return self.of_zone(given.zone)
        if not given and (listed_zone(pnode) or pnode in self.zones):
            return self.of_zone(pnode)
        return NettingArea(pnode, "", given.region if given else RTO)

    def regulation_zone(self, zone: str) -> str:
        """`zone` is a transmission zone, or the name of a regulation zone."""
        if given := self.zones.get(zone_named(zone)):
            return given.regulation_zone or RTO
        return zone if any(zone == z.regulation_zone for z in self.zones.values()) else RTO

    def reserve_zones(self, zone: str) -> tuple[str, str | None]:
        """The reserve zone and sub-zone of a transmission zone, or of a name of either."""
        if given := self.zones.get(zone_named(zone)):
            return given.reserve_zone or RTO, given.reserve_subzone
        for given in self.zones.values():
            if zone in (given.reserve_zone, given.reserve_subzone):
                return given.reserve_zone or RTO, None if zone == given.reserve_zone else zone
        return RTO, None


@rule("3.2.3(h), (q)", "tariff", "hour")
def geography(
    zones: Annotated[Mapping[str, Zone], Records(Zone)],
    locations: Annotated[Mapping[str, Location], Records(Location)],
) -> Geography:
    return Geography(zones, locations)
