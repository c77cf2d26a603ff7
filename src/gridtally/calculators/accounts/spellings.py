"""Facts that name one zone in several ways, and so correct each other."""

from collections.abc import Callable, Iterable

import numpy as np

from gridtally.models.grouping import by
from gridtally.models.table import Table, positions
from gridtally.models.versions import resolve
from gridtally.models.zones import zone_named
from gridtally.streams.rules.market.series import SpanSeries


def one_for_each_zone(
    given: Iterable[SpanSeries],
    field: str,
    measures: tuple[str, ...],
    named: Callable[[str], str] = zone_named,
    apart: tuple[str, ...] = (),
) -> list[SpanSeries]:
    """`field` names the zone. Where two spellings tie and differ, `measures` are not known.

    Nor is a field of `apart`, if they differ in it or in how long it holds.
    """
    alike = by(given, lambda s: tuple((s.names | {field: named(s.names[field])}).values()))
    return [_joined(each, measures, apart) if len(each) > 1 else each[0] for each in alike.values()]


def _joined(
    alike: list[SpanSeries], measures: tuple[str, ...], apart: tuple[str, ...]
) -> SpanSeries:
    first = alike[0].facts
    table = Table.joined(first.kind, first.subject, [series.facts for series in alike])
    choice, data = resolve(table), table.data.copy()
    for kept, dropped in choice.conflicts:
        outlasts = table.ends[kept] != table.ends[dropped]
        disputed = (
            n for n in apart if table[n][kept] != table[n][dropped] or (outlasts and table[n][kept])
        )
        data[[positions(table.kind)[name] for name in (*measures, *disputed)], kept] = np.nan
    return alike[0]._replace(facts=Table(first.kind, first.subject, data).take(choice.winners))
