"""Reading other inputs as if they were a ledger's next load, without writing to it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from gridtally.explain.counterfactual.operation import with_fields
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.problems import refusal
from gridtally.ledger.replay.earlier_points import earlier_points
from gridtally.ledger.replay.loader import known_to
from gridtally.models.aliases import Aliases
from gridtally.models.errors import UserError
from gridtally.models.facts import Alias
from gridtally.models.progress import Progress
from gridtally.models.table import Table
from gridtally.models.versions import matches
from gridtally.streams.store import Store
from gridtally.streams.unit_stage import UnitStage

_LAST_ARRIVAL_MS = 10**14


def apply_inputs(
    out: Path,
    inputs: Path | Sequence[Input],
    conventions: Conventions,
    stage: UnitStage,
    progress: Progress,
) -> list[str]:
    """Returns what should be said of them."""
    if isinstance(inputs, Path) and not inputs.exists():
        raise UserError(f"{inputs}: there is no such file or folder")
    given = (
        [Input(inputs.name, inputs)] if isinstance(inputs, Path) and inputs.is_file() else inputs
    )
    with Folder(conventions, *known_to(out)) as folder:
        earlier, rules = partial(earlier_points, out, folder), stage.rulebook.editions[-1].data
        folder.read(given, progress, needs_telemetry=False, rules=rules, earlier=earlier)
        if folder.bad_files or folder.bad_rows:
            raise refusal(folder.bad_files, folder.bad_rows)
        if not folder.has_facts:
            empty = "The inputs to compare with have no usable rows."
            raise UserError("\n".join([*folder.ignored.listing(), empty]))
        outranked = _apply(folder, stage)
        notes = [*folder.ignored.listing(), *folder.conflicts.listing()]
    if outranked:
        notes.append(
            f"{outranked:,} rows were not used, because the ledger holds the same facts with a "
            "higher version or source_rank. Give them a higher one still."
        )
    return notes


def as_latest(table: Table) -> Table:
    return with_fields(table, arrived_ms=np.array(_LAST_ARRIVAL_MS))


def _apply(folder: Folder, stage: UnitStage) -> int:
    """Returns how many rows lost to the ledger's."""
    latest = partial(replace, arrived_ms=_LAST_ARRIVAL_MS)
    stage.apply(map(latest, folder.records[Alias].values()))
    aliases, outranked = Aliases(stage.store.records(Alias)), 0
    for kind, records in folder.records.items():
        for name, record in records.items() if kind is not Alias else ():
            own = aliases.own_name(kind, name)
            stage.apply([latest(record) if own == name else latest(record, unit=own)])
    for given in (t for rows in folder.spills for group in folder.groups(rows) for t in group):
        table = Table(given.kind, aliases.own_name(given.kind, given.subject), given.fields)
        stage.apply([as_latest(table)])
        outranked += _unused(stage.store, table.counted())
    return outranked


def _unused(store: Store, given: Table) -> int:
    if not len(given):
        return 0
    (held,) = store.tables(given.kind, [given.subject], given.starts.min(), given.starts.max())
    arrivals = np.append(held["arrived_ms"], 0)[matches(given, held)]
    return int(np.count_nonzero(arrivals != _LAST_ARRIVAL_MS))
