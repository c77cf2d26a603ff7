"""Whose determinants settle a unit, where there are both PJM's and ours."""

from typing import Annotated

from gridtally.models.parameters.base import Parameters, per


class DeterminantRules(Parameters, frozen=True):
    NAME = "determinants"

    prefer_pjm: Annotated[bool, per("ours")] = False
    """Whether PJM's `determinants` outrank your telemetry, meter readings and dispatch. By default
    they only fill gaps, so that the ledger remains a check on them."""
