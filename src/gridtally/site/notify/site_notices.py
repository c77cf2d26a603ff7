"""The site's own faults as notices."""

from gridtally.site.logbook import Entry
from gridtally.site.notify.notices import Notice, page

_TITLES = {
    "set_aside": "File set aside",
    "held": "File held for approval",
    "doubled": "File came twice",
    "refused": "Refused",
    "trouble": "Trouble",
}


def of_entry(entry: Entry) -> Notice | None:
    """A file or a fault may be about any account, so it is only for a route that sees them all."""
    if entry.kind not in _TITLES:
        return None
    return Notice(
        key=f"logbook/{entry.number}/{entry.at}",
        kind=entry.kind,
        severity="warning" if entry.kind == "doubled" else "critical",
        title=_TITLES[entry.kind],
        unit=entry.subject,
        text=entry.text,
        page=page("inputs"),
    )
