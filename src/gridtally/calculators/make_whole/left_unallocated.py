"""Balancing credits that no deviation bears stay unallocated."""

from gridtally.streams.rules.declarations import rule


@rule("Manual 28 5.3", "tariff", "day")
def regions_carried_over() -> set[str]:
    return set()
