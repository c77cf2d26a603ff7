"""A first mapping for a table that is not recognised, guessed from its name and its header."""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.formats.msrs import likely_header
from gridtally.inputs.formats.sources import Place
from gridtally.inputs.layouts.mapped import folds_in
from gridtally.inputs.layouts.own import hours_across, kind_named, time_columns
from gridtally.inputs.mappings import PERIOD_COLUMNS, lacking
from gridtally.inputs.problems import UnreadableError, printable
from gridtally.models.columns import columns_of
from gridtally.models.facts import KINDS, Assignment, Fact, MeterReading, Offer

_SERVICES = {
    r"\bnon.?sync|\bnsr\b": "non_synchronized_reserve",
    r"\b(sync|spin|sr\b)": "synchronized_reserve",
    r"\bsecondary": "secondary_reserve",
    r"\breg(ulation|[ad]|awards?|assign\w*|mw)?\b": "regulation",
    r"\breserves?\b": "",
}
"""The words that name each service. The first that fits decides."""
_DAY_AHEAD, _REAL_TIME = r"\b(da|dam|day.?ahead)\b", r"\b(rt|real.?time)\b"
_HINTS = {
    "assignments": rf"assign|ancillary|{'|'.join(_SERVICES)}",
    "schedules": r"award|schedule|cleared|day.?ahead|\bda.?results",
    "offers": "offer|bid|curve",
    "meter_readings": "meter|revenue|mv.?90",
    "dispatch": "dispatch|basepoint|setpoint",
    "forecasts": "forecast",
    "ownership": "owner",
    "telemetry": "telemetry|output",
}
"""What such a file is usually called."""
_USUAL = {
    "unit": "(unit|resource|generator|gen|asset|plant|site|meter|location)(name|id|point)?",
    "account": "owner|participant|company|account(name|id)",
    "da_mw": "(da|dayahead)?(award(ed)?|cleared|schedule[d]?)(energy)?([mk]wh?)?|(da)?[mk]wh?",
    "mwh": "(net|metered|meter)?(energy|gen|generation|reading)?([mk]wh)?",
    "mw": "(reg(ulation)?|(non)?sync|spin|reserve)?"
    "(net|gross|assign(ed|ment)|award(ed)?|cleared|forecast)?(output|power|quantity)?([mk]w)?",
    "basepoint_mw": "(basepoint|setpoint|desired)([mk]w)?",
    "price": "(offer|bid)price|cost",
    "service": "product|ancillaryservice",
    "start_up_cost": "start(up)?cost|startup",
    "no_load_cost": "noload(cost)?",
    "hot_start_cost": "hotstart(up)?(cost)?",
    "intermediate_start_cost": "(inter(mediate)?|warm)start(up)?(cost)?",
    "cold_start_cost": "coldstart(up)?(cost)?",
    "min_run_hours": "min(imum)?run(time)?",
    "basis": "(schedule|offer)(type|name)?",
    "da_eco_min": "(da)?eco(nomic)?min(imum)?(mw)?",
    "da_eco_max": "(da)?eco(nomic)?max(imum)?(mw)?",
    "rt_eco_min": "rteco(nomic)?min(imum)?(mw)?",
    "rt_eco_max": "rteco(nomic)?max(imum)?(mw)?",
    "share": "percent|pct|ownership",
}
"""What such a column is usually called."""


class Draft(NamedTuple):
    source: str
    holds: str
    lacks: list[str]
    """What the user must add. Until then the draft is commented out."""
    lines: list[str]

    def as_toml(self, name: str) -> str:
        lines = [f"[{name}]", *self.lines]
        return "".join(
            f"# {line}\n" if self.lacks and line[0] != "#" else f"{line}\n" for line in lines
        )


def draft(place: Place, headings: list[Heading]) -> Draft | None:
    """None if nothing says what the table holds."""
    if not headings:
        return None
    header = likely_header(headings)
    label = _words(*place.labels)
    kinds = [KINDS[name] for name, hint in _HINTS.items() if re.search(hint, label)]
    if Assignment in kinds and Offer not in kinds and _service(label, header):
        kinds = [Assignment]  # awards of regulation are not schedules, however alike their columns
    named = kind_named(place.labels)
    kinds = [named] if named in KINDS.values() and named else kinds
    try:
        if kinds:
            return min((_draft(k, header, place, True) for k in kinds), key=lambda d: len(d.lacks))
        tried = (_draft(KINDS[name], header, place, False) for name in _HINTS)
        whole = [found for found in tried if not found.lacks and _is_evident(found.holds, header)]
    except UnreadableError:
        return None
    return whole[0] if whole else None


def _words(*names: str) -> str:
    """`MG_RegAwards` is `mg reg awards`."""
    return re.sub(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", " ", " ".join(names)).lower()


def _service(label: str, header: Heading) -> str:
    """The one that the file's name states, or else its columns."""
    said = (label, _words(*header.cells))
    found = (name for text in said for words, name in _SERVICES.items() if re.search(words, text))
    return next(filter(None, found), "")


def _constants(
    kind: type[Fact], label: str, header: Heading, columns: dict[str, str]
) -> dict[str, str]:
    """What the names say of every row of assignments."""
    if kind is not Assignment:
        return {}
    values = {
        "service": _service(label, header),
        "market": "da" * bool(re.search(_DAY_AHEAD, label)),
    }
    return {field: value for field, value in values.items() if value and field not in columns}


def _is_evident(holds: str, header: Heading) -> bool:
    """With no hint in its name, a column must give one."""
    hint = {"offers": "price", "meter_readings": "[mk]wh"}.get(holds, "$^")
    return any(re.search(f"{_HINTS[holds]}|{hint}", _words(cell)) for cell in header.cells)


def _draft(kind: type[Fact], header: Heading, place: Place, is_named: bool) -> Draft:
    own = {name: name for name in columns_of(kind) if header.has(name)}
    places = header.positions(*own.values(), *(times := time_columns(kind, header, own)).values())
    columns = {part: header.cells[places[name]].strip() for part, name in (own | times).items()}
    columns |= _folded(kind, header, columns)
    for field in [name for name in columns_of(kind) if name in _USUAL and name not in columns]:
        fitting = (c for c in _spare(header, columns) if re.fullmatch(_USUAL[field], key(c)))
        if cell := next(fitting, None):
            columns[field] = cell
    received = _take_delivered(header, columns) if kind is MeterReading else None
    label = _words(*place.labels)
    if re.search(_REAL_TIME, label):
        columns = {field.replace("da_eco", "rt_eco"): cell for field, cell in columns.items()}
    values = _constants(kind, label, header, columns)
    absent = lacking(kind, _given(columns) | values.keys())
    forms = [name if name == "unit" else columns_of(kind)[name].form for name in absent]
    if is_named and forms == ["unit", "number"] and _spare(header, columns):
        columns[absent[1]], absent = "{unit}", []  # a column for each unit
    by_day = "date" in columns and not _given(columns) & {"start", "time", *PERIOD_COLUMNS}
    if by_day and any(
        re.search("time|hour|interval|period", c.lower()) for c in _spare(header, columns)
    ):
        absent.append("interval_ending")
    lines = [f"# Drafted from {printable(place.name)}."]
    if absent:
        lines.append(f"# Name the column for {', '.join(absent)}, and take the # off each line.")
    lines.append(f'holds = "{kind.NAME}"')
    lines += [f"columns.{field} = {in_quotes(cell)}" for field, cell in columns.items()]
    lines += [f'columns.{field} = ""' for field in absent]
    if received:
        lines += ["# Swap the two if your meter calls generation received."]
        lines += [f"less.mwh = {in_quotes(received)}"]
    lines += [f'values.{field} = "{value}"' for field, value in values.items()]
    lines += _scales(header, columns)
    if "basis" in columns:
        lines += ['words.basis.Price = "market"', 'words.basis.Cost = "cost"']
    if "cold_start_cost" in columns and "hours_to_cold" not in columns:
        lines.append(
            "# Give values.hours_to_intermediate and values.hours_to_cold, if you know them."
        )
    spare = [cell for cell in _spare(header, columns) if cell != received]
    if spare and "{unit}" not in columns.values():
        lines.append(f"ignore = [{', '.join(map(in_quotes, spare))}]")
    return Draft(printable(place.name), kind.NAME, absent, lines)


def _take_delivered(header: Heading, columns: dict[str, str]) -> str | None:
    """Where a meter has two channels and no net, it gives the other one, to be taken away."""
    delivered, received = (
        [cell for cell in _spare(header, columns) if re.fullmatch(usual, key(cell))]
        for usual in (f"([mk]wh)?({words})([mk]wh)?" for words in ("del|delivered", "rec|received"))
    )
    if "mwh" in columns or not len(delivered) == len(received) == 1:
        return None
    columns["mwh"] = delivered[0]
    return received[0]


def _given(columns: dict[str, str]) -> set[str]:
    return {*columns, *re.findall(r"\{(\w+)\}", "".join(columns.values()))}


def _folded(kind: type[Fact], header: Heading, columns: dict[str, str]) -> dict[str, str]:
    """Hours across the page, or numbered pairs such as MW1 and Price1."""
    absent = lacking(kind, _given(columns))
    numbers = [name for name in absent if columns_of(kind)[name].form == "number"]
    if len(numbers) == 1 and "date" in columns and (hours := hours_across(header)):
        return {numbers[0]: hours}
    patterns = {}
    for field in numbers if len(numbers) > 1 else ():
        for cell in header.cells:
            bare = re.sub("1|seg(ment)?|block|step|point", "", key(cell))
            if cell.count("1") == 1 and (
                bare == field or re.fullmatch(_USUAL.get(field, ""), bare)
            ):
                patterns[field] = cell.strip().replace("1", "{n}")
                break
    return patterns if len(patterns) == len(numbers) else {}


def _spare(header: Heading, columns: dict[str, str]) -> list[str]:
    patterns = {field: cell for field, cell in columns.items() if "{" in cell}
    folded = {place for fold in folds_in(header, patterns, set()) for place in fold.places.values()}
    cells = (cell.strip() for place, cell in enumerate(header.cells) if place not in folded)
    return [cell for cell in cells if cell and cell not in columns.values()]


def _scales(header: Heading, columns: dict[str, str]) -> Iterator[str]:
    for field, cell in columns.items():
        said = " ".join(header.cells) if cell == "{unit}" else cell
        if re.search(r"(?<![a-z/])kwh?(?![a-z])", said.lower()):
            yield f"scale.{field} = 0.001"
        elif field == "share" and re.search("%|percent|pct", cell.lower()):
            yield "scale.share = 0.01"


def in_quotes(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
