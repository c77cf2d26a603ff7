"""The classes of unit that the tariff treats apart, read from a unit's free-text technology."""

import re
from functools import lru_cache
from typing import Literal, TypeAlias

from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet

Technology: TypeAlias = Literal[
    "steam", "turbine", "hydro", "wind", "solar", "storage", "transaction", "other"
]

UNNAMED: tuple[Technology, ...] = ("solar", "storage", "other")
"""The texts that we hold do not say how fast these start."""

# The first that matches decides, so a wind turbine is wind and a steam turbine is steam.
_WORDS: dict[Technology, set[str]] = {
    "wind": {"wind"},
    "hydro": {"hydro", "hydroelectric", "pumped"},
    "storage": {"battery", "batteries", "storage", "bess", "flywheel"},
    "solar": {"solar", "pv", "photovoltaic"},
    "transaction": {"transaction", "import"},
    "steam": {"steam", "combined", "cc", "ccgt", "coal", "nuclear"},
    "turbine": {"ct", "combustion", "turbine", "peaker", "ocgt", "simple"},
}


@lru_cache(maxsize=1024)
def technology_of(text: str | None) -> Technology:
    words = set(re.findall("[a-z]+", (text or "").lower()))
    return next((name for name, known in _WORDS.items() if words & known), "other")


@rule("3.2.3(f-1) to (f-4)", "ours", "hour")
def technology(fleet: Fleet) -> Technology:
    return technology_of(fleet.technology)
