"""Every charge that the market stage makes. A new pool needs its calculator and a line here."""

from gridtally.streams.market import emergency, operating_reserve, services, synchronized_reserve
from gridtally.streams.market.shares import Charge

CHARGES = [
    Charge("regulation_charge", "3.2.2(a)", "hour", services.regulation),
    Charge(
        "synchronized_reserve_charge",
        "3.2.3A(a)",
        "hour",
        synchronized_reserve.synchronized_reserve,
    ),
    Charge(
        "non_synchronized_reserve_charge",
        "3.2.3A.001(a)",
        "hour",
        services.non_synchronized_reserve,
    ),
    Charge("scheduling_reserve_charge", "3.2.3A.01(d)", "hour", services.scheduling_reserve),
    Charge("emergency_energy_charge", "3.2.6", "hour", emergency.emergency_energy),
    Charge("da_operating_reserve_charge", "3.2.3(d)", "day", operating_reserve.day_ahead),
    Charge(
        "balancing_operating_reserve_reliability_charge",
        "3.2.3(p)",
        "day",
        operating_reserve.reliability,
    ),
    Charge(
        "balancing_operating_reserve_deviation_charge",
        "3.2.3(h)",
        "day",
        operating_reserve.deviation,
    ),
    Charge("local_constraint_charge", "Manual 28 5.3", "day", operating_reserve.local),
    Charge("condensing_charge", "3.2.3(k)", "day", operating_reserve.condensing),
    Charge("reactive_services_charge", "3.2.3B(l)", "day", operating_reserve.reactive),
    Charge(
        "post_contingency_condensing_charge", "3.2.3C(d)", "day", operating_reserve.post_contingency
    ),
    Charge(
        "black_start_operating_reserve_charge",
        "3.2.3(h)",
        "month",
        operating_reserve.black_start,
        categories=("black_start",),
    ),
]

POOLED_MONTHLY = tuple(category for charge in CHARGES for category in charge.categories)
