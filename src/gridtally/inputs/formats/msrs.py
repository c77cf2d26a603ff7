"""The habits of PJM's settlement reports (MSRS). We know their order of columns, not headings."""

import re
from collections.abc import Sequence
from itertools import pairwise

from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.problems import quoted

HOURS_ACROSS = "EPT HE {hour_ending}"
LABEL = "Data Label"
_COLUMN_NUMBER = re.compile(r"\d{4}(\.\d\d?)?")
_HOURS = ("01", "02", "02*", *(f"{hour:02}" for hour in range(3, 25)))
_BY_DAY = {2: "Customer Code", 3: "Date", 4: "Unit ID", 5: "Unit Name", 6: "Unit Ownership Share"}
_BY_HOUR = {2: "Customer Code", 4: "GMT Hour Ending"}
_COLUMNS = {
    "Spot Market Energy Charge Summary": _BY_HOUR
    | {5: "DA Net Interchange (MWh)", 6: "DA PJM Energy Price"}
    | {7: "DA Spot Market Energy Charge ($)", 9: "Bal Net Interchange (MWh)"}
    | {10: "RT PJM Energy Price", 11: "Bal Spot Market Energy Charge ($)"},
    "Generator Credit Summary": _BY_DAY
    | {7: "DA Operating Reserve Credit ($)", 8: "Bal Operating Reserve Credit ($)"},
    "Operating Reserve Generator Credit Details": _BY_DAY
    | {7: LABEL}
    | {place: HOURS_ACROSS.format(hour_ending=hour) for place, hour in enumerate(_HOURS, 8)},
    "Operating Reserve Lost Opportunity Cost Credits": _BY_HOUR
    | {5: "Unit ID", 6: "Unit Name", 7: "Unit Ownership Share", 9: "DA Scheduled MWh"}
    | {12: "RT Generation (MWh)", 15: "Desired MWh"}
    | {20: "Operating Reserve Lost Opportunity Cost Credit ($)"},
}
"""By a report's title, our heading for each column that is read, counting from 1."""
_LIKENESS = {
    r"\(\$\)": r"\$|credit|charge|amount|amt",
    "mwh": "mw",
    "hour ending": r"hour|hr|\bhe\b",
}
"""Where our heading has the first, the file's must have the second to stand for it."""


def likely_header(headings: Sequence[Heading]) -> Heading:
    """The row under PJM's column numbers, or else the first that is wide and no title."""
    for above, below in pairwise(headings):
        if _holds_column_numbers(above):
            return below
    rows = [h for h in headings if not h.cells[0].rstrip().endswith(":")] or headings
    widest = max(sum(map(bool, heading.cells)) for heading in rows)
    return next(h for h in rows if sum(map(bool, h.cells)) >= widest * 0.8)


def is_from_pjm(header: Heading) -> bool:
    return header.has("customer_id", "customer_code") or header.has("billing_line_item_name")


def spare_columns(header: Heading) -> range:
    """Those after a report's last heading. A row that reaches them has slipped."""
    if not is_from_pjm(header):
        return range(0)
    last = max(place for place, cell in enumerate(header.cells) if cell.strip())
    return range(last + 1, len(header.cells))


def by_position(header: Heading, notes: list[str]) -> Heading:
    """With our headings in place of unknown ones, if its title names a report that we know.

    A report whose columns have moved is left as it is.
    """
    titles = (title for title in _COLUMNS if any(key(title) == key(row) for row in header.titles))
    columns = _COLUMNS.get(next(titles, ""), {})
    if not columns or len(header.cells) < max(columns):
        return header
    cells, said = list(header.cells), []
    for place, ours in columns.items():
        if _is_same(theirs := cells[place - 1], ours):
            continue
        if any(_is_same(cell, ours) for cell in header.cells) or not _may_be(theirs, ours):
            return header
        cells[place - 1] = ours
        said.append(f"{quoted(theirs)} as {ours}")
    if said:
        notes.append(
            f"going by their places in that report, it was read with {', '.join(said[:6])}"
        )
    return Heading(cells, header.line, header.titles)


def with_name_whole(header: Heading, cells: list[str]) -> list[str] | None:
    """A row whose name held commas and no quotes. None unless just one reading of it fits.

    A piece of a name has a letter or follows a space, so 1,200.00 is never taken for one.
    """
    extra, is_spaced = len(cells) - len(header.cells), all(c[:1] in " " for c in cells[1:])
    fitting = [
        [*cells[:place], ",".join(cells[place : place + extra + 1]), *cells[place + extra + 1 :]]
        for place, heading in enumerate(header.cells)
        if key(heading).endswith("name")
        and all(
            re.search(r"[^\W\d]", piece) or (re.match(r" \S", piece) and not is_spaced)
            for piece in cells[place + 1 : place + extra + 1]
        )
    ]
    return fitting[0] if extra > 0 and len(fitting) == 1 else None


def _holds_column_numbers(heading: Heading) -> bool:
    cells = [cell.strip() for cell in heading.cells if cell.strip()]
    return len(cells) > 2 and all(map(_COLUMN_NUMBER.fullmatch, cells)) and bool(heading.titles)


def _is_same(theirs: str, ours: str) -> bool:
    return key(theirs) == key(ours) and ("*" in theirs) == ("*" in ours)


def _may_be(theirs: str, ours: str) -> bool:
    if hour := re.fullmatch(r"EPT HE (\d\d)\*?", ours):
        return [int(digits) for digits in re.findall(r"\d+", theirs)] == [int(hour[1])]
    needed = (need for said, need in _LIKENESS.items() if re.search(said, ours.lower()))
    return all(re.search(need, theirs.lower()) for need in needed)
