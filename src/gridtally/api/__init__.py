"""The Python API, for notebooks and scripts. Import its names from `gridtally`."""

from gridtally.api.month_end import ChangeSummary, Forecast, ReportByUnit, WhatIf
from gridtally.api.results import Reconciliation, Settlement
from gridtally.api.scoring import score
from gridtally.api.settling import load, settle
from gridtally.ledger.replay.scoring import Score
from gridtally.models.errors import UserError

__all__ = [
    "ChangeSummary",
    "Forecast",
    "Reconciliation",
    "ReportByUnit",
    "Score",
    "Settlement",
    "UserError",
    "WhatIf",
    "load",
    "score",
    "settle",
]
