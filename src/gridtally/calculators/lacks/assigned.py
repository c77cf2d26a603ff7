"""When a unit has a service to be paid for, in either market."""

from collections.abc import Callable
from typing import Annotated, TypeAlias, get_args

from gridtally.models.arrays import Mask
from gridtally.models.facts import Assignment, Service
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows

Assigned: TypeAlias = Callable[[str], Mask]
"""By interval, for a service or for one of its prices."""

_REGULATION = [service for service in get_args(Service) if service.startswith("regulation")]


@rule("", "ours", "interval")
def assigned_in_either(fleet: Fleet, facts: Annotated[Facts, Rows(Assignment)]) -> Assigned:
    def during(name: str) -> Mask:
        found = fleet.no_intervals()
        for service in [name] if name.endswith("_reserve") else _REGULATION:
            own = facts.where("service", service)
            found |= own.take(own["mw"] > 0).spans().within(fleet.edges)
        return found

    return during
