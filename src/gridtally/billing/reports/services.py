"""The services under which a report adds up a unit's items."""

from typing import get_args

from gridtally.calculators import registry
from gridtally.calculators.billed import Cause, Service
from gridtally.explain.counterfactual.lapses import LAPSES

SERVICES: tuple[str, ...] = get_args(Service)
CAUSES: tuple[str, ...] = (*LAPSES, "regulation_score", *get_args(Cause))
"""Why money was left on the table."""
CAUSE_NAMES = {
    "outage": "Outages",
    "derate": "Derates",
    "failed_start": "Failed starts",
    "off_dispatch": "Off dispatch",
    "regulation_score": "Regulation score",
    "reserve_shortfalls": "Reserve shortfalls",
    "capacity_charges": "Capacity charges",
}


def cause_of(item: str) -> str | None:
    """Why a charge of this item counts as money left on the table, if it does."""
    return found.lost_to if (found := registry.billed().get(item)) else None


def service_of(item: str) -> str:
    """A ledger may hold an item that no rule in this program gives."""
    return found.service if (found := registry.billed().get(item)) else "other"
