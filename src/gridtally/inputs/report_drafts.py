"""First mappings for a report of PJM's, for columns that may be determinants by their words."""

import re
from collections.abc import Iterator

from gridtally.inputs.drafts import Draft, in_quotes
from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.formats.sources import Place
from gridtally.inputs.layouts.own import hours_across
from gridtally.inputs.layouts.report_columns import (
    DAY_COLUMNS,
    LABELS,
    PERIOD_ENDINGS,
    UNIT_IDS,
    UNIT_NAMES,
    determinant_columns,
    is_energy,
)
from gridtally.inputs.problems import printable
from gridtally.models.facts import Determinant

_WORDS = {
    "score": r"score",
    "mileage_ratio": r"mileage.*ratio",
    "deviation_mw": r"\bdev(iation)?s?\b",
    "response_mw": r"\brespon",
    "rld_mw": r"ramp|\brld\b",
    "basepoint_mw": r"base.?point|set.?point|dispatch",
    "lmp_desired_mw": r"desired",
    "mw": r"\b(rt|real.?time|actual|output|gen|generation|metered)\b.*mw",
}
"""The first that fits decides."""


def report_drafts(place: Place, header: Heading, *, known: bool) -> Iterator[Draft]:
    """`known` says that the report is read as it is, but perhaps not all of its columns."""
    cells = [cell.strip() for cell in header.cells]
    read = determinant_columns(header) if known else {}
    guesses: dict[str, str] = {}
    for cell in (c for c in cells if "$" not in c and c not in read.values()):
        name = next((n for n, words in _WORDS.items() if re.search(words, cell.lower())), "")
        if name and name not in read:
            guesses.setdefault(name, cell)
    for name, cell in guesses.items():
        yield _draft(place, header, name, cell)
    has_dollars = any("($)" in cell for cell in cells)
    if not (guesses or known or has_dollars):
        yield _draft(place, header, "", "")


def _draft(place: Place, header: Heading, name: str, cell: str) -> Draft:
    def heading(*names: str) -> str:
        found = header.first(*names)
        return header.cells[header.positions(found)[found]].strip() if found else ""

    named = (c.strip() for c in header.cells if re.search("unit|resource|generator", c.lower()))
    columns = {"unit": heading(*UNIT_NAMES, *UNIT_IDS) or next((c for c in named if c != cell), "")}
    columns |= {"value": cell}
    period, more = heading(*PERIOD_ENDINGS), list[str]()
    if not period:
        timed = (
            c.strip() for c in header.cells if re.search(r"hour|interval|\bh[er]\b", c.lower())
        )
        period, columns["date"] = next(timed, ""), heading(*DAY_COLUMNS)
        columns = {part: c for part, c in columns.items() if c or part != "date"}
    if (across := hours_across(header)) and (label := heading(*LABELS)):
        columns["value"], more = across, [f'only.{in_quotes(label)} = ""']
    elif "interval" in period.lower():
        columns["interval_ending"], more = period, ["minutes = 5"]
        more += ["scale.value = 12"] * (is_energy(cell) and name != "response_mw")
    else:
        columns["hour_ending"] = period
    lacks = [part for part, c in (columns | {"determinant": name}).items() if not c]
    lines = [f"# Drafted from {printable(place.name)}."]
    lines += [f"# Give {', '.join(lacks)}, and take the # off each line."] * bool(lacks)
    lines.append(f'holds = "{Determinant.NAME}"')
    lines += [f"columns.{part} = {in_quotes(c)}" for part, c in columns.items()]
    lines += [f'values.determinant = "{name}"', *more]
    spare = (c.strip() for c in header.cells if c.strip() and c.strip() not in columns.values())
    lines += [] if across else [f"ignore = [{', '.join(map(in_quotes, spare))}]"]
    return Draft(printable(place.name), Determinant.NAME, lacks, lines)
