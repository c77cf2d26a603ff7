"""The Python API, for notebooks and scripts. Import its names from `gridtally`."""

from gridtally.api.month_end import ChangeSummary, Forecast, ReportByUnit, WhatIf
from gridtally.api.results import Reconciliation, Settlement
from gridtally.api.scores import score
from gridtally.api.settlement import load, settle
from gridtally.ledger.replay.qualification import Score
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
