"""Reading the facts that a pipeline stored before format 3, when a version held a time.

The gateway's version was the millisecond of arrival. That of `publish --watch` was the file's own
times 10¹⁰, plus the second of arrival. Each is split into the version and the arrival that it
stood for, or no later correction could outrank it.
"""

import numpy as np
from msgspec.structs import replace

from gridtally.models.arrays import Floats
from gridtally.models.columns import ARRIVAL
from gridtally.models.facts import Record, Sample
from gridtally.models.table import Table, positions

_PER_VERSION = 10**10
_EARLIEST_S, _LATEST_S = 1.7e9, 2e9
"""No such release ran outside these times. A user's date, such as 20240710120000, lies below."""


def untimed_table(table: Table) -> Table:
    if not len(table) or table["version"].max() < _PER_VERSION:
        return table
    data, place = table.data.copy(), positions(table.kind)
    fields = table["version"], table[ARRIVAL], table["withdrawn"]
    data[[place["version"], place[ARRIVAL]]] = _split(*fields, issubclass(table.kind, Sample))
    return Table(table.kind, table.subject, data)


def untimed_record(record: Record) -> Record:
    if record.version < _PER_VERSION:
        return record
    fields = np.array([[record.version], [record.arrived_ms], [record.withdrawn]], float)
    (version,), (arrived_ms,) = _split(fields[0], fields[1], fields[2], False)
    return replace(record, version=int(version), arrived_ms=int(arrived_ms))


def _split(
    versions: Floats, arrivals_ms: Floats, withdrawn: Floats, are_samples: bool
) -> tuple[Floats, Floats]:
    """A dropped file's fact that was withdrawn goes one version up, as it would today."""
    own, second = np.divmod(versions, _PER_VERSION)
    is_old = (arrivals_ms == 0) & (own > 0)
    of_gateway = (
        is_old & are_samples & (versions > _EARLIEST_S * 1e3) & (versions < _LATEST_S * 1e3)
    )
    of_file = is_old & (second > _EARLIEST_S) & (second < _LATEST_S)
    return (
        np.select([of_gateway, of_file], [1, own + withdrawn], versions),
        np.select([of_gateway, of_file], [versions, second * 1000], arrivals_ms),
    )
