"""The Eastern and Western Regions. 3.2.3(q); Manual 28 section 5.3."""

# The two texts spell the zones differently, and PJM's downloads differently again.
_ZONES = {
    "West": "AEP AP APS ATSI CE COMED DAY DAYTON DEOK DUQ DUQUESNE EKPC",
    "East": "AE AEC AECO BC BGE DELMARVA DOM DOMINION DPL JC JCPL ME METED PE PECO PENELEC PEP "
    "PEPCO PL PN PPL PS PSEG RE RECO ROCKLAND",
}
_REGIONS = {zone: region for region, zones in _ZONES.items() for zone in zones.split()}


def region_of(zone: str | None) -> str | None:
    """None for a zone that neither text lists."""
    return _REGIONS.get("".join(filter(str.isalpha, zone or "")).upper())
