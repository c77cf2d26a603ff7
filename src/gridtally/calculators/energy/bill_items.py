"""Where energy stands in reports, in the books and on PJM's bill."""

from gridtally.calculators.billed import (
    CONGESTION_AND_LOSSES,
    ENERGY,
    Billed,
    BillLine,
    ReportColumn,
)

BILLED = (
    Billed(
        "da_energy",
        service="energy",
        account=ENERGY,
        on=(
            BillLine("1200", "Day-ahead Spot Market Energy"),
            ReportColumn(
                "DA Spot Market Energy Charge",
                "charge",
                ("DA Net Interchange",),
                "DA PJM Energy Price",
            ),
        ),
    ),
    Billed(
        "balancing_energy",
        service="energy",
        account=ENERGY,
        on=(
            BillLine("1205", "Balancing Spot Market Energy"),
            ReportColumn(
                "Bal Spot Market Energy Charge",
                "charge",
                ("Bal Net Interchange",),
                "RT PJM Energy Price",
            ),
        ),
    ),
    Billed(
        "da_congestion",
        service="energy",
        account=CONGESTION_AND_LOSSES,
        on=BillLine("1210", "Day-ahead Transmission Congestion"),
    ),
    Billed(
        "balancing_congestion",
        service="energy",
        account=CONGESTION_AND_LOSSES,
        on=BillLine("1215", "Balancing Transmission Congestion"),
    ),
    Billed(
        "da_losses",
        service="energy",
        account=CONGESTION_AND_LOSSES,
        on=BillLine("1220", "Day-ahead Transmission Losses"),
    ),
    Billed(
        "balancing_losses",
        service="energy",
        account=CONGESTION_AND_LOSSES,
        on=BillLine("1225", "Balancing Transmission Losses"),
    ),
    Billed(
        "emergency_energy_charge",
        service="energy",
        account=ENERGY,
        on=BillLine("1260", "Emergency Energy"),
    ),
    Billed(
        "emergency_energy_premium",
        service="energy",
        account=ENERGY,
        on=BillLine("2260", "Emergency Energy"),
    ),
)
