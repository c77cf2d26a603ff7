"""Reading a regulation test: a signal and a response, side by side."""

import re
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats import limits
from gridtally.inputs.formats.batches import Heading, Source
from gridtally.inputs.formats.sources import Input, Place
from gridtally.inputs.problems import Problem, Problems, UnreadableError
from gridtally.inputs.rows import NUMBER, OPTIONAL_NUMBER, FileRows, Reader
from gridtally.inputs.spelling.times import read_time_of_day
from gridtally.inputs.tables import not_found, read_tables
from gridtally.models.arrays import Floats, known
from gridtally.models.errors import UserError

_SPELLINGS = {
    "time": ("time", "timestamp", "datetime", "seconds", "elapsed", "elapsed_s", "time_s"),
    "signal": ("signal", "regulation_signal", "reg_signal", "rega", "regd"),
    "response": ("response", "response_mw", "regulation_mw", "creg"),
    "output": ("mw", "output", "output_mw", "actual_mw"),
    "signal_mw": ("signal_mw", "request_mw"),
    "basepoint": ("basepoint_mw", "basepoint"),
    "assigned": ("assigned_mw", "assigned", "areg"),
}
_MW = replace(OPTIONAL_NUMBER, low=-1_000_000, high=1_000_000)
_COLUMNS = {
    "signal": replace(_MW, low=-1, high=1),
    "assigned": replace(_MW, low=0, low_excluded=True),
}
_SIGNAL_IN_MW = re.compile(r"signal.*[(\[]\s*mw", re.IGNORECASE)
# A response on the signal's own scale may overshoot it, but not by this much.
_LARGEST_SHARE = 1.5


class Recording(NamedTuple):
    """Two samples or more, in time order. NaN is a gap."""

    times: Floats
    signal: Floats
    response_mw: Floats
    assigned_mw: Floats


def read_recording(
    given: Input, conventions: Conventions, assigned_mw: float | None, basepoint_mw: float | None
) -> tuple[Recording, list[str]]:
    """Returns warnings too. The two numbers replace the file's columns of those names."""
    batches: list[dict[str, Floats]] = []

    def take(place: Place, source: Source, problems: Problems) -> None:
        header = next(filter(_is_header, source.headings), None)
        if header is None:
            raise not_found(source.headings, "the columns time, signal and response")
        if batches:
            raise UnreadableError("is a second test; give one table at a time")
        names = {role: name for role, ns in _SPELLINGS.items() if (name := header.first(*ns))}
        if "signal" in names and any(map(_SIGNAL_IN_MW.search, header.cells)):
            names["signal_mw"] = names.pop("signal")
        # Only the time between samples matters, so the order of day and month is not asked for.
        reader = Reader(place.name, conventions, problems)
        for rows in reader.read(source, header, header.positions(*names.values()), from_pjm=True):
            limits.check(reader.rows, limits.RECORDING_ROWS, "rows or more")
            batches.append({role: _values(rows, role, name) for role, name in names.items()})
            batches[-1]["line"] = rows.lines.astype(float)
        if reader.rows < 2:
            raise UnreadableError("has fewer than two rows; expected the samples of a test")

    warnings = read_tables(given, conventions, take)
    columns = {role: np.concatenate([batch[role] for batch in batches]) for role in batches[0]}
    order = columns["time"].argsort(kind="stable")
    columns = {role: values[order] for role, values in columns.items()}
    if len(again := np.flatnonzero(np.diff(columns["time"]) == 0)):
        line = int(columns["line"][again[0] + 1])
        raise UserError(str(Problem(given.name, line, "time", "is that of an earlier row too")))
    return _recording(given.name, columns, assigned_mw, basepoint_mw), warnings


def _is_header(heading: Heading) -> bool:
    needed = (("time",), ("signal", "signal_mw"), ("response", "output"))
    return all(any(heading.first(*_SPELLINGS[role]) for role in roles) for roles in needed)


def _values(rows: FileRows, role: str, name: str) -> Floats:
    if role != "time":
        return rows.numbers(name, _COLUMNS.get(role, _MW))
    first = str(rows.columns[name].slice(0, 1).drop_null().cast("string").to_pylist())[2:-2]
    if re.fullmatch(r"\s*[\d.,]+\s*", first):
        return rows.numbers(name, NUMBER)
    if re.match(r"\s*\d\d?:", first):
        return rows.parsed(name, read_time_of_day)
    return rows.sample_times(name, None)


def _recording(
    name: str, columns: dict[str, Floats], assigned_mw: float | None, basepoint_mw: float | None
) -> Recording:
    count = len(columns["time"])
    response = columns.get("response")
    if response is None:
        basepoint = columns.get("basepoint") if basepoint_mw is None else basepoint_mw
        if basepoint is None:
            raise UserError(
                f"{name}: gives output, not a response; add a basepoint_mw column, or pass "
                "--basepoint-mw"
            )
        response = columns["output"] - basepoint
    assigned = columns.get("assigned") if assigned_mw is None else np.full(count, assigned_mw)
    if assigned is None:
        if "signal" not in columns or (np.abs(response[known(response)]) > _LARGEST_SHARE).any():
            raise UserError(
                f"{name}: does not say how many MW were assigned; add an assigned_mw column, or "
                "pass --assigned-mw"
            )
        assigned = np.ones(count)
    signal = columns["signal"] if "signal" in columns else columns["signal_mw"] / assigned
    return Recording(columns["time"], signal, response, assigned)
