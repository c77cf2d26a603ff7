"""One name for each transmission zone, however PJM spells it, and its region."""

from functools import lru_cache

# Each row begins with the name in PJM's price files. The others are from 3.2.3(q), Manual 28
# section 5.3 and PJM's load files.
_SPELLINGS = (
    "AECO AE AEC",
    "AEP",
    "APS AP",
    "ATSI",
    "BGE BC",
    "COMED CE",
    "DAY DAYTON",
    "DEOK",
    "DOM DOMINION",
    "DPL DELMARVA",
    "DUQ DUQUESNE",
    "EKPC",
    "JCPL JC",
    "METED ME",
    "PECO PE",
    "PENELEC PN",
    "PEPCO PEP",
    "PPL PL",
    "PSEG PS",
    "RECO RE ROCKLAND",
)
_ZONES = {spelling: row.split()[0] for row in _SPELLINGS for spelling in row.split()}
_WEST = ("AEP", "APS", "ATSI", "COMED", "DAY", "DEOK", "DUQ", "EKPC")


@lru_cache(maxsize=4096)
def listed_zone(spelling: str) -> str | None:
    """None for a zone that the tariff does not list. Case and punctuation do not matter."""
    return _ZONES.get("".join(filter(str.isalnum, spelling)).upper().removesuffix("ZONE"))


def zone_named(spelling: str) -> str:
    return listed_zone(spelling) or spelling


def region_of(zone: str | None) -> str | None:
    """East or West, or None for a zone that is not listed. 3.2.3(q); Manual 28 section 5.3."""
    name = listed_zone(zone or "")
    return name and ("West" if name in _WEST else "East")
