"""The inputs that each sort of participant usually has."""

_UNIT = ("units", "ownership", "telemetry", "dispatch", "schedules", "offers", "assignments")

ROLES: dict[str, tuple[str, ...]] = {
    "generator": (*_UNIT, "meter_readings"),
    "storage": (*_UNIT, "meter_readings", "signals", "service_offers"),
    "demand": (*_UNIT, "conditions"),
    "capacity": ("units", "telemetry", "capacity_commitments", "assessment_intervals", "excusals"),
    "load": ("loads", "transactions", "service_trades", "market_rates"),
    "trader": ("virtuals", "transactions", "locations", "market_rates"),
    "black-start": (
        "units",
        "ownership",
        "black_start_units",
        "black_start_tests",
        "black_start_lapses",
    ),
    "prd": (
        "units",
        "telemetry",
        "capacity_zones",
        "prd_commitments",
        "prd_registrations",
        "prd_curves",
        "prd_tests",
    ),
    "credit": ("credit_profiles", "guaranties", "invoices", "prepayments", "virtual_bids"),
}
