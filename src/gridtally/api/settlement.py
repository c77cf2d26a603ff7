"""Settling files and frames."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from gridtally.api.frames import Library, library_for
from gridtally.api.results import Settlement, months_in
from gridtally.api.sources import inputs_of, sources_listed
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.layouts.own import FILE_KINDS
from gridtally.inputs.parameters import GivenParameters, read_change
from gridtally.ledger.replay.loader import Mode
from gridtally.ledger.replay.run import Writing, replay
from gridtally.models.errors import UserError


def settle(
    *sources: object,
    out: str | os.PathLike[str] | None = None,
    edition: str | None = None,
    parameters: GivenParameters = None,
    whole_market: bool | None = None,
    reset_parameter: str | Sequence[str] = (),
    mode: Mode | None = None,
    replace_day: date | str | None = None,
    change_locked: str | Sequence[str] = (),
    skip_bad_rows: bool = False,
    frames: Library | None = None,
    **named: Any,
) -> Settlement:
    """Settle folders, files and frames, as `gridtally replay` does, and return frames.

        gridtally.settle("july/")
        gridtally.settle("rt_hrl_lmps.csv", telemetry=frame, units="units.xlsx")

    A source is recognised as a file in a folder would be. A keyword that names a kind of input
    says what it holds, and takes a path, a frame or a list of them. The other keywords are the
    flags of `replay`, such as `dates="day-first"`.

    With `out`, the ledger and CSV files are kept there. `frames` is "pandas", "polars" or "arrow";
    by default, the sort that was given. Bad input raises `gridtally.UserError`.
    """
    kinds = {name: value for name, value in named.items() if name in FILE_KINDS}
    conventions = Conventions.checked({n: v for n, v in named.items() if n not in kinds})
    if mode not in (None, "restate", "add"):
        raise UserError(f'mode is "{mode}"; expected restate or add')
    listed = sources_listed(sources, kinds)
    library = library_for(frames, (source for _, source in listed))
    inputs = list(inputs_of(listed))
    change = read_change(edition, parameters, whole_market, reset_parameter)
    folder = Path(tempfile.mkdtemp(prefix="gridtally-") if out is None else out).expanduser()
    try:
        report = replay(
            inputs,
            folder,
            change,
            mode=mode,
            replace_day=_day(replace_day),
            writing=Writing(csv_files=out is not None, change_locked=months_in(change_locked)),
            skip_bad_rows=skip_bad_rows,
            conventions=conventions,
        )
        settlement = Settlement(folder, library, report.warnings)
    except BaseException:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    if out is None:
        weakref.finalize(settlement, shutil.rmtree, folder, ignore_errors=True)
    return settlement


def load(out: str | os.PathLike[str], *, frames: Library | None = None) -> Settlement:
    """The latest results in a folder that `replay`, `export` or `settle` wrote."""
    return Settlement(Path(out).expanduser(), library_for(frames))


def _day(given: date | str | None) -> date | None:
    try:
        return None if given is None else date.fromisoformat(str(given)[:10])
    except ValueError:
        raise UserError(f'replace_day is "{given}"; expected a day such as 2026-07-21') from None
