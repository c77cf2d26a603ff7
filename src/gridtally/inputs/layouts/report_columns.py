"""The headings under which PJM's reports may give a unit and its determinants. All are guesses."""

import re

from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.formats.msrs import LABEL
from gridtally.inputs.layouts.mapped import Fold, folds_in
from gridtally.inputs.layouts.own import hours_across

UNIT_NAMES = ("unit", "unit_name", "resource", "resource_name", "generator_name")
UNIT_IDS = ("unit_id", "resource_id")
DAY_COLUMNS = ("operating_day", "date", "day", "operating_date", "trade_date")
PERIOD_ENDINGS = tuple(
    f"{zone}_{period}_ending" for period in ("interval", "hour") for zone in ("gmt", "ept")
)
LABELS = (LABEL, "label", "data_item")

_DETERMINANTS = {
    "mw": "(rt|realtime|actual|settlement|revenue)(gen|generation|output|energy)?",
    "basepoint_mw": "(uds|dispatch)?basepoint|dispatchsignal",
    "rld_mw": "rld|ramplimiteddesired",
    "lmp_desired_mw": "(rt|uds)?(lmp|operatingreserve)?desired",
    "deviation_mw": "(generator|gen|rt|total)?deviations?",
    "score": "(reg|regulation)?(performance)?score",
    "mileage_ratio": "(reg|regulation)?mileageratio",
    "response_mw": "((synch?|synchronized)?reserve)?response",
    "da_mw": "(da|dayahead)(scheduled?|cleared|award(ed)?)?",
}
_BARE = re.compile("rt|realtime|actual|settlement|revenue|da|dayahead")
"""Without MW after it, such a word could head anything."""


def determinant_named(heading: str) -> str | None:
    """`da_mw` is among them, though it is an award."""
    name = re.sub("mwh?$", "", key(heading))
    if "$" in heading or (_BARE.fullmatch(name) and "mw" not in heading.lower()):
        return None
    return next((d for d, usual in _DETERMINANTS.items() if re.fullmatch(usual, name)), None)


def determinant_columns(header: Heading) -> dict[str, str]:
    """The heading of each that the report has. Of two, the first."""
    named = ((determinant_named(cell), cell) for cell in reversed(header.cells))
    return {name: cell for name, cell in named if name}


def is_energy(heading: str) -> bool:
    """Whether it holds MWh, which are the mean MW only in a row of an hour."""
    return "mwh" in heading.lower()


def hour_columns(header: Heading) -> list[Fold]:
    """Of a report with hours across the page. Each one's `places` has only `value`."""
    pattern = hours_across(header)
    return folds_in(header, {"value": pattern}, set()) if pattern else []
