"""What a site has to tell besides its alerts: faults, missing inputs, cautions and deadlines."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from datetime import date

from gridtally.billing.bills.disputes import Dispute
from gridtally.explain.completeness.grid import InputDay
from gridtally.explain.completeness.wording import TITLES, shortfall
from gridtally.models.money import in_dollars
from gridtally.site.logbook import LogEntry
from gridtally.site.notify.notices import Notice, page

_TITLES = {
    "set_aside": "File set aside",
    "held": "File held for approval",
    "doubled": "File came twice",
    "refused": "Refused",
    "trouble": "Trouble",
}
_REMINDER_DAYS = -1, 1, 7, 30
_FILE_NAME = re.compile(r"^[^:\n]*\.\w{2,7}(?=[: ])")


def of_entries(entries: Iterable[LogEntry]) -> list[Notice]:
    """A file or a fault may be about any account, so these are for a route that sees them all."""
    return [
        Notice(
            key=f"logbook/{entry.number}/{entry.at}",
            kind=entry.kind,
            severity="warning" if entry.kind == "doubled" else "critical",
            title=_TITLES[entry.kind],
            unit=entry.subject,
            text=entry.text,
            page=page("inputs"),
        )
        for entry in entries
        if entry.kind in _TITLES
    ]


def of_cautions(entries: Iterable[LogEntry]) -> Iterator[Notice]:
    """One about a daily file is the same caution, whatever date the file's name has."""
    for text in (entry.text for entry in entries if entry.kind == "caution"):
        undated = _FILE_NAME.sub(lambda name: re.sub(r"\d", "", name[0]), text)
        key = f"caution/{hashlib.sha256(undated.encode(errors='replace')).hexdigest()}"
        yield Notice(key=key, kind="caution", severity="warning", title="", text=text, page="")


def of_lacking(cells: Iterable[InputDay]) -> list[Notice]:
    return [
        Notice(
            key=f"missing/{cell.input}/{cell.day}/{cell.unit}",
            kind="missing",
            severity="critical",
            title=f"Missing {TITLES[cell.input]}",
            unit=cell.unit,
            day=str(cell.day),
            text=f"By the deadline, {shortfall(cell)}. The day's dollars that rest on it cannot be "
            "relied on.\nTo do: get the file again, and drop it in the inbox.",
            page=page("inputs", period=str(cell.day)),
        )
        for cell in cells
    ]


def of_disputes(disputes: Iterable[Dispute], today: date) -> Iterator[Notice]:
    """Each is told when it is found, again as its deadline nears, and once that has passed."""
    for dispute in disputes:
        left = (dispute.deadline - today).days
        stage = next((days for days in _REMINDER_DAYS if left <= days), "found")
        when = "has passed" if left < 0 else f"is in {left:,} day{'s' * (left != 1)}"
        text = (
            f"{dispute.id}, {in_dollars(dispute.outstanding)}: its deadline, {dispute.deadline}, "
            f"{when}. {dispute.title}"
        )
        key = f"dispute/{dispute.id}/{dispute.deadline}/{stage}"
        yield Notice(key=key, kind="dispute", severity="warning", title="", text=text, page="")
