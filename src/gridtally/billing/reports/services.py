"""The services under which a report adds up a unit's items."""

from fnmatch import fnmatchcase
from functools import cache

SERVICES = ("energy", "regulation", "reserves", "make_whole", "capacity", "other")
CAUSES = ("deviations", "regulation_score", "reserve_shortfalls", "capacity_charges")
"""Why money was left on the table."""

_SERVICES = {
    "da_energy balancing_energy emergency_energy_* *_congestion *_losses": "energy",
    "regulation_*": "regulation",
    "*operating_reserve_credit lost_opportunity_credit cancellation_credit": "make_whole",
    "*_reserve_*": "reserves",
    "capacity_credit *_performance_*": "capacity",
}
CHARGED_FOR = {
    "synchronized_reserve_shortfall_charge": "reserve_shortfalls",
    "synchronized_reserve_penalty": "reserve_shortfalls",
    "non_performance_charge": "capacity_charges",
}


@cache
def service_of(item: str) -> str:
    fitting = (
        s for names, s in _SERVICES.items() if any(fnmatchcase(item, n) for n in names.split())
    )
    return next(fitting, "other")
