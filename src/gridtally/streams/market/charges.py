"""Every charge that the market stage makes. A new pool needs its calculator and an entry here."""

from gridtally.streams.market import emergency, operating_reserve, services, synchronized_reserve
from gridtally.streams.market.black_start import pools as black_start
from gridtally.streams.market.black_start.credits import CREDIT, REFUND, TEST
from gridtally.streams.market.prd import day as prd
from gridtally.streams.market.shares import Charge


def _of_service(service: str) -> str:
    return f"{service}_by_load {service}_load {service}_mw"


PRD_PENALTIES = Charge(
    "prd_penalty_credit",
    "Schedule 6.1 M",
    "day",
    prd.settle,
    "prd_penalties",
    pays=(*prd.SECTIONS,),
)
"""Its days are a job of their own, since each looks back over the delivery year."""

CHARGES = [
    Charge(
        "regulation_charge",
        "3.2.2(a)",
        "hour",
        services.regulation,
        f"regulation regulation_above_price {_of_service('regulation')}",
    ),
    Charge(
        "synchronized_reserve_charge",
        "3.2.3A(a)",
        "hour",
        synchronized_reserve.synchronized_reserve,
        "tier1 tier2 tier2_above_price tier2_added tier1_spare_mw tier1_unmet_mw "
        f"condenser_mw condenser_zone_day_load {_of_service('synchronized_reserve')}",
    ),
    Charge(
        "non_synchronized_reserve_charge",
        "3.2.3A.001(a)",
        "hour",
        services.non_synchronized_reserve,
        "non_synchronized_reserve non_synchronized_reserve_above_price "
        + _of_service("non_synchronized_reserve"),
    ),
    Charge(
        "scheduling_reserve_charge",
        "3.2.3A.01(d)",
        "hour",
        services.scheduling_reserve,
        f"scheduling_reserve {_of_service('scheduling_reserve')}",
    ),
    Charge(
        "emergency_energy_charge",
        "3.2.6",
        "hour",
        emergency.emergency_energy,
        "emergency_purchase emergency_sale minimum_generation",
    ),
    Charge(
        "da_operating_reserve_charge",
        "3.2.3(d)",
        "day",
        operating_reserve.day_ahead,
        "da_operating_reserve",
    ),
    Charge(
        "balancing_operating_reserve_reliability_charge",
        "3.2.3(p)",
        "day",
        operating_reserve.reliability,
        "balancing_reliability balancing_reliability_adder",
    ),
    Charge(
        "balancing_operating_reserve_deviation_charge",
        "3.2.3(h)",
        "day",
        operating_reserve.deviation,
        "balancing_deviation balancing_deviation_adder",
    ),
    Charge(
        "local_constraint_charge",
        "Manual 28 5.3",
        "day",
        operating_reserve.local,
        "local_constraint",
    ),
    Charge("condensing_charge", "3.2.3(k)", "day", operating_reserve.condensing, "condensing"),
    Charge(
        "reactive_services_charge",
        "3.2.3B(l)",
        "day",
        operating_reserve.reactive,
        "reactive_services da_reactive_and_interface",
    ),
    Charge(
        "post_contingency_condensing_charge",
        "3.2.3C(d)",
        "day",
        operating_reserve.post_contingency,
        "post_contingency",
    ),
    Charge(
        "black_start_operating_reserve_charge",
        "3.2.3(h)",
        "month",
        black_start.operating_reserve,
        "black_start_operating_reserve black_start_operating_reserve_non_zone",
        reads=black_start.KINDS,
        categories=("black_start",),
        pays=(TEST,),
    ),
    Charge(
        "black_start_charge",
        "Schedule 6A 27",
        "month",
        black_start.service,
        "black_start black_start_non_zone",
        reads=black_start.KINDS,
        pays=(CREDIT, REFUND),
    ),
    PRD_PENALTIES,
]

HOURLY_BOOKS = [c for c in CHARGES if c.period != "month" and c is not PRD_PENALTIES]
MONTHLY = [charge for charge in CHARGES if charge.period == "month"]
DEVIATIONS = next(c for c in CHARGES if c.calculator is operating_reserve.deviation)
PERIODS = {item: charge.period for charge in CHARGES for item in (charge.item, *charge.pays)}
POOLED_MONTHLY = tuple(category for charge in CHARGES for category in charge.categories)
PUBLISHED = {name for charge in CHARGES for name in charge.published.split()}
